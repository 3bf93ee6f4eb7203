"""The uniformly random orthogonal projection."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from isometry._common.arrays import Array, Matrix, all_finite, row_blocks
from isometry._common.kernels import native, threads_for
from isometry._common.memory import require_memory
from isometry.maps import _draws
from isometry.maps._base import Map
from isometry.maps._draws import Purpose
from isometry.maps._hashed_hadamard import BLOCK


class Orthogonal(Map):
    """``sqrt(d / k)`` times an orthonormal basis of a uniformly random subspace.

    The Beta plan is a theorem for this kind. It alone holds its whole matrix, which takes
    O(k² d) to make.

    Parameters
    ----------
    shape : (int, int)
        ``(k, d)``, with k at most d.
    seed : int
    """

    kind = "orthogonal"
    _has_orthonormal_rows = True

    @cached_property
    def _matrix(self) -> Array:
        k, d = self.shape
        require_memory(32 * k * d, f"An orthogonal map of {k:,}×{d:,}", "Use kind='hadamard'.")
        Q, R = np.linalg.qr(
            _draws.normals(self.seed, Purpose.ORTHOGONAL, range(k), d, 1.0, float).T
        )
        Q *= np.copysign(math.sqrt(d / k), np.diag(R))
        return np.ascontiguousarray(Q.T)

    @cached_property
    def _single_matrix(self) -> Array:
        return self._matrix.astype(np.float32)

    def _matrix_like(self, values: Array) -> Array:
        return self._single_matrix if values.dtype == np.float32 else self._matrix

    def toarray(self) -> Array:
        """Return the whole matrix, of shape (k, d)."""
        return self._matrix.copy()

    def _forward(self, X: Array, out: Array) -> bool:
        n_threads = threads_for(X.size * (1 + self.shape[0] // 8))
        return native.small_product(X, out, self._matrix_like(out), n_threads)

    def _fill(self, X: Matrix, out: Array) -> bool:
        if self.shape[1] < BLOCK:
            return super()._fill(X, out)
        transposed = self._matrix_like(out).T
        if sparse.issparse(X):
            out[:] = X @ transposed
        else:
            for rows in row_blocks(len(out), out.itemsize * self.shape[1], 2**26):
                np.matmul(X[rows].astype(out.dtype, copy=False), transposed, out=out[rows])
        return all_finite(out)

    def _backward(self, Y: Array) -> Array:
        return Y @ self._matrix_like(Y)
