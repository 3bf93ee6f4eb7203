import pytest


def test_sparse_signs_follow_the_gaussian_law_and_blind_sampling_does_not(example):
    found = example("sketched_least_squares")
    # One draw varies by about 60% of the mean, so 30 draws are within 45% at four deviations.
    assert found["sparse sign"]["mean"] == pytest.approx(found["gaussian_mean"], rel=0.45)
    assert found["leverage sampling"]["mean"][-1] < 2 * found["gaussian_mean"][-1]
    assert found["uniform sampling"]["mean"][-1] > 10 * found["gaussian_mean"][-1]
