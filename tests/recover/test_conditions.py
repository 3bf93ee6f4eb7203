from itertools import combinations

import numpy as np
import pytest
from scipy import linalg, sparse
from signals import gaussian

from isometry.recover import _conditions, mutual_coherence, restricted_isometry

each_form = pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, sparse.linalg.aslinearoperator]
)


def constant(A, supports):
    return max(np.abs(linalg.svdvals(A[:, list(s)]) ** 2 - 1).max() for s in supports)


@each_form
def test_spikes_and_sines_have_coherence_one_over_root_n(form):
    A = np.hstack([1e-8 * np.eye(16), 1e8 * linalg.dft(16), np.zeros((16, 1))])
    assert mutual_coherence(form(A)) == pytest.approx(1 / 4)


@each_form
@pytest.mark.parametrize("order", [1, 3])
def test_tiny_sizes_get_the_exact_constant(form, order, rng):
    A = gaussian(rng, (8, 10), complex) / 4
    found = restricted_isometry(form(A), order)
    assert found.exhaustive
    assert found.lower_bound == pytest.approx(constant(A, combinations(range(10), order)))


def test_the_search_is_a_lower_bound_that_its_support_attains(rng, monkeypatch):
    A = gaussian(rng, (20, 30)) / 20**0.5
    exact = restricted_isometry(A, 4)
    monkeypatch.setattr(_conditions, "_EXHAUSTIVE_ENTRIES", 0)
    found = restricted_isometry(A, 4, rng=0)
    assert not found.exhaustive
    assert found.lower_bound == pytest.approx(constant(A, [found.support]))
    assert 0.9 * exact.lower_bound < found.lower_bound <= exact.lower_bound + 1e-12
    assert found.min_ratio >= exact.min_ratio - 1e-12


def test_the_search_beats_thousands_of_random_supports(rng):
    A = gaussian(rng, (100, 400)) / 10
    blind = constant(A, (rng.choice(400, 10, replace=False) for _ in range(2000)))
    assert restricted_isometry(A, 10, n_starts=3, rng=0).lower_bound > blind
