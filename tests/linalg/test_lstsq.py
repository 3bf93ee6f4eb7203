import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from backward_error import backward_error
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.exceptions import ConvergenceWarning
from spectra import with_spectrum

from isometry import plan
from isometry.linalg import _lstsq, _problem, lstsq

FORMS = [np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_matrix, aslinearoperator]


@pytest.fixture
def sketched(monkeypatch):
    """Sketch even the small problems of these tests, which LAPACK would solve sooner."""
    monkeypatch.setattr(_lstsq, "_paying_sketch_size", lambda problem: 8 * problem.A.shape[1] + 40)


@pytest.fixture(params=["lapack", "sketched"])
def either_way(request):
    if request.param == "sketched":
        request.getfixturevalue("sketched")


def problem(rng, dtype=np.float64, shape=(900, 12), condition=10):
    A = with_spectrum(shape, np.geomspace(1, 1 / condition, shape[1]), rng, dtype)
    return A, with_spectrum((shape[0], 5), np.ones(5), rng, dtype)


def assert_close(x, expected, tolerance):
    assert x.shape == expected.shape
    assert np.linalg.norm(x - expected) <= tolerance * np.linalg.norm(expected)


@pytest.mark.usefixtures("either_way")
class TestFullPrecision:
    @pytest.mark.parametrize("form", FORMS)
    @pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
    @pytest.mark.parametrize("ridge", [0, 0.3])
    def test_solves_the_normal_equations(self, form, dtype, ridge, rng):
        A, B = problem(rng, dtype)
        solution = lstsq(form(A), B, ridge=ridge, rng=0)
        A = A.astype(np.result_type(A, float))
        expected = np.linalg.solve(A.conj().T @ A + ridge * np.eye(12), A.conj().T @ B)
        assert solution.converged
        assert solution.x.dtype == dtype
        assert_close(solution.x, expected, 300 * np.finfo(dtype).eps)
        assert solution.residual_norm == pytest.approx(np.linalg.norm(A @ expected - B))

    @pytest.mark.parametrize("condition", [1, 1e6, 1e9, 1e12])
    @pytest.mark.parametrize("noise", [0, 1e-10, 1e-4, 1])
    def test_is_as_backward_stable_as_lapack(self, condition, noise, rng):
        A, B = problem(rng, shape=(2000, 30), condition=condition)
        Q = np.linalg.qr(A)[0]
        b = A @ rng.normal(size=30) + noise * (B[:, 0] - Q @ (Q.T @ B[:, 0]))
        solution = lstsq(A, b, rng=0)
        peer = backward_error(A, b, scipy.linalg.lstsq(A, b)[0])
        assert solution.converged
        assert backward_error(A, b, solution.x) <= 10 * max(peer, 1e-17)

    def test_five_right_hand_sides_equal_five_solves(self, rng):
        A, B = problem(rng)
        B = B * [1, 1e-30, 1e30, 0, 1]
        together = lstsq(A, B, rng=0).x
        for column in range(5):
            assert_close(together[:, column], lstsq(A, B[:, column], rng=1).x, 1e-13)

    @pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
    def test_deficient_rank_gives_the_shortest_solution(self, form, rng):
        left, right = rng.normal(size=(900, 6)), rng.normal(size=(6, 15)) * np.arange(1, 16)
        b = rng.normal(size=900)
        solution = lstsq(form(left @ right), b, rng=0)
        assert_close(solution.x, np.linalg.pinv(right) @ np.linalg.pinv(left) @ b, 1e-11)
        assert solution.converged
        assert "rank is 6 of 15" in solution.reason

    @pytest.mark.parametrize("eps", [None, 0.5])
    @pytest.mark.parametrize("dtype", [np.float32, np.float64])
    def test_deficient_rank_does_not_cost_the_small_columns(self, eps, dtype, rng):
        dummies = np.eye(3)[rng.integers(3, size=900)]
        A = np.column_stack([np.ones(900), dummies, rng.normal(size=(900, 2))])
        b, units = A @ [0, 1, 2, 3, 4, 5], np.array([1, 1, 1, 1, 1e8, 1e-8])
        solution = lstsq((A * units).astype(dtype), b.astype(dtype), eps=eps, rng=0)
        assert_close(A @ (units * solution.x), b, 1000 * np.finfo(dtype).eps)
        assert solution.converged
        assert "5 of 6, so x is the shortest solution for columns scaled" in solution.reason

    def test_zero_and_constant_columns(self, rng):
        t = rng.normal(size=900)
        A = np.column_stack([np.zeros(900), np.ones(900), t])
        x = lstsq(A, 3 + 2 * t, rng=0).x
        assert x[0] == 0
        assert_allclose(x[1:], [3, 2], rtol=1e-14)

    def test_zero_matrix_gives_zero(self):
        solution = lstsq(np.zeros((900, 3)), np.ones(900), rng=0)
        assert_array_equal(solution.x, 0)
        assert solution.residual_norm == pytest.approx(30)

    @pytest.mark.parametrize("units", [1e-200, 1e-8, 1e8, 1e200, np.geomspace(1e-10, 1e10, 12)])
    def test_units_do_not_matter(self, units, rng):
        A, B = problem(rng)
        assert_close(lstsq(A * units, B[:, 0], rng=0).x * units, np.linalg.pinv(A) @ B[:, 0], 1e-12)

    def test_integers_and_mixed_types(self, rng):
        A = rng.integers(0, 256, (900, 7), dtype=np.uint8)
        b = rng.normal(size=900) + 1j * rng.normal(size=900)
        A.flags.writeable = b.flags.writeable = False
        assert_close(lstsq(A, b, rng=0).x, np.linalg.pinv(A.astype(float)) @ b, 1e-12)

    def test_a_few_rows_may_carry_all_the_leverage(self, rng):
        A = np.vstack([np.eye(40), 1e-9 * rng.normal(size=(2000, 40))])
        b = rng.normal(size=2040)
        assert_close(lstsq(A, b, rng=0).x, scipy.linalg.lstsq(A, b)[0], 1e-13)

    @pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
    @pytest.mark.parametrize("value", [np.nan, np.inf])
    def test_a_value_that_is_not_finite_is_named(self, form, value, rng):
        A, B = problem(rng)
        A[700, 3] = value
        with pytest.raises(ValueError, match=r"A contains .* row 700, column 3"):
            lstsq(form(A), B)

    @pytest.mark.parametrize("name", ["illc1033", "well1033"])
    def test_harwell_boeing_problems(self, name, data):
        A = scipy.io.mmread(data / "least-squares" / f"{name}.mtx.gz")
        b = scipy.io.mmread(data / "least-squares" / f"{name}_rhs1.mtx.gz").ravel()
        A, b = sparse.vstack([A] * 3), np.tile(b, 3)
        assert_close(lstsq(A, b, rng=0).x, scipy.linalg.lstsq(A.toarray(), b)[0], 1e-10)


