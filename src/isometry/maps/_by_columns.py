"""Maps whose columns are drawn independently, so that any of them can be made alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from isometry._common.arrays import Array, Matrix, all_finite, dense, drop_empty_columns, row_blocks
from isometry._common.memory import require_memory
from isometry.maps._base import Map

_SLAB_BYTES = 2**25


class ByColumns(Map):
    """A map that is made a slab of columns at a time, and never held whole."""

    _can_widen = True
    _max_width = 2**62
    # Every block of rows would draw the whole map again.
    _backward_bytes = 2**28

    def _columns(self, columns: Array, dtype: np.dtype[Any]) -> Matrix:
        """Return ``S[:, columns].T``."""
        raise NotImplementedError

    @property
    def _entries_per_column(self) -> int:
        return int(self.shape[0])

    def _slabs(
        self, dtype: np.dtype[Any], used: Array | None = None
    ) -> Iterator[tuple[slice, Matrix]]:
        """Yield runs of all columns, or of those `used`, with their transposed part of the map."""
        count = self.shape[1] if used is None else len(used)
        for run in row_blocks(count, self._entries_per_column * dtype.itemsize, _SLAB_BYTES):
            yield (
                run,
                self._columns(np.arange(run.start, run.stop) if used is None else used[run], dtype),
            )

    def toarray(self) -> Array:
        """Return the whole matrix, of shape (k, d)."""
        k, d = self.shape
        require_memory(8 * k * d, f"A matrix of {k:,}×{d:,}", "Apply the map instead.")
        matrix = np.empty((k, d))
        for run, slab in self._slabs(matrix.dtype):
            matrix[:, run] = dense(slab).T
        return matrix

    def _fill(self, X: Matrix, out: Array) -> bool:
        used = None
        if sparse.issparse(X):
            X, used = drop_empty_columns(X)
            out.fill(0)
        for run, slab in self._slabs(out.dtype, used):
            part = X[:, run]
            is_copied = used is None and (X.dtype != out.dtype or X.itemsize not in X.strides)
            row_bytes = out.itemsize * max(self.shape[0], len(slab) * is_copied)
            for rows in row_blocks(len(out), row_bytes):
                block = part[rows].astype(out.dtype, copy=False)
                if used is None and run.start == 0:
                    np.matmul(block, slab, out=out[rows])
                else:
                    out[rows] += block @ slab
        return all_finite(out)

    def _project_columns(self, values: Array, columns: Array) -> Array:
        out = np.zeros((len(values), self.shape[0]), values.dtype)
        for run, slab in self._slabs(out.dtype, columns):
            out += values[:, run] @ slab
        return out

    def _backward(self, Y: Array) -> Array:
        X = np.empty((len(Y), self.shape[1]), Y.dtype)
        for run, slab in self._slabs(Y.dtype):
            X[:, run] = Y @ slab.T
        return X

    def _gram(self) -> Array:
        gram = np.zeros((self.shape[0],) * 2)
        for _, slab in self._slabs(gram.dtype):
            gram += dense(slab.T @ slab)
        return gram
