"""Link rows by their representation of lowest rank."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isometry._common.arrays import Array
from isometry._common.parameters import check_fraction, check_integer, check_positive, is_auto
from isometry._common.progress import stage
from isometry._common.rows import unit_rows
from isometry.cluster._graph import margin_links, nearest_directions, neighbor_counts
from isometry.cluster._method import GraphMethod
from isometry.cluster._problem import Links, Problem, principal_coordinates
from isometry.cluster._regression import Regression

_STEP = 0.5
_RELAXATION = 1.6
_NEWTON_STEPS = 30
_LEAST_NOISE = 0.1


class LRR(GraphMethod):
    """Low-rank representation (Liu, Lin and Yu).

    It minimises ``‖E‖₂,₁ + penalty ‖C‖_*`` with ``X = C X + E``, by ADMM in the span of the rows.
    With ``C = U Σ Vᵀ``, rows link to those whose rows of ``U √Σ`` make the smallest angles with
    their own. It decomposes up to an n×n matrix in every iteration.

    Parameters
    ----------
    penalty : float or "auto", default="auto"
        The weight of the nuclear norm. ``"auto"`` sets it from the data's singular values.
    n_neighbors : int or "auto", default="auto"
        The links that each row keeps. ``"auto"`` chooses among 4, 8 and 12 by the eigengap.
    max_iter : int, default=500
        The most iterations of the solver.
    tol : float, default=1e-3
        The relative residual at which it stops.
    """

    _n_squares = 1

    def __init__(
        self,
        *,
        penalty: float | str = "auto",
        n_neighbors: int | str = "auto",
        max_iter: int = 500,
        tol: float = 1e-3,
    ) -> None:
        self.penalty = penalty
        self.n_neighbors = n_neighbors
        self.max_iter = max_iter
        self.tol = tol

    def _propose(self, problem: Problem) -> Iterator[Links]:
        counts = neighbor_counts(self.n_neighbors, problem)
        max_iter, tol = check_integer("max_iter", self.max_iter), check_fraction("tol", self.tol)
        regression = Regression(replace(problem, rows=problem.directions, affine=False))
        squares = regression.squares
        if is_auto(self.penalty):
            # A direction survives if its squared singular value exceeds penalty × residual.
            cutoff = regression.largest_penalty() / 4
            noise = np.sqrt(squares[squares < cutoff].sum() / len(problem.rows))
            # A row that is not represented at all has a residual of 1.
            ceiling = squares[: problem.n_clusters][-1] / 2
            penalty = float(min(cutoff / max(noise, _LEAST_NOISE), ceiling))
        else:
            penalty = check_positive("penalty", self.penalty)
        U = regression.coordinates / np.sqrt(squares)
        Z, n_iter, converged = lowest_rank(U, squares, penalty, max_iter, tol)
        if not Z.any():
            raise ValueError(f"penalty={penalty!r} leaves no row with a link. Try a smaller one.")
        strengths, coordinates = principal_coordinates(Z)
        found = nearest_directions(unit_rows(coordinates * strengths**-0.25), counts[-1] + 1)
        return margin_links(
            *found, counts, {"penalty": penalty}, n_iter=n_iter, converged=converged
        )


def lowest_rank(
    U: Array, squares: Array, penalty: float, max_iter: int, tol: float
) -> tuple[Array, int, bool]:
    """Return Z such that ``C = Z Uᵀ`` is optimal, for ``X = U diag(√squares) Vᵀ``."""
    Z, dual = U.copy(), np.zeros_like(U)
    with stage("Finding the lowest rank", max_iter) as advance:
        for n_iter in range(1, max_iter + 1):
            advance(1)
            low = _shrink_singular_values(Z - dual, _STEP)
            dual += _RELAXATION * low + (1 - _RELAXATION) * Z
            previous, Z = Z, U - _shrink_rows(U - dual, squares, _STEP / penalty)
            dual -= Z
            if max(np.linalg.norm(low - Z), np.linalg.norm(Z - previous)) <= tol * np.linalg.norm(
                U
            ):
                return low, n_iter, True
    return low, max_iter, False


def _shrink_singular_values(A: Array, amount: float) -> Array:
    squares, V = np.linalg.eigh(A.T @ A)
    kept = squares > amount**2
    return np.asarray((A @ V[:, kept]) * (1 - amount / np.sqrt(squares[kept])) @ V[:, kept].T)


def _shrink_rows(V: Array, squares: Array, amount: float) -> Array:
    """Minimise ``amount ‖d √squares‖ + ‖d - v‖² / 2`` for each row v."""
    weights, offsets = V**2 * squares, amount * squares
    # Newton's method on the length t = ‖d √squares‖ rises monotonically from 0.
    length = np.zeros((len(V), 1))
    for _ in range(_NEWTON_STEPS):
        inverse = 1 / (length + offsets)
        terms = weights * inverse**2
        total = terms.sum(axis=1, keepdims=True)
        if total.max() <= 1 + 1e-8:
            break
        slope = np.einsum("ij,ij->i", terms, inverse)[:, None]
        length += np.divide(total * (np.sqrt(total) - 1), slope, out=0 * total, where=total > 1)
    return np.asarray(V * length / (length + offsets))
