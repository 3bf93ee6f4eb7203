"""The k-means clusterings that compete with the cuts of graphs. Their seeds are fixed."""

import warnings

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from isometry._common.arrays import Array
from isometry._common.rows import unit_rows
from isometry.cluster._spectral import in_order
from isometry.cluster._stability import agreement

_FEWEST_DIRECTIONS, _DIRECTIONS_PER_CLUSTER = 20, 3
# With many clusters, further starts cost more and change less.
_MOST_STARTS, _CENTRES_TO_TRY = 10, 60


def k_means(points: Array, n_clusters: int, weights: Array | None = None) -> Array:
    """Return labels. If too few of the points differ, there are fewer clusters."""
    n_starts = int(np.clip(_CENTRES_TO_TRY // n_clusters, 1, _MOST_STARTS))
    model = KMeans(n_clusters, n_init=n_starts, random_state=int(weights is not None))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return in_order(model.fit_predict(points, sample_weight=weights))


def k_means_stability(points: Array, labels: Array) -> float:
    """Return the agreement with a second run, from other starts and with random weights."""
    weights = np.random.default_rng(0).exponential(size=len(points))
    return agreement(labels, k_means(points, labels.max() + 1, weights))


def leading_directions(coordinates: Array, n_clusters: int) -> Array:
    """Return the leading principal coordinates, centred and of unit length.

    k-means finds far better clusters in these than in wide rows, where it is misled by noise.
    """
    leading = coordinates[:, : 1 + max(_FEWEST_DIRECTIONS, _DIRECTIONS_PER_CLUSTER * n_clusters)]
    return np.asarray(unit_rows(leading - leading.mean(axis=0)))
