import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from packable import AWKWARD, clustered, few_rows, scores, unit

import isometry as iso

pytestmark = few_rows
METRICS = ["euclidean", "cosine", "inner_product"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def queries_for(X, rng):
    """Rows themselves, rows between two others, and zero."""
    A, B = X[rng.integers(len(X), size=(2, 11))].astype(float)
    return np.vstack([A[:4], 0.9 * A + 0.1 * B, np.zeros(X.shape[1])])


def assert_nearest(found, Q, X, metric, atol):
    (distances, indices), expected = found, scores(Q, X, metric)
    distances = -distances if metric == "inner_product" else distances
    assert all(len(set(row)) == len(row) for row in indices.tolist())
    for values in (
        np.sort(expected)[:, : indices.shape[1]],
        np.take_along_axis(expected, indices, 1),
    ):
        assert (np.abs(distances - values) <= atol + 1e-5 * np.abs(values)).all()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("goal", [{"bytes_per_row": 20}, {"eps": 0.3}])
@pytest.mark.parametrize(
    "name",
    [
        *("ordinary", "zero rows and columns", "equal rows", "near-duplicates", "bytes", "tiny"),
        *("an offset in float64", "two columns", "wider than long", "one row", "all zero"),
    ],
)
def test_a_search_finds_what_unpacking_and_scanning_does(name, goal, metric, rng):
    X = AWKWARD[name](rng)
    if metric == "cosine" and "offset" in name:
        X -= 1e10 - 1e3
    packed, Q = iso.pack(X, metric=metric, rng=0, **goal), queries_for(X, rng)
    Y, k = packed.unpack(), min(10, len(X))
    # Sums of float32 blur a distance of zero by the root of their precision.
    spread = np.linalg.norm((unit(X) if metric == "cosine" else X).std(axis=0))
    atol = {"euclidean": 1e-3 * spread, "cosine": 1e-3 * spread**2 + 1e-12 + 2e-7 * (len(X) == 1)}
    atol = atol.get(metric, 1e-5 * np.abs(scores(Q, Y, metric)).max())
    assert_nearest(packed.search(Q, k), Q, Y, metric, atol + 1e-6 * np.abs(Y).max() * (len(X) == 1))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("name", AWKWARD)
def test_with_the_originals_the_answer_is_the_true_one(name, metric, rng):
    X = AWKWARD[name](rng)
    Q, k = queries_for(X, rng), min(5, len(X))
    for goal in ({"bytes_per_row": 8}, {"eps": 0.4}):
        found = iso.pack(X, metric=metric, rng=0, **goal).search(Q, k, originals=X)
        size = np.abs(scores(Q, X, metric)).max() if metric == "inner_product" else 0
        assert_nearest(found, Q, X, metric, 1e-12 * size + 1e-15 * (metric == "cosine"))


def test_few_lists_still_give_all_neighbours_asked_for(rng, monkeypatch):
    monkeypatch.setattr("isometry.packing._recall._FEW_VALUES", 0)
    X = clustered(rng, 2000)
    packed = iso.pack(X, bytes_per_row=12, rng=0)
    assert_nearest(packed.search(X[:3], 2000), X[:3], packed.unpack(), "euclidean", 1e-2)


def test_one_query_shared_between_threads_equals_a_batch(rng, monkeypatch):
    X, Q = clustered(rng, 2000), clustered(rng, 2100)
    packed = iso.pack(X, bytes_per_row=24, rng=0)
    monkeypatch.setattr("isometry.packing._index.threads_for", lambda work: 3)
    distances, indices = packed.search(Q)
    for rows in (slice(0, 1), slice(2098, 2100)):
        assert_array_equal(packed.search(Q[rows])[1], indices[rows])
        assert_allclose(packed.search(Q[rows])[0], distances[rows], rtol=1e-5)
    assert packed.search(Q[:0])[1].shape == (0, 10)


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X[:-1],
        lambda X: X[:, 1:],
        lambda X: X[::-1],
        lambda X: X + np.float32(1e-3),
        lambda X: np.where(np.arange(600)[:, None] == 7, X + 1, X),
    ],
)
def test_other_originals_are_refused(change, rng):
    X = clustered(rng)
    with pytest.raises(ValueError, match="does not hold the rows that were packed"):
        iso.pack(X, bytes_per_row=24).search(X[7:8], originals=change(X))


def test_bad_queries_are_refused(rng):
    packed = iso.pack(X := clustered(rng), bytes_per_row=16)
    for Q, message in [(X[:, 1:], "39 columns"), (X[0], "2-D"), (X * np.nan, "NaN")]:
        with pytest.raises(ValueError, match=message):
            packed.search(Q)
    with pytest.raises(ValueError, match="same units"):
        packed.search(X.astype(float) * 1e200)
    with pytest.raises(ValueError, match="n_neighbors must be a whole number from 1 to 600"):
        packed.search(X, 601)


def test_columns_of_frames_are_matched_by_name(rng):
    frame = pd.DataFrame(clustered(rng)).add_prefix("c")
    packed = iso.pack(frame, bytes_per_row=24)
    assert_array_equal(packed.search(frame.iloc[:9, ::-1], 1)[1].ravel(), np.arange(9))


def test_rows_are_picked_as_from_an_array_and_survive_pickling(rng):
    packed = iso.pack(AWKWARD["near-duplicates"](rng), eps=0.3)
    Y = pickle.loads(pickle.dumps(packed)).unpack()
    for rows in (5, -1, slice(None, None, -7), [599, 3, 3], np.arange(600) % 3 == 0, []):
        assert_array_equal(packed.unpack(rows), Y[rows])


@pytest.mark.parametrize("goal", [{"bytes_per_row": 24}, {"eps": 0.2}])
def test_appending_leaves_the_old_rows_and_their_certificate(goal, rng, recwarn):
    X, more = clustered(rng, 2000), clustered(rng, 150)
    packed = iso.pack(X, ids=np.arange(2000), rng=0, **goal)
    before, certificate = packed.unpack(), packed.certificate
    packed.append(more, ids=np.arange(5000, 5150))
    assert not recwarn
    assert (len(packed), packed.ids[-1], packed.certificate) == (2150, 5149, certificate)
    assert_array_equal(packed.unpack()[:2000], before)
    assert_array_equal(packed.search(more, 1)[1].ravel(), np.arange(2000, 2150))
    both = np.vstack([X, more])
    assert_nearest(packed.search(more, originals=both), more, both, "euclidean", 0)


def test_rows_that_fit_the_model_badly_give_a_warning(rng):
    packed = iso.pack(clustered(rng), bytes_per_row=16, rng=0)
    with pytest.warns(UserWarning, match="fit the model much worse"):
        packed.append(rng.normal(size=(30, 40)) * 1.2)


def test_a_refused_append_changes_nothing(rng):
    packed = iso.pack(X := clustered(rng), bytes_per_row=16, ids=list(map(str, range(600))))
    for rows, ids, message in [
        (X[:2], None, "Give ids to all or none"),
        (X[:2], [1, 2], "ids must be all"),
        (X[:2, 1:], ["a", "b"], "39 columns"),
        (X[:2] * np.inf, ["a", "b"], "infinity"),
        (X[:2].astype(float) * 1e40, ["a", "b"], "a file of their own"),
    ]:
        with pytest.raises(ValueError, match=message):
            packed.append(rows, ids)
    assert len(packed) == len(packed.ids) == 600
