"""How many of each row's nearest neighbours a reduction kept."""

import numpy as np
from numpy.typing import ArrayLike

from isometry._common.arrays import Array, Matrix, row_blocks
from isometry._common.parameters import check_integer
from isometry._common.seeds import RandomSource, as_generator
from isometry._distances import MeasuredRows, RowBudget, RowSource, nearest_among
from isometry.distortion._certify import before_and_after
from isometry.distortion._sides import Sides

N_NEIGHBORS = 10
_MOST_ROWS, _SAMPLED_ROWS = 4000, 2000
# Equal distances may differ by this share, since their terms are summed in different orders.
_TIE = 1e-12


def neighbor_recall(
    X: ArrayLike, Y: ArrayLike, n_neighbors: int = 10, *, rng: RandomSource = None
) -> float:
    """Measure the share of each row's nearest neighbours in `X` that are also its nearest in `Y`.

    Distances are Euclidean, and both searches are exact. A neighbour in `Y` is right if in `X` it
    is no farther than the last true one, so that any of several tied rows will do. Among rows that
    tie in `Y`, the choice has nothing to do with their order.

    Parameters
    ----------
    X, Y : array or sparse matrix
        The same rows, before and after any reduction.
    n_neighbors : int
        How many neighbours of each row to compare. With too few rows, all the others are taken.
    rng : int, Generator, RandomState or None
        Beyond 4,000 rows, draws 2,000 whose neighbours are sought among all rows. The result is
        then an estimate, with a standard error of at most 0.012.

    Returns
    -------
    float
        From 0 to 1: the mean over the rows.

    Examples
    --------
    >>> X = [[0, 0], [1, 0], [0, 5], [1, 5]]
    >>> neighbor_recall(X, [[0], [0], [5], [5]], 1), neighbor_recall(X, [[0], [1], [0], [1]], 1)
    (1.0, 0.0)
    """
    k, generator = check_integer("n_neighbors", n_neighbors), as_generator(rng)
    sides = before_and_after(X, Y)
    if len(sides) < 2:
        raise ValueError("X has only one row, which has no neighbours.")
    return own_recall(sides, k, generator)


def own_recall(sides: Sides, k: int, rng: np.random.Generator, most: int = _MOST_ROWS) -> float:
    """Return the recall of the rows themselves as queries, or of a sample beyond `most`."""
    n, most = len(sides), min(most, sides.budget.held // 2)
    numbers = np.arange(n) if n <= most else sides.before.draw(min(most, _SAMPLED_ROWS), rng)
    truth = TrueNeighbors(sides.before, sides.before.take(numbers), k, numbers)
    found = nearest_among(sides.after, sides.after.take(numbers), truth.k, numbers)[1]
    return float(truth.recalls(found).mean())


class TrueNeighbors:
    """The nearest rows of `source` to some queries, by which any other search is judged.

    `skipped` gives each query the number of a row to leave out, such as its own, or -1.

    Attributes
    ----------
    k : int
        How many neighbours a query has: as many as were asked for, if the rows allow it.
    numbers : ndarray of shape (n_queries, k)
        Nearest first.
    """

    def __init__(
        self, source: RowSource, queries: Matrix, k: int, skipped: Array | None = None
    ) -> None:
        available = len(source) - int(skipped is not None and (skipped >= 0).any())
        self._source, self._queries, self.k = source, queries, min(k, available)
        distances, numbers = nearest_among(source, queries, min(k + 1, available), skipped)
        self.numbers, self._reach = numbers[:, : self.k], distances[:, self.k - 1] * (1 + _TIE)
        self._has_ties = distances[:, -1] <= self._reach

    def recalls(self, found: Array) -> Array:
        """Return for each query the share of `found` that is no farther than its true ones."""
        is_right = np.array([np.isin(*both) for both in zip(found, self.numbers, strict=True)])
        asked, places = np.nonzero(~is_right & self._has_ties[:, None] & (found >= 0))
        source, queries = self._source, MeasuredRows(self._queries)
        for batch in row_blocks(len(asked), 1, RowBudget.of(source.memory, source.row_bytes).held):
            numbers, others = np.unique(found[asked[batch], places[batch]], return_inverse=True)
            held = source.hold(numbers)
            squares = held.rows.distances(held.at(others), asked[batch], queries)
            is_tied = np.sqrt(squares) / held.rows.scale <= self._reach[asked[batch]]
            is_right[asked[batch], places[batch]] = is_tied
        return np.asarray(is_right.sum(axis=1) / self.k)
