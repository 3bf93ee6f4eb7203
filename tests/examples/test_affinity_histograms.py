import pytest


def test_the_affinity_scatters_just_below_its_estimate(example):
    findings = example("affinity_histograms")
    for before, mean in {1: 1.177, 2: 2.115, 3: 3.063, 4: 4.026}.items():
        found = findings[before]
        assert found["mean"] == pytest.approx(mean, abs=4.5 * found["deviation"] / 1000**0.5)
        assert found["mean"] < found["estimate"] < found["mean"] + found["deviation"]