@pytest.mark.parametrize("ridge", [0, 2.0])
def test_wide_problems_go_to_lapack(ridge, rng):
    A, b = rng.normal(size=(5, 30)), rng.normal(size=5)
    solution = lstsq(A, b, ridge=ridge)
    assert_close(solution.x, A.T @ np.linalg.solve(A @ A.T + ridge * np.eye(5), b), 1e-13)
    assert "LAPACK" in solution.reason


def test_a_tall_sparse_problem_is_sketched_and_stays_sparse(rng):
    A = sparse.random_array((60_000, 300), density=0.005, format="csr", rng=rng)
    x = rng.normal(size=300)
    tracemalloc.start()
    solution = lstsq(A, A @ x, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "sketch" in solution.reason
    assert peak < 8 * 60_000 * 300 / 3
    assert_close(solution.x, x, 1e-14)


@pytest.mark.usefixtures("sketched")
def test_the_number_of_threads_changes_no_digit(rng, monkeypatch):
    A, B = problem(rng)
    monkeypatch.setattr(_problem, "_CACHED_BYTES", 5000)
    answers = []
    for n_threads in (1, 3):
        monkeypatch.setattr(_problem, "thread_count", lambda n=n_threads: n)
        answers.append(lstsq(A, B[:, 0], rng=0).x)
    assert_array_equal(*answers)
    assert_close(answers[0], np.linalg.pinv(A) @ B[:, 0], 1e-13)


@pytest.mark.usefixtures("sketched")
def test_an_iteration_cap_warns(rng):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        solution = lstsq(*problem(rng), max_iter=3, rng=0)
    assert (solution.converged, solution.n_iter) == (False, 3)


@pytest.mark.parametrize("kind", ["sparse_sign", "leverage"])
@pytest.mark.parametrize("hard", [False, True])
def test_a_rough_solve_keeps_its_promise(kind, hard, rng):
    A, b = rng.normal(size=(3000, 10)), rng.normal(size=3000)
    if hard:
        A[:10] += 1000 * np.eye(10)
        A[10:, :5] = 0
        b[-5:] = 300
    least = scipy.linalg.lstsq(A, b)[1]
    solutions = [lstsq(A, b, eps=0.1, delta=0.05, kind=kind, rng=seed) for seed in range(60)]
    excess = np.array([np.sum((A @ s.x - b) ** 2) / least - 1 for s in solutions])
    # More than 10 failures in 60, at 5% each, has probability 2e-4.
    assert np.sum(excess > 0.1) <= 10
    assert excess.max() > 1e-5
    assert_allclose([s.residual_norm**2 / least - 1 for s in solutions], excess, rtol=1e-6)


@pytest.mark.parametrize("kind", ["sparse_sign", "leverage"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_a_rough_solve_takes_every_input(kind, form, dtype, rng):
    A, B = problem(rng, dtype, shape=(2000, 6))
    x = lstsq(form(A), B, ridge=0.05, eps=0.2, kind=kind, rng=0).x
    best = np.linalg.solve(A.conj().T @ A + 0.05 * np.eye(6), A.conj().T @ B)
    ours, least = (np.sum(abs(A @ z - B) ** 2) + 0.05 * np.sum(abs(z) ** 2) for z in (x, best))
    assert x.dtype == dtype
    assert least < ours <= 1.2 * least


def test_a_rough_solve_has_the_planned_size_or_is_exact(rng):
    A, B = problem(rng)
    assert f"{plan.least_squares(12, 0.5).n_components} rows" in lstsq(A, B, eps=0.5).reason
    assert_close(lstsq(A, B, eps=1e-4).x, np.linalg.pinv(A) @ B, 1e-13)


@pytest.mark.parametrize(
    ("A", "b", "options", "message"),
    [
        (np.eye(3), np.ones(2), {}, "each of the 3 rows"),
        (np.eye(3), [1, np.nan, 1], {}, "b contains NaN at row 1"),
        (np.ones((0, 3)), [], {}, "at least one row"),
        (np.eye(3), np.ones(3), {"ridge": -1}, "ridge must be"),
        (np.eye(3), np.ones(3), {"eps": 0}, "eps must be"),
        (np.eye(3), np.ones(3), {"kind": "rows"}, "kind must be one of"),
        (LinearOperator((3, 3), lambda x: x, dtype=float), np.ones(3), {}, "no adjoint"),
    ],
)
def test_bad_input_is_refused(A, b, options, message):
    with pytest.raises(ValueError, match=message):
        lstsq(A, b, **options)
