"""Rank rows for a block of queries by inner products, without copying the rows."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from isometry._common.arrays import (
    Array,
    Matrix,
    check_finite,
    dense,
    float_dtype,
    row_blocks,
)
from isometry.linalg._internal import BlockProducts


class ScoredRows:
    """Rows that score queries by inner products. Their lengths are found when first needed."""

    def __init__(self, X: Matrix) -> None:
        self.X = X
        self.dtype = float_dtype(X.dtype)
        self._squares: Array | None = None

    def __len__(self) -> int:
        return int(self.X.shape[0])

    def __getitem__(self, which: Any) -> "ScoredRows":
        return ScoredRows(self.X[which])

    def squares(self) -> Array:
        """Return the squared lengths, refusing rows whose distances would not be finite."""
        if self._squares is None:
            squares = _squared_lengths(self.X)
            if not (squares < np.finfo(self.dtype).max / 8).all():
                check_finite(self.X)
                raise ValueError(
                    f"A row is too long beside the others for distances in {self.dtype}: it has "
                    f"an entry of {abs(self.X).max():.3g}. Drop it, or use double precision."
                )
            self._squares = squares
        return self._squares

    @cached_property
    def _by_column(self) -> Matrix:
        return sparse.csr_array(self.X.T)

    def scores(self, queries: "ScoredRows", rounding: float = 0.0) -> Array:
        """Return ``(|x - q|² - |q|² - rounding |x|²) / 2``, with one row for each query q."""
        # Lengths come first, since finding them checks that no product can overflow.
        halves, _ = (1 - rounding) / 2 * self.squares(), queries.squares()
        if sparse.issparse(self.X):
            products = np.ascontiguousarray(dense(queries.X @ self._by_column))
        elif self.X.dtype == self.dtype and 8 * len(queries) > self.X.shape[1] ** 0.5 + 256:
            products = queries.X.astype(self.dtype, copy=False) @ self.X.T
        else:
            few = dense(queries.X).astype(self.dtype, copy=False)
            products = BlockProducts(self.X).times(few.T).T.copy(order="C")
        return np.asarray(np.subtract(halves, products, out=products))


def _squared_lengths(X: Matrix) -> Array:
    dtype = float_dtype(X.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        if sparse.issparse(X):
            return np.asarray((X * X).sum(axis=1), dtype)
        squares = np.empty(len(X), dtype)
        for rows in row_blocks(len(X), X.shape[1] * dtype.itemsize, 2**19):
            block = X[rows].astype(dtype, copy=False)
            squares[rows] = np.vecdot(block, block)
    return squares
