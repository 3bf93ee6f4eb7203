import pickle

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import cluster, manifold, neighbors
from sklearn.metrics.pairwise import cosine_distances
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from isometry import NearestNeighbors
from isometry._distances import _screened as _search


@parametrize_with_checks([NearestNeighbors(), NearestNeighbors(3, metric="cosine", sketch_size=2)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def wide_rows(rng, n=600, d=2100, rank=5):
    return rng.normal(size=(n, rank)) @ rng.normal(size=(rank, d)) + 0.1 * rng.normal(size=(n, d))


def true_distances(X, queries=None, metric="euclidean"):
    D = cdist(X if queries is None else queries, X, metric)
    if queries is None:
        np.fill_diagonal(D, np.inf)
    return D


def recall(D, indices):
    last = np.sort(D, axis=1)[:, [indices.shape[1] - 1]]
    return np.mean(np.take_along_axis(D, indices, axis=1) <= last * (1 + 1e-6))


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.uint8, np.int64])
@pytest.mark.parametrize(("width", "sketch_size"), [(5, "auto"), (90, None), (90, 30)])
def test_distances_are_true_and_recall_is_met(metric, form, dtype, width, sketch_size, rng):
    rows = np.clip(128 + 20 * wide_rows(rng, 240, width, 3), 0, 255).astype(dtype)
    X, new = rows[:200], rows[200:]
    search = NearestNeighbors(4, metric=metric, sketch_size=sketch_size, random_state=0)
    search.fit(form(X))
    for queries in (None, new):
        D = true_distances(X, queries, metric)
        distances, indices = search.kneighbors(None if queries is None else form(queries))
        assert_allclose(distances, np.take_along_axis(D, indices, 1), rtol=1e-3, atol=1e-9)
        assert (np.diff(distances) >= 0).all()
        assert recall(D, indices) >= 0.99


def test_wide_rows_are_searched_in_a_small_copy(rng):
    X = wide_rows(rng, 400)
    search = NearestNeighbors(random_state=0).fit(X)
    assert search.sketch_size_ <= X.shape[1] / 4
    assert search.recall_ >= 0.99
    assert recall(true_distances(X), search.kneighbors(return_distance=False)) >= 0.99
    alone = pickle.loads(pickle.dumps(search)).kneighbors(X[7:8] + 1)[1]
    assert_array_equal(alone, search.kneighbors(X[:50] + 1)[1][7:8])


@pytest.mark.parametrize("size", [60, 256])
def test_the_reported_recall_is_that_against_an_exact_search(size, rng):
    # With so few rows the sample is all of them.
    X = rng.normal(size=(30, 5 * size))
    for seed in range(5):
        search = NearestNeighbors(2, sketch_size=size, recall=0.6, random_state=seed).fit(X)
        assert search.n_checked_ == 30
        assert search.recall_ == recall(true_distances(X), search.kneighbors()[1])


def test_asking_for_fewer_neighbours_than_were_fitted_loses_no_recall(rng):
    X = wide_rows(rng, 500, 300, 12)
    D, search = true_distances(X), NearestNeighbors(sketch_size=32, recall=0.9, random_state=0)
    later = recall(D, search.fit(X).kneighbors(n_neighbors=1)[1])
    assert later >= recall(D, search.set_params(n_neighbors=1).fit(X).kneighbors()[1]) >= 0.9


def test_rows_without_structure_are_searched_exactly(rng):
    search = NearestNeighbors(random_state=0).fit(rng.normal(size=(400, 2100)))
    assert (search.sketch_size_, search.recall_) == (None, 1)


