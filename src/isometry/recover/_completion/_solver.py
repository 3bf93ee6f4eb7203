"""Nuclear-norm completion at one penalty, by alternating ridge regressions.

The nuclear norm of a matrix is the least (‖L‖² + ‖R‖²) / 2 over its factorisations L Rᵀ, so each
factor in turn solves ridge regressions. A resting point is the convex optimum if the residual has
no singular value above the penalty outside the present subspaces; any that it has are added.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from isometry._common.arrays import Array, Matrix
from isometry._common.progress import Advance, stage
from isometry.linalg import svd
from isometry.recover._completion._entries import row_of_each, with_values
from isometry.recover._completion._model import Model
from isometry.recover._completion._ridge import ridge_rows
from isometry.recover._operator import norm


@dataclass(frozen=True)
class Settings:
    """The penalties on the nuclear norm and on squared offsets (None: no offsets), and limits."""

    penalty: float
    offset_penalty: float | None
    max_rank: int
    tol: float
    max_iter: int


class Fit(NamedTuple):
    """A model, and how the solver stopped."""

    model: Model
    converged: bool
    n_iter: int


def fit_rows(
    matrix: Matrix, model: Model, settings: Settings, *, refit_mean: bool
) -> tuple[Model, Array]:
    """Solve for the rows of `matrix`, given the columns of `model`; also return the residuals.

    The new U is not orthonormal.
    """
    scales = np.sqrt(model.s / settings.penalty)
    design, offset_scale = model.V * scales, (settings.offset_penalty or np.inf) ** -0.5
    if offset_scale:
        design = np.column_stack([design, np.full(len(design), offset_scale)])
    # The fit is linear in the targets, so a second target of ones gives the best mean exactly.
    refit_mean = refit_mean and bool(offset_scale)
    targets = np.ones((matrix.nnz, 1 + refit_mean))
    targets[:, 0] = matrix.data - (model.mean + model.column_offsets)[matrix.indices]
    weights, residuals = ridge_rows(matrix, design, targets)
    shift = float(residuals[:, 0].sum() / residuals[:, 1].sum()) if refit_mean else 0.0
    mix = np.array([1.0, -shift])[: targets.shape[1]]
    weights = weights[..., 0] - shift * weights[..., -1]
    offsets = offset_scale * weights[:, -1] if offset_scale else np.zeros(len(weights))
    U = weights[:, : model.rank] * (scales / model.s)
    return replace(model, mean=model.mean + shift, row_offsets=offsets, U=U), residuals @ mix


class Solver:
    """Fits models to the stored entries of a CSR array, whose values are of size about 1."""

    def __init__(self, matrix: Matrix, rng: np.random.Generator) -> None:
        self.matrix, self._transposed, self._rng = matrix, matrix.T.tocsr(), rng

    def fit(self, model: Model, settings: Settings) -> Fit:
        """Improve `model` until a sweep moves the fit by less than `tol` times the residual."""
        with stage(f"Sweeps from rank {model.rank}", settings.max_iter) as advance:
            fit = self._sweep(model, settings, advance)
            advance(settings.max_iter - fit.n_iter)
        return fit

    def _sweep(self, model: Model, settings: Settings, advance: Advance) -> Fit:
        residual, growing = None, True
        floor = 1e-10 * self.matrix.nnz**0.5
        for n_iter in range(1, settings.max_iter + 1):
            model = fit_rows(self._transposed, model.transposed(), settings, refit_mean=True)[0]
            earlier = residual
            model, residual = fit_rows(
                self.matrix, _as_svd(model).transposed(), settings, refit_mean=True
            )
            model = _as_svd(model)
            advance(1)
            if earlier is None:
                continue
            change = max(norm(residual - earlier) - floor, 0.0) / (norm(residual) or 1.0)
            # Far from rest, the residual still holds what the present rank can explain.
            if change > max(settings.tol, 0.1) or n_iter == settings.max_iter:
                continue
            R, rank = with_values(self.matrix, residual), model.rank
            model = self._pruned(model, R, settings.penalty)
            at_rest, rank = change <= settings.tol and model.rank == rank, model.rank
            if growing or at_rest:
                model = self._grown(model, R, settings)
                growing = model.rank > rank
            if at_rest and not growing:
                return Fit(model, True, n_iter)
        return Fit(model, False, settings.max_iter)

    def largest_useful_penalty(self, offsets_only: Model) -> float:
        """Return the penalty above which the rank is zero."""
        fitted = offsets_only.entries(row_of_each(self.matrix), self.matrix.indices)
        R = with_values(self.matrix, self.matrix.data - fitted)
        return float(svd(R, 1, rng=self._rng).s[0])

    def _coverage(self, U: Array, V: Array) -> Array:
        """Return the share of each ``outer(u, v)``, by energy, that falls on observed entries."""
        pattern = with_values(self.matrix, np.ones(self.matrix.nnz))
        return np.asarray(np.einsum("ir,ir->r", U**2, pattern @ V**2))

    def _pruned(self, model: Model, R: Matrix, penalty: float) -> Model:
        """Drop the directions whose best weight is zero, which sweeps would only let fade."""
        if not model.rank:
            return model
        pull = np.einsum("ir,ir->r", model.U, R @ model.V)
        return model.keeping(pull + model.s * self._coverage(model.U, model.V) > penalty)

    def _grown(self, model: Model, R: Matrix, settings: Settings) -> Model:
        """Add the directions of the residual that outweigh the penalty."""
        U, V = model.U, model.V
        count = min(max(8, model.rank // 2), min(settings.max_rank, *R.shape) - model.rank)
        if count <= 0:
            return model

        def forward(block: Array) -> Array:
            return _outside(U, R @ _outside(V, block))

        def adjoint(block: Array) -> Array:
            return _outside(V, R.T @ _outside(U, block))

        rest = LinearOperator(R.shape, forward, adjoint, forward, np.float64, adjoint)
        left, values, right = svd(rest, count, n_iter=4, n_oversamples=4, rng=self._rng)
        new = values > settings.penalty * (1 + 5 * settings.tol)
        if not new.any():
            return model
        left, right = left[:, new], right[new].T
        s = (values[new] - settings.penalty) / self._coverage(left, right)
        return replace(
            model, U=np.hstack([U, left]), s=np.append(model.s, s), V=np.hstack([V, right])
        )


def _outside(basis: Array, block: Array) -> Array:
    return np.asarray(block - basis @ (basis.T @ block))


def _as_svd(model: Model) -> Model:
    """Make U orthonormal again, which also balances the two factors."""
    lengths = np.linalg.norm(model.U, axis=0)
    kept = lengths * model.s > 1e-13
    # With columns of unit length the Gram matrix is well conditioned, however graded s is.
    U, s, V = model.U[:, kept] / lengths[kept], (model.s * lengths)[kept], model.V[:, kept]
    values, vectors = np.linalg.eigh(U.T @ U)
    vectors, roots = vectors[:, values > 1e-10], np.sqrt(values[values > 1e-10])
    left, s, right = np.linalg.svd(roots[:, None] * vectors.T * s, full_matrices=False)
    return replace(model, U=U @ (vectors / roots @ left), s=s, V=V @ right.T)
