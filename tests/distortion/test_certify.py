import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ratios import assert_describes, squared_distances
from scipy import sparse, stats

import isometry as iso
from isometry._distances import _budget, _grid, _products
from isometry.distortion import _comparison


def reduced(X, k=40):
    return X @ np.random.default_rng(1).normal(size=(X.shape[1], k)) / np.sqrt(k)


def hard_rows(name, rng):
    X = rng.normal(size=(120, 70))
    if name == "duplicates":
        X[50:60] = X[3]
    if name == "close pairs of norm 1e3":
        X *= 1e3 / np.linalg.norm(X, axis=1, keepdims=True)
        X[60:] = X[:60] + 1e-7 * rng.normal(size=(60, 70))
    if name == "shifted by 1e6":
        X += 1e6
    if name == "two tight clusters":
        X = 1e-6 * X + 1e3 * (np.arange(120) % 2)[:, None]
    if name == "sizes over 40 decades":
        X *= np.logspace(-20, 20, 120)[:, None]
    if name == "mostly zero":
        X *= rng.random(X.shape) < 0.02
    return X


@pytest.fixture(params=["one tile", "many tiles"])
def tiling(request, monkeypatch):
    if request.param == "many tiles":
        monkeypatch.setattr(_budget, "TILE_ROWS", 50)
        monkeypatch.setattr(_comparison, "_FEW_PAIRS", 0)
        monkeypatch.setattr(_budget, "MOST_LISTED", 100)
        monkeypatch.setattr(_products, "_SLAB", 32)
        monkeypatch.setattr(_grid, "SLAB_BYTES", 64)


@pytest.mark.usefixtures("tiling")
@pytest.mark.parametrize(
    "form", [np.asarray, np.float32, np.asfortranarray, sparse.csr_array, sparse.coo_matrix]
)
@pytest.mark.parametrize(
    "name",
    [
        "plain",
        "duplicates",
        "close pairs of norm 1e3",
        "shifted by 1e6",
        "two tight clusters",
        "sizes over 40 decades",
        "mostly zero",
    ],
)
def test_hard_rows_get_the_ratios_of_direct_subtraction(name, form, rng):
    X = form(hard_rows(name, rng))
    Y = iso.maps.Hadamard((40, 70)).project(X)
    certificate = iso.certify(X, Y, eps=0.3)
    assert_describes(certificate, X.tocsr() if sparse.issparse(X) else X, Y)


@given(
    st.integers(2, 40),
    st.integers(1, 30),
    st.integers(-30, 30),
    st.integers(-9, 9),
    st.sampled_from([None, 0.05, 0.9]),
)
def test_any_size_in_any_units(n, d, power, relative_power, eps):
    X = np.random.default_rng(n * d).normal(size=(n, d)) * 10.0**power
    Y = reduced(X, 5) * 10.0**relative_power
    assert_describes(iso.certify(X, Y, eps=eps), X, Y)


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_units_beyond_the_range_of_squares(scale, rng):
    X = rng.normal(size=(30, 20))
    assert_describes(iso.certify(X * scale, reduced(X) * scale), X, reduced(X))


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.int64, np.float16])
def test_other_types(dtype, rng):
    X = rng.integers(0, 2 if dtype is bool else 256, (50, 60)).astype(dtype)
    assert_describes(iso.certify(X, reduced(X), eps=0.4), X, reduced(X))


def test_one_bad_pair_among_two_million_is_named(rng):
    X = rng.normal(size=(2001, 30))
    X[1700] = X[41] + 1e-5 * rng.normal(size=30)
    Y = X.copy()
    Y[1700] = X[41] + 1.1 * (X[1700] - X[41])
    certificate = iso.certify(X, Y, eps=0.1)
    assert (certificate.holds, certificate.worst_pair, certificate.n_outside) == (
        False,
        (41, 1700),
        1,
    )
    assert certificate.distortion == pytest.approx(0.21)
    assert certificate.share_outside == 1 / 2_001_000


def test_a_verdict_within_rounding_of_eps_is_still_right(rng):
    X = rng.normal(size=(200, 50)).astype(np.float32)
    Y = reduced(X).astype(np.float32)
    distortion = np.abs(squared_distances(Y) / squared_distances(X) - 1)
    eps = np.sort(distortion)[-500:-498].mean()
    assert iso.certify(X, Y, eps=eps).n_outside == 499
    Y = iso.maps.Orthogonal((45, 50)).project(X)
    worst = np.abs(squared_distances(Y) / squared_distances(X) - 1).max()
    assert [iso.certify(X, Y, eps=worst + step).holds for step in (-1e-8, 1e-8)] == [False, True]


