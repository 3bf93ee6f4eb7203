"""How many dimensions keep two classes apart."""

import math

from scipy.optimize import brentq

from isometry._common.parameters import check_fraction, check_integer
from isometry.plan._result import Plan


def margin(
    n_points: int,
    eps: float | None = None,
    *,
    margin: float | None = None,
    n_components: int | None = None,
    delta: float = 0.01,
    n_features: int | None = None,
) -> Plan:
    """Find the dimension at which a Gaussian map keeps a normalised margin.

    The margin falls by at most ``2 eps / (1 - eps)`` once the dimension is above
    ``12 ln(6 n / delta) / (3 eps² - 2 eps³)`` (Shi et al. 2012).

    Parameters
    ----------
    n_points : int
        The number of labelled points.
    eps : float, optional
        The `eps` of that formula. Give this, `margin` or `n_components`.
    margin : float, optional
        The margin that may be lost. Pass that of `isometry.geometry.margin` to keep the classes
        separable, or half of it to keep the other half.
    n_components : int, optional
        The dimension, to find the `eps` that it buys.
    delta : float
        The allowed probability of a greater loss.
    n_features : int, optional
        The present dimension, to learn whether the plan is a reduction.

    Returns
    -------
    Plan

    Examples
    --------
    >>> margin(1000, 0.1, delta=0.05).n_components
    5013
    """
    n_points = check_integer("n_points", n_points)
    delta = check_fraction("delta", delta)
    if sum(given is not None for given in (eps, margin, n_components)) != 1:
        raise ValueError("Give one of eps, margin and n_components, and the plan finds the rest.")
    demand = 12 * (math.log(6 * n_points) - math.log(delta))
    if n_components is not None:
        k = check_integer("n_components", n_components)
        if k <= demand:
            raise ValueError(
                f"The margin bound says nothing at n_components={k} for {n_points:,} points: it "
                f"starts at {math.floor(demand) + 1:,}. Measure with geometry.margin instead."
            )
        eps = float(brentq(lambda e: e * e * (3 - 2 * e) - demand / k, 0, 1))
    else:
        if margin is not None:
            loss = check_fraction("margin", margin, allow_one=True)
            eps = loss / (2 + loss)
        eps = check_fraction("eps", eps)
        k = math.floor(min(demand / eps / eps / (3 - 2 * eps), 1e300)) + 1
    reduces = n_features is None or k < check_integer("n_features", n_features)
    return Plan(
        n_components=k if reduces or n_features is None else int(n_features),
        eps=eps,
        delta=delta,
        kind="gaussian",
        rests_on="theorem",
        method=f"the bound of Shi et al.: the margin falls by at most {2 * eps / (1 - eps):.3g}",
        reduces=reduces,
    )
