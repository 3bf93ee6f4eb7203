"""Orthogonal matching pursuit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from isometry._common.arrays import Array
from isometry._common.memory import require_memory
from isometry._common.parameters import check_integer
from isometry._common.solution import Solution, warn_if_short
from isometry.recover._goal import Goal, Outcome
from isometry.recover._operator import Operator, norm
from isometry.recover._problem import Problem


def omp(
    A: Any, y: ArrayLike, *, n_nonzero: int | None = None, tol: float | None = None
) -> Solution:
    """Fit `y` with few columns of `A`, adding the one closest to the residual at each step.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator of shape (m, d)
        Real or complex. Columns may have any lengths, except that those of an operator with
        more than about four million entries are taken as equal.
    y : array of shape (m,) or (m, n)
        The measurements. Each column is a problem of its own.
    n_nonzero : int, optional
        The most columns to use.
    tol : float, optional
        Stop once ``‖A @ x - y‖ <= tol * ‖y‖``. The default is an exact fit: 1e-8, or about 1e-5
        in single precision.

    Returns
    -------
    Solution
        It has converged if it met `tol` or, where only `n_nonzero` was given, used that many.

    Examples
    --------
    >>> omp([[1, 0, 1], [0, 1, 1]], [2, 2]).x.round(6)
    array([0., 0., 2.])
    """
    problem = Problem(A, y)
    limit = min(problem.A.shape)
    if n_nonzero is not None:
        limit = min(limit, check_integer("n_nonzero", n_nonzero, 1, problem.A.shape[1]))
    tolerance, must_fit = problem.tolerance(tol), tol is not None or n_nonzero is None
    problem.A.write_out_if_small()

    def method(A: Operator, goal: Goal) -> Outcome:
        x, count, misfit = _pursue(A, goal)
        reason = f"{count:,} columns leave a residual of {misfit:.3g} times the length of y."
        if misfit <= tolerance or not must_fit:
            return Outcome(x, True, count, reason)
        remedy = "Raise n_nonzero or tol." if count == n_nonzero else "No more help: raise tol."
        return Outcome(x, False, count, f"{reason} {remedy}")

    return warn_if_short(problem.solve(method, tolerance, limit))


def _pursue(A: Operator, goal: Goal) -> tuple[Array, int, float]:
    """Grow the QR factors of the chosen columns, one column at a time."""
    y, limit, tol = goal.y, goal.max_iter, goal.tol
    basis = np.empty((0, len(y)), y.dtype)
    chosen: list[int] = []
    heights: list[Array] = []
    residual = y
    while (count := len(chosen)) < limit and norm(residual) > tol:
        scores = np.abs(A.adjoint(residual)) / A.column_norms
        scores[chosen] = 0
        best = int(scores.argmax())
        if scores[best] <= 1e-10 * norm(residual):
            break
        if count == len(basis):
            capacity = min(limit, 2 * count + 16)
            require_memory(capacity * y.nbytes, "Matching pursuit", "Lower n_nonzero or raise tol.")
            basis = np.concatenate([basis, np.empty((capacity - count, len(y)), y.dtype)])
        column, height = A.columns(np.array([best]))[0], np.zeros(count, y.dtype)
        length = norm(column)
        for _ in range(2):  # The second pass removes what rounding left of the first.
            overlap = (basis[:count] @ column.conj()).conj()
            column, height = column - overlap @ basis[:count], height + overlap
        if norm(column) <= 1e-12 * length:
            break
        basis[count] = column / norm(column)
        residual = residual - np.vdot(basis[count], residual) * basis[count]
        heights.append(np.append(height, norm(column)))
        chosen.append(best)
        goal.report(min(norm(residual), tol ** (len(chosen) / limit)))
    R, x = np.zeros((count, count), y.dtype), np.zeros(A.shape[1], y.dtype)
    for at, height in enumerate(heights):
        R[: at + 1, at] = height
    if count:
        x[chosen] = solve_triangular(R, basis[:count].conj() @ y)
    return x, count, norm(residual)