def test_an_exact_copy_has_no_distortion(rng):
    X = rng.normal(size=(300, 20))
    assert iso.certify(X, X).distortion == 0
    assert iso.certify(X, np.zeros((300, 1))).max_ratio == 0


def test_equal_rows_that_are_set_apart_break_the_promise():
    X = [[0, 0], [0, 0], [1, 0]]
    assert iso.certify(X, [[0], [1e-9], [1]], eps=0.1).holds
    certificate = iso.certify(X, [[0], [0.02], [1]], eps=0.1)
    assert (certificate.holds, certificate.distortion, certificate.worst_pair) == (
        False,
        np.inf,
        (0, 1),
    )


@pytest.mark.parametrize("far", [slice(None), slice(5, 6)], ids=["offset", "outlier"])
def test_large_values_excuse_no_split_of_equal_rows(far, rng):
    X = rng.normal(size=(30, 2))
    X[far] += 1e6
    X[1] = X[0]
    Y = X.copy()
    Y[1] += 0.01
    assert iso.certify(X, Y).distortion == np.inf


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csr_array])
def test_a_sample_does_not_depend_on_the_layout(form, rng):
    X = rng.normal(size=(100, 30)) * (rng.random((100, 30)) < 0.5)
    plain, other = (iso.certify(rows, reduced(X), max_pairs=900, rng=0) for rows in (X, form(X)))
    assert (other.worst_pair, other.distortion) == (
        plain.worst_pair,
        pytest.approx(plain.distortion),
    )


@pytest.mark.parametrize("X", [np.ones((1, 3)), np.ones((4, 3)), sparse.csr_array((4, 3))])
def test_without_distinct_rows_nothing_is_distorted(X):
    certificate = iso.certify(X, X, eps=0.1)
    assert (certificate.holds, certificate.distortion, certificate.worst_pair) == (True, 0, None)
    assert certificate.n_duplicates == certificate.n_pairs


def test_sparse_rows_of_any_width(rng):
    narrow = sparse.random_array((10, 200), density=0.1, format="csr", rng=rng)
    X = sparse.csr_array(
        (narrow.data, narrow.indices * np.int64(10**9), narrow.indptr), (10, 10**12)
    )
    assert_describes(iso.certify(X, reduced(narrow)), narrow, reduced(narrow))


def test_a_sample_says_so_and_its_bound_covers_the_truth(rng):
    X = rng.normal(size=(200, 60))
    Y = reduced(X)
    share = np.mean(np.abs(squared_distances(Y) / squared_distances(X) - 1) > 0.4)
    found = [iso.certify(X, Y, eps=0.4, max_pairs=500, rng=seed) for seed in range(300)]
    assert {(c.exhaustive, c.n_pairs, c.confidence) for c in found} == {(False, 500, 0.95)}
    assert sum(c.share_outside < share for c in found) <= stats.binom.isf(1e-4, 300, 0.05)
    assert np.mean([c.n_outside for c in found]) / 500 == pytest.approx(share, rel=0.05)
    interval = stats.binomtest(found[0].n_outside, 500, alternative="less").proportion_ci(0.95)
    assert found[0].share_outside == pytest.approx(interval.high)


def test_many_pairs_take_little_memory(rng):
    X = rng.normal(size=(10_001, 8)).astype(np.float32)
    Y = X * np.linspace(0.9, 1.1, 8, dtype=np.float32)
    tracemalloc.start()
    certificate = iso.certify(X, Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (certificate.exhaustive, certificate.n_pairs) == (True, 50_005_000)
    assert 0.81 <= certificate.min_ratio < certificate.max_ratio <= 1.21
    assert peak < 300e6


@pytest.mark.parametrize(
    ("X", "Y", "options", "message"),
    [
        (np.eye(3), np.eye(2), {}, "3 rows but Y has 2"),
        (np.eye(3)[:0], np.eye(3)[:0], {}, "X is empty"),
        (np.eye(2), [[0, 1], [np.nan, 0]], {}, "Y contains NaN at row 1, column 0"),
        ([[0, -np.inf], [0, 0]], np.eye(2), {}, "X contains infinity at row 0, column 1"),
        (pd.DataFrame([[0, 1], [2, None]], dtype="Float64"), np.eye(2), {}, "row 1, column 1"),
        (np.eye(2) * 1j, np.eye(2), {}, "Complex"),
        (np.eye(2), np.eye(2), {"eps": 0}, "eps"),
        (np.eye(2), np.eye(2), {"max_pairs": 0}, "max_pairs"),
    ],
)
def test_bad_input_is_refused(X, Y, options, message):
    with pytest.raises(ValueError, match=message):
        iso.certify(X, Y, **options)
