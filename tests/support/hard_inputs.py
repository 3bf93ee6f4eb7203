"""Rows on which fast maps are known to break their promise."""

import numpy as np
from scipy import sparse


def _ones_at(columns, d):
    n, m = columns.shape
    return sparse.csr_array(
        (np.ones(n * m, np.float32), columns.ravel(), np.arange(n + 1) * m), (n, d)
    )


def blocks(size):
    """Aligned runs of ones, spread over the whole width."""

    def make(n, d):
        n = min(n, d // size)
        starts = np.arange(n) * (d // size // n) * size
        return _ones_at(starts[:, None] + np.arange(size), d)

    return make


def strided(n, d):
    stride = d // 8
    return _ones_at(np.arange(min(n, stride))[:, None] + stride * np.arange(8), d)


def one_huge_coordinate(n, d):
    X = 1e3 * blocks(1)(n, d).toarray()
    noise = np.random.default_rng(0).normal(size=X.shape)
    return sparse.csr_array(np.float32(X + noise * (np.abs(noise) > 2.5)))


HARD_INPUTS = {
    "one-hot": blocks(1),
    "blocks of 2": blocks(2),
    "blocks of 4": blocks(4),
    "blocks of 8": blocks(8),
    "blocks of 16": blocks(16),
    "8 ones, strided": strided,
    "one huge coordinate": one_huge_coordinate,
}


def squared_gaps(Y):
    gram = Y @ Y.T
    gram = np.asarray(gram.toarray() if sparse.issparse(gram) else gram, np.float64)
    norms = np.diag(gram)
    return (norms[:, None] + norms - 2 * gram)[~np.tri(len(gram), dtype=bool)]


def count_failures(X, project, eps, n_draws):
    """Count the seeds for which `project(X, seed)` takes some pair outside eps."""
    before = squared_gaps(X)
    return sum(
        np.abs(squared_gaps(project(X, seed)) / before - 1).max() > eps for seed in range(n_draws)
    )
