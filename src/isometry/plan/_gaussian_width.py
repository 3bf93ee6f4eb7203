"""Dimensions for any set of directions, from Gordon's theorem."""

import math

from scipy import special

from isometry._common.parameters import check_fraction, check_integer, check_positive
from isometry.plan._result import Plan


def gaussian_width(
    width: float,
    eps: float | None = None,
    *,
    n_components: int | None = None,
    delta: float = 0.01,
    n_features: int | None = None,
) -> Plan:
    """Plan a Gaussian map that keeps the squared length of every vector in a set.

    Parameters
    ----------
    width : float
        The Gaussian width of the set's unit vectors, or a bound on it: ``sqrt(r)`` for a subspace
        of dimension r, ``sqrt(2 * log(m))`` for m vectors. `isometry.geometry.gaussian_width`
        estimates it for a given set.
    eps : float, optional
        The allowed relative error of squared lengths. Give this or `n_components`.
    n_components : int, optional
        The number of output dimensions, to learn the `eps` that it buys.
    delta : float, default=0.01
        The allowed probability that the promise fails.
    n_features : int, optional
        The width of the input, to learn whether the plan reduces it.

    Returns
    -------
    Plan
        It rests on a theorem.

    Notes
    -----
    Let a be the mean length of a standard Gaussian vector in k dimensions. Lengths stay within
    ``1 ± e`` except with probability ``2 exp(-(e a - width)² / 2)``, and ``eps = (1 + e)² - 1``.

    Examples
    --------
    >>> gaussian_width(3.0, 0.2).n_components
    4296
    """
    width = check_positive("width", width, allow_zero=True)
    delta = check_fraction("delta", delta)
    limit = math.inf if n_features is None else check_integer("n_features", n_features)
    if (eps is None) == (n_components is None):
        raise ValueError("Give either eps or n_components, and the plan finds the other.")
    reach = width + math.sqrt(2 * (math.log(2) - math.log(delta)))
    if eps is None:
        k = check_integer("n_components", n_components)
        error = reach / _mean_length(k)
        # Rounded up, so that planning for this eps gives the same number of dimensions.
        eps = error * (2 + error) * (1 + 1e-11) if k < limit else 0.0
        if eps >= 1:
            raise ValueError(
                f"{k} dimensions promise nothing for a set of width {width:g}. "
                f"Use at least {_least_dimension(reach, 1.0):,}."
            )
    else:
        eps = check_fraction("eps", eps)
        k = _least_dimension(reach, eps)
    method = "Gordon's theorem"
    return Plan(int(min(k, limit)), eps, delta, "gaussian", "theorem", method, k < limit)


def _mean_length(k: int) -> float:
    return math.sqrt(2) * float(special.poch(k / 2, 0.5))


def _least_dimension(reach: float, eps: float) -> int:
    length = reach * (math.sqrt(1 + eps) + 1) / eps
    if length > 1e9:
        raise ValueError(f"eps={eps:g} needs over 1e18 dimensions at this width. Allow more error.")
    # The squared mean length lies between k - 1 and k.
    k = math.ceil(length**2)
    return k if _mean_length(k) >= length else k + 1
