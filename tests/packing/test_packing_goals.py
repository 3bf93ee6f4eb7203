import numpy as np
import pytest
from numpy.testing import assert_array_equal
from packable import AWKWARD, clustered, distortion, few_rows, recall, unit, with_twins
from scipy import sparse

import isometry as iso

pytestmark = few_rows


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("name", AWKWARD)
def test_every_pair_is_within_eps(name, rng):
    X = AWKWARD[name](rng)
    given = X.copy()
    packed = iso.pack(X, eps=0.2, rng=0)
    found, certificate = distortion(X, packed.unpack()), packed.certificate
    assert found <= 0.2
    assert (certificate.holds, certificate.exhaustive) == (True, True)
    assert certificate.distortion == pytest.approx(found, abs=1e-9)
    assert certificate.n_pairs == len(X) * (len(X) - 1) // 2
    assert_array_equal(X, given)


@pytest.mark.parametrize("name", ["ordinary", "zero rows and columns", "unequal lengths", "huge"])
def test_for_cosines_eps_is_about_the_unit_rows(name, rng):
    X = AWKWARD[name](rng)
    Y = iso.pack(X, eps=0.2, metric="cosine", rng=0).unpack()
    assert distortion(unit(X), Y) <= 0.2 + 1e-5
    assert np.linalg.norm(Y, axis=1) == pytest.approx(1.0 * X.any(axis=1), abs=1e-6)


def test_eps_is_a_tenth_by_default_and_may_be_beyond_any_code(rng):
    X = clustered(rng, 100, 8)
    assert iso.pack(X).certificate.eps == 0.1
    assert distortion(X, iso.pack(X, eps=1e-6).unpack()) <= 1e-6


@pytest.mark.parametrize("noise", [0, 1e-2, 1e-4])
def test_near_duplicates_cost_about_as_much_as_other_rows(noise, rng):
    usual = iso.pack(clustered(rng, 900, 128), eps=0.2, rng=0).bytes_per_row
    assert iso.pack(with_twins(rng, noise, 900, 128), eps=0.2, rng=0).bytes_per_row < 1.5 * usual


@pytest.mark.parametrize("name", ["ordinary", "near-duplicates", "unequal lengths"])
@pytest.mark.usefixtures("sampled")
def test_beyond_the_budget_the_verdict_is_sampled_and_true(name, rng):
    X = np.vstack([AWKWARD[name](rng) for _ in range(2)])
    packed = iso.pack(X, eps=0.2, rng=0)
    certificate, whole = (
        packed.certificate,
        iso.certify(X, packed.unpack(), eps=0.2, max_pairs="all"),
    )
    assert (certificate.holds, certificate.exhaustive) == (True, False)
    assert whole.share_rows_outside <= certificate.share_rows_outside < 0.05


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("size", [5, 24])
def test_rows_take_at_most_the_bytes_asked_for(name, size, rng):
    X = AWKWARD[name](rng)
    packed = iso.pack(X, bytes_per_row=size, rng=0)
    Y = packed.unpack()
    assert packed.bytes_per_row <= size
    assert (Y.shape, packed.certificate) == (X.shape, None)
    assert np.isfinite(Y).all()
    assert not Y[~X.any(axis=1)].any()


@pytest.mark.parametrize(
    "name", ["a constant column", "an offset in float32", "an offset in float64", "tiny", "huge"]
)
def test_offsets_and_units_cost_no_precision(name):
    def error(X):
        gaps = iso.pack(X, bytes_per_row=24, rng=0).unpack().astype(float) - X
        return np.linalg.norm(gaps) / np.linalg.norm(X - X.mean(axis=0, dtype=float))

    plain, moved = (error(AWKWARD[key](np.random.default_rng(0))) for key in ("ordinary", name))
    assert moved < 1.25 * plain


