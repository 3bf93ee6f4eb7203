import multiprocessing
import pickle
import tracemalloc

import map_oracle
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import DataDimensionalityWarning, NotFittedError
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import isometry as iso
from isometry.maps._kinds import REAL_KINDS

both_projections = pytest.mark.parametrize(
    "estimator", [iso.RandomProjection, iso.CertifiedProjection]
)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataDimensionalityWarning")
@parametrize_with_checks(
    [
        iso.RandomProjection(),
        iso.RandomProjection(2),
        iso.CertifiedProjection(),
        iso.CertifiedProjection(eps=0.9),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("n", "d", "is_sparse", "options", "kind"),
    [
        (100, 255, False, {"n_components": 10}, "orthogonal"),
        (100, 256, False, {"n_components": 10}, "hashed_hadamard"),
        (100, 900, False, {"n_components": 300}, "hashed_hadamard"),
        (100, 900, False, {"n_components": 301}, "hadamard"),
        (100, 900, True, {"n_components": 301}, "sparse_sign"),
        (2414, 32256, False, {"eps": 0.2}, "hashed_hadamard"),
        (2414, 32256, False, {"eps": 0.15}, "hadamard"),
        (2414, 32256, True, {"eps": 0.2}, "sparse_sign"),
        (2414, 1000, True, {"eps": 0.2}, "hadamard"),
    ],
)
def test_the_rule_for_the_kind_is_fixed(n, d, is_sparse, options, kind):
    X = sparse.csr_array((n, d)) if is_sparse else np.broadcast_to(0.0, (n, d))
    projection = iso.RandomProjection(**options).fit(X)
    assert projection.kind_ == kind
    if "eps" in options:
        assert projection.plan_ == iso.plan.points(n, options["eps"], n_features=d, kind=kind)
        assert projection.n_components_ == projection.plan_.n_components


@pytest.mark.parametrize("kind", REAL_KINDS)
def test_an_integer_random_state_is_the_seed(kind, rng):
    X = rng.normal(size=(6, 300))
    projection = iso.RandomProjection(20, kind=kind, random_state=11)
    Y = projection.fit_transform(X)
    assert projection.seed_ == 11
    assert_allclose(Y, map_oracle.project(REAL_KINDS[kind]((20, 300), 11), X), atol=1e-12)
    assert_allclose(projection.transform(projection.inverse_transform(Y)), Y, atol=1e-10)


@pytest.mark.parametrize("source", [None, np.random.default_rng(0), np.random.RandomState(0)])
def test_other_random_states_give_a_seed_that_repeats_the_map(source, rng):
    X = rng.normal(size=(6, 300))
    first, second = (iso.RandomProjection(20, random_state=source).fit(X) for _ in range(2))
    assert first.seed_ != second.seed_
    assert_array_equal(
        iso.RandomProjection(20, random_state=first.seed_).fit_transform(X), first.transform(X)
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_rows_pass_through_if_no_reduction_can_be_promised(form, rng):
    X = rng.normal(size=(50, 100))
    pipeline = make_pipeline(iso.RandomProjection(eps=0.1), RidgeClassifier())
    with pytest.warns(DataDimensionalityWarning, match="No reduction can be promised"):
        pipeline.fit(form(X), X[:, 0] > 0)
    assert (pipeline[0].n_components_, pipeline[0].kind_) == (100, "identity")
    assert abs(pipeline[0].transform(form(X)) - form(X)).max() == 0


@pytest.mark.parametrize(("d", "k"), [(100, 30), (1000, 30), (1000, 600)])
@pytest.mark.parametrize("form", [np.float32, sparse.csr_array])
def test_rows_sent_seven_at_a_time_give_the_same_bits(d, k, form, rng):
    X = form(rng.normal(size=(50, d)))
    projection = iso.RandomProjection(k, random_state=0).fit(X)
    pieces = [projection.transform(X[start : start + 7]) for start in range(0, 50, 7)]
    assert_array_equal(np.vstack(pieces), projection.transform(X))


def project_afresh(X):
    return iso.RandomProjection(50, random_state=4).fit_transform(X)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_pickled_cloned_or_forked_it_gives_the_same_output(rng):
    X = rng.normal(size=(600, 2000))
    projection = iso.RandomProjection(50, random_state=4).fit(X)
    Y = projection.transform(X)
    assert_array_equal(pickle.loads(pickle.dumps(projection)).transform(X), Y)
    assert_array_equal(clone(projection).fit_transform(X), Y)

    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(
        target=lambda: results.put([projection.transform(X), project_afresh(X)]), daemon=True
    )
    child.start()
    assert_array_equal(results.get(timeout=200), [Y, Y])


def test_ten_sparse_rows_of_width_1e8_take_a_few_megabytes():
    X = sparse.csr_array((np.ones(10), np.arange(10) * 10**7, np.arange(11)), shape=(10, 10**8))
    projection = iso.RandomProjection(random_state=0)
    tracemalloc.start()
    Y = projection.fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6
    assert_allclose(np.linalg.norm(Y, axis=1), 1)


def test_untidy_sparse_input_is_left_as_it_was():
    X = sparse.csr_array(([1.0, 2.0, 3.0, 4.0], [7, 2, 7, 1], [0, 3, 4]), shape=(2, 300))
    for kind in REAL_KINDS:
        projection = iso.RandomProjection(4, kind=kind, random_state=0)
        assert_allclose(projection.fit_transform(X), projection.transform(X.toarray()), atol=1e-14)
        assert X.indices.tolist() == [7, 2, 7, 1]


@both_projections
def test_pandas_in_and_out(estimator, rng):
    frame = pd.DataFrame(rng.normal(size=(20, 2000)), index=range(5, 25)).add_prefix("gene")
    projection = estimator(eps=0.5, random_state=0).set_output(transform="pandas")
    out = projection.fit_transform(frame)
    names = [f"{estimator.__name__.lower()}{i}" for i in range(projection.n_components_)]
    assert list(out.columns) == list(projection.get_feature_names_out()) == names
    assert out.index.equals(frame.index)
    with pytest.raises(ValueError, match="same order"):
        projection.transform(frame[frame.columns[::-1]])


@both_projections
def test_in_a_pipeline(estimator, rng):
    y = np.arange(120) % 3
    X = rng.normal(size=(3, 3000))[y] + rng.normal(size=(120, 3000))
    pipeline = make_pipeline(estimator(eps=0.4, random_state=0), RidgeClassifier()).fit(
        X[:60], y[:60]
    )
    assert pipeline.score(X[60:], y[60:]) == 1


@both_projections
def test_a_failed_fit_leaves_no_stale_model(estimator, rng):
    projection = estimator(eps=0.5).fit(rng.normal(size=(10, 999)))
    with pytest.raises(ValueError, match="eps"):
        projection.set_params(eps=2).fit(np.ones((3, 5)))
    with pytest.raises(NotFittedError):
        projection.transform(np.ones((3, 5)))


@pytest.mark.parametrize(
    ("options", "shape", "message"),
    [
        ({"eps": 0}, (5, 9), "eps must be"),
        ({"eps": 1}, (5, 9), "eps must be"),
        ({"n_components": 0}, (5, 9), "n_components must be"),
        ({"n_components": 10}, (5, 9), "never adds columns"),
        ({"kind": "fourier"}, (5, 9), "kind must be"),
        ({"kind": "sampling"}, (5, 9), "sampling"),
        ({"random_state": -1}, (5, 9), "random_state"),
        ({}, (1, 9), "1 sample"),
        ({"n_components": 2}, (0, 9), "0 sample"),
    ],
)
def test_bad_settings_are_refused(options, shape, message):
    with pytest.raises(ValueError, match=message):
        iso.RandomProjection(**options).fit(np.ones(shape))
