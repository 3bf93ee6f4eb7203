"""What a method is given, and what it gives back."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from isometry._common.arrays import Array, Matrix
from isometry._common.rows import unit_rows
from isometry.geometry._internal import principal_directions

_SAMPLE_ROWS = 5000
_SAMPLE_ROWS_PER_CLUSTER = 50


@dataclass(frozen=True)
class Problem:
    """Distinct rows to cluster: of unit length, or centred and of unit mean square if `affine`.

    `lengths` are in proportion to those that the rows had; all are 1 if `affine`.
    """

    rows: Array
    lengths: Array
    n_clusters: int
    affine: bool
    generator: np.random.Generator

    @cached_property
    def directions(self) -> Array:
        """Unit rows near linear subspaces: one more coordinate turns flats into subspaces."""
        if not self.affine:
            return self.rows
        return np.asarray(unit_rows(np.column_stack([self.rows, np.ones_like(self.rows[:, 0])])))

    def points(self) -> Array:
        """Return the rows at their own lengths, centred and of unit mean square."""
        points = self.rows * self.lengths[:, None]
        points -= points.mean(axis=0)
        points /= np.sqrt(np.mean(np.einsum("ij,ij->i", points, points))) or 1
        return np.asarray(points)

    def sample(self) -> "Problem":
        """Return few enough of the rows to try several settings on."""
        size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CLUSTER * self.n_clusters)
        if len(self.rows) <= size:
            return self
        kept = self.generator.choice(len(self.rows), size, replace=False)
        return replace(self, rows=self.rows[kept], lengths=self.lengths[kept])


@dataclass(frozen=True)
class Links:
    """One proposal for the graph: row i of `weights` says which rows belong with row i."""

    weights: Matrix
    settings: dict[str, Any]
    coefficients: Matrix | None = None
    n_iter: int = 1
    converged: bool = True


@dataclass(frozen=True)
class Partition:
    """The clusters that a method found, and how.

    `stability` is None until it is measured. Clusters that are `round` are told apart by the
    distance from their means, and not by direction.
    """

    labels: Array
    settings: dict[str, Any] = field(default_factory=dict)
    graph: Matrix | None = None
    coefficients: Matrix | None = None
    n_iter: int = 1
    converged: bool = True
    n_pieces: int = 1
    dimension: int | None = None
    stability: float | None = None
    disagreement: float = 0.0
    round: bool = False


def principal_coordinates(rows: Array) -> tuple[Array, Array]:
    """Return the non-zero squared singular values of `rows`, and the rows in those directions."""
    values, directions = principal_directions(rows)
    return values**2, rows @ directions.astype(rows.dtype)
