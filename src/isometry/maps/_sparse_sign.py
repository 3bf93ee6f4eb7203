"""The sparse sign map, the default for sparse rows."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from isometry._common.arrays import Array, Matrix, uneven_blocks
from isometry._common.kernels import CALL_SIZE, native, threads_for
from isometry._common.parameters import check_integer
from isometry.maps._base import Map
from isometry.maps._by_columns import ByColumns
from isometry.maps._draws import Purpose

DEFAULT_NONZEROS = 8
_PURPOSE = int(Purpose.SPARSE_SIGN)


class SparseSign(ByColumns):
    """Each column has one entry ``±1 / sqrt(nonzeros)`` in each of `nonzeros` runs of outputs.

    The cost is O(`nonzeros`) for each stored input value, and no width takes any memory.

    Parameters
    ----------
    shape : (int, int)
        ``(k, d)``.
    seed : int
    nonzeros : int, optional
        At most k. The default is 8, or k if that is less; 1 is CountSketch. To keep a stated eps
        on very sparse rows takes more, which `isometry.RandomProjection` works out.

    Examples
    --------
    >>> S = SparseSign((64, 10**8), seed=0)
    >>> y = S.project(sparse.eye_array(1, 10**8))
    >>> int(np.count_nonzero(y)), round(float(np.linalg.norm(y)), 12)
    (8, 1.0)
    """

    kind = "sparse_sign"
    _takes_untidy_rows = True

    def __init__(
        self, shape: tuple[int, int], seed: int = 0, *, nonzeros: int | None = None
    ) -> None:
        super().__init__(shape, seed)
        k = self.shape[0]
        nonzeros = min(k, DEFAULT_NONZEROS) if nonzeros is None else nonzeros
        self._nonzeros = check_integer("nonzeros", nonzeros, 1, k)

    @property
    def nonzeros(self) -> int:
        """The number of entries in each column."""
        return self._nonzeros

    @property
    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that name this map, besides its shape and seed."""
        return {"nonzeros": self.nonzeros}

    @property
    def _entries_per_column(self) -> int:
        return 4 * self.nonzeros  # with room for their indices

    def _columns(self, columns: Array, dtype: np.dtype[Any]) -> Matrix:
        k, s = self.shape[0], self.nonzeros
        entries = np.empty((len(columns), s), np.uint32)
        native.sparse_entries(
            columns, entries, self.seed, _PURPOSE, k, threads_for(4 * entries.size)
        )
        values = (np.array([1, -1]) / math.sqrt(s)).astype(dtype)[entries.ravel() & 1]
        outputs, starts = (entries.ravel() >> 1).view(np.int32), np.arange(0, entries.size + 1, s)
        return sparse.csr_array((values, outputs, starts), shape=(len(columns), k))

    def _forward(self, X: Array, out: Array) -> bool:
        n_threads = threads_for(X.size * self.nonzeros)
        return native.sparse_sign(X, out, self.seed, _PURPOSE, self.nonzeros, n_threads)

    def _fill(self, X: Matrix, out: Array) -> bool:
        if not sparse.issparse(X):
            return Map._fill(self, X, out)
        index_type = np.result_type(X.indptr, X.indices)
        is_copied = (X.dtype, X.indices.dtype) != (out.dtype, index_type)
        # Blocks are cut by stored values, since rows can differ widely in length.
        budget = 2**21 if is_copied else CALL_SIZE // self.nonzeros
        finite = True
        for rows in uneven_blocks(X.indptr, budget):
            stored = slice(X.indptr[rows.start], X.indptr[rows.stop])
            starts = (X.indptr[rows.start : rows.stop + 1] - stored.start).astype(
                index_type, copy=False
            )
            indices = np.require(X.indices[stored], index_type, ["C", "A"])
            values = np.require(X.data[stored], out.dtype, ["C", "A"])
            n_threads = threads_for(4 * self.nonzeros * values.size + out[rows].size)
            finite &= native.sparse_rows(
                starts,
                indices,
                values,
                out[rows],
                self.seed,
                _PURPOSE,
                self.nonzeros,
                n_threads,
            )
        return finite
