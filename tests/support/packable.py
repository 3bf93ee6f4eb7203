"""Rows to pack, and the plain scan by which searches are judged."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

# Small inputs are quick, and their model is larger than their rows.
few_rows = pytest.mark.filterwarnings("ignore:The rows are too few", "ignore:Packing saves nothing")


def clustered(rng, n=600, d=40, dtype=np.float32):
    centres = np.random.default_rng(1).normal(size=(12, d))
    rows = centres[rng.integers(12, size=n)] + rng.normal(size=(n, d)) * np.arange(1, d + 1) ** -0.3
    return rows.astype(dtype)


def with_twins(rng, noise, n=600, d=40, dtype=np.float32):
    """A third of the rows repeat one of the first 60, apart from noise."""
    X = clustered(rng, n, d, dtype)
    X[-n // 3 :] = X[rng.integers(60, size=n // 3)] + noise * rng.normal(size=(n // 3, d))
    return X


def with_zeros(rng):
    X = clustered(rng) + 3
    X[::7], X[:, 3], X[:, 5] = 0, 0, 0
    return X


AWKWARD = {
    "ordinary": clustered,
    "zero rows and columns": with_zeros,
    "a constant column": lambda rng: np.column_stack([clustered(rng), np.full(600, 1e9)]),
    "equal rows": lambda rng: with_twins(rng, 0),
    "near-duplicates": lambda rng: with_twins(rng, 1e-3),
    "duplicates beyond float32": lambda rng: with_twins(rng, 1e-10, dtype=float),
    "an offset in float32": lambda rng: clustered(rng) + np.float32(1e4),
    "an offset in float64": lambda rng: clustered(rng, dtype=float) + 1e10,
    "unequal lengths": lambda rng: clustered(rng) * 10 ** rng.uniform(-5, 5, (600, 1)),
    "two far groups": lambda rng: (
        clustered(rng, dtype=float) + 1e5 * rng.integers(2, size=(600, 1))
    ),
    "tiny": lambda rng: clustered(rng, dtype=float) * 1e-100,
    "huge": lambda rng: clustered(rng, dtype=float) * 1e100,
    "bytes": lambda rng: rng.integers(256, size=(500, 33), dtype=np.uint8),
    "flags": lambda rng: rng.random((500, 20)) < 0.2,
    "half precision": lambda rng: clustered(rng, dtype=np.float16),
    "Fortran order": lambda rng: np.asfortranarray(clustered(rng)),
    "low rank": lambda rng: clustered(rng, d=3) @ rng.normal(size=(3, 50)),
    "one column": lambda rng: rng.normal(size=(300, 1)),
    "two columns": lambda rng: rng.normal(size=(300, 2)).astype(np.float32),
    "wider than long": lambda rng: clustered(rng, 30, 500),
    "two rows": lambda rng: clustered(rng, 2),
    "one row": lambda rng: clustered(rng, 1),
    "all equal": lambda rng: np.full((50, 9), 2.5),
    "all zero": lambda rng: np.zeros((50, 9)),
}


def unit(X):
    X = X.astype(float)
    return X / np.where(X.any(axis=1), np.linalg.norm(X, axis=1), 1)[:, None]


def scores(Q, X, metric):
    """Return what a search reports for each query and row, such that less is nearer."""
    Q, X = Q.astype(float), X.astype(float)
    if metric == "inner_product":
        return -Q @ X.T
    if metric == "euclidean":
        return cdist(Q, X)
    return np.where(np.outer(Q.any(1), X.any(1)), cdist(unit(Q), unit(X), "sqeuclidean") / 2, 1)


def recall(found, Q, X, metric="euclidean"):
    all_scores = scores(Q, X, metric)
    reach = np.sort(all_scores, axis=1)[:, [found.shape[1] - 1]]
    return np.mean(np.take_along_axis(all_scores, found, axis=1) <= reach)


def distortion(X, Y):
    """Return the largest error of a squared distance. Equal rows must stay equal."""
    before, after = (pdist(Z.astype(float), "sqeuclidean") for Z in (X, Y))
    assert not after[before == 0].any()
    return np.abs(after[before > 0] / before[before > 0] - 1).max(initial=0)
