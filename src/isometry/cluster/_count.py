"""Estimate the number of clusters from the eigenvalues of the ridge graph."""

from dataclasses import replace

import numpy as np

from isometry.cluster._graph import neighbor_counts
from isometry.cluster._problem import Problem
from isometry.cluster._ridge import Regression
from isometry.cluster._spectral import labels_from, lowest_modes, symmetric_graph

MAX_CLUSTERS = 100
_FEWEST_ROWS = 5
_FIRST_GUESS = 10
_LEAP = 10


def estimate_count(problem: Problem) -> int:
    """Return the number of eigenvalues before the widest gap; `problem.n_clusters` is ignored."""
    most = min(MAX_CLUSTERS, len(problem.rows) // _FEWEST_ROWS)
    if most < 2:
        return 1
    problem = replace(problem, n_clusters=MAX_CLUSTERS).sample()
    problem = replace(problem, n_clusters=min(_FIRST_GUESS, most))
    regression = Regression(problem)
    n_links = neighbor_counts("auto", replace(problem, n_clusters=min(4, most)))[-1]
    links = next(regression.links(regression.largest_penalty(), [n_links]))
    spectrum = lowest_modes(symmetric_graph(links.weights), most + 1)
    if spectrum.n_pieces > most:
        return spectrum.n_pieces
    values = spectrum.values
    widest = int(np.diff(values).argmax()) + 1
    if values[widest] > _LEAP / 2 * values[widest - 1]:
        return widest
    # Along a curve the gaps keep widening, so a leap in size counts for more than a wide gap,
    # unless it only cuts off a stray clique.
    for count in np.flatnonzero(values[2:] > _LEAP * values[1:-1])[::-1] + 2:
        if np.bincount(labels_from(spectrum, count)).min() > 2 * n_links:
            return int(count)
    return widest
