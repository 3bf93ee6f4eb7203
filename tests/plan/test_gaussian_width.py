import numpy as np
import pytest
from scipy import stats

from isometry import plan


@pytest.mark.parametrize(("width", "eps"), [(0, 0.9), (3, 0.2), (10, 0.5)])
def test_the_plan_is_the_least_dimension_that_the_theorem_covers(width, eps):
    def failure(k):
        return 2 * np.exp(-(((np.sqrt(1 + eps) - 1) * stats.chi.mean(k) - width) ** 2) / 2)

    found = plan.gaussian_width(width, eps)
    assert failure(found.n_components) <= 0.01 < failure(found.n_components - 1)
    assert found.rests_on == "theorem"
    back = plan.gaussian_width(width, n_components=found.n_components).eps
    assert back <= eps < plan.gaussian_width(width, n_components=found.n_components - 1).eps


def test_a_whole_subspace_keeps_its_lengths(rng):
    k = plan.gaussian_width(np.sqrt(6), 0.5).n_components
    values = np.linalg.svd(rng.normal(size=(100, k, 6)), compute_uv=False)
    assert abs(values**2 / k - 1).max() < 0.5


def test_limits_are_stated():
    assert not plan.gaussian_width(3, 0.1, n_features=500).reduces
    with pytest.raises(ValueError, match="promise nothing"):
        plan.gaussian_width(3, n_components=20)


def test_the_eps_that_a_size_buys_plans_that_size():
    for k in range(300, 400):
        assert plan.gaussian_width(3, plan.gaussian_width(3, n_components=k).eps).n_components == k
