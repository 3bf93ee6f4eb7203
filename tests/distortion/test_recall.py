import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from isometry._distances import exact_neighbors
from isometry.distortion import _recall, neighbor_recall


def plain_recall(X, Y, k):
    before, after = (np.argsort(cdist(Z, Z))[:, 1 : k + 1] for Z in (X, Y))
    return (before[:, :, None] == after[:, None, :]).any(axis=2).mean()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shift", [0, 1e6])
@pytest.mark.parametrize("k", [1, 10, 299])
def test_recall_is_that_of_sorted_distances(form, shift, k, rng):
    X = rng.normal(size=(300, 400)) * (rng.random((300, 400)) < 0.1)
    X[::2, 0] += shift
    Y = X @ rng.normal(size=(400, 100))
    assert neighbor_recall(form(X), Y, k) == pytest.approx(plain_recall(X, Y, k))


def test_any_tied_row_is_a_true_neighbour(rng):
    assert neighbor_recall(np.eye(60), rng.normal(size=(60, 2)), 3) == 1


def test_an_output_of_ties_earns_only_chance_on_sorted_rows():
    X = np.arange(400.0)[:, None]
    # Each block of 100 rows becomes one point, so a row's 10 neighbours are 10 of 99.
    assert neighbor_recall(X, X // 100) == pytest.approx(10 / 99, abs=0.015)


def test_a_sample_estimates_the_whole(rng, monkeypatch):
    monkeypatch.setattr(_recall, "_MOST_ROWS", 500)
    monkeypatch.setattr(_recall, "_SAMPLED_ROWS", 400)
    X = rng.normal(size=(1000, 12))
    found = neighbor_recall(X, X[:, :9], rng=0)
    assert found == pytest.approx(plain_recall(X, X[:, :9], 10), abs=0.03)
    assert found == neighbor_recall(X, X[:, :9], rng=0)


@pytest.mark.parametrize(
    ("X", "Y", "k", "message"),
    [
        (np.eye(3), np.eye(2), 1, "3 rows but Y has 2"),
        ([[1]], [[1]], 1, "only one row"),
        (np.eye(2), [[0], [np.nan]], 1, "Y contains NaN"),
        (np.eye(2), np.eye(2), 0, "n_neighbors"),
    ],
)
def test_bad_input_is_refused(X, Y, k, message):
    with pytest.raises(ValueError, match=message):
        neighbor_recall(X, Y, k)


def test_a_row_can_stand_for_its_negative(rng):
    X = rng.normal(size=(200, 15)) + 1
    squares, _, unsure = exact_neighbors(X, 4, skip_own=True, either_sign=True)
    both = np.minimum(cdist(X, X, "sqeuclidean"), cdist(X, -X, "sqeuclidean"))
    assert (squares, len(unsure)) == (pytest.approx(np.sort(both)[:, 1:5]), 0)
