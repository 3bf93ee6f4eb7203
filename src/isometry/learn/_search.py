"""Find candidates by rough distances, and rank them by true ones."""

from dataclasses import dataclass

import numpy as np

from isometry._common.arrays import Array, row_blocks
from isometry.learn._distances import Rows, pair_squares

# One listed pair costs about as much as this many pairs in a matrix product.
PAIR_COST = 16
_BLOCK_BYTES = 2**25
# In units of rounding: the error of an inner product, and the gap that counts as a tie.
_PRODUCT_ERROR, _TIE = 16, 100
_WORTH_SHARING = 1024


@dataclass(frozen=True)
class Screen:
    """Small copies of the indexed rows and of the queries, and how far to distrust them.

    A row is a candidate unless its squared distance in the copy is above `slack` times that of
    the last neighbour found so far. So a true neighbour is lost only if the map stretched its
    own distance by more than `slack`, whatever the other rows are.
    """

    index: Rows
    queries: Rows
    slack: float


@dataclass(frozen=True)
class Found:
    """The neighbours of each query, nearest first, and how many pairs were measured."""

    squares: Array
    indices: Array
    n_measured: int


def search(index: Rows, queries: Rows, k: int, own: Array | None, screen: Screen | None) -> Found:
    """Find the `k` nearest rows. `own` holds each query's row number, if that is to be skipped."""
    squares, indices = np.empty((len(queries), k)), np.empty((len(queries), k), np.intp)
    n_measured = 0
    for run in row_blocks(len(queries), len(index) * index.squares.itemsize, _BLOCK_BYTES):
        block, skipped = queries[run], None if own is None else own[run]
        shared = queries is index and len(block) == len(index)
        ranking = _Ranking(index, block, k, skipped, shared)
        found = screen and ranking.run(screen.index, screen.queries[run], screen.slack)
        if not found:
            found = ranking.run(index, block, 1.0)
            n_measured += len(block) * len(index)
        assert found
        squares[run], indices[run] = found.squares, found.indices
        n_measured += found.n_measured
    return Found(squares, indices, n_measured)


@dataclass(frozen=True)
class _Ranking:
    index: Rows
    queries: Rows
    k: int
    skipped: Array | None
    shared: bool

    def run(self, rough: Rows, rough_queries: Rows, slack: float) -> Found | None:
        """Return None if a small copy leaves so many candidates that a full product is cheaper."""
        n, k = len(self.queries), self.k
        unit = float(np.finfo(rough.squares.dtype).eps)
        scores = rough.scores(rough_queries, _PRODUCT_ERROR * unit)
        if self.skipped is not None:
            scores[np.arange(n), self.skipped] = np.inf
        i, j = np.repeat(np.arange(n), k), _smallest(scores, k).ravel()
        squares = self._measure(i, j)

        reach = slack * (1 - _TIE * unit) * squares.reshape(n, k).max(axis=1)
        limits = (reach - (1 - _PRODUCT_ERROR * unit) * rough_queries.squares) / 2
        limits = np.where(reach > 0, limits, -np.inf).astype(scores.dtype)
        scores[i, j] = np.inf
        more = np.flatnonzero(scores < limits[:, None])
        if rough is not self.index and PAIR_COST * len(more) > scores.size:
            return None
        more_i, more_j = np.divmod(more, len(self.index))
        squares = np.concatenate([squares, self._measure(more_i, more_j)])
        i, j = np.concatenate([i, more_i]), np.concatenate([j, more_j])

        order = np.lexsort((j, squares, i))
        best = order[np.searchsorted(i[order], np.arange(n))[:, None] + np.arange(k)]
        return Found(squares[best], j[best], len(i))

    def _measure(self, i: Array, j: Array) -> Array:
        A, B = self.queries.X, self.index.X
        if not self.shared or B.shape[1] < _WORTH_SHARING:
            return pair_squares(A, B, i, j)
        # Neighbours are often mutual: measure such a pair once.
        n = len(self.index)
        pairs, back = np.unique(np.minimum(i, j) * n + np.maximum(i, j), return_inverse=True)
        return np.asarray(pair_squares(A, B, *np.divmod(pairs, n))[back])


def _smallest(scores: Array, k: int) -> Array:
    # A few rows at a time, so that the unwanted indices stay in cache.
    runs = row_blocks(len(scores), 8 * scores.shape[1], 2**19)
    return np.vstack([np.argpartition(scores[run], k - 1)[:, :k].copy() for run in runs])
