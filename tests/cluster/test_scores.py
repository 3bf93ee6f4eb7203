from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

from isometry.cluster import clustering_error, connectivity, false_connections


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=30))
def test_the_error_is_that_of_the_best_matching(pairs):
    truth, found = np.array(pairs).T
    best = min(np.mean(np.array(names)[found] != truth) for names in permutations(range(4)))
    assert clustering_error(truth.astype(str), found - 1) == pytest.approx(best)


def test_false_connections_ignore_signs_and_the_diagonal():
    graph = sparse.csr_array([[9, -2, 0], [1, 9, -1], [0, 0, 9]])
    assert false_connections(["a", "a", "b"], graph) == 0.25


def test_connectivity_is_that_of_the_worst_class():
    graph = linalg.block_diag(np.ones((5, 5)), np.roll(np.eye(8), 1, axis=0), 0)
    graph[0, 6] = 5
    labels = np.repeat([0, 1, 2], [5, 8, 1])
    assert connectivity(labels, graph) == pytest.approx(1 - np.cos(2 * np.pi / 8))
    assert connectivity(np.minimum(labels, 1), graph) == 0


@pytest.mark.parametrize(
    ("labels", "message"), [([0], "each of 2 rows"), ([0, np.nan], "NaN at row 1")]
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        clustering_error([0, 1], labels)


@pytest.mark.parametrize("labels", [["a", None], ["a", np.nan], pd.array(["a", None], "string")])
def test_a_missing_text_label_is_not_a_class(labels):
    with pytest.raises(ValueError, match="NaN at row 1"):
        clustering_error(labels, [0, 1])
