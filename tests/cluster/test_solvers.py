"""Each optimiser against an independent solver, or against its optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from sklearn import linear_model

from isometry import SubspaceClustering
from isometry._common.ranking import strongest
from isometry.cluster import OMP, SSC, TSC, ElasticNet, KSubspaces, make_subspaces
from isometry.cluster._methods.gpca import _normals
from isometry.cluster._methods.lrr import lowest_rank
from isometry.cluster._methods.lsa import _affinities
from isometry.cluster._problem import Problem
from isometry.cluster._regression import Regression
from isometry.geometry import principal_angles

pytestmark = pytest.mark.filterwarnings("ignore:The graph falls")


@pytest.fixture
def X():
    rows = make_subspaces(40, 12, dimension=3, noise=0.2, rng=0)[0]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def centred(X):
    X = X - X.mean(axis=0)
    return X / np.sqrt((X**2).sum(axis=1).mean())


def coefficients(X, method, affine=False):
    return SubspaceClustering(3, method=method, affine=affine).fit(X).coefficients_.toarray()


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize("n", [8, 40])
def test_ridge_equals_one_regression_for_each_row(X, n, affine):
    X = centred(X[:n]) if affine else X[:n]
    W = Regression(Problem(X, np.ones(len(X)), 3, affine, None)).whitened(0.3)
    H = W @ W.T
    for i in range(n):
        others = np.delete(X, i, axis=0)
        # A heavy constant column forces the coefficients to sum to 1.
        extra = 1e4 * affine
        fit = linear_model.Ridge(0.3, fit_intercept=False, solver="svd")
        fit.fit(np.vstack([others.T, np.full(n - 1, extra)]), np.append(X[i], extra))
        assert_allclose(np.delete(H[i], i) / (1 - H[i, i]), fit.coef_, atol=1e-7)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_ssc_and_the_elastic_net_equal_coordinate_descent(X, l1_ratio):
    method = SSC(penalty=0.02) if l1_ratio == 1 else ElasticNet(penalty=0.02, l1_ratio=l1_ratio)
    C = coefficients(X, method)
    peer = linear_model.ElasticNet(0.02 / 12, l1_ratio=l1_ratio, fit_intercept=False)
    peer.set_params(tol=1e-12, max_iter=100_000)
    for i in range(len(X)):
        expected = peer.fit(np.delete(X, i, axis=0).T, X[i]).coef_
        assert_allclose(C[i], np.insert(expected, i, 0), atol=1e-6)


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize(("n", "d", "noise"), [(150, 5, 0), (150, 20, 0), (60, 30, 0.3)])
def test_ssc_meets_its_optimality_conditions_even_on_dependent_rows(n, d, noise, affine):
    X = make_subspaces(n, d, dimension=3, noise=noise, rng=1)[0]
    X = centred(X) if affine else X / np.linalg.norm(X, axis=1, keepdims=True)
    C = coefficients(X, SSC(penalty=1e-3), affine)
    pull = (X - C @ X) @ X.T / 1e-3
    if affine:
        assert_allclose(C.sum(axis=1), 1)
        largest = np.arange(n), C.argmax(axis=1)
        pull -= pull[largest][:, None] - 1
    np.fill_diagonal(pull, 0)
    assert not C.diagonal().any()
    assert abs(pull).max() <= 1 + 1e-5
    assert_allclose(pull[C != 0], np.sign(C[C != 0]), atol=1e-5)


@pytest.mark.parametrize("affine", [False, True])
def test_sparse_errors_equal_the_linear_programme(X, affine):
    X = centred(X[:20]) if affine else X[:20]
    C = coefficients(X, SSC(penalty=0.3, sparse_errors=True, tol=2e-5, max_iter=50_000), affine)
    for i in range(0, 20, 3):
        atoms, target = np.hstack([np.delete(X, i, axis=0).T, np.eye(12)]), X[i]
        if affine:
            atoms, target = np.vstack([atoms, np.arange(31) < 19]), np.append(target, 1)
        costs = np.tile(np.repeat([0.3, 1], [19, 12]), 2)
        best = optimize.linprog(costs, A_eq=np.hstack([atoms, -atoms]), b_eq=target).fun
        assert abs(X[i] - C[i] @ X).sum() + 0.3 * abs(C[i]).sum() == pytest.approx(best, rel=1e-3)


def test_omp_equals_scikit_learn(X):
    C = coefficients(X, OMP(n_nonzero=4))
    for i in range(len(X)):
        expected = linear_model.orthogonal_mp(np.delete(X, i, axis=0).T, X[i], n_nonzero_coefs=4)
        assert_allclose(C[i], np.insert(expected, i, 0), atol=1e-10)


def test_omp_stops_when_a_row_is_explained():
    X = make_subspaces(60, 40, dimension=2, rng=0)[0]
    C = coefficients(X, OMP(n_nonzero=10))
    assert np.count_nonzero(C, axis=1).max() == 2
    assert_allclose(C @ X, X, atol=1e-10)


def test_tsc_weights_the_smallest_angles(X):
    cosines = abs(X @ X.T) - np.eye(len(X))
    kept = cosines >= np.sort(cosines, axis=1)[:, [-4]]
    weights = np.where(kept, np.exp(-2 * np.arccos(cosines)), 0)
    graph = SubspaceClustering(3, method=TSC(n_neighbors=4)).fit(X).affinity_matrix_
    assert_allclose(graph.toarray(), weights + weights.T, atol=1e-5)


def test_lrr_closes_the_duality_gap(X):
    U, s, _ = np.linalg.svd(X, full_matrices=False)
    Z, _, converged = lowest_rank(U, s**2, 2.0, 5000, 1e-9)
    C = Z @ U.T
    E = X - C @ X
    # With no row fitted exactly, the unit residuals are the only candidate for the dual optimum.
    dual = E / np.linalg.norm(E, axis=1, keepdims=True)
    assert converged
    assert np.linalg.norm(dual @ X.T, 2) <= 2.0 * (1 + 1e-5)
    primal = np.linalg.norm(E, axis=1).sum() + 2.0 * np.linalg.norm(C, "nuc")
    assert primal == pytest.approx(np.sum(dual * X), rel=1e-6)


def test_lrr_of_clean_rows_is_the_shape_interaction_matrix():
    U, s, _ = np.linalg.svd(make_subspaces(40, 30, dimension=2, rng=0)[0], full_matrices=False)
    assert_allclose(lowest_rank(U[:, :6], s[:6] ** 2, 0.01, 500, 1e-9)[0], U[:, :6], atol=1e-7)


def test_k_subspaces_ends_where_neither_step_gains(X):
    model = SubspaceClustering(3, method=KSubspaces(dimension=2), random_state=0).fit(X)
    tops = [np.linalg.svd(X[model.labels_ == label])[2][:2] for label in range(3)]
    assert_array_equal(
        np.argmax([((X @ V.T) ** 2).sum(axis=1) for V in tops], axis=0), model.labels_
    )


def test_lsa_links_by_principal_angles(rng):
    bases = np.linalg.qr(rng.normal(size=(4, 6, 2)))[0]
    expected = [
        [np.exp(-np.sum(np.sin(principal_angles(A, B)) ** 2)) for B in bases] for A in bases
    ]
    assert_allclose(_affinities(bases.transpose(0, 2, 1)), expected)


def test_gpca_finds_the_normals_of_hyperplanes():
    X, labels = make_subspaces(90, 4, dimension=3, rng=0)
    normals = np.array([np.linalg.svd(X[labels == label])[2][-1] for label in range(3)])
    assert_allclose(abs(np.sum(_normals(X, 3) * normals[labels], axis=1)), 1)


@pytest.mark.parametrize(("n", "count"), [(3, 5), (100, 4), (1009, 3), (5003, 13)])
def test_the_strongest_scores_are_those_of_a_full_sort(n, count, rng):
    scores = rng.random((20, n))
    scores[0, -1] = 2
    assert_array_equal(strongest(scores, count)[0], np.argsort(-scores, axis=1)[:, :count])
