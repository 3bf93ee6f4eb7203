import numpy as np
import pytest
from scipy import sparse
from sklearn.svm import LinearSVC

from isometry import maps, plan
from isometry.geometry import margin


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n", [2, 300])
def test_orthogonal_rows_have_margin_one_over_root_n(form, n):
    X = np.diag(np.geomspace(1e-200, 1e200, n))
    assert margin(form(X), np.arange(n) % 2) == pytest.approx(n**-0.5)


def test_the_best_margin_is_that_of_a_hard_margin_svm(rng):
    X = rng.normal(size=(1500, 8))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    X = X[np.abs(X[:, 0]) > 0.1]
    y = X[:, 0] > 0
    svm = LinearSVC(C=1e5, loss="hinge", fit_intercept=False, tol=1e-8, max_iter=10**6)
    w = svm.set_params(random_state=0).fit(X, y).coef_
    assert margin(X, y) == pytest.approx(1 / np.linalg.norm(w), rel=1e-5)
    assert margin(X, y, w) == pytest.approx(margin(X, y), rel=1e-5)


def test_a_given_direction_may_misclassify():
    assert margin([[3, 4], [-3, 4]], [0, 1], [2, 0]) == pytest.approx(-0.6)


def test_classes_that_overlap_have_no_margin(rng):
    assert margin(rng.normal(size=(2000, 5)), rng.integers(0, 2, 2000)) == 0


def test_the_planned_dimension_keeps_the_margin(rng):
    y = np.arange(40) % 2
    X = rng.normal(size=(40, 3000)) + 1.5 * (2 * y - 1)[:, None]
    before = margin(X, y)
    k = plan.margin(40, margin=before / 2).n_components
    assert k < 3000
    assert margin(maps.Gaussian((k, 3000), seed=0).project(X), y) >= before / 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), [0, 1, 2]), "two classes, but y has 3"),
        ((np.eye(2), ["a", None]), "missing labels"),
        ((np.ones((2, 0)), [0, 1]), "at least one column"),
        ((np.eye(3), [0, 1]), "one label for each"),
        (([[1, 0], [0, 0]], [0, 1]), "Row 1 of X is all zeros"),
        ((np.eye(2), [0, 1], [1, 2, 3]), "each of the 2 columns"),
        ((np.eye(2), [0, 1], [0, 0]), "direction is all zeros"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        margin(*arguments)
