"""The interface of every method, and the choice among the graphs that one proposes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from sklearn.base import BaseEstimator

from isometry._common.memory import format_bytes, require_memory
from isometry.cluster._problem import Links, Partition, Problem
from isometry.cluster._spectral import Spectrum, labels_from, lowest_modes, symmetric_graph

MAX_SQUARE_ROWS = 15_000
_SCALABLE = "Use the method 'ridge', 'tsc' or 'omp', whose memory grows only linearly."
# Eigenvalues below this all mean "cleanly cut off"; without it a stray clique would win.
_CLEAN_CUT = 1e-3


class Method(BaseEstimator, ABC):
    """A way to cluster rows near subspaces. Pass one to `SubspaceClustering`."""

    # How many n×n arrays of doubles the method holds at once.
    _n_squares = 0

    @abstractmethod
    def _partition(self, problem: Problem) -> Partition:
        """Cluster the rows."""

    def _mixes_columns_safely(self) -> bool:
        """Tell whether the method's model survives a random map."""
        return True

    def _check_size(self, n_rows: int) -> None:
        """Refuse more rows than the method can hold."""
        n_bytes = 8 * self._n_squares * n_rows**2
        what = f"{type(self).__name__} on {n_rows:,} rows"
        if n_bytes and n_rows > MAX_SQUARE_ROWS:
            raise ValueError(
                f"{what} needs n×n memory ({format_bytes(n_bytes)}), so it takes at most "
                f"{MAX_SQUARE_ROWS:,} rows. {_SCALABLE}"
            )
        require_memory(n_bytes, what, _SCALABLE)


class GraphMethod(Method):
    """A method that links rows, and leaves the cut to the spectral step."""

    @abstractmethod
    def _propose(self, problem: Problem) -> Iterator[Links]:
        """Yield one graph for each setting worth trying."""

    def _partition(self, problem: Problem) -> Partition:
        return clearest(self._propose(problem), problem).partition()


@dataclass(frozen=True)
class Trial:
    """A proposed graph with its spectrum."""

    problem: Problem
    links: Links
    spectrum: Spectrum

    def clarity(self) -> float:
        """Return the gap after the cut's eigenvalues, relative to the root of their mean.

        Relative to the mean itself, the sparsest graph would nearly always win.
        """
        n_clusters, values = self.problem.n_clusters, self.spectrum.values
        if self.spectrum.n_pieces > n_clusters:
            return -self.spectrum.n_pieces
        cut = float(np.mean(values[:n_clusters]))
        return (float(values[n_clusters]) - cut) / math.sqrt(cut + _CLEAN_CUT)

    def partition(self) -> Partition:
        """Cut the graph."""
        return Partition(
            labels_from(self.spectrum, self.problem.n_clusters, self.problem.directions),
            self.links.settings,
            self.spectrum.graph,
            self.links.coefficients,
            self.links.n_iter,
            self.links.converged,
            self.spectrum.n_pieces,
        )


def clearest(proposals: Iterable[Links], problem: Problem, *earlier: Trial) -> Trial:
    """Return the proposal, or earlier trial, whose graph falls most clearly into the clusters."""
    count = problem.n_clusters + 1
    trials = (Trial(problem, p, lowest_modes(symmetric_graph(p.weights), count)) for p in proposals)
    return max(chain(earlier, trials), key=Trial.clarity)
