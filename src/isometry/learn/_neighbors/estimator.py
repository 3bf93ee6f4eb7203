"""Nearest neighbours, found in a small copy and ranked by true distance."""

import math
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import chdtri
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from isometry._common.arrays import Array, Matrix, check_finite, dense, float_dtype
from isometry._common.estimators import estimator_rows
from isometry._common.parameters import check_choice, check_fraction, check_integer, is_auto
from isometry._common.progress import stage, watching
from isometry._common.seeds import RandomSource, as_seed
from isometry._distances import PAIR_COST, ScoredRows, Screen, search
from isometry.learn._neighbors.distances import MetricCoordinates
from isometry.maps._internal import sketch

METRICS = ("euclidean", "cosine")
_WIDEST_TREE = 8
_SAMPLED_ROWS = (32, 512)
_NEGLIGIBLE = 1e-9
_NARROWEST_TRUSTED = 256
# One multiply-add of a sparse product costs about as much as this many dense ones.
_SPARSE_COST = 150


class NearestNeighbors(  # type: ignore[call-arg]
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None
):
    """Find the nearest rows of wide data, at a stated recall and with true distances.

    Candidates come from a random projection and are ranked in the original space. `fit` compares
    the outcome with a far wider search for a sample of rows, and widens its own until `recall` is
    met there. Where a projection cannot pay, the search is exact.

    Parameters
    ----------
    n_neighbors : int
        How many neighbours to find.
    metric : {"euclidean", "cosine"}
        The cosine distance is one less the cosine; from a zero row to any other it is 1.
    recall : float
        The share of the true neighbours to find. With 1 the search is exact.
    sketch_size : int, "auto" or None
        The number of columns of the small copy; None for an exact search.
    random_state : int, Generator, RandomState or None
        The seed of the map and of the sample.

    Attributes
    ----------
    recall_ : float
        An estimate, from a sample of the indexed rows at `n_neighbors`; 1 for an exact search.
        For dense rows and a copy of 256 columns or more, the reference is not exact either: it is
        a search so wide that a Gaussian map would lose a neighbour with probability 1e-9.
    n_checked_ : int
        The number of rows in that sample; 0 for an exact search.
    sketch_size_ : int or None
        The number of columns of the small copy; None for an exact search.
    n_samples_fit_ : int
        The number of rows indexed. They are not copied, so leave them unchanged.

    Examples
    --------
    >>> search = NearestNeighbors(1).fit([[0, 0], [3, 4], [3, 5]])
    >>> distances, indices = search.kneighbors()
    >>> distances.ravel(), indices.ravel()
    (array([5., 1., 1.]), array([1, 2, 1]))
    """

    def __init__(
        self,
        n_neighbors: int = 10,
        *,
        metric: str = "euclidean",
        recall: float = 0.99,
        sketch_size: int | Literal["auto"] | None = "auto",
        random_state: RandomSource = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.recall = recall
        self.sketch_size = sketch_size
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Index the rows of `X`, which may be dense or sparse; `y` is ignored."""
        k = check_integer("n_neighbors", self.n_neighbors)
        metric = check_choice("metric", self.metric, METRICS)
        recall = check_fraction("recall", self.recall, allow_one=True)
        seed = as_seed(self.random_state)
        X = estimator_rows(self, X, reset=True, to_float=False, finite=False)
        with np.errstate(over="ignore", invalid="ignore"):
            coordinates = MetricCoordinates.of(X, metric)
            self._index, self._coordinates = ScoredRows(coordinates.place(X)), coordinates
        size = self._wanted_size(self._index.X, k)
        self.n_samples_fit_ = self._n_features_out = X.shape[0]
        self.recall_, self.n_checked_ = 1.0, 0
        self.sketch_size_: int | None = None
        self._tree = None
        if size is not None and recall < 1 and k < len(self._index):
            with stage("Indexing rows"), watching(None):
                self._try_small_copy(size, k, recall, seed)
            return self
        self._index.squares()  # Refuses NaN now, as projecting would have.
        if X.shape[1] <= _WIDEST_TREE and not sparse.issparse(X):
            self._tree = KDTree(self._index.X)
        return self

    def kneighbors(
        self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> tuple[Array, Array] | Array:
        """Find the neighbours of each row, nearest first.

        Parameters
        ----------
        X : array or sparse matrix, optional
            The queries. By default the indexed rows, none of which is its own neighbour.
        n_neighbors : int, optional
            How many to find, if not the estimator's own number.
        return_distance : bool
            Whether to return the distances too.

        Returns
        -------
        distances : ndarray of shape (n_queries, n_neighbors)
            Only with `return_distance`.
        indices : ndarray of shape (n_queries, n_neighbors)
            Row numbers in the indexed data.
        """
        check_is_fitted(self)
        k = check_integer("n_neighbors", self.n_neighbors if n_neighbors is None else n_neighbors)
        if k > (available := self.n_samples_fit_ - (X is None)):
            raise ValueError(
                f"n_neighbors={k}, but each query has only {available} rows to choose from. "
                "Ask for fewer neighbours."
            )
        queries = self._index if X is None else self._queries(X)
        distances, indices = self._find(queries, k, skip_own=X is None)
        return (distances, indices) if return_distance else indices

    def transform(self, X: Any) -> Matrix:
        """Return a CSR graph of distances, for estimators with ``metric="precomputed"``.

        As with scikit-learn's ``KNeighborsTransformer``, each row has ``n_neighbors + 1`` entries,
        nearest first, since an indexed row is its own neighbour at a stored distance of 0.
        """
        check_is_fitted(self)
        return self._graph(self._queries(X))

    def fit_transform(self, X: Any, y: object = None) -> Matrix:
        """Index the rows of `X` and return their graph, as `transform` does."""
        return self.fit(X)._graph(self._index)

    def set_output(self, *, transform: str | None = None) -> "NearestNeighbors":
        """Change nothing: the graph stays sparse, also in a pipeline that passes data frames."""
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _wanted_size(self, X: Matrix, k: int) -> int | None:
        n, d = X.shape
        if self.sketch_size is None:
            return None
        if not is_auto(self.sketch_size):
            size = check_integer("sketch_size", self.sketch_size)
            return size if size < d else None
        size = min(max(d // 8, 256), 1024)
        if sparse.issparse(X):
            counts = np.unique(X.indices, return_counts=True)[1].astype(float)
            exact = _SPARSE_COST * float(counts @ counts) / n**2
        else:
            exact = d
        return size if min(exact, d) >= 4 * size and n > 2 * PAIR_COST * k else None

    def _try_small_copy(self, size: int, k: int, recall: float, seed: int) -> None:
        """Widen the search until a sample meets `recall`; stay exact if it then saves nothing."""
        index, n = self._index, len(self._index)
        self._map = sketch(index.X, size, seed)
        small = dense(self._map.project(index.X))
        self._small_center = small.mean(axis=0)
        self._small = ScoredRows(small - self._small_center)

        # Enough neighbours that a few misses are allowed, and so can be seen.
        n_checked = min(int(np.clip(math.ceil(3 / (1 - recall) / k), *_SAMPLED_ROWS)), n)
        own = np.sort(np.random.default_rng(seed).choice(n, n_checked, replace=False))
        sample = index[own]
        # The maps of dense rows keep to the chi-squared law, so a far wider search is as good as an
        # exact one and saves a pass over the data. Sparse signs and narrow maps may stray from it.
        widest = Screen(self._small, self._small[own], float(chdtri(size, _NEGLIGIBLE)) / size)
        trusted = size >= _NARROWEST_TRUSTED and not sparse.issparse(index.X)
        reference = search(index, sample, k, own, widest if trusted else None)
        last = reference.squares[:, -1:]
        self._recall, self._slack = recall, _least_slack(size, k, recall)
        while True:
            found = search(
                index, sample, k, own, Screen(self._small, self._small[own], self._slack)
            )
            if is_auto(self.sketch_size) and found.n_measured >= n_checked * n:
                del self._map, self._small
                return
            measured = float(np.mean(found.squares <= last * (1 + 1e-6)))
            if measured >= recall:
                self.sketch_size_, self.recall_, self.n_checked_ = size, measured, n_checked
                return
            self._slack = 2 * self._slack - 1

    def _queries(self, X: Any) -> ScoredRows:
        X = estimator_rows(self, X, reset=False, to_float=False, finite=False)
        check_finite(X)
        rows = self._coordinates.place(X)
        if sparse.issparse(self._index.X):
            rows = sparse.csr_array(rows.astype(float_dtype(rows.dtype), copy=False))
        queries = ScoredRows(rows)
        queries.squares()
        return queries

    def _find(self, queries: ScoredRows, k: int, *, skip_own: bool) -> tuple[Array, Array]:
        own = np.arange(len(queries)) if skip_own else None
        if self._tree is not None:
            squares, indices = _ask_tree(self._tree, dense(queries.X), k, own)
        else:
            found = search(self._index, queries, k, own, self._screen(queries, k))
            squares, indices = found.squares, found.indices
        # Zero rows share an axis, but are as far from each other as from any row.
        zeros = self._coordinates.zero_rows(queries.X)
        squares[zeros] = 2
        if queries is self._index and not skip_own:
            is_other = indices[zeros] != zeros[:, None]
            is_other[is_other.all(axis=1), -1] = False
            indices[zeros, 1:] = indices[zeros][is_other].reshape(len(zeros), k - 1)
            indices[zeros, 0], squares[zeros, 0] = zeros, 0
        dtype = np.result_type(self._index.dtype, queries.dtype)
        with np.errstate(over="ignore"):
            distances = self._coordinates.distances(squares).astype(dtype)
        if np.isinf(distances).any():
            raise ValueError(f"The distances overflow {dtype}. Scale X down first.")
        return distances, indices

    def _screen(self, queries: ScoredRows, k: int) -> Screen | None:
        if self.sketch_size_ is None:
            return None
        # Fewer neighbours than `fit` planned for need more slack.
        slack = max(self._slack, _least_slack(self.sketch_size_, k, self._recall))
        if queries is self._index:
            return Screen(self._small, self._small, slack)
        small = ScoredRows(dense(self._map.project(queries.X)) - self._small_center)
        return Screen(self._small, small, slack)

    def _graph(self, queries: ScoredRows) -> Matrix:
        k = min(check_integer("n_neighbors", self.n_neighbors) + 1, self.n_samples_fit_)
        return neighbor_graph(*self._find(queries, k, skip_own=False), self.n_samples_fit_)


def neighbor_graph(values: Array, indices: Array, n_columns: int) -> Matrix:
    """Lay out one row of values for each query as a CSR array, keeping their order and zeros."""
    n, k = indices.shape
    # Graph routines in SciPy and scikit-learn take only 32-bit indices.
    kind = np.int32 if max(n * k, n_columns) < 2**31 else np.int64
    starts = np.arange(0, n * k + 1, k, dtype=kind)
    return sparse.csr_array(
        (values.flatten(), indices.astype(kind).ravel(), starts), (n, n_columns)
    )


def _least_slack(size: int, k: int, recall: float) -> float:
    # Only the last few neighbours are near the limit, so each may bear more than its share of
    # the misses. A Gaussian map stretches a squared distance past the slack with that chance.
    risk = min((1 - recall) * min((k + 1) / 2, 5), 0.25)
    return max(float(chdtri(size, risk)) / size, 1 + 1 / size)


def _ask_tree(tree: KDTree, queries: Array, k: int, own: Array | None) -> tuple[Array, Array]:
    distances, indices = tree.query(queries, range(1, k + 1 + (own is not None)))
    if own is not None:
        # Among many duplicates a row may not find itself; then the last one found goes instead.
        kept = indices != own[:, None]
        kept[kept.all(axis=1), -1] = False
        distances, indices = distances[kept].reshape(-1, k), indices[kept].reshape(-1, k)
    return distances**2, indices
