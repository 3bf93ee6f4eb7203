"""Dimensions that keep the distances between subspaces."""

import math
from functools import partial

import numpy as np
from scipy import optimize, special

from isometry._common.arrays import Array
from isometry._common.parameters import check_fraction, check_integer, check_positive
from isometry.plan._result import Plan
from isometry.plan._tails import least

# Calibrated by simulation (make bench-cluster, section plan): with this many times the dimensions
# that the F law asks for, no arrangement of two subspaces failed more often than promised.
_MARGIN = 1.1
_MOST_DIMENSIONS = 2**50
_AMPLE_FREEDOM = 1e6


def subspaces(
    n_subspaces: int,
    dimension: int,
    eps: float | None = None,
    *,
    n_components: int | None = None,
    delta: float = 0.01,
    min_distance: float = 0.0,
    n_features: int | None = None,
) -> Plan:
    """Plan a Gaussian map that keeps the squared distance between every pair of subspaces.

    Parameters
    ----------
    n_subspaces : int
        The number of subspaces.
    dimension : int
        The largest of their dimensions.
    eps : float, optional
        The allowed relative error of squared distances. Give this or `n_components`.
    n_components : int, optional
        The number of output dimensions, to learn the `eps` that it buys.
    delta : float, default=0.01
        The allowed probability that some pair breaks the promise.
    min_distance : float, default=0
        The least `isometry.geometry.subspace_distance` of any pair, if it is known. Nearly equal
        subspaces are by far the hardest to keep, so this lowers the answer a lot.
    n_features : int, optional
        The width of the input, to learn whether the plan reduces it.

    Returns
    -------
    Plan
        It rests on an estimate.

    Notes
    -----
    The ratio of squared distances is modelled by an F law with the right mean and variance. The
    law is exact for the hardest pair, which differs in one tiny angle. The plan takes the worst
    arrangement of angles, a union bound over the pairs, and a margin calibrated by simulation.

    Examples
    --------
    >>> subspaces(38, 9, 0.2).n_components
    2323
    >>> subspaces(38, 9, 0.2, min_distance=2.0).n_components
    158
    """
    n_subspaces = check_integer("n_subspaces", n_subspaces, 2)
    r = check_integer("dimension", dimension, 1, 10**9)
    delta = check_fraction("delta", delta)
    limit = math.inf if n_features is None else check_integer("n_features", n_features, r)
    # A measured distance may overshoot its range by rounding.
    if check_positive("min_distance", min_distance, allow_zero=True) > math.sqrt(r) * (1 + 1e-6):
        raise ValueError(
            f"min_distance must be at most {math.sqrt(r):.4g}, the distance between orthogonal "
            f"subspaces of dimension {r}, got {min_distance!r}."
        )
    if (eps is None) == (n_components is None):
        raise ValueError("Give either eps or n_components, and the plan finds the other.")
    failure = partial(_worst_failure, r, *_arrangements(r, min(r, min_distance**2)))
    allowed = delta / math.comb(n_subspaces, 2)

    def least_dimension(eps: float) -> int:
        return least(lambda k: failure(k, eps) <= allowed, r, _MOST_DIMENSIONS)

    if eps is not None:
        eps = check_fraction("eps", eps)
        if (k := least_dimension(eps)) == _MOST_DIMENSIONS:
            raise ValueError(f"eps={eps:g} needs over 1e15 dimensions. Allow more error.")
    elif (k := check_integer("n_components", n_components)) >= limit:
        eps = 0.0
    elif failure(k, 1.0) >= allowed:
        raise ValueError(
            f"{k} dimensions promise nothing for {n_subspaces} subspaces of dimension {r}. "
            f"Use at least {least_dimension(1.0):,}, or give min_distance."
        )
    else:
        # Rounded up, so that planning for this eps gives the same number of dimensions.
        eps = float(optimize.bisect(lambda eps: failure(k, eps) - allowed, 0, 1)) + 1e-11
    method = "an F law for the worst angles, calibrated by simulation"
    return Plan(int(min(k, limit)), eps, delta, "gaussian", "estimate", method, k < limit)


def _arrangements(r: int, least_squared_distance: float) -> tuple[Array, Array]:
    """List pairs that differ in some equal angles: how many, and their squared sines."""
    fewest = max(1, math.ceil(least_squared_distance))
    counts = np.unique(np.geomspace(fewest, r, 64).round())[:, None]
    smallest = least_squared_distance / counts
    return counts, smallest + (1 - smallest) * np.linspace(0, 1, 33)


def _worst_failure(r: int, counts: Array, sin2: Array, n_components: int, eps: float) -> float:
    """Return the largest probability, over the arrangements, that a ratio leaves 1 ± eps."""
    spare = n_components / _MARGIN - r
    if spare < 1:
        return 1.0
    cos2 = 1 - sin2
    # The ratio is 1 / (sin² + top / bottom), for two sums of squares that are nearly independent.
    top = counts * (cos2 * (spare + 1) + sin2 * counts)
    top_variance = 2 * counts * (cos2 * (1 + sin2) * (spare + 1) + sin2**2 * counts)
    top_freedom, bottom = 2 * top**2 / top_variance, counts * spare
    # SciPy's time grows with the freedom. Where log F is all but normal, less of it gives the same.
    excess = np.maximum(np.minimum(top_freedom, bottom) / _AMPLE_FREEDOM, 1)
    with np.errstate(over="ignore"):
        low, high = (
            (np.maximum(1 / ratio - sin2, 0) * bottom / top) ** np.sqrt(excess)
            for ratio in (1 + eps, max(1 - eps, 1e-16))
        )
    freedom = top_freedom / excess, bottom / excess
    return float((special.fdtr(*freedom, low) + special.fdtrc(*freedom, high)).max())
