"""How many measurements recover a sparse signal."""

import math

from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from isometry._common.parameters import check_fraction, check_integer
from isometry.plan._result import Plan


def sparse(n_features: int, n_nonzero: int, *, delta: float = 0.01) -> Plan:
    """Plan the Gaussian measurements from which basis pursuit recovers a real sparse signal.

    Parameters
    ----------
    n_features : int
        The length of the signal.
    n_nonzero : int
        How many of its entries are not zero.
    delta : float
        The allowed probability of failure, for any one such signal.

    Returns
    -------
    Plan
        `n_components` is enough by Gordon's theorem. ``bounds["statistical_dimension"]`` is the
        smaller number at which half of all trials succeed.

    Examples
    --------
    >>> plan = sparse(1000, 50)
    >>> plan.n_components, round(plan.bounds["statistical_dimension"], 1)
    (301, 203.9)
    """
    d = check_integer("n_features", n_features)
    s = check_integer("n_nonzero", n_nonzero, 1, d)

    def squared_distance(t: float) -> float:
        density = math.exp(-t * t / 2) / math.sqrt(2 * math.pi)
        return float(s * (1 + t * t) + 2 * (d - s) * ((1 + t * t) * ndtr(-t) - t * density))

    best = minimize_scalar(squared_distance, bounds=(0, 1 + math.sqrt(2 * math.log(d))))
    dimension = min(float(best.fun), float(d))
    bounds = {"statistical_dimension": dimension, "classical": 2 * s * math.log(d / s) + 1.25 * s}
    return escape_plan(dimension, d, delta, "the statistical dimension", bounds)


def escape_plan(
    squared_width: float, size: int, delta: float, source: str, bounds: dict[str, float]
) -> Plan:
    """Plan enough Gaussian rows for their null space to miss a cone of the given width."""
    delta = check_fraction("delta", delta)
    # Failure has probability at most exp(-(E‖g‖ - width)² / 2), and (E‖g‖)² > m - 1/2.
    m = math.ceil((math.sqrt(squared_width) + math.sqrt(-2 * math.log(delta))) ** 2 + 0.5)
    method = f"Gordon's escape theorem, with {source} as the squared width"
    return Plan(min(m, size), None, delta, "gaussian", "theorem", method, m < size, bounds)
