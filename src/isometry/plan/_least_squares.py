"""How many rows a sketch of a least-squares problem needs."""

import math

from scipy.special import betaincinv

from isometry._common.parameters import check_choice, check_fraction, check_integer, check_positive
from isometry.plan._result import Plan
from isometry.plan._tails import least

_METHODS = {
    "gaussian": "the quantile of the excess residual, a ratio of two chi-squared variables",
    "sparse_sign": "the Gaussian quantile of the excess residual, which sparse signs follow",
    "leverage": "twice the Gaussian plan, and enough draws to meet every direction",
}
# Beyond this the excess is lost in rounding beside 1.
_MOST_ROWS = 2**40


def least_squares(
    n_features: int,
    eps: float | None = None,
    *,
    n_components: int | None = None,
    delta: float = 0.01,
    n_samples: int | None = None,
    kind: str = "gaussian",
) -> Plan:
    """Size a sketch whose solution has a squared residual within ``1 + eps`` of the least.

    Parameters
    ----------
    n_features : int
        The number of columns, p.
    eps : float, optional
        The allowed excess. Give this or `n_components`.
    n_components : int, optional
        The number of rows of the sketch, k, to find the `eps` that it buys.
    delta : float
        The allowed probability of a larger excess.
    n_samples : int, optional
        The number of rows of the problem, to learn whether the sketch has fewer.
    kind : {"gaussian", "sparse_sign", "leverage"}
        How the sketch is made. The plan is a theorem for the first, and an estimate otherwise.

    Returns
    -------
    Plan
        Its `bounds` hold the size at which the mean excess is `eps`, and the textbook order for
        leverage sampling, ``p ln p / eps²``.

    Notes
    -----
    With a Gaussian map the excess is exactly ``χ²(p) / χ²(k - p + 1)``. It equals
    ``‖A (x̃ - x)‖² / ‖b - A x‖²``, so the solution is off by at most ``√eps κ(A) tan θ ‖x‖``, where
    θ is the angle between b and the range of A.

    Examples
    --------
    >>> least_squares(50, 0.1).n_components
    825
    """
    p = check_integer("n_features", n_features)
    delta = check_fraction("delta", delta)
    check_choice("kind", kind, _METHODS)
    if (eps is None) == (n_components is None):
        raise ValueError("Give either eps or n_components, and the plan finds the other.")
    stretch = 2 if kind == "leverage" else 1
    fewest = max(2 * p, math.ceil(2 * p * math.log(p / delta))) if kind == "leverage" else p

    def excess(k: int) -> float:
        # The reciprocal of 1 + excess has a Beta law; its lower tail keeps a tiny delta exact.
        share = float(betaincinv((k / stretch - p + 1) / 2, p / 2, delta))
        return 1 / share - 1 if share else math.inf

    if n_components is None:
        allowed = eps = check_positive("eps", eps)
        k = least(lambda k: excess(k) <= allowed, fewest, _MOST_ROWS)
        if k == _MOST_ROWS and (n_samples is None or check_integer("n_samples", n_samples) > k):
            raise ValueError(f"eps={eps:g} needs over 1e12 rows. Allow more error.")
    else:
        k = check_integer("n_components", n_components, fewest, _MOST_ROWS)
        eps = excess(k)
    reduces = n_samples is None or k < check_integer("n_samples", n_samples)
    return Plan(
        n_components=k if reduces or n_samples is None else int(n_samples),
        eps=eps,
        delta=delta,
        kind=kind,
        rests_on="theorem" if kind == "gaussian" else "estimate",
        method=_METHODS[kind],
        reduces=reduces,
        bounds={"mean": p + 1 + p / eps, "textbook": p * math.log(max(p, 2)) / eps / eps},
    )
