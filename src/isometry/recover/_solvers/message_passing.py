"""Orthogonal approximate message passing, with a prior learned along the way."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from isometry._common.arrays import Array
from isometry._common.solution import Solution, warn_if_short
from isometry.recover._goal import Goal, Outcome, allow_for_noise, more_iterations
from isometry.recover._operator import Operator, inner, norm
from isometry.recover._problem import Problem, Sigma

_PATIENCE = 25
_ADVICE = (
    "It needs a sparse signal, enough measurements, and an operator that mixes all entries "
    "evenly, as a random map does. Give sigma if y is noisy, or use basis_pursuit, which suits "
    "any operator."
)


def message_passing(
    A: Any,
    y: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    sigma: Sigma = 0.0,
    tol: float | None = None,
    max_iter: int = 300,
) -> Solution:
    """Recover a sparse signal from random measurements, learning how sparse it is.

    Each entry is modelled as zero or Gaussian, with a share of non-zeros and a variance that are
    learned for each group. That takes fewer measurements and iterations than `basis_pursuit`,
    but proves no optimum, and suits only operators that behave like random ones.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator of shape (m, d)
        Real or complex. With orthonormal rows an iteration costs one product with `A` and one
        with its adjoint.
    y : array of shape (m,) or (m, n)
        The measurements. Each column is a problem of its own.
    groups : array of shape (d,), optional
        A label for each entry, such as `Wavelet.groups`. The default is one group.
    sigma : float or "auto"
        The length of the noise in each column, in the units of `y`. ``"auto"`` takes the length
        that best predicts a held-out tenth of the measurements, which costs a dozen rough solves.
    tol : float, optional
        The relative residual to stop at: 1e-8, or about 1e-5 in single precision.
    max_iter : int
        The most iterations.

    Returns
    -------
    Solution
        It has converged if a signal with fewer non-zeros than measurements fits `y`. Otherwise
        it holds the iterate that fits best, or the least-squares solution if none fits better
        than zero. Its reason says whether the iteration diverged or stalled.

    Examples
    --------
    >>> A = np.random.default_rng(0).standard_normal((60, 200))
    >>> x = message_passing(A, 3 * A[:, 7] - A[:, 90]).x
    >>> x[[7, 8, 90]].round(6)
    array([ 3.,  0., -1.])
    """
    problem = Problem(A, y)
    labels = _numbered(groups, problem.A.shape[1])
    tolerance = problem.tolerance(tol)
    if problem.A.row_norm_squared is None:
        problem.A.write_out_if_small()
    method = partial(_pass_messages, labels=labels)
    return warn_if_short(problem.solve(method, tolerance, max_iter, sigma=sigma))


def _numbered(groups: ArrayLike | None, size: int) -> Array:
    if groups is None:
        return np.zeros(size, np.intp)
    labels = np.asarray(groups)
    if labels.shape != (size,):
        raise ValueError(
            f"groups needs one label for each of the {size:,} columns of A, got shape "
            f"{labels.shape}."
        )
    return np.unique(labels, return_inverse=True)[1]


class _Prior:
    """Zero or Gaussian, with a share of non-zeros and their variance for each group."""

    def __init__(self, labels: Array, share: float, power: float) -> None:
        self.labels, self.sizes = labels, np.bincount(labels)
        self.share = np.full(len(self.sizes), share)
        self.variance = np.full(len(self.sizes), power / share)

    def denoise(self, r: Array, noise: float) -> tuple[Array, float, Array]:
        """Learn from ``r = x + noise``; return E[x], its mean slope, and P(x != 0)."""
        labels, power = self.labels, (r * r.conj()).real
        freedom = 1.0 if r.dtype.kind == "c" else 0.5
        for _ in range(3):
            gain = self.variance / (self.variance + noise)
            odds = np.log(self.share / (1 - self.share)) - freedom * np.log1p(self.variance / noise)
            chance = expit(odds[labels] + (freedom * gain / noise)[labels] * power)
            count = np.bincount(labels, chance) + 1e-12
            energy = np.bincount(labels, chance * power)
            self.share = np.clip(count / self.sizes, 0.1 / len(r), 1 - 1e-6)
            # A variance below the noise would explain the zeros as well as the signal.
            self.variance = np.maximum(gain**2 * energy / count + gain * noise, noise)
        uncertainty = np.bincount(labels, chance * (1 - chance) * power)
        slope = float((gain * count + gain**2 * uncertainty / noise).sum()) / len(r)
        return chance * gain[labels] * r, slope, chance


def _pass_messages(A: Operator, goal: Goal, labels: Array) -> Outcome:
    y, sigma, tol, max_iter = goal.y, goal.sigma, goal.tol, goal.max_iter
    m, d = A.shape
    rank = min(m, d) if A.whitener is None else len(A.whitener)
    correction = A.least_norm(y)
    if rank == d or not correction.any():
        misfit = norm(y - A.forward(correction))
        reason = f"Least squares leaves a residual of {misfit:.3g} times the length of y."
        fits = misfit <= (sigma or tol)
        return Outcome(correction, fits, 1, reason if fits else f"{reason} {allow_for_noise()}")
    noise = 0.0
    if sigma:
        probe = A.random_measurements()
        noise = (sigma * norm(A.least_norm(probe)) / norm(probe)) ** 2 / rank
    prior = _Prior(labels, rank / d / 4, inner(correction, correction) / rank)
    # Least squares stands in until an iterate fits better than zero does.
    guess, best = np.zeros(d, y.dtype), correction
    fitted = np.zeros_like(y)
    least, progress, mark, last_error = 1.0, 0, np.inf, np.inf
    for n_iter in range(1, max_iter + 1):
        # The linear step: r is x plus an error that is unrelated to that of the guess.
        error = inner(correction, correction) / rank
        r = guess + d / rank * correction
        spread = max(
            (d / rank - 1) * max(error - noise, 0.0) + d / rank * noise, 1e-30 * norm(r) ** 2 / d
        )
        x, slope, chance = prior.denoise(r, spread)
        slope = min(slope, 0.99)
        update = (x - slope * r) / (1 - slope)
        # A @ r is known without a product, which gives A @ x as well.
        image = A.forward(update)
        misfit = norm(y - (1 - slope) * image - slope * (fitted + d / rank * (y - fitted)))
        if not misfit < 1e3:
            return Outcome(best, False, n_iter, "Message passing diverged.", _ADVICE)
        goal.report(misfit)
        if misfit < least:
            best, least = x, misfit
        if misfit < 0.97 * mark and mark > tol:
            progress, mark = n_iter, misfit
        settled = misfit <= sigma and error > 0.99 * last_error
        if (misfit <= tol or settled) and (count := int((chance > 0.5).sum())) < rank:
            x = x if sigma else np.where(chance > 0.5, x, 0)
            if (misfit := norm(y - A.forward(x))) <= (sigma or tol):
                reason = f"{count:,} non-zeros leave a relative residual of {misfit:.1e}."
                return Outcome(x, True, n_iter, reason)
        if n_iter - progress >= _PATIENCE:
            what = "diverged" if misfit > max(1.0, 2 * least) else "stalled"
            reason = f"Message passing {what}; its least relative residual was {least:.3g}."
            return Outcome(best, False, n_iter, reason, _ADVICE)
        # Half steps calm the swings that small problems show.
        share = 0.5 if error > last_error else 1.0
        guess, fitted = guess + share * (update - guess), fitted + share * (image - fitted)
        correction, last_error = A.least_norm(y - fitted), error
    reason = f"Stopped after {max_iter:,} iterations at a relative residual of {least:.3g}."
    return Outcome(best, False, max_iter, reason, more_iterations())
