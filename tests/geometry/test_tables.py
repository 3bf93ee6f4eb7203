import numpy as np
import pytest
from numpy.testing import assert_allclose

from isometry import geometry


@pytest.mark.parametrize(
    ("table", "measure"),
    [
        (geometry.pairwise_affinities, geometry.affinity),
        (geometry.pairwise_distances, geometry.subspace_distance),
        (geometry.pairwise_angles, lambda A, B: geometry.principal_angles(A, B)[0]),
    ],
)
def test_tables_match_the_measure_of_each_pair(table, measure, rng):
    close = geometry.subspaces_with_angles(12, [1e-9, 2e-9], rng=rng)
    bases = [*close, rng.normal(size=12), rng.normal(size=(12, 4)) + 1j * rng.normal(size=(12, 4))]
    expected = [[measure(A, B) for B in bases] for A in bases]
    assert_allclose(table(iter(bases)), expected, rtol=1e-10, atol=2e-15)


@pytest.mark.parametrize(("bases", "message"), [(np.eye(3), "one matrix"), ([], "empty")])
def test_anything_but_a_list_of_matrices_is_refused(bases, message):
    with pytest.raises(ValueError, match=message):
        geometry.pairwise_distances(bases)
