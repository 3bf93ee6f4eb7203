import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from isometry.report import plot_phase_diagram, plot_recovered_image


def test_both_pictures_share_the_scale_of_the_original():
    ax = plot_recovered_image([10, 15, 20, 99], [[10, 20], [30, 30]], ax=Figure().subplots())
    assert_allclose(ax.images[0].get_array(), [[0, 0.5], [1, 1]])
    assert_allclose(ax.images[1].get_array(), [[0, 0.25], [0.5, 1]])


def test_the_phase_diagram_draws_the_shares_and_the_boundary():
    shares = np.array([[0, 0, 0], [1, 0.5, 0]])
    ax = plot_phase_diagram(shares, [1, 2, 3], [5, 9], boundary=[6, 9, 12], ax=Figure().subplots())
    assert_allclose(ax.collections[0].get_array(), shares)
    assert_allclose(ax.lines[0].get_ydata(), [6, 9, 12])


def test_shapes_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="recovered has shape"):
        plot_recovered_image(np.ones((2, 3)), np.ones((3, 2)))
    with pytest.raises(ValueError, match="a row for each y"):
        plot_phase_diagram(np.ones((2, 3)), [1, 2], [1, 2, 3])
