"""Certificates of tables whose columns have mixed scales and offsets, against plain subtraction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rows import InBlocks
from scipy import sparse
from scipy.spatial.distance import pdist

import isometry as iso
from isometry.distortion._internal import Check, Sides

pytestmark = pytest.mark.filterwarnings("ignore:Columns? .* of the variance", "ignore:No fewer")


def table(seed, dtype):
    """Every row has columns of its own, so no pair is one of repeats and none may be excused."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(20, 220), rng.integers(12, 60)
    X = rng.normal(size=(n, d)) * 10.0 ** rng.uniform(-3, 3, d)
    for column in rng.choice(d, rng.integers(1, d // 2), replace=False):
        size = 10.0 ** rng.integers(3, 13)
        X[:, column] = [
            X[:, column] + size,
            size + size / 2e4 * rng.integers(0, 4, n),
            np.where(rng.random(n) < rng.random(), -size, X[:, column]),
            size * rng.permutation(n),
        ][rng.integers(4)]
    return X.astype(dtype)


def errors(X, Y):
    return np.abs(pdist(np.float64(Y), "sqeuclidean") / pdist(np.float64(X), "sqeuclidean") - 1)


def dated():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 100))
    X[:, 0] = 1.7e9 + 86400 * rng.integers(0, 30, 300)
    return np.float32(X)


TYPES = st.sampled_from([np.float32, np.float64])


@given(st.integers(0, 10**6), TYPES, st.integers(1, 12), st.sampled_from([None, 200_000]))
def test_certify_is_plain_subtraction(seed, dtype, k, memory):
    X = table(seed, dtype)
    Y = X[:, np.argsort(-np.float64(X).var(axis=0))[:k]]
    found = iso.certify(X, Y, eps=0.1)
    if memory:
        sides = Sides(InBlocks(X, memory), InBlocks(Y, memory))
        found = Check(sides, 0.1).all_pairs().certificate(exhaustive=True)
    true = errors(X, Y)
    assert (found.n_outside, found.n_near_duplicates) == (np.sum(true > 0.1), 0)
    assert found.distortion == pytest.approx(true.max(), abs=1e-8)


@given(st.integers(0, 10**6), TYPES, st.sampled_from([0, 0.9]))
def test_a_fit_is_true_of_its_output(seed, dtype, coverage):
    X = table(seed, dtype)
    model = iso.CertifiedProjection(eps=0.3, coverage=coverage, random_state=seed)
    worst = errors(X, model.fit_transform(X)).max()
    assert (model.certificate_.holds, worst <= 0.3) == (True, True)
    assert model.certificate_.distortion == pytest.approx(worst, abs=1e-8)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_column_of_dates_excuses_no_pair(form):
    X = dated()
    found = iso.certify(form(X), X[:, :1], eps=0.01)
    assert (found.distortion, found.n_outside) == (1, np.sum(pdist(X[:, :1]) == 0))
    Y = iso.CertifiedProjection(eps=0.2, random_state=0).fit_transform(form(X))
    assert errors(X, Y.toarray() if sparse.issparse(Y) else Y).max() <= 0.2


def test_large_values_in_most_columns_excuse_nothing_in_the_others(rng):
    X = np.full((60, 40), 9.97e36, np.float32)
    X[rng.random(X.shape) < 0.1] = 0
    X[1], X[:, 0] = X[0], np.arange(60)
    found = iso.certify(X, X[:, 1:], eps=0.1)
    assert (found.worst_pair, found.n_near_duplicates) == ((0, 1), 0)


def test_a_long_computation_rounds_small_values_like_large_ones(rng):
    X = np.float32(rng.normal(size=(50, 400)))
    X[0, :3] = 1e-9
    X[1] = X[0] + np.float32(3e-7 * rng.normal(size=400))
    Y = X.copy()
    Y[1] = Y[0]
    assert iso.certify(X, Y, eps=0.1).n_near_duplicates == 1
    assert not iso.certify(np.float64(X), Y, eps=0.1).holds


def test_a_small_change_in_one_large_value_is_no_rounding(rng):
    X = np.float32(np.c_[1e6 + 1e5 * rng.random(300), rng.normal(size=(300, 20))])
    X[1] = X[0]
    Y = X.copy()
    X[1, 0] += 2
    assert iso.certify(X, Y).worst_pair == (0, 1)


def test_equal_rows_may_not_part_behind_a_column_of_dates():
    X = np.float64(dated())
    X[1] = X[0]
    Y = X.copy()
    Y[1, 5] += 0.5
    assert iso.certify(X, Y).distortion == np.inf


def test_differences_whose_squares_vanish_still_count(rng):
    X = rng.normal(size=(30, 5))
    X[:2] = 0
    X[1, 0] = 1e-200
    Y = X.copy()
    Y[1, 0] = 2e-200
    assert iso.certify(X, Y).max_ratio == pytest.approx(4)


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_integers_that_floats_would_round_are_refused(dtype, rng):
    X = rng.integers(1000, size=(20, 9)).astype(dtype) + dtype(2**53)
    for job in (iso.CertifiedProjection().fit, lambda X: iso.certify(X, np.eye(20))):
        with pytest.raises(ValueError, match=r"2\*\*53"):
            job(X)


@pytest.mark.parametrize("form", ["csr", "coo"])
def test_entries_of_one_cell_add_up_beyond_their_type(form, rng):
    once = sparse.random_array((100, 1000), density=0.05, format="csr", rng=rng)
    twice = np.full(2 * once.nnz, 200, np.uint8), np.repeat(once.indices, 2), 2 * once.indptr
    X, model = sparse.csr_array(twice, once.shape).asformat(form), iso.CertifiedProjection(eps=0.3)
    Y = model.fit_transform(X)
    np.testing.assert_allclose(model.transform(X), Y, atol=0.1)
    assert errors(400 * (once.toarray() > 0), Y).max() <= 0.3
