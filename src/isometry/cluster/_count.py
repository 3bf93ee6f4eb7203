"""Estimate the number of clusters from the eigenvalues of neighbour graphs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isometry._common.progress import stage
from isometry.cluster._graph import distance_links, neighbor_counts
from isometry.cluster._problem import Problem
from isometry.cluster._regression import Regression, Setting
from isometry.cluster._spectral import Spectrum, labels_from, lowest_modes, symmetric_graph
from isometry.geometry._internal import fit_flat

MAX_CLUSTERS = 100
_FEWEST_ROWS = 4
_FIRST_GUESS = 10
# A cluster is tiny if it has few rows for its links, and there is room for this many like it.
_TINY_CLUSTERS = 8
# An eigenvalue this many times the one before it shows clusters that are all but disconnected.
_LEAP = 10
# A smaller leap still beats a gap that does not stand out.
_SMALL_LEAP = 3
# A count is sure if its gap is this share of the eigenvalue after it. Uneven clusters need more,
# since a small one is often only a group of near-duplicates.
_SURE_SHARE = 0.25
# Eigenvalues well below this also arise along a single curve, so gaps among them mean little.
_SMALL_EIGENVALUE = 0.02


class Count(NamedTuple):
    """An estimated number of clusters, and the reason if it is unsure."""

    n_clusters: int
    why_unsure: str | None = None


def estimate_count(problem: Problem) -> Count:
    """Estimate the number of clusters; `problem.n_clusters` is ignored."""
    most = min(MAX_CLUSTERS, len(problem.rows) // _FEWEST_ROWS)
    if most < 2:
        return Count(1, f"{len(problem.rows)} distinct rows are too few to tell")
    problem = replace(replace(problem, n_clusters=most).sample(), n_clusters=_FIRST_GUESS)
    counts = neighbor_counts("auto", replace(problem, n_clusters=min(4, most)))[-2:]
    spectra = []
    with stage("Estimating the number of clusters", 2 * len(counts)) as advance:
        regression = Regression(problem)
        # A true gap shows in every graph, and a chance one does not.
        for share in (1, 1 / 3):
            setting = Setting(share * regression.largest_penalty(), signed=False)
            for links in regression.links(setting, counts):
                spectra.append(lowest_modes(symmetric_graph(links.weights), most + 1))
                advance(1)
    fewest_rows = min(2 * counts[-1], len(problem.rows) // _TINY_CLUSTERS)
    count = _count_subspaces(spectra, fewest_rows)
    is_sure, n_subspaces = count.why_unsure is None, count.n_clusters

    # Ridge graphs see only directions, so they merge groups that lie behind or opposite each other.
    # But three or more pairs of opposite groups are no coincidence: each pair is a line.
    graph = symmetric_graph(distance_links(problem.points(), counts[-1]).weights)
    by_distance = lowest_modes(graph, most + 1)
    n_groups = _last_leap(by_distance, _LEAP, fewest_rows)
    if n_groups and (
        not is_sure or (n_groups > n_subspaces and not n_groups == 2 * n_subspaces > 4)
    ):
        return Count(n_groups)
    if _is_one_subspace(problem, spectra[-1], n_subspaces):
        return Count(1)
    if not is_sure and (n_groups := _last_leap(by_distance, _SMALL_LEAP, fewest_rows)):
        return count._replace(n_clusters=n_groups)
    return count


def _count_subspaces(spectra: list[Spectrum], fewest_rows: int) -> Count:
    """Count the eigenvalues before the widest gap, or else before a leap in the densest graph."""
    densest, values = spectra[-1], np.mean([spectrum.values for spectrum in spectra], axis=0)
    if densest.n_pieces >= len(values):
        return Count(densest.n_pieces, "the rows fall into very many separate groups")
    # The gap after the first eigenvalue is wide in any noisy graph, so it says nothing.
    count = int(np.diff(values)[1:].argmax()) + 2
    before, after = values[count - 1 : count + 1]
    share = (after - before) / (after + _SMALL_EIGENVALUE)
    if after >= _LEAP / 2 * before:
        share = 1
    elif leap := _last_leap(densest, _LEAP, fewest_rows):
        count, share = leap, 1
    sizes = np.bincount(labels_from(densest, count))
    is_sure = share * np.sqrt(sizes.min() / sizes.mean()) >= _SURE_SHARE
    return Count(count, None if is_sure else "no number stands out clearly")


def _last_leap(spectrum: Spectrum, factor: float, fewest_rows: int) -> int:
    """Return the largest count at which the eigenvalues leap and no cluster is tiny, or else 0.

    The widest gap would miss it if the clusters are curves, whose gaps keep widening.
    """
    values = spectrum.values
    for count in np.flatnonzero(values[2:] > factor * values[1:-1])[::-1] + 2:
        if np.bincount(labels_from(spectrum, count)).min() > fewest_rows:
            return int(count)
    return 0


def _is_one_subspace(problem: Problem, spectrum: Spectrum, count: int) -> bool:
    """Tell whether all rows together plainly span no more than a typical cluster does."""
    whole = fit_flat(problem.rows, None, problem.affine)
    if not whole.is_sharp or spectrum.n_pieces > 1:
        return False
    labels = labels_from(spectrum, count)
    parts = [
        fit_flat(problem.rows[labels == label], None, problem.affine) for label in range(count)
    ]
    return bool(whole.dimension <= np.median([part.dimension for part in parts]))
