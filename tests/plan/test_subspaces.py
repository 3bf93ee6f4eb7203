import numpy as np
import pytest
from scipy import stats

from isometry import plan
from isometry.geometry import subspace_distance, subspaces_with_angles


@pytest.mark.parametrize(
    ("angles", "min_distance"),
    [
        ([1e-3, 0, 0, 0], 0),
        ([0.8, 0, 0, 0], 0),
        ([np.pi / 4] * 2 + [0] * 2, 1),
        ([np.pi / 2] * 4, 2),
    ],
)
def test_the_failure_rate_is_kept_on_fresh_draws(angles, min_distance, rng):
    k = plan.subspaces(2, 4, 0.4, delta=0.1, min_distance=min_distance).n_components
    A, B = subspaces_with_angles(8, angles, rng=rng)
    after = np.array([subspace_distance(S @ A, S @ B) for S in rng.normal(size=(500, k, 8))])
    failures = np.count_nonzero(abs((after / subspace_distance(A, B)) ** 2 - 1) > 0.4)
    assert failures <= stats.binom.isf(1e-3, 500, 0.1)


def test_the_plan_is_near_the_exact_need_of_two_close_lines():
    k = plan.subspaces(10, 1, 0.2).n_components

    def failure(k):
        ratio = stats.betaprime((k - 1) / 2, k / 2)
        return 45 * (ratio.cdf(0.8) + ratio.sf(1.2))

    assert failure(k) < 0.01 < failure(k / 1.15)


def test_eps_and_dimensions_are_inverses():
    eps = plan.subspaces(38, 9, n_components=600, min_distance=1.5).eps
    found = plan.subspaces(38, 9, eps, min_distance=1.5)
    assert (found.n_components, found.rests_on, found.reduces) == (600, "estimate", True)


def test_a_plan_never_goes_upwards():
    found = plan.subspaces(5, 3, 0.1, n_features=100)
    assert (found.n_components, found.reduces) == (100, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either eps or n_components"),
        ({"n_components": 10}, "promise nothing"),
        ({"eps": 0.1, "min_distance": 3}, "at most 2"),
        ({"eps": 1e-12}, "Allow more error"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        plan.subspaces(5, 4, **options)


def test_a_measured_distance_may_overshoot_by_rounding():
    exact, measured = (plan.subspaces(3, 4, 0.1, min_distance=d) for d in (2, 2 + 1e-15))
    assert measured.n_components == exact.n_components
