"""Choose without labels among the graphs that a method proposes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isometry._common.arrays import Array
from isometry.cluster._problem import Links, Partition, Problem
from isometry.cluster._spectral import Spectrum, labels_from, lowest_modes, symmetric_graph

# Eigenvalues below this count as equally clean, or cutting off a few near-duplicates would win.
_CLEAN_CUT = 1e-3


@dataclass(frozen=True, eq=False)
class Trial:
    """A proposed graph with its spectrum."""

    problem: Problem
    links: Links
    spectrum: Spectrum

    @classmethod
    def of(cls, links: Links, problem: Problem) -> "Trial":
        """Find the eigenvalues that a cut needs, and one more."""
        spectrum = lowest_modes(symmetric_graph(links.weights), problem.n_clusters + 1)
        return cls(problem, links, spectrum)

    @cached_property
    def labels(self) -> Array:
        """The cut of the graph."""
        return labels_from(self.spectrum, self.problem.n_clusters, self.problem.directions)

    def is_in_pieces(self) -> bool:
        """Tell whether the graph has more separate pieces than there are clusters."""
        return self.spectrum.n_pieces > self.problem.n_clusters

    def clarity(self) -> float:
        """Return the gap after the cut's eigenvalues, relative to the root of their mean.

        Relative to the mean itself, the sparsest graph would nearly always win.
        """
        if self.is_in_pieces():
            return -self.spectrum.n_pieces
        cut = float(np.mean(self.spectrum.values[: self.problem.n_clusters]))
        return (float(self.spectrum.values[self.problem.n_clusters]) - cut) / math.sqrt(
            cut + _CLEAN_CUT
        )

    def partition(self) -> Partition:
        """Cut the graph."""
        return Partition(
            self.labels,
            self.links.settings,
            self.spectrum.graph,
            self.links.coefficients,
            self.links.n_iter,
            self.links.converged,
            self.spectrum.n_pieces,
        )


def clearest(proposals: Iterable[Links], problem: Problem) -> Trial:
    """Return the proposal whose graph falls most clearly into the clusters."""
    return max((Trial.of(links, problem) for links in proposals), key=Trial.clarity)
