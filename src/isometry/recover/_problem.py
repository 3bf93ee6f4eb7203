"""Check a recovery problem, and solve it for one right-hand side at a time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from isometry._common.arrays import Array, as_numbers, check_finite, dense, float_dtype
from isometry._common.parameters import check_fraction, check_integer
from isometry._common.solution import Solution
from isometry.recover._operator import Operator, norm


class Outcome(NamedTuple):
    """What a method found for one right-hand side."""

    x: Array
    converged: bool
    n_iter: int
    reason: str


class Problem:
    """An operator with its measurements."""

    def __init__(self, A: Any, y: Any) -> None:
        self.A = Operator(A)
        self.y = as_numbers(dense(y) if hasattr(y, "toarray") else y, "y")
        m = self.A.shape[0]
        if self.y.ndim not in (1, 2) or self.y.shape[0] != m or self.y.size == 0:
            raise ValueError(
                f"A has {m:,} rows, so y must have shape ({m},), or ({m}, n) for n right-hand "
                f"sides; got {self.y.shape}."
            )
        check_finite(self.y, "y")
        self.dtype = np.promote_types(self.A.dtype, float_dtype(self.y.dtype))

    def tolerance(self, tol: float | None, default: float = 1e-8) -> float:
        """Return `tol`, or a default that the precision of the input can reach."""
        if tol is not None:
            return check_fraction("tol", tol)
        return max(default, 100 * self.A.rounding, 100 * float(np.finfo(self.dtype).eps))

    def solve(self, method: Callable[[Array, float], Outcome], sigma: float = 0.0) -> Solution:
        """Call ``method(y / size, size)`` for each right-hand side y, whose length is `size`.

        Zero is the answer where y is no longer than `sigma`.
        """
        sides = self.y.reshape(len(self.y), -1).T
        found = [self._solve_side(method, y, sigma) for y in sides]
        outcomes = [outcome for outcome, _ in found]
        short = [number for number, outcome in enumerate(outcomes) if not outcome.converged]
        slowest = max(outcomes, key=lambda outcome: outcome.n_iter)
        reason = outcomes[short[0]].reason if short else slowest.reason
        if short and len(sides) > 1:
            reason = (
                f"{len(short)} of {len(sides)} columns of y fell short. Column {short[0]}: {reason}"
            )
        x = np.stack([outcome.x for outcome in outcomes], axis=1)
        residual = float(np.hypot.reduce([residual for _, residual in found]))
        x = x[:, 0] if self.y.ndim == 1 else x
        return Solution(x, not short, slowest.n_iter, residual, reason)

    def _solve_side(
        self, method: Callable[[Array, float], Outcome], y: Array, sigma: float
    ) -> tuple[Outcome, float]:
        y = y.astype(np.promote_types(self.dtype, np.float64))
        peak = float(np.abs(y).max()) or 1.0
        size = peak * norm(y / peak)
        if size <= sigma:
            zero = np.zeros(self.A.shape[1], self.dtype)
            return Outcome(zero, True, 0, "Zero fits the measurements."), size
        outcome = method(y / size, size)
        x = (size * outcome.x).astype(self.dtype)
        residual = peak * norm((self.A.forward(x.astype(y.dtype)) - y) / peak)
        if outcome.converged and 0 < sigma < residual:
            reason = (
                f"Rounding leaves a residual of {residual:.9g}, above sigma = {sigma:.9g}. "
                "Raise sigma or tol, or use sigma=0 for an exact fit."
            )
            return Outcome(x, False, outcome.n_iter, reason), residual
        return outcome._replace(x=x), residual


def check_shape(
    shape: Any, ndims: tuple[int, ...], n_columns: int | None = None
) -> tuple[int, ...]:
    """Return the shape of a signal, whose size must be the number of columns, if that is given."""
    sides = tuple(shape) if np.iterable(shape) else (shape,)
    if len(sides) not in ndims:
        raise ValueError(f"shape must hold {' or '.join(map(str, ndims))} sizes, got {shape!r}.")
    sides = tuple(check_integer("Each size in shape", side) for side in sides)
    if n_columns is not None and math.prod(sides) != n_columns:
        raise ValueError(
            f"shape {sides} has {math.prod(sides):,} entries, but A has {n_columns:,} columns. "
            "A must act on the entries flattened in C order."
        )
    return sides
