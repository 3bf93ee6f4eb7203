"""The ridge regression of every row on all the others."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from isometry._common.arrays import Array
from isometry._common.rows import unit_rows
from isometry.cluster._graph import margin_links, nearest_directions
from isometry.cluster._problem import Links, Problem
from isometry.geometry._internal import principal_directions, signal_dimension

_ROWS_PER_FREEDOM = 10
_PENALTY_SHARES = 10 ** -np.arange(0.5, 6)
_PLAIN_SHARE = 10


class Setting(NamedTuple):
    """What decides which rows are close."""

    penalty: float
    signed: bool


class Regression:
    """The regressions of all rows on each other, for any penalty, from one decomposition."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        values, axes = principal_directions(problem.rows)
        self.squares, self._axes = values**2, axes.astype(problem.rows.dtype)
        self.coordinates = problem.rows @ self._axes
        self.noise = float(np.median(self.squares))
        # A variance of the rows that is too small to matter.
        self.precision = self.noise / (10 * len(problem.rows))

    def settings(self) -> list[Setting]:
        """Return settings from plain nearest neighbours down to near-exact regression."""
        # The first direction is often just a mean that all rows share, of any size.
        spread = float(self.squares[1:].sum() or self.squares.sum())
        penalties = (spread * _PENALTY_SHARES).tolist()
        # A penalty far below the noise would only fit more of it.
        least = min(self.noise / 3, penalties[0])
        unsigned = [Setting(penalty, False) for penalty in penalties if penalty >= least]
        return [Setting(_PLAIN_SHARE * spread, True), *unsigned]

    def largest_penalty(self) -> float:
        """Return a penalty that is large enough not to fit noise.

        It halves all but two directions for each cluster, and any that look like noise, and leaves
        at most one degree of freedom for ten rows.
        """
        squares, allowed = self.squares, len(self.coordinates) / _ROWS_PER_FREEDOM
        signal = signal_dimension(np.sqrt(squares), self.problem.rows.shape)
        penalty = float(squares[: min(2 * self.problem.n_clusters, max(2, signal))][-1])

        def excess(penalty: float) -> float:
            return float(np.sum(squares / (squares + penalty)) - allowed)

        if excess(penalty) <= 0:
            return penalty
        return float(optimize.brentq(excess, penalty, squares.sum() / allowed))

    def whitened(self, penalty: float, rows: Array | None = None) -> Array:
        """Return W with ``W Wᵀ = H``, or other `rows` in the same coordinates."""
        W = self.coordinates if rows is None else rows @ self._axes
        W = W / np.sqrt(self.squares + penalty).astype(W.dtype)
        if self.problem.affine:
            # An intercept without penalty makes each row's coefficients sum to 1.
            W = np.column_stack([W, np.full_like(W[:, 0], len(self.coordinates) ** -0.5)])
        return np.asarray(W)

    def links(self, setting: Setting, counts: list[int]) -> Iterator[Links]:
        """Propose a graph for each number of links."""
        directions = unit_rows(self.whitened(setting.penalty))
        found = nearest_directions(directions, max(counts) + 1, setting.signed)
        return margin_links(*found, counts, setting._asdict())
