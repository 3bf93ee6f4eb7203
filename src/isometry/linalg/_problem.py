"""A least-squares problem, and the passes over its matrix that the solvers make."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from isometry import maps
from isometry._common.arrays import Array, Matrix, dense, float_dtype, row_blocks
from isometry._common.memory import require_memory
from isometry.linalg._operand import check_product

# Large enough for BLAS to use its threads, small enough to be read the second time from cache.
_CACHED_BYTES = 2**22
_COLUMN_BLOCK_BYTES = 2**26


class Problem:
    """Minimise ``‖A @ X - B‖² + ridge ‖X‖²``, working in double precision.

    Attributes
    ----------
    precision : float
        The spacing of floating-point numbers in the type of the answer.
    """

    def __init__(self, A: Matrix, B: Array, ridge: float) -> None:
        self.result_dtype = np.result_type(float_dtype(A.dtype), float_dtype(B.dtype))
        # An operator rounds in its own precision, whatever it is given.
        rounds_in = float_dtype(A.dtype) if isinstance(A, LinearOperator) else self.result_dtype
        self.precision = float(np.finfo(rounds_in).eps)
        self.dtype = np.result_type(float_dtype(A.dtype), np.float64)
        self.A = A.astype(self.dtype, copy=False) if sparse.issparse(A) else A
        self.B = B.astype(np.result_type(self.result_dtype, np.float64), copy=False)
        self.ridge = ridge

    def rank_cutoff(self, n_summed: float = 1) -> float:
        """Return the relative size below which a singular value is only rounding error."""
        growth = max(10 * self.A.shape[1] ** 0.5, 2 * n_summed**0.5)
        return float(max(self.precision, growth * np.finfo(np.float64).eps))

    def row_runs(self) -> Iterator[tuple[slice, Matrix]]:
        """Yield dense `A` a few rows at a time, and any other `A` whole."""
        A = self.A
        if not isinstance(A, np.ndarray) or (A.flags.f_contiguous and A.dtype == self.dtype):
            yield slice(None), A
        else:
            for rows in row_blocks(len(A), A.shape[1] * self.dtype.itemsize, _CACHED_BYTES):
                yield rows, A[rows].astype(self.dtype, copy=False)

    def times(self, X: Array) -> Array:
        """Return ``A @ X``."""
        return np.vstack([_product(part, X) for _, part in self.row_runs()])

    def normal_product(self, X: Array, B: Array | None = None) -> tuple[Array, Array]:
        """Return ``Aᴴ (A X - B) + ridge X`` and the column norms of ``A X - B``, in one pass."""
        total, squares = self.ridge * X, np.zeros(X.shape[1])
        for rows, part in self.row_runs():
            Y = _product(part, X)
            if B is not None:
                Y = Y - B[rows]
                squares += np.linalg.norm(Y, axis=0) ** 2
            total += _product(part.T, Y.conj()).conj()
        return total, np.sqrt(squares)

    def sketched(self, n_rows: int, seed: int) -> tuple[Array, Array]:
        """Return ``S A`` and ``S B`` for a sparse sign map S."""
        m, n = self.A.shape
        require_memory(
            2 * n_rows * n * self.dtype.itemsize,
            f"A sketch of {n_rows:,}×{n:,}",
            "With this many columns, use scipy.sparse.linalg.lsmr.",
        )
        S = maps.SparseSign((n_rows, m), seed=seed, nonzeros=min(8, n_rows))
        if self.A.dtype == self.dtype and not isinstance(self.A, LinearOperator):
            SA = dense(S @ self.A)
        else:
            SA = np.hstack([S @ columns for columns in self.column_runs()])
        return check_product(SA, self.A), S @ self.B

    def column_runs(self) -> Iterator[Array]:
        """Yield a dense array or an operator a few columns at a time."""
        m, n = self.A.shape
        for run in row_blocks(n, m * self.dtype.itemsize, _COLUMN_BLOCK_BYTES):
            if isinstance(self.A, LinearOperator):
                units = np.eye(n, run.stop - run.start, -run.start, dtype=self.dtype)
                yield np.asarray(self.A @ units, self.dtype)
            else:
                yield self.A[:, run].astype(self.dtype)

    def rows(self, which: Any) -> Array:
        """Return some rows of `A` as a dense array. An operator is multiplied out for them."""
        if isinstance(self.A, LinearOperator):
            return np.hstack([columns[which].copy() for columns in self.column_runs()])
        return dense(self.A[which]).astype(self.dtype, copy=False)


def _product(A: Matrix, X: Array) -> Array:
    if X.dtype.kind == "c" and np.dtype(A.dtype).kind != "c":
        # Saves a complex copy of A, and suits operators that take only real vectors.
        return np.asarray(A @ np.ascontiguousarray(X).view(np.float64), float, "C").view(X.dtype)
    return np.asarray(A @ X)
