import math

import numpy as np
import pytest
from scipy import stats
from sklearn.random_projection import johnson_lindenstrauss_min_dim

from isometry import plan
from isometry.plan._points import planned_nonzeros, sparse_nonzeros
from isometry.plan._tails import one_hot_failure


@pytest.mark.parametrize(
    ("n", "eps", "d", "classical", "chi_squared", "beta"),
    [
        (2414, 0.2, 32256, 1797, 1893, 1776),
        (10000, 0.1, 16384, 7894, 8351, 5443),
        (103, 0.3, 1000, 514, 564, 339),
        (10000, 0.3, 784, 1023, 1035, 410),
        (50, 0.1, 100, 3353, 4042, 100),
    ],
)
def test_check_values(n, eps, d, classical, chi_squared, beta):
    found = plan.points(n, eps, n_features=d)
    assert (found.n_components, found.kind, found.rests_on) == (beta, "orthogonal", "theorem")
    assert found.reduces == (beta < d)
    assert found.bounds["classical"] == classical == johnson_lindenstrauss_min_dim(n, eps=eps)
    assert found.bounds["chi_squared"] == chi_squared == plan.points(n, eps).n_components
    k = found.bounds["textbook"]
    assert n * (n - 1) * math.exp(-(eps**2 - eps**3) * k / 4) <= 0.01
    assert n * (n - 1) * math.exp(-(eps**2 - eps**3) * (k - 1) / 4) > 0.01
    assert found.bounds["corollary"] == math.ceil(20 * math.log(n) / eps**2)


@pytest.mark.parametrize("k", [1, 20, 700, 10**6])
def test_the_eps_that_a_dimension_buys_spends_exactly_delta(k):
    eps = plan.points(300, n_components=k, delta=0.05).eps
    tail = stats.chi2.cdf(k * (1 - eps), k) + stats.chi2.sf(k * (1 + eps), k)
    assert 300 * 299 / 2 * tail == pytest.approx(0.05)


@pytest.mark.parametrize("kind", ["gaussian", "orthogonal", "hadamard", "sparse_sign", "auto"])
def test_the_two_questions_agree(kind):
    k = plan.points(500, 0.25, n_features=5000, kind=kind).n_components
    bought = [plan.points(500, n_components=m, n_features=5000, kind=kind).eps for m in (k, k - 1)]
    assert bought[0] <= 0.25 < bought[1]


def test_fast_kinds_are_estimates_with_a_margin():
    found = plan.points(2414, 0.2, n_features=32256, kind="hashed_hadamard")
    assert found.rests_on == "estimate"
    assert found.n_components == plan.points(2414, 0.19, n_features=32256).n_components


def test_a_plan_never_goes_upwards():
    found = plan.points(1000, 0.1, n_features=500, kind="gaussian")
    assert (found.n_components, found.reduces) == (500, False)
    found = plan.points(1000, n_components=600, n_features=500)
    assert (found.n_components, found.eps, found.reduces) == (500, 0, False)


@pytest.mark.parametrize(
    ("n", "eps", "k", "expected"),
    [(200, 0.3, 631, 17), (2414, 0.2, 1893, 36), (10000, 0.1, 8351, 91)],
)
def test_sparse_nonzeros_check_values(n, eps, k, expected):
    assert sparse_nonzeros(n, eps, 0.01, k) == expected


@pytest.mark.parametrize(
    ("k", "s", "eps"), [(100, 10, 0.3), (40, 40, 0.25), (631, 17, 0.3), (9, 1, 0.5)]
)
def test_the_one_hot_tail_is_that_of_a_convolution(k, s, eps):
    law = np.ones(1)
    for _ in range(s):
        law = np.convolve(law, [s / k / 2, 1 - s / k, s / k / 2])
    expected = law[np.abs(np.arange(-s, s + 1)) > eps * s - 1e-9].sum()
    assert one_hot_failure(k, eps, s) == pytest.approx(expected)


def sparse_sign_tail(m, k, s, eps):
    """The exact chance that a sparse sign map distorts m equal values by eps or more."""
    # z marks half of what a bucket with j values adds to m times the squared length.
    size, n_buckets = 1024, k // s
    z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    bucket = [
        sum(math.comb(j, i) * z ** (((2 * i - j) ** 2 - j) // 2) for i in range(j + 1))
        / 2**j
        / math.factorial(j)
        for j in range(m + 1)
    ]
    power = [np.ones_like(z)]  # the series of one bucket, raised to the number of buckets
    for n in range(1, m + 1):
        power.append(
            sum(((n_buckets + 1) * j - n) * bucket[j] * power[n - j] for j in range(1, n + 1)) / n
        )
    law = np.fft.irfft((power[m] * math.factorial(m) / n_buckets**m) ** s)
    return law[np.abs(np.fft.fftfreq(size, 1 / size)) * 2 / (m * s) >= eps - 1e-9].sum()


@pytest.mark.parametrize("n", [2, 3, 10, 256, 10_000])
@pytest.mark.parametrize("eps", [0.05, 0.1, 0.2, 0.3, 0.5, 0.7])
def test_the_planned_sparse_map_keeps_short_runs_of_equal_values(n, eps):
    k = plan.points(n, eps, kind="sparse_sign").n_components
    s = planned_nonzeros(n, eps, 0.01, k)
    assert sparse_sign_tail(2, k // s * s, s, eps) == pytest.approx(
        one_hot_failure(k // s * s, eps, s), abs=1e-11
    )
    assert max(sparse_sign_tail(m, k, s, eps) for m in (2, 3, 4, 6, 8)) * n * (n - 1) / 2 <= 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_points": 1, "eps": 0.1}, "n_points"),
        ({"n_points": 10}, "eps or n_components"),
        ({"n_points": 10, "eps": 0.1, "n_components": 5}, "not both"),
        *(({"n_points": 10, "eps": eps}, "eps") for eps in (0, 1, math.nan, "0.1", 1e-300)),
        ({"n_points": 10, "n_components": 0}, "n_components"),
        ({"n_points": 10, "eps": 0.1, "delta": 0}, "delta"),
        ({"n_points": 10, "eps": 0.1, "kind": "hadamard"}, "needs n_features"),
        ({"n_points": 10, "eps": 0.1, "kind": "sampling"}, "sampling"),
        ({"n_points": 10, "eps": 0.1, "kind": "fourier"}, "kind must be"),
    ],
)
def test_bad_questions_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        plan.points(**arguments)
