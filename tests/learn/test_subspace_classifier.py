import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.neighbors import NearestCentroid
from sklearn.utils.estimator_checks import parametrize_with_checks

from isometry import SubspaceClassifier, read
from isometry.cluster import make_subspaces


@parametrize_with_checks([SubspaceClassifier(random_state=0), SubspaceClassifier(affine=True)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_scores_are_least_squares_residuals_in_the_small_copy(rng):
    X, y, new = rng.normal(size=(12, 60)), np.arange(12) % 3, rng.normal(size=(5, 60))
    model = SubspaceClassifier(4, sketch_size=20, random_state=0).fit(X, y)
    small, asked = model.sketch_.project(X), model.sketch_.project(new)
    squares = [np.linalg.lstsq(small[y == label].T, asked.T)[1] for label in range(3)]
    assert_allclose(
        -model.decision_function(new).T, np.sqrt(squares) / np.linalg.norm(asked, axis=1)
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, lambda X: 1e-8 * X])
def test_text_labels_are_recognised(form):
    X, y = make_subspaces(300, 800, dimension=6, noise=0.3, rng=0)
    names = np.array(["a", "b", "c"])[y]
    model = SubspaceClassifier(sketch_size=60, random_state=0).fit(form(X[:150]), names[:150])
    assert_array_equal(model.predict(form(X[150:])), names[150:])


def test_affine_subspaces_of_no_dimension_are_class_means(rng):
    X, y = 1e6 + rng.normal(size=(60, 4)), np.arange(60) % 3
    model = SubspaceClassifier(0, affine=True).fit(X, y)
    assert_array_equal(model.predict(X), NearestCentroid().fit(X, y).predict(X))


def test_one_row_for_each_class_is_enough():
    assert_array_equal(SubspaceClassifier().fit(np.eye(3), [5, 6, 7]).predict(np.eye(3)), [5, 6, 7])


def test_a_subspace_may_not_fill_the_small_copy():
    with pytest.raises(ValueError, match="from 1 to 4, got 5"):
        SubspaceClassifier(5, sketch_size=5).fit(np.eye(9), np.arange(9) % 2)


def test_faces_are_recognised_from_256_dimensions(data, rng):
    faces = read(data / "yaleb", glob="*_P00A*.pgm")
    train, test = np.array_split(rng.permutation(len(faces.X)), 2)
    model = SubspaceClassifier(sketch_size=256, random_state=0)
    assert (
        model.fit(faces.X[train], faces.labels[train]).score(faces.X[test], faces.labels[test])
        > 0.935
    )


@pytest.mark.parametrize(
    ("options", "labels", "message"),
    [
        ({}, ["a", None, "b"], "NaN at row 1"),
        ({"affine": "no"}, [0, 0, 1], "True or False"),
        ({"affine": True, "dimension": 1}, [0, 0, 1], "from 0 to 0"),
    ],
)
def test_requests_without_a_meaning_are_refused(options, labels, message):
    with pytest.raises(ValueError, match=message):
        SubspaceClassifier(**options).fit([[1], [2], [9]], labels)
