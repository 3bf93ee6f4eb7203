from itertools import combinations

import numpy as np
import pytest

from isometry import certify_subspaces
from isometry.maps import Gaussian


def gap(A, B):
    return np.linalg.norm(A @ np.linalg.pinv(A) - B @ np.linalg.pinv(B))


def test_the_certificate_matches_the_projectors(rng):
    bases = [rng.normal(size=(50, r)) for r in (2, 3, 3, 5)]
    S = Gaussian((15, 50), seed=0)
    ratios = {
        (i, j): (gap(S @ bases[i], S @ bases[j]) / gap(bases[i], bases[j])) ** 2
        for i, j in combinations(range(4), 2)
    }
    for after in (S, S.toarray(), [S @ basis for basis in bases]):
        found = certify_subspaces(bases, after, eps=0.01)
        assert found.min_ratio == pytest.approx(min(ratios.values()))
        assert found.max_ratio == pytest.approx(max(ratios.values()))
        assert found.worst_pair == max(ratios, key=lambda pair: abs(ratios[pair] - 1))
        assert found.distortion == pytest.approx(abs(ratios[found.worst_pair] - 1))
        assert (found.n_pairs, found.holds) == (6, False)


def test_equal_subspaces_are_counted_apart(rng):
    A, B = rng.normal(size=(2, 30, 3))
    found = certify_subspaces([A, A @ rng.normal(size=(3, 3)), B], 5 * np.eye(30))
    assert (found.n_pairs, found.n_duplicates, found.holds) == (2, 1, None)
    assert found.distortion < 1e-12
    assert certify_subspaces([A, A], [A, B], eps=0.5).distortion == np.inf


def test_a_map_that_collapses_the_subspaces_fails():
    assert certify_subspaces([[1, 0], [0, 1]], np.zeros((1, 2)), eps=0.5).distortion == 1


def test_mismatched_input_is_refused():
    with pytest.raises(ValueError, match="they list 2 and 1"):
        certify_subspaces([[1, 0], [0, 1]], [[1, 0]])
    with pytest.raises(ValueError, match="The map takes 3 dimensions"):
        certify_subspaces([[1, 0], [0, 1]], np.eye(3))


def test_a_skewed_basis_of_the_same_subspace_is_a_duplicate(rng):
    A = rng.standard_normal((50, 2))
    certificate = certify_subspaces([A, A @ [[1, 1], [1, 1.001]]], rng.standard_normal((30, 50)))
    assert (certificate.n_duplicates, certificate.distortion) == (1, 0)


@pytest.mark.parametrize("after", [None, {"a": np.eye(2)}])
def test_what_is_neither_a_list_nor_a_map_is_refused(after):
    with pytest.raises(ValueError, match="after must be a list"):
        certify_subspaces([[1, 0], [0, 1]], after)
