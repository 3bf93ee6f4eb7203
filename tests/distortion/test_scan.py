from collections import defaultdict

import numpy as np
import pytest
from ratios import assert_describes
from rows import InBlocks
from scipy import sparse, stats
from scipy.spatial.distance import cdist

import isometry as iso
from isometry._distances import ArraySource, MeasuredRows, _budget, nearest_rows
from isometry.distortion import _scope
from isometry.distortion._internal import Check, Sides, choose_scope

SOURCES = {"array": lambda X: ArraySource(X, keep=True), "blocks": lambda X: InBlocks(X, 250_000)}


@pytest.fixture
def rows(rng):
    X = rng.normal(size=(300, 50)).astype(np.float32)
    Y = (X @ rng.normal(size=(50, 40)) / np.sqrt(40)).astype(np.float32)
    with np.errstate(invalid="ignore"):
        excess = np.abs(cdist(Y, Y, "sqeuclidean") / cdist(X, X, "sqeuclidean") - 1)
    return X, Y, np.nan_to_num(excess)


def sides(X, Y, source="array"):
    return Sides(SOURCES[source](X), SOURCES[source](Y))


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("chosen", "among_them"),
    [(None, True), (np.arange(3, 300, 7), True), (np.arange(9, 80), False)],
)
def test_a_check_covers_the_pairs_asked_for(chosen, among_them, form, source, rows, monkeypatch):
    monkeypatch.setattr(_budget, "_LISTED_PAIR_BYTES", 0.5)
    X, Y, excess = rows
    asked, check = np.ones(excess.shape, bool), Check(sides(form(X), Y, source), 0.7, watch=0.5)
    if chosen is not None:
        is_chosen = np.isin(np.arange(300), chosen)
        asked = (np.logical_or if among_them else np.logical_xor).outer(is_chosen, is_chosen)
    asked = np.triu(asked, 1)
    tally = check.all_pairs() if chosen is None else check.rows(chosen, among_them=among_them)
    assert (tally.n_pairs, tally.n_outside) == (asked.sum(), (asked & (excess > 0.7)).sum())
    assert tally.distortion == pytest.approx(excess[asked].max())
    assert tally.rows_outside.tolist() == np.unique(np.nonzero(asked & (excess > 0.7))).tolist()
    first, second, ratios = tally.watched
    watched = np.zeros_like(asked)
    watched[np.minimum(first, second), np.maximum(first, second)] = True
    assert watched.sum() == len(first)
    assert watched[asked & (excess > 0.53)].all()
    assert not watched[~asked | (excess < 0.47)].any()
    assert np.abs(ratios - 1) == pytest.approx(excess[first, second], abs=0.03)


def test_a_full_watchlist_keeps_the_worst_of_every_row(rows, monkeypatch):
    monkeypatch.setattr(_budget, "MOST_LISTED", 1000)
    X, Y, excess = rows
    first, second, _ = Check(sides(X, Y), 0.3, watch=0.1).all_pairs().watched
    worst = np.zeros(300)
    np.maximum.at(worst, np.append(first, second), np.tile(excess[first, second], 2))
    assert len(first) <= 1000
    assert worst == pytest.approx(excess.max(axis=1), abs=0.05)


@pytest.mark.parametrize("source", SOURCES)
def test_lengths_are_watched_but_have_no_part_in_the_certificate(source, rows):
    X, Y, excess = rows
    errors = np.abs(np.sum(np.float64(Y) ** 2, axis=1) / np.sum(np.float64(X) ** 2, axis=1) - 1)
    check = Check(sides(X, Y, source), 0.9, watch=0.999 * errors.max(), lengths=True)
    for tally in (check.all_pairs(), check.rows(np.arange(5))):
        assert tally.length_error == pytest.approx(errors.max())
    assert check.all_pairs().distortion == pytest.approx(excess.max())
    assert errors.argmax() in tally.watched.first[tally.watched.second == 300]


def test_the_bound_from_sampled_rows_covers_the_truth(rows, sampled, monkeypatch):
    X, Y, excess = rows
    monkeypatch.setattr(_scope, "_FEWEST_SAMPLED", 30)
    bad = excess > 1
    share = bad.any(axis=1).mean()
    assert iso.certify(X, Y, eps=0.999999, max_pairs="all").share_rows_outside == share
    found = [iso.certify(X, Y, eps=0.999999, rng=seed) for seed in range(100)]
    assert {(c.exhaustive, c.n_sampled_rows, c.confidence) for c in found} == {(False, 30, 0.95)}
    assert sum(c.share_rows_outside < share for c in found) <= stats.binom.isf(1e-4, 100, 0.05)
    assert min(c.share_outside for c in found) >= bad.mean()
    perfect = iso.certify(X, X, eps=0.1, rng=0)
    assert perfect.share_rows_outside == pytest.approx(1 - 0.05 ** (1 / 30))


