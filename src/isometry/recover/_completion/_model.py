"""A matrix held as a mean, row and column offsets, and a thin SVD."""

from dataclasses import dataclass, replace

import numpy as np

from isometry._common.arrays import Array, row_blocks


@dataclass(frozen=True)
class Model:
    """The matrix ``mean + row_offsets[:, None] + column_offsets + (U * s) @ V.T``."""

    mean: float
    row_offsets: Array
    column_offsets: Array
    U: Array
    s: Array
    V: Array

    @classmethod
    def zero(cls, shape: tuple[int, int]) -> "Model":
        """Return the zero matrix."""
        p, q = shape
        return cls(0.0, np.zeros(p), np.zeros(q), np.zeros((p, 0)), np.zeros(0), np.zeros((q, 0)))

    @property
    def rank(self) -> int:
        """The rank, without the offsets."""
        return len(self.s)

    def transposed(self) -> "Model":
        """Return the transpose."""
        return Model(self.mean, self.column_offsets, self.row_offsets, self.V, self.s, self.U)

    def keeping(self, which: Array) -> "Model":
        """Return the model with only some of its singular values."""
        return replace(self, U=self.U[:, which], s=self.s[which], V=self.V[:, which])

    def cut_at_widest_gap(self) -> "Model":
        """Drop the singular values after the steepest fall, not counting falls among tiny ones."""
        lifted = self.s + self.s.max() / 100
        return self.keeping(np.arange(1 + np.argmax(lifted[:-1] / lifted[1:])))

    def entries(self, rows: Array, columns: Array) -> Array:
        """Return single entries. Position -1 stands for a row or column that was never seen."""
        values = np.empty(len(rows))
        for part in row_blocks(len(rows), 8 * self.rank + 8, 2**20):
            i, j = rows[part], columns[part]
            low_rank = np.einsum("nr,nr->n", self.U[i] * self.s, self.V[j]) * ((i >= 0) & (j >= 0))
            offsets = self.row_offsets[i] * (i >= 0) + self.column_offsets[j] * (j >= 0)
            values[part] = self.mean + offsets + low_rank
        return values

    def whole_rows(self, rows: Array) -> Array:
        """Return rows in full, with -1 as in `entries`."""
        seen = (rows >= 0)[:, None]
        own = (self.U[rows] * self.s) @ self.V.T + self.row_offsets[rows, None]
        return np.asarray(own * seen + (self.mean + self.column_offsets))