def test_the_search_widens_until_the_sample_meets_the_recall(rng, monkeypatch):
    # Start it far too narrow.
    monkeypatch.setattr("isometry.learn._neighbors.estimator.chdtri", lambda size, risk: size)
    X = wide_rows(rng, 1500, 40, 6)
    search = NearestNeighbors(3, sketch_size=16, recall=0.995, random_state=0).fit(X)
    assert search._slack > 1 + 1.5 / 16
    assert search.recall_ >= 0.995
    measured = recall(true_distances(X), search.kneighbors()[1])
    assert measured == pytest.approx(search.recall_, abs=0.015)


@pytest.mark.parametrize("sketch_size", [None, 20])
@pytest.mark.parametrize(
    "change",
    [
        lambda X: X + 1e6,
        lambda X: X * 1e-8,
        lambda X: (X * 1e25).astype(np.float32),
        lambda X: (X * 1e-25).astype(np.float32),
        lambda X: (X + 1e4).astype(np.float32),
        lambda X: 1e-6 * X + 1e3 * (np.arange(len(X)) % 2)[:, None],
    ],
)
def test_units_and_offsets_do_not_matter(sketch_size, change, rng):
    X = change(wide_rows(rng, 200, 60, 3))
    distances, _ = NearestNeighbors(3, sketch_size=sketch_size, random_state=0).fit(X).kneighbors()
    expected = np.sort(true_distances(X), axis=1)[:, :3]
    assert np.mean(np.isclose(distances, expected, rtol=1e-5, atol=0)) >= 0.99


