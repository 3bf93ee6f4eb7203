"""The probability that a map takes one pair of points outside 1 ± eps."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special


def pair_failure(k: int, eps: Any, d: int | None = None) -> Any:
    """Return the χ² tail of a Gaussian map or, given d, the Beta tail of an orthogonal one."""
    low, high = np.maximum(1 - eps, 0), 1 + eps
    if d is None:
        return special.chdtr(float(k), k * low) + special.chdtrc(float(k), k * high)
    if k >= d:
        return 0 * eps
    a, b = k / 2, (d - k) / 2
    return special.betainc(a, b, low * k / d) + special.betaincc(a, b, np.minimum(high * k / d, 1))


def one_hot_failure(k: int, eps: float, nonzeros: int) -> float:
    """Return the tail of a sparse sign map for two one-hot rows."""
    # The error is the sum of a random sign for each collision, over `nonzeros`.
    # One of exactly eps counts as a failure, since rounding would decide it.
    excess = max(1, math.ceil(eps * nonzeros - 1e-9))
    collisions = np.arange(excess, nonzeros + 1)
    chance = nonzeros / k
    exactly = special.bdtrc(collisions - 1, nonzeros, chance) - special.bdtrc(
        collisions, nonzeros, chance
    )
    return float(2 * exactly @ special.bdtr((collisions - excess) // 2, collisions, 0.5))


def least(passes: Callable[[int], bool], low: int, high: int) -> int:
    """Return the first whole number from `low` that passes, or `high` if none before it does."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle + 1, high)
    return high
