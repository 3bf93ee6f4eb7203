"""How many measurements, or entries, recover a matrix of low rank."""

import math

from isometry._common.parameters import check_integer, check_positive
from isometry.plan._result import Plan
from isometry.plan._sparse import escape_plan


def low_rank(shape: tuple[int, int], rank: int, *, delta: float = 0.01) -> Plan:
    """Plan the Gaussian measurements from which the nuclear norm recovers a real matrix.

    Parameters
    ----------
    shape : (int, int)
        The shape (p, q) of the matrix.
    rank : int
        Its rank r.
    delta : float
        The allowed probability of failure, for any one such matrix.

    Returns
    -------
    Plan
        `n_components` is enough by Gordon's theorem. In `bounds`, ``"nuclear_norm"`` is
        3r(p + q - r), from which recovery is more likely than not, and no method can do with
        fewer than ``"degrees_of_freedom"``.

    Examples
    --------
    >>> plan = low_rank((60, 60), 3)
    >>> plan.n_components, plan.bounds
    (1260, {'degrees_of_freedom': 351, 'nuclear_norm': 1053})
    """
    p, q, r = _sizes(shape, rank)
    freedom = r * (p + q - r)
    bounds: dict[str, float] = {"degrees_of_freedom": freedom, "nuclear_norm": 3 * freedom}
    return escape_plan(3 * freedom, p * q, delta, "3r(p + q - r)", bounds)


def completion(shape: tuple[int, int], rank: int, *, coherence: float = 1.0) -> Plan:
    """Estimate how many uniformly drawn entries complete a matrix.

    Parameters
    ----------
    shape : (int, int)
        The shape (p, q) of the matrix.
    rank : int
        Its rank r.
    coherence : float
        The coherence μ of its singular vectors, from 1 (evenly spread) to max(p, q) / r.

    Returns
    -------
    Plan
        `n_components` is μr(p + q) ln max(p, q), an estimate. The theorems have one more factor
        of that logarithm and leave their constant open: ``bounds["theorem_order"]`` sets it to 1.

    Examples
    --------
    >>> completion((2000, 2000), 10).n_components
    304037
    """
    p, q, r = _sizes(shape, rank)
    mu = check_positive("coherence", coherence)
    if not 1 - 1e-9 <= mu <= max(p, q) / r + 1e-9:
        raise ValueError(
            f"coherence must lie from 1 to {max(p, q) / r:g} at this shape and rank, "
            f"got {coherence!r}."
        )
    log = max(1.0, math.log(max(p, q)))
    m = math.ceil(mu * r * (p + q) * log)
    bounds = {"degrees_of_freedom": r * (p + q - r), "theorem_order": mu * r * (p + q) * log**2}
    method = "coherence × rank × (p + q) × ln max(p, q)"
    return Plan(min(m, p * q), None, None, "sampling", "estimate", method, m < p * q, bounds)


def _sizes(shape: tuple[int, int], rank: int) -> tuple[int, int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise ValueError(f"shape must be (rows, columns), got {shape!r}.")
    p, q = (check_integer("Each size in shape", side) for side in shape)
    return p, q, check_integer("rank", rank, 1, min(p, q))