@pytest.mark.parametrize("width", [2, 30])
def test_a_duplicate_is_a_neighbour_but_the_row_itself_is_not(width, rng):
    X = np.repeat(rng.normal(size=(3, width)), 20, axis=0)
    distances, indices = NearestNeighbors(5).fit(X).kneighbors()
    assert_array_equal(distances, 0)
    assert (indices != np.arange(60)[:, None]).all()
    assert (indices // 20 == np.arange(60)[:, None] // 20).all()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_zero_row_is_at_cosine_distance_one(form):
    search = NearestNeighbors(2, metric="cosine").fit(form([[0.0, 0], [1, 0], [-2, 0]]))
    assert_allclose(search.kneighbors()[0], [[1, 1], [1, 2], [1, 2]])


def test_blocks_and_mixed_storage_give_the_same_answer(rng, monkeypatch):
    X = wide_rows(rng, 150, 40)
    expected = np.argsort(true_distances(X, X[:30] + 0.5), axis=1)[:, :10]
    monkeypatch.setattr(_search, "_BLOCK_BYTES", 8 * 150 * 7)
    for index, queries in [
        (X, sparse.csr_array(X[:30] + 0.5)),
        (sparse.csr_array(X), X[:30] + 0.5),
    ]:
        assert_array_equal(NearestNeighbors().fit(index).kneighbors(queries)[1], expected)
    assert recall(true_distances(X), NearestNeighbors().fit(X).kneighbors()[1]) == 1


def test_very_wide_sparse_rows():
    X = sparse.csr_array(([1.0, 2, 4], ([0, 1, 2], [5, 5, 10**9 - 1])), shape=(3, 10**9))
    search = NearestNeighbors(1).fit(X)
    assert_allclose(search.kneighbors()[0].ravel(), [1, 1, 17**0.5])
    unseen = sparse.csr_array(([2.0, -3, 4], ([0, 0, 0], [5, 6, 7])), shape=(1, 10**9))
    assert_allclose(search.kneighbors(unseen)[0], 5)


def test_the_graph_serves_precomputed_estimators(rng):
    X = wide_rows(rng, 120, 30, 2)
    y = X[:, 0] > 0
    ours = NearestNeighbors(12).fit_transform(X)
    theirs = neighbors.KNeighborsTransformer(n_neighbors=12).fit_transform(X)
    assert_array_equal(ours.indices, theirs.indices)
    assert_allclose(ours.data, theirs.data, atol=1e-6)
    voter = make_pipeline(NearestNeighbors(5), neighbors.KNeighborsClassifier(metric="precomputed"))
    expected = neighbors.KNeighborsClassifier().fit(X, y).predict(X + 0.3)
    assert_array_equal(voter.fit(X, y).predict(X + 0.3), expected)
    flat = manifold.Isomap(n_neighbors=12, metric="precomputed").fit_transform(ours)
    assert_allclose(abs(flat), abs(manifold.Isomap(n_neighbors=12).fit_transform(X)), atol=1e-5)
    groups = cluster.DBSCAN(1.5, metric="precomputed").fit_predict(ours)
    assert_array_equal(groups, cluster.DBSCAN(1.5).fit_predict(X))


@pytest.mark.parametrize("sketch_size", ["auto", 256])
def test_documents(sketch_size, data):
    X = sparse.csr_array(scipy.io.loadmat(data / "text" / "classic3.mat")["A"])[::4]
    search = NearestNeighbors(metric="cosine", sketch_size=sketch_size, random_state=0).fit(X)
    D = cosine_distances(X.astype(float)) + np.diag(np.full(X.shape[0], np.inf))
    assert recall(D, search.kneighbors()[1]) >= 0.99


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"n_neighbors": 3}, np.eye(3), "only 2 rows to choose from"),
        ({"metric": "manhattan"}, np.eye(3), "metric must be one of"),
        ({"recall": 0}, np.eye(3), "recall must be"),
        ({"sketch_size": 0}, np.eye(3), "sketch_size must be"),
        ({}, [[1, 2], [3, np.nan]], "NaN at row 1, column 1"),
        ({"n_neighbors": 1, "sketch_size": 1}, [[1, 2], [np.nan, 0]], "NaN at row 1, column 0"),
        ({}, np.float32(np.eye(40) + 1e30 * (np.arange(40) == 1)[:, None]), "too long"),
        ({"metric": "cosine"}, [[1, 2], [np.inf, 0]], "infinity at row 1, column 0"),
    ],
)
def test_bad_input_is_refused(options, X, message):
    with pytest.raises(ValueError, match=message):
        NearestNeighbors(**options).fit(X).kneighbors()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_distances_beyond_the_largest_float_are_refused(dtype):
    X = np.finfo(dtype).max * np.array([[0.5] * 9, [-0.5] * 9], dtype)
    with pytest.raises(ValueError, match="distances overflow"):
        NearestNeighbors(1).fit(X).kneighbors()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_zero_rows_are_at_cosine_distance_one_from_each_other(form):
    X = form(np.array([[0.0, 0], [0, 0], [1, 2], [0, 0]]))
    search = NearestNeighbors(1, metric="cosine").fit(X)
    assert search.kneighbors()[0] == pytest.approx(np.ones((4, 1)))
    assert search.kneighbors(X[:1])[0] == pytest.approx(np.ones((1, 1)))
    graph = search.fit_transform(X)
    assert graph.indices[::2].tolist() == [0, 1, 2, 3]
    assert graph.data == pytest.approx([0, 1] * 4)


@pytest.mark.parametrize("name", ["pixels", "noise", "tight clusters", "ties", "far queries"])
def test_many_exact_queries_get_the_true_distances(name, rng):
    X = rng.normal(size=(700, 40))
    if name == "pixels":
        X = rng.integers(256, size=X.shape).astype(np.float32)
    if name == "tight clusters":
        X = 1e-5 * X + np.arange(700)[:, None] % 2
    if name == "ties":
        X = np.eye(40)[np.arange(700) % 40] * (np.arange(700) < 40)[:, None]
    X, queries = X[:500], X[500:] * (1e25 if name == "far queries" else 1) + 0.25
    search = NearestNeighbors(5, recall=1).fit(X)
    assert search.kneighbors()[0] == pytest.approx(np.sort(cdist(X, X))[:, 1:6], rel=1e-5)
    assert search.kneighbors(queries)[0] == pytest.approx(
        np.sort(cdist(queries, X))[:, :5], rel=1e-5
    )
