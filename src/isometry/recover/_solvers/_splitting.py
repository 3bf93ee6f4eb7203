"""Norm minimisation by primal-dual splitting, with reflected Halpern steps and restarts.

An iteration costs one product with A and one with its adjoint. If A has orthonormal rows, or can
be given them, the dual step is an exact projection and the method is Douglas-Rachford.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from isometry._common.arrays import Array
from isometry.recover._goal import Goal, Outcome
from isometry.recover._operator import Operator, norm
from isometry.recover._solvers._duality import (
    aimed_radius,
    duality_gap,
    fits,
    out_of_reach,
    soft_threshold,
    solved,
    stopped,
    unreachable,
)

_CHECK_EVERY = 5
_ROUGH_TOL = 1e-3
_FULL_SUPPORT = 0.9


class Norm(Protocol):
    """What splitting must know of the norm that it minimises."""

    def shrink(self, w: Array, amount: float) -> tuple[Array, float]:
        """Return the proximal point of `w`, and its norm."""

    def dual(self, z: Array) -> float:
        """Return the dual norm of `z`."""


class L1:
    """The sum of magnitudes."""

    def shrink(self, w: Array, amount: float) -> tuple[Array, float]:
        """Return the soft threshold of `w`, and its norm."""
        x = soft_threshold(w, amount)
        return x, float(np.abs(x).sum())

    def dual(self, z: Array) -> float:
        """Return the largest magnitude."""
        return float(np.abs(z).max())


def split(A: Operator, goal: Goal, measure: Norm, *, patient: bool = True) -> Outcome:
    """Minimise `measure` as `goal` describes.

    Unless `patient`, a rough optimum will do once x has long had as many non-zeros as y has
    entries. No sparse signal fits y then, and further digits, which come slowly, mean nothing.
    """
    y = goal.y
    x, z = np.zeros(A.shape[1], y.dtype), A.adjoint(y)
    peak = measure.dual(z)
    if peak <= goal.penalty or out_of_reach(goal, A, y):
        return solved(x, 0, 0.0) if goal.penalty else unreachable(x, 0, y)
    W = None if goal.sigma or goal.penalty else A.whitener
    exact = W is not None or A.row_norm_squared is not None
    may_not_fit = not goal.penalty and A.row_norm_squared is None
    tau = first_tau = 0.3 * peak / norm(z) ** 2

    # The images A @ x and A.H @ v are carried along, since all updates are linear in them.
    state = anchor = [x, np.zeros_like(y), np.zeros_like(y), x]
    since, first_error, last_error, misfit = 0, np.inf, np.inf, 1.0
    rough, last_sparse = replace(goal, tol=_ROUGH_TOL), 0
    for n_iter in range(1, goal.max_iter + 1):
        x0, fitted0, v0, z0 = state
        x, size = measure.shrink(x0 + tau * z0, tau)
        fitted = A.forward(x)
        push = y - 2 * fitted + fitted0
        if W is None:
            step = 1 / (tau * A.norm_squared)
            v = v0 + step * push
            kept = max(0.0, 1 - step * aimed_radius(goal, size, v0) / (norm(v) or 1.0))
            v *= kept / (1 + step * goal.penalty)
        else:
            v = v0 + ((W @ push).conj() @ W).conj() / tau
        z = A.adjoint(v)
        if n_iter % _CHECK_EVERY == 0 or n_iter == goal.max_iter:
            gap = duality_gap(goal, size, y - fitted, v, measure.dual(z))
            goal.report(gap)
            if gap <= goal.tol and fits(goal, y - fitted, v):
                return solved(x, n_iter, gap)
            if patient or not _FULL_SUPPORT * len(y) <= np.count_nonzero(x) < len(x):
                last_sparse = n_iter
            elif n_iter >= 2 * last_sparse and gap <= rough.tol and fits(rough, y - fitted, v):
                reason = (
                    f"The relative duality gap is {gap:.1e}. That is close enough: x has about as "
                    "many non-zeros as there are measurements, so the signal is not exactly "
                    "sparse, and more digits would bring x no nearer to it."
                )
                return Outcome(x, True, n_iter, reason)

        error = norm(x - x0 + tau * (z - z0)) ** 2
        if not exact:
            error += tau**2 * (A.norm_squared * norm(v - v0) ** 2 - norm(z - z0) ** 2)
        since += 1
        first_error = error if since == 1 else first_error
        fallen = error <= 0.04 * first_error or last_error < error <= 0.64 * first_error
        last_error = error
        if since > 1 and (fallen or since >= 0.3 * n_iter):
            earlier, misfit = misfit, norm(y - fitted)
            stuck = abs(earlier - misfit) < 0.01 * misfit and misfit > 1.01 * goal.sigma
            if stuck and may_not_fit:
                closest, may_not_fit = A.least_norm(y), False
                if out_of_reach(goal, A, least := y - A.forward(closest)):
                    return unreachable(closest, n_iter, least)
            # The step that balances how far the primal and the dual still move.
            if (primal := norm(x - anchor[0])) and (dual := norm(z - anchor[3])):
                change = float(np.clip(primal / dual / tau, 0.1, 10)) ** 0.5
                tau = float(np.clip(tau * change, 1e-6 * first_tau, 1e6 * first_tau))
            state = anchor = [x, fitted, v, z]
            since = 0
        else:
            pull = 1 / (since + 1)
            state = [
                (1 - pull) * (2 * new - old) + pull * start
                for new, old, start in zip([x, fitted, v, z], state, anchor, strict=True)
            ]
    return stopped(x, goal.max_iter, gap, y - fitted)
