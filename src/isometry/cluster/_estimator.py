"""The clustering estimator: it makes a small copy, runs a method on it, and fits subspaces."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from isometry._common.arrays import Array, Matrix
from isometry._common.estimators import estimator_rows
from isometry._common.parameters import check_choice, check_flag, check_integer, is_auto
from isometry._common.progress import stage
from isometry._common.seeds import RandomSource, as_seed
from isometry._sketch import AlignedCopy, SmallCopy, chosen_size, hides_neighbors
from isometry.cluster._bases import cluster_flats, in_input_space, nearest_flat
from isometry.cluster._count import Count, estimate_count
from isometry.cluster._duplicates import over_all_rows, representatives
from isometry.cluster._method import Method
from isometry.cluster._methods.ensc import ElasticNet
from isometry.cluster._methods.gpca import GPCA
from isometry.cluster._methods.k_subspaces import KSubspaces
from isometry.cluster._methods.lrr import LRR
from isometry.cluster._methods.lsa import LSA
from isometry.cluster._methods.omp import OMP
from isometry.cluster._methods.ridge import Ridge
from isometry.cluster._methods.shape_interaction import ShapeInteraction
from isometry.cluster._methods.ssc import SSC
from isometry.cluster._methods.tsc import TSC
from isometry.cluster._problem import Partition, Problem
from isometry.cluster._spectral import warn_if_in_pieces
from isometry.cluster._stability import graph_stability
from isometry.cluster._vote import Vote, cluster_means
from isometry.cluster._warnings import warn_if_unreliable
from isometry.geometry._internal import distances_among, distances_to
from isometry.linalg._internal import orthonormalised

METHODS: dict[str, type[Method]] = {
    "ridge": Ridge,
    "ssc": SSC,
    "ensc": ElasticNet,
    "omp": OMP,
    "tsc": TSC,
    "lrr": LRR,
    "k_subspaces": KSubspaces,
    "shape_interaction": ShapeInteraction,
    "lsa": LSA,
    "gpca": GPCA,
}
# Below this fit, the rows' neighbours predict better than the subspaces do.
_FIT_TO_PREDICT = 0.99


class SubspaceClustering(ClusterMixin, BaseEstimator):
    """Cluster rows that lie near a few low-dimensional subspaces, from a small copy of them.

    Parameters
    ----------
    n_clusters : int, optional
        The number of clusters. None estimates it, up to about 100, from the eigenvalues of
        neighbour graphs, and warns if the estimate is unsure.
    method : str or configured method, default="ridge"
        One of ``"ridge"``, ``"ssc"``, ``"ensc"``, ``"omp"``, ``"tsc"``, ``"lrr"``,
        ``"k_subspaces"``, ``"shape_interaction"``, ``"lsa"`` and ``"gpca"``, or an object such as
        ``isometry.cluster.SSC(penalty=0.01)``. Methods that need n×n memory refuse more than
        15,000 rows.
    sketch_size : int, "auto" or None, default="auto"
        The columns of the small copy. ``"auto"`` is 15 for each cluster, but from 600 to 2,400.
        None clusters the rows as they are, as does a size that is not below their width.
    affine : bool, default=False
        Whether the subspaces may miss the origin.
    random_state : int, Generator, RandomState or None
        The seed of the map, and of any sampling.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row, from 0. Equal rows get the same label.
    n_clusters_ : int
        The number of clusters.
    count_is_unsure_ : bool
        Whether that number was estimated, and does not stand out from others.
    stability_ : float
        How well the clusters come back when the graph's links (for k-means, the rows) get random
        weights, as an adjusted Rand index: 1 if exactly, and 0 if no better than by chance. Below
        0.5, `fit` warns.
    disagreement_ : float
        The largest share of rows that another, nearly as good clustering places elsewhere. Above
        0.2, `fit` warns. Only ``"ridge"`` compares clusterings; for other methods it is 0.
    subspace_fit_ : float
        The share of the rows that lie nearest to their own cluster's subspace. Below 0.8, `fit`
        warns that the subspaces do not describe the clusters.
    bases_ : list of arrays of shape (n_features, dimension)
        An orthonormal basis for each cluster; sparse if the input was.
    offsets_ : array of shape (n_clusters, n_features) or None
        With `affine`, a point on each subspace; sparse if the input was.
    outlier_scores_ : ndarray of shape (n_samples,)
        The `outlier_score` of each row.
    affinity_matrix_ : sparse array of shape (n_samples, n_samples) or None
        The symmetric graph that was cut, or that judged k-means; None for ``"k_subspaces"``.
    coefficients_ : sparse array of shape (n_samples, n_samples) or None
        For ``"ssc"``, ``"ensc"`` and ``"omp"``: each scaled row in terms of the others.
    method_ : configured method
        The method, with the settings that were chosen.
    sketch_ : map or None
        The map that made the small copy.
    sketch_size_ : int
        The number of dimensions worked in.
    converged_ : bool
        Whether the method's solver met its stopping rule.
    n_iter_ : int
        The iterations that it took; 1 for a direct method.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if the input had any.

    Examples
    --------
    >>> from isometry.cluster import clustering_error, make_subspaces
    >>> X, truth = make_subspaces(300, 2000, n_clusters=3, dimension=4, rng=0)
    >>> model = SubspaceClustering(random_state=0).fit(X)
    >>> model.n_clusters_, clustering_error(truth, model.labels_), model.bases_[0].shape
    (3, 0.0, (2000, 4))
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        method: str | Method = "ridge",
        sketch_size: int | str | None = "auto",
        affine: bool = False,
        random_state: RandomSource = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.sketch_size = sketch_size
        self.affine = affine
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Cluster the rows of `X`.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.
        y : ignored
            Accepted for use in pipelines.

        Returns
        -------
        self
        """
        method = self._configured_method()
        check_flag("affine", self.affine)
        X = estimator_rows(self, X, reset=True, to_float=False, finite=False)
        n_clusters = self._checked_count(X.shape[0])
        method._check_size(X.shape[0])
        seed = as_seed(self.random_state)
        as_they_are = is_auto(self.sketch_size) and not method._mixes_columns_safely()
        size = chosen_size(None if as_they_are else self.sketch_size, n_clusters or 1, X.shape[1])
        with stage("Making the small copy"):
            copy, compressed = SmallCopy.fit(X, size, self.affine, seed)
        self._copy, rows = copy, copy.scale(compressed)
        source = representatives(compressed, None if self.affine else rows)
        distinct = self._distinct_rows(rows, source)

        linked = self._rows_to_link(X, rows, copy)[distinct]
        lengths = self._lengths(compressed, rows)[distinct]
        self._longest = lengths.max()
        lengths = (lengths / self._longest).astype(linked.dtype)
        problem = Problem(linked, lengths, 1, bool(self.affine), np.random.default_rng(seed))
        count = estimate_count(problem) if n_clusters is None else Count(n_clusters)
        problem = replace(problem, n_clusters=count.n_clusters)
        partition = _partition(method, problem)

        labels = np.full(len(rows), np.bincount(partition.labels).argmax())
        labels[distinct] = partition.labels
        self.labels_ = labels[source]
        self.n_clusters_ = int(labels.max()) + 1
        self.method_ = method.set_params(**partition.settings)
        self.sketch_, self.sketch_size_ = copy.map, size
        self.converged_, self.n_iter_ = partition.converged, partition.n_iter
        self._keep_links(partition, distinct, source, rows)
        self._fit_subspaces(X, compressed, rows, distinct, partition)
        distances = distances_to(self._flats, rows)
        self.outlier_scores_ = distances.min(axis=1)
        nearest = nearest_flat(self._flats, distances[distinct])
        self.subspace_fit_ = float(np.mean(nearest == partition.labels))
        self.stability_ = _stability(partition, problem)
        self.count_is_unsure_ = not count.is_sure(partition.labels, self.stability_)
        self.disagreement_ = partition.disagreement
        self._means = cluster_means(problem, partition.labels) if partition.round else None
        votes = not (partition.round or self._subspaces_predict())
        self._vote = Vote(replace(problem), partition.labels) if votes else None
        warn_if_unreliable(self)
        return self

    def predict(self, X: Any) -> Array:
        """Assign rows to the fitted clusters.

        A row goes to the nearest mean if plain k-means made the clusters, and to the nearest
        subspace if those are clear-cut and reproduce `labels_`. Otherwise the fitted rows that are
        most like it vote, so the model keeps its small copy.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The cluster of each row.
        """
        X = self._checked(X)
        if self._vote is not None:
            return self._vote.assign((self._aligned or self._copy).apply(X))
        compressed = self._copy.compress(X)
        rows = self._copy.scale(compressed)
        if self._means is None:
            return nearest_flat(self._flats, distances_to(self._flats, rows))
        lengths = self._lengths(compressed, rows) / self._longest
        rows = rows if self._aligned is None else self._aligned.apply(X)
        return np.asarray(pairwise_distances_argmin(rows * lengths[:, None], self._means))

    def outlier_score(self, X: Any) -> Array:
        """Return the distance of each row from the nearest fitted subspace, in the small copy.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Larger is stranger. It is the sine of an angle, from 0 to 1; with `affine`, a distance
            relative to the spread of the fitted rows.
        """
        X = self._checked(X)
        rows = self._copy.apply(X)
        return np.asarray(distances_to(self._flats, rows).min(axis=1))

    def subspace_distances(self) -> Array:
        """Return the distance between each two fitted subspaces, in the small copy.

        Returns
        -------
        ndarray of shape (n_clusters, n_clusters)
            As `isometry.geometry.subspace_distance` measures it. Offsets are ignored.
        """
        check_is_fitted(self, "labels_")
        return distances_among([orthonormalised(flat.basis.astype(float)) for flat in self._flats])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(self, X: Any) -> Matrix:
        check_is_fitted(self, "labels_")
        return estimator_rows(self, X, reset=False, to_float=False, finite=False)

    def _rows_to_link(self, X: Matrix, rows: Array, copy: SmallCopy) -> Array:
        """Return the random copy, unless we chose its size and that is too blurred."""
        self._aligned = None
        ours = copy.map is not None and is_auto(self.sketch_size) and not self.affine
        if not (ours and hides_neighbors(rows)):
            return rows
        with stage("Aligning the small copy"):
            self._aligned = AlignedCopy.fit(X, rows)
            return self._aligned.apply(X)

    def _lengths(self, compressed: Array, rows: Array) -> Array:
        """Return what each compressed row was divided by, up to a common factor."""
        if self._copy.centre is not None:
            return np.ones(len(rows))
        return np.asarray(np.einsum("ij,ij->i", compressed, rows, dtype=np.float64))

    def _subspaces_predict(self) -> bool:
        if self.subspace_fit_ < _FIT_TO_PREDICT:
            return False
        made_the_clusters = self.affinity_matrix_ is None or self.n_clusters_ == 1
        return made_the_clusters or all(flat.is_sharp for flat in self._flats)

    def _configured_method(self) -> Method:
        if isinstance(self.method, Method):
            method: Method = clone(self.method)
            return method
        return METHODS[check_choice("method", self.method, METHODS)]()

    def _checked_count(self, n_rows: int) -> int | None:
        if self.n_clusters is None:
            return None
        if (count := check_integer("n_clusters", self.n_clusters)) > n_rows:
            raise ValueError(
                f"n_clusters={count} is more than the number of rows (n_samples={n_rows}). "
                "Ask for fewer clusters, or transpose data whose samples are its columns."
            )
        return count

    def _distinct_rows(self, rows: Array, source: Array) -> Array:
        """Return the rows to cluster: one of each kind, and none without a direction."""
        usable = np.full(len(rows), True) if self.affine else rows.any(axis=1)
        if not usable.any():
            raise ValueError("Every row of X is zero, so there are no subspaces to find.")
        if not usable.all():
            warnings.warn(
                f"{np.count_nonzero(~usable)} all-zero row(s), the first at {usable.argmin()} "
                "(counting from 0), lie in every subspace and were put in the largest cluster. "
                "Drop them if that is not what you want.",
                stacklevel=3,
            )
        return np.flatnonzero(usable & (source == np.arange(len(rows))))

    def _keep_links(
        self, partition: Partition, distinct: Array, source: Array, rows: Array
    ) -> None:
        self.affinity_matrix_ = self.coefficients_ = None
        if partition.graph is not None:
            graph = abs(over_all_rows(partition.graph, distinct, source, rows))
            self.affinity_matrix_ = graph.maximum(graph.T)
        if partition.coefficients is not None:
            self.coefficients_ = over_all_rows(partition.coefficients, distinct, source, rows)

    def _fit_subspaces(
        self, X: Matrix, compressed: Array, rows: Array, distinct: Array, partition: Partition
    ) -> None:
        self._flats, self.bases_ = [], []
        offsets: list[Matrix] = []
        clusters = [distinct[partition.labels == label] for label in range(self.n_clusters_)]
        with stage("Fitting subspaces", len(clusters)) as advance:
            for flat, members in cluster_flats(rows, clusters, partition.dimension, self.affine):
                basis, offset = in_input_space(X[members], compressed[members], flat)
                self._flats.append(flat)
                self.bases_.append(basis)
                offsets.append(offset)
                advance(1)
        stack = sparse.vstack if sparse.issparse(X) else np.vstack
        self.offsets_ = stack(offsets) if self.affine else None


def _partition(method: Method, problem: Problem) -> Partition:
    """Run the method unless the answer is forced, and warn of whatever fell short."""
    n = len(problem.rows)
    if n < problem.n_clusters:
        warnings.warn(
            f"There are only {n} distinct rows to cluster, so there are {n} clusters and not "
            f"{problem.n_clusters}." + " Multiples of a row count as one." * (not problem.affine),
            ConvergenceWarning,
            stacklevel=3,
        )
    if n <= problem.n_clusters:
        return Partition(np.arange(n), graph=sparse.csr_array((n, n)), stability=1.0)
    with stage(f"Clustering by {type(method).__name__}"):
        partition = method._partition(problem)
    warn_if_in_pieces(partition.n_pieces, problem.n_clusters)
    if not partition.converged:
        warnings.warn(
            f"{type(method).__name__} stopped after {partition.n_iter} iterations without "
            "converging, so the clusters may be poor. Raise max_iter.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return partition


def _stability(partition: Partition, problem: Problem) -> float:
    if partition.stability is not None:
        return partition.stability
    return graph_stability(partition.graph, partition.labels, problem)
