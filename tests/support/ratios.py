"""The oracle for certificates: SciPy's direct subtraction in float64."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist


def squared_distances(X):
    return pdist(np.asarray(X.toarray() if sparse.issparse(X) else X, np.float64), "sqeuclidean")


def assert_describes(certificate, X, Y):
    before, after = squared_distances(X), squared_distances(Y)
    distinct = before > 0
    ratios = after[distinct] / before[distinct]
    assert certificate.exhaustive
    assert (certificate.n_pairs, certificate.n_duplicates) == (len(before), np.sum(~distinct))
    assert sum(certificate.histogram) == len(ratios)
    assert certificate.min_ratio == pytest.approx(ratios.min(), rel=1e-8, abs=0)
    assert certificate.max_ratio == pytest.approx(ratios.max(), rel=1e-8, abs=0)
    assert certificate.distortion == pytest.approx(np.abs(ratios - 1).max(), rel=1e-8, abs=1e-8)
    pair = list(certificate.worst_pair)
    worst = squared_distances(Y[pair]) / squared_distances(X[pair])
    assert abs(worst.item() - 1) == pytest.approx(certificate.distortion)
    if certificate.eps is not None:
        assert certificate.n_outside == np.sum(np.abs(ratios - 1) > certificate.eps)
        assert certificate.holds == (certificate.n_outside == 0)
