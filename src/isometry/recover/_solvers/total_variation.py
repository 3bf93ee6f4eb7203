"""Total-variation recovery, by alternating directions or by primal-dual splitting."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter

from isometry._common.arrays import Array
from isometry._common.solution import Solution, warn_if_short
from isometry.recover._goal import Goal, Outcome, allow_for_noise, more_iterations
from isometry.recover._operator import Operator, inner, norm
from isometry.recover._problem import Problem, Sigma, check_shape
from isometry.recover._solvers._gradient import (
    NORM_SQUARED,
    as_planes,
    flattened,
    gradient,
    gradient_adjoint,
    improve_dual,
    lengths,
    misalignment,
)

# A projection costs as much as many smoothing steps, and each of those saves projections.
_SMOOTHING_STEPS = 16
# The primal error falls the faster of the two, so the step may let it lead.
_PRIMAL_WEIGHT = 0.6
# The smoothing is not exact, so it allows less over-relaxation than splitting does.
_ALTERNATING_RELAXATION = 1.5
_SPLITTING_RELAXATION = 1.8
_BLURRY_STEPS = 4
_CHECK_EVERY = 10
_LEAST_TOL_IN_SINGLE = 5e-4


def total_variation(
    A: Any,
    y: ArrayLike,
    shape: int | tuple[int, ...],
    *,
    sigma: Sigma = 0.0,
    tol: float = 1e-3,
    max_iter: int = 5000,
) -> Solution:
    """Find the picture of least total variation with ``‖A @ x - y‖ <= sigma``.

    Total variation is the sum, over pixels, of the length of the forward-difference gradient.
    Colours share one length, in which their mean counts half as much as their differences.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator of shape (m, d)
        Real or complex. It acts on the picture flattened in C order.
    y : array of shape (m,) or (m, n)
        The measurements. Each column is a problem of its own.
    shape : int or tuple
        A length, (height, width) or (height, width, colours).
    sigma : float or "auto"
        The length of the noise in each column, in the units of `y`. ``"auto"`` takes the length
        that best predicts a held-out tenth of the measurements, which costs a dozen rough solves.
    tol : float
        The relative error in the optimality conditions to stop at. With ``sigma=0`` it also
        bounds the relative residual. The default is below what the eye can see.
    max_iter : int
        The most iterations.

    Returns
    -------
    Solution
        Its `x` is flat: use ``x.reshape(shape)``.

    Examples
    --------
    >>> total_variation(np.eye(5)[[0, 2, 3]], [1, 1, 4], 5).x.round(1)
    array([1., 1., 1., 4., 4.])
    """
    problem = Problem(A, y)
    sides = (*check_shape(shape, (1, 2, 3), problem.A.shape[1]), 1, 1)[:3]
    method = partial(_minimise, shape=sides)
    return warn_if_short(problem.solve(method, problem.tolerance(tol), max_iter, sigma=sigma))


def _beyond(residual: Array, radius: float) -> Array:
    """Return the part of `residual` that lies outside a ball."""
    return residual * max(0.0, 1 - radius / (norm(residual) or 1.0))


def _flattest(A: Operator, y: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the picture of one colour that fits best, and its residual."""
    flat = [np.broadcast_to(one, shape).ravel() for one in np.eye(shape[2], dtype=y.dtype)]
    images = np.column_stack([A.forward(picture) for picture in flat])
    if norm(images) ** 2 <= 1e-12 * A.norm_squared * A.shape[1]:
        return np.zeros(A.shape[1], y.dtype), y
    colour = np.linalg.lstsq(images, y)[0]
    return np.broadcast_to(colour, shape).flatten(), y - images @ colour


def _minimise(A: Operator, goal: Goal, shape: tuple[int, ...]) -> Outcome:
    flat, rest = _flattest(A, goal.y, shape)
    if norm(rest) <= (goal.sigma or 100 * A.rounding):
        return Outcome(flat, True, 0, "A picture of one colour fits the measurements.")
    # One colour has no variation, so only the rest is sought, in units of its typical pixel.
    unit = norm(rest) / (A.norm_squared * min(A.shape)) ** 0.5
    goal = replace(goal, y=rest / unit, sigma=goal.sigma / unit)
    can_project = A.row_norm_squared is not None or (not goal.sigma and A.whitener is not None)
    x, n_iter, error = (_alternate if can_project else _split)(A, goal, shape)
    misfit = norm(goal.y - A.forward(x))
    x = flat + unit * x
    if error <= goal.tol and misfit <= _allowed(goal):
        return Outcome(x, True, n_iter, f"The optimality conditions hold to {error:.1e}.")
    reason = (
        f"Stopped after {n_iter:,} iterations, with the optimality conditions off by {error:.1e} "
        f"and a residual of {unit * misfit:.3g} times the length of y."
    )
    advice = more_iterations() if n_iter == goal.max_iter else f"No x fits y. {allow_for_noise()}"
    return Outcome(x, False, n_iter, reason, advice)


def _allowed(goal: Goal) -> float:
    return goal.sigma or goal.tol * norm(goal.y)


