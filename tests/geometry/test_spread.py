import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from isometry.geometry import coherence, gaussian_width, peak_to_average


def test_coherence_runs_from_flat_to_spiky(rng):
    mixing = rng.normal(size=(4, 6))
    assert coherence(linalg.dft(16)[:, :4] @ mixing) == pytest.approx(1)
    assert coherence(np.eye(16, 4) @ mixing) == pytest.approx(16 / 4)


def test_peak_to_average_is_taken_for_each_column():
    assert_allclose(peak_to_average(1e200 * np.array([[3, 1], [4j, 0]])), [0.8, 1])


def test_widths_match_closed_forms():
    turn = np.exp(2j * np.pi * np.arange(200) / 200)[None]
    # Four standard errors of 20,000 draws.
    for T, width in [
        (turn, np.sqrt(np.pi / 2)),
        (np.diag([1, 9]), 1 / np.sqrt(np.pi)),
        ([1, 2], 0),
    ]:
        assert gaussian_width(T, n_draws=20_000, rng=0) == pytest.approx(width, abs=0.028)


@pytest.mark.parametrize("measure", [coherence, peak_to_average, gaussian_width])
def test_zero_has_no_direction(measure):
    with pytest.raises(ValueError, match="all zero"):
        measure(np.zeros(3))
