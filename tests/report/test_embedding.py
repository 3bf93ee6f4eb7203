import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from isometry import Embedding
from isometry.report import plot_embedding

Figure = pytest.importorskip("matplotlib.figure").Figure


def test_each_label_gets_its_points_and_stays_text(rng):
    model = Embedding(method="pca").fit(rng.random((9, 4)))
    ax = plot_embedding(model, [r"$\broken{$", "_hidden", "plain"] * 3, ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert len(ax.get_legend().get_texts()) == 3
    assert_array_equal(ax.collections[2].get_offsets(), model.embedding_[2::3])
    assert f"{model.trustworthiness_:.3f}" in ax.get_title()


def test_many_numbers_get_a_colour_bar(rng):
    ax = plot_embedding(rng.random((99, 1)), np.arange(99.0), ax=Figure().subplots())
    assert ax.get_legend() is None
    assert ax.collections[0].colorbar is not None


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="each of the 3 points"):
        plot_embedding(np.eye(3), [1, 2])
    with pytest.raises(ValueError, match="not fitted"):
        plot_embedding(Embedding())
