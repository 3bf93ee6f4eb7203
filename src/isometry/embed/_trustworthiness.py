"""How far the neighbours in a layout are neighbours in the data (Venna and Kaski)."""

import numpy as np
from scipy import sparse

from isometry._common.arrays import Array, Matrix, row_blocks
from isometry._common.progress import stage
from isometry._distances import ScoredRows
from isometry.learn import NearestNeighbors
from isometry.learn._internal import MetricCoordinates

_N_NEIGHBORS = 5
_MOST_CHECKED = 1000
_MOST_WIDENED = 2**22


def trustworthiness(X: Matrix, points: Array, seed: int) -> tuple[float, int]:
    """Return scikit-learn's measure, averaged over a sample of rows, and the sample's size.

    Ranks are taken among all rows, in the original space, a block at a time.
    """
    n = len(points)
    k = min(_N_NEIGHBORS, (n - 1) // 2)
    if k == 0:
        return 1.0, n
    checked = np.sort(np.random.default_rng(seed).permutation(n)[:_MOST_CHECKED])
    shown = np.asarray(NearestNeighbors(k, recall=1).fit(points).kneighbors()[1])
    # Single precision blurs the ranks of rows far from the origin, and sparse ones are not centred.
    if sparse.issparse(X) or X.size <= _MOST_WIDENED:
        X = X.astype(np.float64, copy=False)
    rows = ScoredRows(MetricCoordinates.of(X, "euclidean").place(X))
    excess = 0.0
    with stage("Checking the layout", len(checked)) as advance:
        for run in row_blocks(len(checked), 8 * n):
            own = checked[run]
            scores = rows.scores(rows[own])
            scores[np.arange(len(own)), own] = np.inf
            for score in np.take_along_axis(scores, shown[own], axis=1).T:
                # Tied rows share the middle rank, so that ties earn no credit.
                nearer, no_farther = (
                    (scores < score[:, None]).sum(1),
                    (scores <= score[:, None]).sum(1),
                )
                ranks = np.where(nearer < k, 0, (nearer + 1 + no_farther) / 2)
                excess += float(np.maximum(ranks - k, 0).sum())
            advance(len(own))
    return 1 - 2 * excess / (len(checked) * k * (2 * n - 3 * k - 1)), len(checked)
