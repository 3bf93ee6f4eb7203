import numpy as np
import pytest

from isometry import geometry


@pytest.mark.parametrize(
    ("squared", "estimate", "mean", "deviation"),
    [
        (1, 1.20, 1.177, 0.112),
        (2, 2.15, 2.115, 0.118),
        (3, 3.10, 3.063, 0.095),
        (4, 4.05, 4.026, 0.057),
    ],
)
def test_simulation_reproduces_the_affinity_table(squared, estimate, mean, deviation, rng):
    assert geometry.projected_affinity(squared**0.5, (10, 5), 200) ** 2 == pytest.approx(estimate)
    angles = np.full(5, np.arccos(np.sqrt(squared / 5)))
    A, B = geometry.subspaces_with_angles(15, angles, dimension=10, rng=rng)
    after = [geometry.affinity(S @ A, S @ B) ** 2 for S in rng.normal(size=(400, 200, 15))]
    assert np.mean(after) == pytest.approx(mean, abs=4 * deviation / np.sqrt(400))
    assert np.std(after) == pytest.approx(deviation, rel=4 / np.sqrt(2 * 400))


def test_the_two_estimates_agree():
    affinity = geometry.projected_affinity(np.sqrt(2), (5, 10), 40)
    distance = geometry.projected_distance(np.sqrt(7.5 - 2), (5, 10), 40)
    assert affinity**2 + distance**2 == pytest.approx(7.5)


def test_the_affinity_bound_is_reached_when_the_distance_shrinks_by_eps(rng):
    A, B = geometry.subspaces_with_angles(60, [0.8, 1.2, 1.5], dimension=6, rng=rng)
    S = rng.normal(size=(12, 60))
    eps = 1 - (geometry.subspace_distance(S @ A, S @ B) / geometry.subspace_distance(A, B)) ** 2
    bound = geometry.affinity_bound(geometry.affinity(A, B), (3, 6), eps)
    assert bound == pytest.approx(geometry.affinity(S @ A, S @ B))
    assert bound**2 <= geometry.affinity(A, B) ** 2 + 6 * eps


def test_singular_values_stay_within_their_bounds(rng):
    lower, upper = geometry.singular_value_bounds(9, 100, delta=2 * np.exp(-2))
    assert (lower, upper) == pytest.approx((0.5, 1.5))
    values = np.linalg.svd(rng.normal(size=(200, 100, 9)) / 10, compute_uv=False)
    assert lower < values.min() < values.max() < upper


def test_impossible_values_are_refused():
    with pytest.raises(ValueError, match="not its square"):
        geometry.projected_affinity(4, (5, 10), 200)
    with pytest.raises(ValueError, match="n_components must be a whole number of at least 10"):
        geometry.projected_distance(2, (5, 10), 8)
    with pytest.raises(ValueError, match="a pair"):
        geometry.affinity_bound(1, 5, 0.1)
