"""The default map keeps its stated failure rate on the inputs that break textbook maps."""

import pytest
from hard_inputs import HARD_INPUTS, count_failures
from scipy import stats

import isometry as iso

N_DRAWS = 150
# More failures than this would happen once in 10,000 runs of a map that keeps its promise.
ALLOWED = stats.binom.isf(1e-4, N_DRAWS, 0.01)


def default(eps):
    return lambda X, seed: iso.RandomProjection(eps=eps, random_state=seed).fit_transform(X)


@pytest.mark.parametrize("name", HARD_INPUTS)
@pytest.mark.parametrize("is_sparse", [False, True], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    ("d", "eps"),
    [(10_000, 0.55), (1500, 0.3), (700, 0.2), (300, 0.13)],
    ids=["d/50", "d/4", "0.6d", "0.9d"],
)
def test_the_default_keeps_its_failure_rate(name, is_sparse, d, eps):
    X = HARD_INPUTS[name](48, d)
    assert count_failures(X if is_sparse else X.toarray(), default(eps), eps, N_DRAWS) <= ALLOWED


@pytest.mark.parametrize("is_sparse", [False, True], ids=["dense", "sparse"])
def test_two_hundred_one_hot_rows(is_sparse):
    X = HARD_INPUTS["one-hot"](200, 10_000)
    assert count_failures(X if is_sparse else X.toarray(), default(0.3), 0.3, 100) <= 1


def test_the_textbook_map_fails_the_same_test():
    X = HARD_INPUTS["blocks of 4"](256, 8192).toarray()

    def one_round(X, seed):
        return iso.maps.Hadamard((600, 8192), seed, rounds=1).project(X)

    assert count_failures(X, one_round, 0.3, 30) > ALLOWED
