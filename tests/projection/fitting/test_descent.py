import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rows import InBlocks
from scipy import sparse
from scipy.spatial.distance import pdist

from isometry._common.arrays import dense
from isometry._common.kernels import native
from isometry._distances import ArraySource
from isometry.distortion._internal import Scope
from isometry.projection._fitting.coordinates import Coordinates, GramCoordinates
from isometry.projection._fitting.descent import Metric, descend
from isometry.projection._fitting.pairs import PairList, PairLoss, padded
from isometry.projection._fitting.task import Request, Task
from isometry.projection._fitting.worklist import Worklist

REQUEST = Request(0.1, 0.95, None, None, None, 0)


def all_pairs(X):
    return PairList(*np.triu_indices(len(X), 1))


def worklist(source, X):
    return Worklist.of(Coordinates(Task(source, REQUEST, Scope())), all_pairs(X))


def plain_loss(X, Y, threshold):
    errors = pdist(Y, "sqeuclidean") / pdist(X, "sqeuclidean") - 1
    return np.sum(np.maximum(np.abs(errors) - threshold, 0) ** 2)


@pytest.mark.parametrize("k", [1, 5, 8, 19])
@pytest.mark.parametrize("threshold", [0, 0.2])
@pytest.mark.parametrize("memory", [None, 60_000])
def test_the_gradient_is_that_of_finite_differences(k, threshold, memory, rng):
    X, W = rng.normal(size=(40, 6)), rng.normal(size=(6, k)) / np.sqrt(k)
    loss, gradient = worklist(InBlocks(X, memory), X).evaluate(W, threshold)
    assert loss == pytest.approx(plain_loss(X, X @ W, threshold), rel=1e-5)
    nudges = 1e-6 * np.eye(W.size).reshape(-1, *W.shape)
    differences = [
        plain_loss(X, X @ (W + nudge), threshold) - plain_loss(X, X @ (W - nudge), threshold)
        for nudge in nudges
    ]
    expected = np.divide(differences, 2e-6)
    assert_allclose(gradient.ravel(), expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_loss_has_the_same_bits_on_every_instruction_set(dtype, rng, each_instruction_set):
    X = rng.normal(size=(300, 50))
    loss = PairLoss(all_pairs(X), pdist(X, "sqeuclidean"), 300, dtype)
    images = padded(1.2 * X[:, :37], dtype)
    found = [np.append(*loss.evaluate(images, 0.1)) for _ in each_instruction_set()]
    assert found[0][0] == pytest.approx(plain_loss(X, 1.2 * X[:, :37], 0.1), rel=1e-4)
    assert_array_equal(found, [found[0]] * len(found))


def test_the_kernel_refuses_a_partner_that_is_no_row():
    rows, errors, losses = np.zeros((2, 8)), np.zeros(2, np.float32), np.zeros(2)
    pairs = np.array([0, 1, 2]), np.array([1, 2], np.uint32), np.ones(2)
    with pytest.raises(ValueError, match="no such row"):
        native.pair_loss(rows, *pairs, 0.1, rows.copy(), errors, losses, 1)


def test_a_descent_finds_the_isometry_that_exists(rng):
    X = rng.normal(size=(60, 4)) * [30, 3, 1, 0.3] @ np.linalg.qr(rng.normal(size=(9, 4)))[0].T
    W, work = rng.normal(size=(9, 6)) / np.sqrt(6), worklist(ArraySource(X), X)
    _, values, directions = np.linalg.svd(X / np.linalg.norm(X))
    metric = Metric.of(directions.T, values**2, np.cov((X @ W).T))
    W, _ = descend(work, W, metric, threshold=0, goal=1e-3, most_steps=500)
    assert_allclose(pdist(X @ W, "sqeuclidean"), pdist(X, "sqeuclidean"), rtol=1e-3)


@pytest.mark.parametrize("coordinates", [Coordinates, GramCoordinates])
@pytest.mark.parametrize("form", ["dense", "shifted", "tiny", "thin", "sparse"])
def test_coefficients_stand_for_the_matrix_that_they_give(coordinates, form, rng):
    X = rng.normal(size=(30, 400))
    X *= rng.random(X.shape) < {"thin": 0.015, "sparse": 0.3}.get(form, 1)
    X = {"shifted": X + 1e3, "tiny": X * 1e-30}.get(form, X)
    rows = sparse.csr_array(X) if form in ("thin", "sparse") else X
    task = Task(ArraySource(rows, keep=True), REQUEST, Scope())
    space = coordinates(task)
    Z = dense(space.measured(PairList(np.arange(30), np.full(30, 30)), task.take)[3])
    A = rng.normal(size=(space.width, 3))
    images = X[:, slice(None) if space.columns is None else space.columns] @ space.matrix(A).T
    expected = (Z @ A)[:-1] - (Z @ A)[-1]
    assert_allclose(images * task.scale, expected, atol=1e-3 * np.abs(expected).max())
    tail = task.tail(5)
    expected, like = tail.project(X) * task.scale, Z @ space.like(tail)
    assert_allclose(like[:-1] - like[-1], expected, atol=1e-2 * np.abs(expected).max())
