import io

import numpy as np
import pytest

from isometry import SubspaceClustering
from isometry.cluster import make_subspaces
from isometry.report import plot_affinity, plot_subspace_distances

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.mark.parametrize("n", [60, 600])
def test_the_sorted_graph_is_block_diagonal(n):
    model = SubspaceClustering(2).fit(make_subspaces(n, 30, n_clusters=2, dimension=3, rng=0)[0])
    picture = plot_affinity(model, ax=Figure().subplots()).images[0].get_array()
    half = len(picture) // 2
    assert picture.sum() == pytest.approx(model.affinity_matrix_.sum())
    assert not picture[:half, half:].any()


def test_names_stay_text():
    ax = plot_subspace_distances([[0, 2], [2, 0]], [r"$\bad{$", "b"], ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert ax.images[0].get_array()[0, 1] == 2
    assert ax.get_xticklabels()[1].get_text() == "b"


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="no graph"):
        plot_affinity(SubspaceClustering())
    with pytest.raises(ValueError, match="each of 3 subspaces"):
        plot_subspace_distances(np.eye(2), "abc")
