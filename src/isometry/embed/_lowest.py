"""The lowest eigenvectors of a sparse, positive semidefinite matrix that annuls constants."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh, splu

from isometry._common.arrays import Array, Matrix
from isometry.embed._method import with_fixed_signs

_MOST_DENSE = 300
_MOST_HOPS_FOR_LANCZOS = 40
_SHIFT = 1e-13


def lowest_eigenvectors(
    M: Matrix, count: int, seed: int, *, tiny_gaps: bool = False
) -> tuple[Array, Array]:
    """Return `count` eigenvalues, ascending, and their unit vectors, leaving out the constant."""
    n = M.shape[0]
    bound = float(abs(M).sum(axis=1).max())
    if n <= max(_MOST_DENSE, 4 * count):
        vectors = np.linalg.eigh(M.toarray() + 2 * bound / n)[1][:, :count]
    else:
        start = np.random.default_rng(seed).standard_normal(n)
        found = None
        # A graph that is few hops across has wide gaps in its spectrum, but factors that fill in.
        # A long, thin one has the opposite.
        if not tiny_gaps and _hops_across(M) <= _MOST_HOPS_FOR_LANCZOS:
            with suppress(ArpackNoConvergence):
                found = _by_lanczos(M, count, bound, start)
        vectors = _by_inversion(M, count, bound, start) if found is None else found
    values = np.einsum("ic,ic->c", vectors, M @ vectors)
    order = np.argsort(values)
    return values[order], with_fixed_signs(vectors[:, order])


def _hops_across(M: Matrix) -> float:
    return float(dijkstra(abs(M), indices=0, unweighted=True).max())


def _by_lanczos(M: Matrix, count: int, bound: float, start: Array) -> Array:
    lifted = LinearOperator(M.shape, lambda x: M @ x + bound * x.mean(), dtype=float)
    room = min(M.shape[0], 2 * count + 40)
    return np.asarray(eigsh(lifted, count, which="SA", v0=start, ncv=room, maxiter=200)[1])


def _by_inversion(M: Matrix, count: int, bound: float, start: Array) -> Array:
    shifted = sparse.csc_array(M + _SHIFT * bound * sparse.eye_array(M.shape[0]))
    factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def solve(x: Array) -> Array:
        y = factors.solve(x - x.mean())
        return np.asarray(y - y.mean())

    inverse = LinearOperator(M.shape, solve, dtype=float)
    return np.asarray(eigsh(inverse, count, which="LA", v0=start, tol=1e-12)[1])
