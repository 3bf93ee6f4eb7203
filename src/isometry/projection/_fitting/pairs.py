"""Lists of pairs of rows, and the loss over them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from isometry._common.arrays import Array
from isometry._common.kernels import native, threads_for

_LINE_BYTES = 64


class PairList(NamedTuple):
    """Pairs of row numbers."""

    first: Array
    second: Array

    @classmethod
    def joined(cls, *lists: tuple[Array, ...]) -> "PairList":
        """Return each pair of two different rows once, sorted, with the lower row first."""
        first, second = (np.concatenate([pairs[end] for pairs in lists]) for end in (0, 1))
        low, high = np.minimum(first, second), np.maximum(first, second)
        keys = np.sort((low.astype(np.int64) << 32 | high)[low != high])
        keys = keys[np.diff(keys, prepend=-1) != 0]
        return cls(keys >> 32, keys & 0xFFFFFFFF)

    def some(self, chosen: Array | slice) -> "PairList":
        """Return the `chosen` pairs."""
        return PairList(self.first[chosen], self.second[chosen])

    def without(self, rows: Array) -> "PairList":
        """Return the pairs that have none of these `rows`."""
        return self.some(~(np.isin(self.first, rows) | np.isin(self.second, rows)))

    def renumbered(self) -> tuple[Array, "PairList"]:
        """Return the ascending rows that take part, and the pairs by their places."""
        takes_part = np.zeros(1 + self.second.max(initial=0), bool)
        takes_part[self.first] = takes_part[self.second] = True
        places = np.cumsum(takes_part) - 1
        return np.flatnonzero(takes_part), PairList(places[self.first], places[self.second])

    def within(self, n_rows: int) -> int:
        """Return how many pairs, from the first on, have at most `n_rows` rows between them."""
        firsts = np.sort(np.unique(np.column_stack(self), return_index=True)[1])
        return len(self.first) if len(firsts) <= n_rows else int(firsts[n_rows]) // 2


NO_PAIRS = PairList(np.arange(0), np.arange(0))


class PairLoss:
    """``Σ max(0, |e| - threshold)²``, where e is the relative error of a pair's squared distance.

    Attributes
    ----------
    errors : ndarray
        Those of the last evaluation. Each pair stands in it twice, once under each of its rows.
    """

    def __init__(self, pairs: PairList, squares: Array, n_rows: int, dtype: Any) -> None:
        upper = sparse.csr_array(((1 / squares).astype(dtype), pairs), shape=(n_rows, n_rows))
        graph = (upper + upper.T).tocsr()
        self._starts = graph.indptr.astype(np.int64)
        self._partners, self._weights = graph.indices.astype(np.uint32), graph.data
        self.errors = np.zeros(graph.nnz, np.float32)

    def listed(self) -> tuple[PairList, Array, Array]:
        """Return each pair once, with one over its squared distance, and its last error."""
        owners = np.repeat(np.arange(len(self._starts) - 1), np.diff(self._starts))
        once = np.flatnonzero(owners < self._partners)
        return PairList(owners[once], self._partners[once]), self._weights[once], self.errors[once]

    def evaluate(self, images: Array, threshold: float) -> tuple[float, Array]:
        """Return the loss of `images` that are `padded`, and its derivative."""
        losses, gradient = np.empty(len(images)), np.empty_like(images)
        native.pair_loss(
            images,
            self._starts,
            self._partners,
            self._weights,
            float(threshold),
            gradient,
            self.errors,
            losses,
            threads_for(len(self.errors) * images.shape[1]),
        )
        return float(losses.sum()), gradient


def padded(columns: Array, dtype: Any) -> Array:
    """Return a copy with the zero columns that the kernel needs."""
    n, k = columns.shape
    out = np.zeros((n, k + -k % (_LINE_BYTES // np.dtype(dtype).itemsize)), dtype)
    out[:, :k] = columns
    return out
