"""Maps for a vector store: a recall, real queries, the cosine, and narrow types."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ratios import assert_describes, squared_distances
from rows import decaying
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.preprocessing import normalize

import isometry as iso

pytestmark = pytest.mark.filterwarnings("error", "ignore:Rounding to")


def fitted(X, queries=None, **options):
    model = iso.CertifiedProjection(**{"random_state": 0, **options})
    return model, model.fit_transform(X, queries=queries)


def recall(X, Q, Y, images, metric="euclidean"):
    true, found = (np.argsort(cdist(*both, metric))[:, :10] for both in ((Q, X), (images, Y)))
    return (true[:, :, None] == found[:, None]).any(axis=2).mean()


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("shape", [(2000, 100), (700, 900)])
def test_unseen_rows_get_the_recall_that_was_asked_for(metric, shape, rng):
    X, new = np.split(decaying(rng, shape[0] + 500, shape[1]) + 0.1, [shape[0]])
    model, Y = fitted(X, recall=0.8, metric=metric)
    assert (model.recall_.rests_on, model.recall_.share >= 0.8) == ("held-out rows", True)
    assert (model.certificate_.eps, model.coverage_) == (None, None)
    # Both figures are means over some hundred queries, and the widths are 5% apart.
    assert recall(X, new, Y, model.transform(new), metric) == pytest.approx(0.815, abs=0.05)
    assert_describes(model.certificate_, normalize(X) if metric == "cosine" else X, Y)


def test_queries_of_another_kind_are_fitted_and_measured(rng):
    X = decaying(rng, 1500, 80)
    given, unseen = np.split(decaying(rng, 900, 80) + 0.4 * rng.normal(size=(900, 80)), [500])
    model, Y = fitted(X, given, recall=0.8)
    assert (model.recall_.rests_on, model.recall_.n_queries) == ("queries", 250)
    assert recall(X, unseen, Y, model.transform(unseen)) == pytest.approx(0.815, abs=0.05)
    assert fitted(X, recall=0.8)[0].n_components_ < model.n_components_


@pytest.mark.parametrize("has_queries", [False, True])
def test_a_given_width_keeps_as_many_neighbours_as_pca(has_queries, rng):
    # The weak columns are too weak to change a ranking, but count for much in a distance.
    X, given, new = np.split(rng.normal(size=(2200, 200)), [1200, 1600])
    X, given, new = (rows * np.where(np.arange(200) < 10, 1, 0.1) for rows in (X, given, new))
    model, Y = fitted(X, given if has_queries else None, n_components=12)
    pca = PCA(12).fit(X)
    peer = recall(X, new, pca.transform(X), pca.transform(new))
    assert recall(X, new, Y, model.transform(new)) > peer - 0.01
    assert fitted(X, n_components=12, eps=0.5)[0].method_ == "fitted matrix"


@pytest.mark.parametrize("d", [60, 900])
def test_sparse_rows_take_dense_queries(d, rng):
    X, Q = np.split(decaying(rng, 700, d) * (rng.random((700, d)) < 0.3), [400])
    model, Y = fitted(sparse.csr_array(X), Q, recall=0.7)
    assert recall(X, Q, Y, model.transform(Q)) > 0.67


def test_few_rows_say_that_their_recall_is_rough(rng):
    with pytest.warns(UserWarning, match="only 30 of the fitted rows"):
        assert fitted(decaying(rng, 30, 200), recall=0.9)[0].recall_.share >= 0.9


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_cosine_ignores_lengths_and_keeps_zero_rows(form, rng, tmp_path):
    X = decaying(rng, 300, 200) * rng.lognormal(0, 3, (300, 1))
    X[[4, 9]] = 0
    model, Y = fitted(form(X), eps=0.3, metric="cosine")
    assert (model.n_zero_rows_, Y[[4, 9]].any()) == (2, False)
    assert np.abs(np.delete(np.sum(Y**2, axis=1), [4, 9]) - 1).max() <= 0.3
    assert_describes(model.certificate_, normalize(X), Y)
    model.save(tmp_path / "m.iso")
    assert_allclose(iso.load(tmp_path / "m.iso").transform(1e9 * X), Y, atol=1e-9)


@pytest.mark.parametrize("dtype", ["int8", "float16"])
@pytest.mark.parametrize("options", [{}, {"coverage": 0}, {"n_components": 30}], ids=str)
def test_the_certificate_describes_the_stored_numbers(dtype, options, rng, tmp_path):
    X = np.float32(decaying(rng, 300, 200))
    X[7] = X[3]
    model, Y = fitted(X, eps=0.3, dtype=dtype, **options)
    assert (Y.dtype, model.scale_ == 1) == (dtype, dtype == "float16")
    assert_describes(model.certificate_, X, np.float64(Y) * model.scale_)
    assert model.certificate_.holds or "n_components" in options
    model.save(tmp_path / "m.iso")
    assert_array_equal(iso.load(tmp_path / "m.iso").transform(X), Y)
    step = model.scale_ if dtype == "int8" else 2e-3 * np.abs(Y).max()
    assert_allclose(X @ model.components_.T, np.float64(Y) * model.scale_, atol=1.01 * step)
    lifted = model.inverse_transform(Y)
    assert_allclose(lifted @ model.components_.T, np.float64(Y) * model.scale_, atol=1e-3)


@pytest.mark.parametrize(("dtype", "gap"), [("int8", 0.03), ("float16", 7e-4)])
def test_close_pairs_get_a_rounding_that_passes(dtype, gap, rng, tmp_path):
    X = decaying(rng, 400, 200)
    X[:40] = X[40:80] + gap * decaying(rng, 40, 200)
    model, Y = fitted(X, eps=0.3, dtype=dtype)
    assert (
        np.abs(squared_distances(Y * np.float64(model.scale_)) / squared_distances(X) - 1).max()
        <= 0.3
    )
    nearest = X @ model.components_.T / model.scale_
    n_moved = (
        ((np.rint(nearest) if dtype == "int8" else np.float16(nearest)) != Y).any(axis=1).sum()
    )
    assert 0 < n_moved <= 80
    model.save(tmp_path / "m.iso")
    assert_array_equal(iso.load(tmp_path / "m.iso").transform(X[::-1]), Y[::-1])


def test_pairs_too_close_for_the_type_are_reported(rng):
    X = decaying(rng, 300, 200)
    X[1] = X[0] + 1e-4 * X[2]
    with pytest.warns(UserWarning, match=r"rows \(0, 1\), are too close for int8.*'float16'"):
        model, _ = fitted(X, eps=0.3, dtype="int8")
    assert (model.certificate_.holds, model.certificate_.n_outside) == (False, 1)


def test_a_type_that_is_too_coarse_for_new_rows_lowers_the_coverage(rng):
    X, new = np.split(np.float32(rng.normal(size=(1200, 60)) / 4 + 7), [600])
    with pytest.warns(UserWarning, match="wider type|only rounded") as said:
        model, Y = fitted(X, eps=0.2, dtype="int8")
    assert "wider type" in str(said[-1].message)
    ratios = cdist(model.transform(new), Y, "sqeuclidean") / cdist(new, X, "sqeuclidean")
    kept = np.mean(np.abs(ratios * model.scale_**2 - 1).max(axis=1) <= 0.2)
    assert model.coverage_.share < kept + 0.1 < 1


@pytest.mark.filterwarnings("default")
def test_a_recall_that_the_type_cannot_reach_is_a_failure(cli, rng):
    np.save("X.npy", np.float32(rng.normal(size=(400, 64)) / 4 + 100))
    run = cli("reduce", "X.npy", "--recall", 0.9, "--dtype", "int8")
    assert (run.status, "--dtype float16" in run.err, "unchanged" in run.err) == (1, True, False)


def test_later_rows_that_are_clipped_are_warned_of(rng):
    X = decaying(rng, 300, 200)
    model, _ = fitted(X, eps=0.3, dtype=np.int8)
    with pytest.warns(UserWarning, match="2 of these 12 rows go beyond the range of int8"):
        assert np.abs(model.transform(np.vstack([X[:10], 30 * X[:2]]))).max() == 127
    assert model.transform(da.from_array(X)).compute(scheduler="sync").dtype == np.int8


@pytest.mark.parametrize(
    ("options", "queries", "message"),
    [
        ({"recall": 1}, None, "recall"),
        ({"recall": 0.9, "n_components": 5}, None, "cannot go with"),
        ({"metric": "dot"}, None, "metric"),
        ({"dtype": "int4"}, None, "dtype"),
        ({"dtype": "float16"}, None, "float16 ends at 65,504"),
        ({}, np.ones((5, 20)), "queries= serves"),
        ({"recall": 0.9}, np.ones((5, 19)), "19 features"),
        ({"recall": 0.9}, np.full((5, 20), np.nan), "queries contains NaN"),
    ],
)
@pytest.mark.filterwarnings("ignore:No fewer")
def test_bad_requests_are_refused(options, queries, message, rng):
    with pytest.raises(ValueError, match=message):
        fitted(1e6 * rng.normal(size=(30, 20)), queries, **options)


@pytest.mark.parametrize("flags", [[], ["--memory", "3MB"]])
def test_the_commands_take_all_of_it(flags, cli, rng):
    X = np.float32(decaying(rng, 1300, 60))
    X[5] = 0
    np.save("X.npy", X[:1000])
    iso.io.write("Q.csv", X[1000:])
    job = ["reduce", "X.npy", "--recall", 0.8, "--metric", "cosine", "--dtype", "int8", *flags]
    out = cli(*job).out
    assert ("for queries like the rows" in out, "1 zero row stayed zero" in out) == (True, True)
    run = cli(*job, "--queries", "Q.csv", "-o", "Y.npy", "--save-model", "m.iso", "--json")
    found, Y = run.json, np.load("Y.npy")
    assert (run.status, run.err, Y.dtype, found["recall"]["rests_on"]) == (
        0,
        "",
        np.int8,
        "queries",
    )
    true = squared_distances(Y * found["scale"]) / squared_distances(normalize(X[:1000]))
    assert found["distortion"] == pytest.approx(np.abs(true - 1).max(), rel=1e-5)
    again = cli("apply", "m.iso", "X.npy", "-o", "Z.npy", "--check", "--json", *flags).json
    assert (again["n_clipped_rows"], again["n_zero_rows"], again["holds"]) == (0, 1, None)
    assert np.abs(np.load("Z.npy") - np.int16(Y)).max() <= 1