def test_short_rows_are_as_precise_as_long_ones(rng):
    X = AWKWARD["unequal lengths"](rng)
    Y = iso.pack(X, bytes_per_row=34, rng=0).unpack()
    assert Y.dtype == np.float32
    assert (np.linalg.norm(Y - X, axis=1) < 0.3 * np.linalg.norm(X, axis=1)).all()


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "inner_product"])
@pytest.mark.parametrize("wanted", [0.8, 0.95])
def test_a_recall_is_met_on_unseen_rows_and_not_overshot(metric, wanted, rng):
    X, Q = clustered(rng, 3000, 96), clustered(rng, 1000, 96)
    packed = iso.pack(X, recall=wanted, metric=metric, rng=0)
    assert wanted <= packed.neighbor_recall < wanted + 0.02
    assert recall(packed.search(Q)[1], Q, X, metric) == pytest.approx(wanted, abs=0.03)


def test_the_recall_is_that_of_the_search_on_the_queries(rng, monkeypatch):
    monkeypatch.setattr("isometry.packing._recall._FEW_VALUES", 0)
    X, Q = clustered(rng, 3000), 2 * rng.normal(size=(300, 40))
    packed = iso.pack(X, recall=0.9, queries=Q, rng=0)
    assert packed.neighbor_recall == pytest.approx(recall(packed.search(Q)[1], Q, X), abs=1e-3)
    assert packed._contents.n_probes < packed._contents.records.model.n_lists


def test_a_recall_out_of_reach_is_said(rng):
    with pytest.warns(UserWarning, match="recall=0.9999 is out of reach"):
        assert iso.pack(clustered(rng, 3000), recall=0.9999, rng=0).neighbor_recall < 0.9999


def test_a_recall_from_few_queries_is_said(rng):
    with pytest.warns(UserWarning, match="measured on 20 queries only"):
        iso.pack(clustered(rng, 60), recall=0.8)


def test_too_few_rows_for_the_model_are_said(rng, recwarn):
    iso.pack(clustered(rng), bytes_per_row=20)
    assert not recwarn
    with pytest.warns(UserWarning, match="too few to pay for the model"):
        iso.pack(clustered(rng, 50, 200), bytes_per_row=20)


def test_the_same_seed_gives_the_same_rows(rng):
    X = clustered(rng, 2500)
    assert_array_equal(*(iso.pack(X, bytes_per_row=16, rng=3).unpack() for _ in range(2)))


@pytest.mark.parametrize(
    "make",
    [lambda rng: rng.normal(size=(60, 9000)), lambda rng: sparse.random(60, 900, 0.1, rng=rng)],
)
def test_wide_or_sparse_rows_are_packed_after_reducing(make, rng):
    X = make(rng)
    with pytest.raises(ValueError, match="Reduce it first"):
        iso.pack(X)
    Y = iso.CertifiedProjection(eps=0.2, coverage=0, random_state=0).fit_transform(X)
    assert iso.certify(X, iso.pack(Y, eps=0.1).unpack()).distortion <= 1.2 * 1.1 - 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"eps": 0.1, "recall": 0.9}, "only one of"),
        ({"bytes_per_row": 4}, "bytes_per_row=4 is too few"),
        ({"bytes_per_row": 20.5}, "whole number"),
        ({"eps": 1.5}, "eps must be"),
        ({"recall": 1}, "recall must be"),
        ({"metric": "l1"}, "metric must be one of"),
        ({"queries": np.ones((3, 7))}, "queries has 7 columns, but the packed rows have 40"),
        ({"queries": np.ones((0, 40))}, "no rows"),
        ({"ids": [1, 2]}, "ids must name each of the 600 rows"),
        ({"ids": [None] * 600}, "ids must be all"),
    ],
)
def test_bad_arguments_are_refused(arguments, message, rng):
    with pytest.raises(ValueError, match=message):
        iso.pack(clustered(rng), **arguments)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_bad_rows_are_refused(metric, rng):
    X = clustered(rng)
    X[417, 3] = np.nan
    with pytest.raises(ValueError, match="X contains NaN at row 417, column 3"):
        iso.pack(X, metric=metric)
    with pytest.raises(ValueError, match="empty"):
        iso.pack(X[:0], metric=metric)
