import numpy as np
import pytest
from scipy import stats

from isometry import plan


@pytest.mark.parametrize(("p", "eps", "delta"), [(1, 0.5, 0.1), (50, 0.1, 0.01), (500, 2, 1e-9)])
def test_the_size_is_the_least_that_the_f_law_allows(p, eps, delta):
    k = plan.least_squares(p, eps, delta=delta).n_components
    failure = [stats.f.sf(eps * (rows - p + 1) / p, p, rows - p + 1) for rows in (k, k - 1)]
    assert failure[0] <= delta < failure[1]


def test_gaussian_sketches_fail_as_often_as_planned(rng):
    eps = plan.least_squares(4, n_components=20, delta=0.2).eps
    # In a basis of the columns and the residual, the sketched problem is itself Gaussian.
    SA, Sr = rng.normal(size=(4000, 20, 4)), rng.normal(size=(4000, 20, 1))
    excess = np.sum((np.linalg.pinv(SA) @ Sr) ** 2, axis=(1, 2))
    assert np.mean(excess > eps) == pytest.approx(0.2, abs=4 * np.sqrt(0.2 * 0.8 / 4000))


def test_only_the_gaussian_plan_is_a_theorem():
    plans = [plan.least_squares(20, 0.1, kind=k) for k in ("gaussian", "sparse_sign", "leverage")]
    assert [each.rests_on for each in plans] == ["theorem", "estimate", "estimate"]


def test_a_sketch_is_never_larger_than_the_problem():
    answer = plan.least_squares(50, 0.01, n_samples=200)
    assert (answer.reduces, answer.n_components) == (False, 200)


@pytest.mark.parametrize("options", [{}, {"eps": 0.1, "n_components": 9}, {"n_components": 4}])
def test_bad_questions_are_refused(options):
    with pytest.raises(ValueError, match="n_components"):
        plan.least_squares(5, **options)


def test_an_eps_lost_in_rounding_is_refused_unless_all_rows_serve():
    with pytest.raises(ValueError, match="over 1e12 rows"):
        plan.least_squares(30, 1e-30)
    assert plan.least_squares(30, 1e-30, n_samples=1000).n_components == 1000
