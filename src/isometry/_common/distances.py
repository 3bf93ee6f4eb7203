"""Squared distances between listed pairs of rows, by direct subtraction."""

import numpy as np
from scipy import sparse

from isometry._common.arrays import Array, Matrix, dense, row_blocks, uneven_blocks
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
        for pairs in uneven_blocks(np.append(0, np.cumsum(stored, dtype=np.int64)), 2**20):
            a, b = A[first[pairs]].astype(np.float64), B[second[pairs]].astype(np.float64)
            squares[pairs] = ((a - b) * scale).power(2).sum(axis=1).ravel()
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