def test_the_budget_counts_work_and_not_rows():
    def scope(shape, memory=None):
        return choose_scope(InBlocks(np.broadcast_to(np.float32(0), shape), memory), "auto")

    assert scope((10_000, 10**6)).is_exhaustive
    assert not scope((20_000, 10**5)).is_exhaustive
    assert choose_scope(ArraySource(sparse.eye_array(20_000, 10**5).tocsr()), "auto").is_exhaustive
    assert scope((10**9, 10**3)).n_rows == 300
    # With little memory, most of the work is reading the rows again.
    assert [scope((60_000, 784), size).is_exhaustive for size in (10**8, 10**6)] == [True, False]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_rows_equal_to_within_rounding_are_counted_apart(form, rng):
    X = rng.normal(size=(50, 30)).astype(np.float32)
    X[9] = np.nextafter(X[4], np.float32(9))
    Y = X.copy()
    Y[9] = Y[4]
    certificate = iso.certify(form(X), Y, eps=0.01)
    assert (certificate.holds, certificate.n_near_duplicates, certificate.n_pairs) == (
        True,
        1,
        1225,
    )
    Y[9, 0] += 0.01
    assert iso.certify(form(X), Y, eps=0.01).worst_pair == (4, 9)


def test_an_offset_makes_no_rows_nearly_equal(rng):
    X = (rng.normal(size=(50, 30)) + 1e6).astype(np.float32)
    certificate = iso.certify(X, np.zeros((50, 1)), eps=0.1)
    assert (certificate.n_near_duplicates, certificate.n_outside) == (0, 1225)


@pytest.mark.parametrize("n", [2, 9, 700])
def test_nearest_rows_are_mostly_the_true_ones(n, rng):
    Z = (rng.normal(size=(n, 20)) + 100).astype(np.float32)
    true = np.argsort(cdist(Z, Z), axis=1)[:, 1:9]
    found = nearest_rows(Z, 8)
    assert found.shape == true.shape
    assert (found[:, :, None] == true[:, None, :]).any(axis=1).mean() > 0.95


@pytest.mark.parametrize("trouble", ["none", "equal", "repeat", "huge", "tiny", "sparse", "whole"])
def test_blocks_give_the_certificate_of_the_whole(trouble, rows):
    X, Y, _ = rows
    if trouble in ("equal", "repeat"):
        X[200], Y[200] = np.nextafter(X[5], X[5] + (trouble == "repeat")), Y[5]
    if trouble in ("huge", "tiny"):
        X[250:] *= 1e30 if trouble == "huge" else 1e-30
    if trouble == "whole":
        X[:150] = np.rint(10 * X[:150])
    X = sparse.csr_array(X) if trouble == "sparse" else X
    whole = vars(iso.certify(X, Y, eps=0.7))
    found = vars(Check(sides(X, Y, "blocks"), 0.7).all_pairs().certificate(exhaustive=True))
    for name in ("histogram", "n_sampled_rows"):
        del whole[name], found[name]
    assert (found.pop("worst_pair") == whole.pop("worst_pair")) or trouble == "huge"
    assert found == pytest.approx(whole, rel=1e-8)
    X[299, 0] = np.nan
    with pytest.raises(ValueError, match="NaN at row 299"):
        Check(sides(X, Y, "blocks"), 0.7).all_pairs()


@pytest.fixture
def coarse_asked(monkeypatch):
    """Record, for the rows of each width, whether each tile's estimates were to be coarse."""
    asked, estimates = defaultdict(list), MeasuredRows.estimates

    def recording(self, *arguments, coarse=False):
        asked[self.rows.shape[1]].append(coarse)
        return estimates(self, *arguments, coarse=coarse)

    monkeypatch.setattr(MeasuredRows, "estimates", recording)
    return asked


def test_coarse_estimates_are_given_up_for_the_narrower_side_first(coarse_asked, rng):
    X = rng.normal(size=(400, 300))
    # Rounding hardly blurs the distances of X, but does blur those in each of the two clusters.
    Y = X[:, :100] + 100 * (np.arange(400) % 2)[:, None]
    assert_describes(iso.certify(X, Y, eps=0.2), X, Y)
    assert coarse_asked == {300: [True], 100: [True, False]}


def test_coarse_estimates_are_tried_again_after_a_hard_tile(coarse_asked, rng, monkeypatch):
    monkeypatch.setattr(_budget, "TILE_ROWS", 100)
    X = rng.normal(size=(800, 300))
    X[:100] = X[0] + 0.01 * X[:100]
    Y = iso.maps.Hadamard((100, 300)).project(X)
    assert_describes(iso.certify(X, Y, eps=0.9), X, Y)
    assert coarse_asked[300][:2] == [True, False]
    assert any(coarse_asked[300][2:])


def test_large_tiles_are_cut_before_their_products_are_stored(rng, monkeypatch):
    X = 1e-6 * rng.normal(size=(900, 8)) + 1e3 * (np.arange(900) % 2)[:, None]
    Y, shapes, products = X[:, :6], [], MeasuredRows.products
    both = Sides(InBlocks(X, 10**6), InBlocks(Y, 10**6))

    def recording(*arguments):
        shapes.extend((found := products(*arguments)).inner.shape)
        return found

    monkeypatch.setattr(MeasuredRows, "products", recording)
    assert_describes(Check(both, 0.2).all_pairs().certificate(exhaustive=True), X, Y)
    assert max(shapes) <= both.budget.tile < both.budget.fused_tile
