"""What a Gaussian map does to subspaces."""

import math

from isometry._common.parameters import check_fraction, check_integer, check_positive

# Measured values may overshoot their range by rounding.
_SLACK = 1e-6


def projected_affinity(affinity: float, dimensions: tuple[int, int], n_components: int) -> float:
    """Estimate the affinity of two subspaces after a Gaussian map.

    For dimensions r1 ≤ r2 and k outputs, the squared affinity concentrates around
    ``aff² + (r2 / k) (r1 - aff²)`` (Li, Liu and Gu), whatever the width of the input.

    Parameters
    ----------
    affinity : float
        The affinity before the map; not its square.
    dimensions : (int, int)
        The dimensions of the subspaces, in either order.
    n_components : int
        The number of output dimensions.

    Returns
    -------
    float
        The affinity to expect.

    Examples
    --------
    >>> round(projected_affinity(1.0, (5, 10), 200) ** 2, 2)
    1.2
    """
    r1, r2 = _ordered(dimensions)
    k = check_integer("n_components", n_components, r2)
    squared = _squared("affinity", affinity, 0, r1)
    return math.sqrt(squared + r2 / k * (r1 - squared))


def projected_distance(distance: float, dimensions: tuple[int, int], n_components: int) -> float:
    """Estimate the distance between two subspaces after a Gaussian map.

    For dimensions r1 ≤ r2 and k outputs, the squared distance concentrates around
    ``D² - (r2 / k) (D² - (r2 - r1) / 2)``. The estimate is best for well-separated subspaces:
    close ones shrink less.

    Parameters
    ----------
    distance : float
        The distance before the map; not its square.
    dimensions : (int, int)
        The dimensions of the subspaces, in either order.
    n_components : int
        The number of output dimensions.

    Returns
    -------
    float
        The distance to expect.

    Examples
    --------
    >>> round(projected_distance(2.0, (5, 5), 100) ** 2, 2)
    3.8
    """
    r1, r2 = _ordered(dimensions)
    k = check_integer("n_components", n_components, r2)
    squared = _squared("distance", distance, (r2 - r1) / 2, (r1 + r2) / 2)
    return math.sqrt(squared - r2 / k * (squared - (r2 - r1) / 2))


def affinity_bound(affinity: float, dimensions: tuple[int, int], eps: float) -> float:
    """Bound the affinity after any map that keeps the squared distance within ``1 ± eps``.

    The squared affinity gains what the squared distance loses, so it rises by at most
    ``eps * D²``, which is never more than ``eps * max(dimensions)``.

    Parameters
    ----------
    affinity : float
        The affinity before the map; not its square.
    dimensions : (int, int)
        The dimensions of the subspaces, in either order.
    eps : float
        As planned by `isometry.plan.subspaces`, or measured by `isometry.certify_subspaces`.

    Returns
    -------
    float
        The largest affinity that is possible.

    Examples
    --------
    >>> round(affinity_bound(1.0, (5, 5), 0.1) ** 2, 2)
    1.4
    """
    r1, r2 = _ordered(dimensions)
    eps = check_positive("eps", eps, allow_zero=True)
    squared = _squared("affinity", affinity, 0, r1)
    return math.sqrt(min(r1, squared + eps * ((r1 + r2) / 2 - squared)))


def singular_value_bounds(
    dimension: int, n_components: int, *, delta: float = 0.01
) -> tuple[float, float]:
    """Bound how much a Gaussian map shrinks or stretches any vector of one subspace.

    By a theorem of Davidson and Szarek, the singular values of ``S @ U`` lie within
    ``1 ± (√r + t) / √k`` for an orthonormal U, each side failing with probability at most
    ``exp(-t² / 2)``.

    Parameters
    ----------
    dimension : int
        The dimension r of the subspace.
    n_components : int
        The number k of output dimensions.
    delta : float, default=0.01
        The probability that either bound fails.

    Returns
    -------
    lower, upper : float
        Bounds on lengths, not on their squares.

    Examples
    --------
    >>> [round(bound, 2) for bound in singular_value_bounds(9, 600)]
    [0.74, 1.26]
    """
    r, k = check_integer("dimension", dimension), check_integer("n_components", n_components)
    t = math.sqrt(2 * (math.log(2) - math.log(check_fraction("delta", delta))))
    reach = (math.sqrt(r) + t) / math.sqrt(k)
    return max(0.0, 1 - reach), 1 + reach


def _ordered(dimensions: tuple[int, int]) -> list[int]:
    if not hasattr(dimensions, "__len__") or len(dimensions) != 2:
        raise ValueError(f"dimensions must be a pair such as (5, 10), got {dimensions!r}.")
    return sorted(check_integer("Each of dimensions", r) for r in dimensions)


def _squared(name: str, value: float, least: float, most: float) -> float:
    value = check_positive(name, value, allow_zero=True)
    if not math.sqrt(least) * (1 - _SLACK) <= value <= math.sqrt(most) * (1 + _SLACK):
        raise ValueError(
            f"{name} must lie from {math.sqrt(least):.4g} to {math.sqrt(most):.4g} at these "
            f"dimensions, got {value!r}. Pass the {name} itself, not its square."
        )
    return min(max(value**2, least), most)