class _StepSize:
    """A step that grows while the primal error is the larger one, by ever smaller factors."""

    def __init__(self, value: float) -> None:
        self.value, self._freedom = value, 0.5

    def balance(self, primal: float, dual: float) -> float:
        """Adapt the step, and return the factor by which it changed."""
        if max(primal, dual) <= 2 * min(primal, dual):
            return 1.0
        factor = 1 + self._freedom if primal > dual else 1 / (1 + self._freedom)
        self.value, self._freedom = self.value * factor, 0.97 * self._freedom
        return factor


def _blurry_fit(
    A: Operator, y: Array, shape: tuple[int, ...], radius: float
) -> tuple[Array, Array]:
    """Return a blurry picture that roughly fits `y`, and its residual.

    These are conjugate gradients with a blur as preconditioner. Starting from their result, the
    work depends on the picture's detail and not on its contrast.
    """
    spacing = (A.shape[1] / A.shape[0]) ** (1 / 2 if min(shape[:2]) > 1 else 1)
    box = (2 * round(spacing) + 1,) * 2 + (1,)
    x = direction = np.zeros(A.shape[1], y.dtype)
    last = 1.0
    for _ in range(_BLURRY_STEPS):
        slope = A.adjoint(y)
        blurred = uniform_filter(uniform_filter(slope.reshape(shape), box), box).ravel()
        energy = inner(slope, blurred)
        direction, last = blurred + energy / last * direction, energy
        image = A.forward(direction)
        if norm(y) <= radius or not min(energy, norm(image)) > 0:
            break
        length = inner(image, y) / norm(image) ** 2
        x, y = x + length * direction, y - length * image
    return x, y


def _alternate(A: Operator, goal: Goal, shape: tuple[int, ...]) -> tuple[Array, int, float]:
    """Smooth and project onto the constraint in turn (ADMM); return x, the count and the error.

    `z` is the projected picture, `u` what the projection took away, and `p` the dual of smoothing.
    """
    y, radius = goal.y, goal.sigma * (1 - goal.tol / 10)
    single = np.complex64 if y.dtype.kind == "c" else np.float32
    dtype: Any = single if goal.tol >= _LEAST_TOL_IN_SINGLE else y.dtype
    y = y.astype(dtype) if A.keeps_single else y
    x, rest = _blurry_fit(A, y, shape, radius)
    correction = A.least_norm(_beyond(rest, radius))
    x += correction
    z, u = (as_planes(values, shape).astype(dtype, order="C") for values in (x, -correction / 2))
    p = np.zeros((2, *z.shape), dtype)
    tau = _StepSize(min(0.5, max(2 * norm(rest) / norm(y), 0.01)))
    for n_iter in range(1, goal.max_iter + 1):
        force = z - u
        force /= tau.value
        improve_dual(p, force, _SMOOTHING_STEPS, n_iter)
        force = gradient_adjoint(p)
        force *= _ALTERNATING_RELAXATION * tau.value
        u *= 1 - _ALTERNATING_RELAXATION
        u -= force
        u += z
        as_planes(x, shape)[...] = u
        x += A.least_norm(_beyond(y - A.forward(x), radius))
        earlier, z = z, as_planes(x, shape).astype(dtype, order="C")
        u -= z
        earlier -= z
        # Optimal when the constraint holds off the force, and p points along the gradient.
        unmet = norm(_ALTERNATING_RELAXATION * u + force if radius else earlier)
        primal, dual = unmet / (norm(force) or 1.0), misalignment(p, z)
        goal.report(error := max(primal, dual))
        if error <= goal.tol:
            break
        u *= tau.balance(_PRIMAL_WEIGHT * primal, dual)
    if x.dtype != goal.y.dtype:
        x = x.astype(goal.y.dtype)
        x += A.least_norm(_beyond(goal.y - A.forward(x), radius))
    return x, n_iter, error


def _split(A: Operator, goal: Goal, shape: tuple[int, ...]) -> tuple[Array, int, float]:
    """Do the same by primal-dual splitting, in which the constraint has its own dual `v`."""
    y, radius = goal.y, goal.sigma * (1 - goal.tol / 10)
    x, v, tau = np.zeros(A.shape[1], y.dtype), np.zeros_like(y), _StepSize(0.1)
    p, lifted = gradient(as_planes(x, shape)), np.zeros_like(x)
    for n_iter in range(1, goal.max_iter + 1):
        force = flattened(gradient_adjoint(p))
        move = tau.value * (lifted - force)
        new, ahead = x + move, x + 2 * move
        q = p + gradient(as_planes(ahead / (2 * NORM_SQUARED * tau.value), shape))
        q /= np.maximum(lengths(q), 1)
        step = 1 / (2 * A.norm_squared * tau.value)
        w = _beyond(v + step * (y - A.forward(ahead)), step * radius)
        if n_iter % _CHECK_EVERY == 0 or n_iter == goal.max_iter:
            primal = norm(lifted - flattened(gradient_adjoint(q))) / (norm(force) or 1.0)
            dual, misfit = misalignment(q, as_planes(new, shape)), norm(y - A.forward(new))
            goal.report(error := max(primal, dual))
            if error <= goal.tol and misfit <= _allowed(goal):
                break
            tau.balance(primal, max(dual, (misfit - goal.sigma) / norm(y)))
        x += _SPLITTING_RELAXATION * move
        p += _SPLITTING_RELAXATION * (q - p)
        v += _SPLITTING_RELAXATION * (w - v)
        lifted = A.adjoint(v)
    return new, n_iter, error
