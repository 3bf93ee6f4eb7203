import numpy as np
import pytest
from scipy.special import gammaln
from signals import error, gaussian, low_rank, sparse_signal

from isometry import MatrixCompletion, plan
from isometry.recover import basis_pursuit


@pytest.mark.parametrize(
    ("d", "s", "expected"), [(1000, 50, 203.9), (4096, 100, 495.5), (2**20, 25000, 124622.5)]
)
def test_the_statistical_dimension_has_its_known_values(d, s, expected):
    found = plan.sparse(d, s)
    assert found.bounds["statistical_dimension"] == pytest.approx(expected, abs=0.06)
    m = found.n_components
    mean_length = np.sqrt(2) * np.exp(gammaln((m + 1) / 2) - gammaln(m / 2))
    assert np.exp(-((mean_length - np.sqrt(expected - 0.06)) ** 2) / 2) <= 0.01


def test_basis_pursuit_succeeds_at_the_plan_and_fails_well_below_it(rng):
    found = plan.sparse(200, 10)
    for m, works in (
        (found.n_components, True),
        (int(found.bounds["statistical_dimension"] / 2), False),
    ):
        A, x = gaussian(rng, (m, 200)), sparse_signal(rng, 200, 10)
        assert (error(basis_pursuit(A, A @ x).x, x) < 1e-6) == works


def test_the_planned_entries_complete_a_matrix(rng):
    X = low_rank(rng, 80, 100, 2)
    m = plan.completion(X.shape, 2, coherence=1.5).n_components
    assert m == np.ceil(1.5 * 2 * 180 * np.log(100))
    gappy = np.where(rng.permutation(X.size).reshape(X.shape) < m, X, np.nan)
    assert error(MatrixCompletion(random_state=0).fit_transform(gappy), X) < 1e-4


def test_plans_say_when_nothing_is_saved():
    for found in plan.sparse(16, 16), plan.low_rank((4, 4), 2), plan.completion((4, 4), 2):
        assert (found.n_components, found.reduces) == (16, False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plan.sparse(10, 11), "n_nonzero"),
        (lambda: plan.sparse(10, 1, delta=0), "delta"),
        (lambda: plan.low_rank((4, 9), 5), "rank"),
        (lambda: plan.low_rank(4, 1), "shape"),
        (lambda: plan.completion((4, 9), 1, coherence=0.5), "coherence"),
    ],
)
def test_bad_sizes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
