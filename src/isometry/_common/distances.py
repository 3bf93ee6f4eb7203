"""Squared distances between listed pairs of rows, by direct subtraction."""

import numpy as np
from scipy import sparse

from isometry._common.arrays import (
    Array,
    Matrix,
    dense,
    float_dtype,
    row_blocks,
    tidied,
    uneven_blocks,
)
from isometry._common.kernels import CALL_SIZE, is_readable, native, threads_for


def pair_distances(
    A: Matrix, B: Matrix, first: Array, second: Array, scale: float = 1.0, *, single: bool = False
) -> Array:
    """Return ``‖scale * (A[first[p]] - B[second[p]])‖²`` for each p, in bounded memory.

    `A` and `B` are real arrays or CSR matrices of one width. With `single`, float32 rows are
    summed in float32, which is faster, good to about 1e-6, and needs their squares to be in range.
    """
    first, second = (np.ascontiguousarray(rows, dtype=np.int64) for rows in (first, second))
    squares = np.empty(len(first))
    width = A.shape[1]
    if sparse.issparse(A) and sparse.issparse(B):
        stored = np.diff(A.indptr)[first] + np.diff(B.indptr)[second]
        left, right = _alike(A, B)
        for pairs in uneven_blocks(np.append(0, np.cumsum(stored, dtype=np.int64)), CALL_SIZE):
            n_threads = threads_for(8 * int(stored[pairs].sum()))
            native.sparse_distances(
                left, right, first[pairs], second[pairs], squares[pairs], scale, n_threads
            )
    elif A is B and width > 1 and A.strides[1] != A.itemsize and len(first) > len(A):
        # Rows that are scattered in memory, and needed many times, are worth gathering.
        squares.fill(0)
        for columns in row_blocks(width, A.itemsize * len(A), 2**26):
            slab = A[:, columns].copy()
            squares += pair_distances(slab, slab, first, second, scale, single=single)
    elif A.dtype == B.dtype and all(not sparse.issparse(X) and is_readable(X) for X in (A, B)):
        for pairs in row_blocks(len(squares), width, 4 * CALL_SIZE):
            out = squares[pairs]
            native.distances(
                A, B, first[pairs], second[pairs], out, scale, threads_for(out.size * width), single
            )
    else:
        for pairs in row_blocks(len(squares), 16 * width):
            a, b = (
                dense(A[first[pairs]]).astype(np.float64),
                dense(B[second[pairs]]).astype(np.float64),
            )
            in_order = np.arange(len(a))
            squares[pairs] = pair_distances(a, b, in_order, in_order, scale)
    return squares


def squared_lengths(X: Matrix, rows: Array, scale: float = 1.0) -> Array:
    """Return ``‖scale * X[row]‖²`` in float64 for the listed rows, whatever their type."""
    origin = (sparse.csr_array if sparse.issparse(X) else np.zeros)((1, X.shape[1]), dtype=X.dtype)
    return pair_distances(X, origin, rows, np.zeros_like(rows), scale)


def _alike(A: Matrix, B: Matrix) -> list[tuple[Array, Array, Array]]:
    """Return the arrays of two CSR matrices, in the same readable types."""
    index = np.result_type(A.indptr, A.indices, B.indptr, B.indices, np.int32)
    value = float_dtype(np.result_type(A.dtype, B.dtype))
    arrays = [
        (
            np.require(X.indptr, index, ["C", "A"]),
            np.require(X.indices, index, ["C", "A"]),
            np.require(X.data, value, ["C", "A"]),
        )
        for X in map(tidied, [A] if A is B else [A, B])
    ]
    return [arrays[0], arrays[-1]]
