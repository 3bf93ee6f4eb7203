"""Alternate between assigning rows to subspaces and fitting the subspaces."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isometry._common.arrays import Array
from isometry._common.parameters import check_integer, is_auto
from isometry.cluster._method import Method
from isometry.cluster._methods.ridge import Ridge
from isometry.cluster._problem import Partition, Problem
from isometry.cluster._spectral import in_order
from isometry.cluster._stability import agreement, shaken_cuts
from isometry.geometry._internal import Flat, distances_to, fit_flat


class KSubspaces(Method):
    """K-subspaces, or q-flats for affine subspaces (Bradley and Mangasarian; Tseng).

    It lowers the summed squared distance of the rows from their subspaces, as k-means does for
    points. The first start is the `Ridge` clustering, so it mends that where subspaces intersect.
    It makes no graph.

    Parameters
    ----------
    dimension : int or "auto", default="auto"
        The dimension of every subspace. ``"auto"`` takes the median over the `Ridge` clusters.
    n_init : int, default=3
        The number of starts; all but the first are random. The closest fit wins.
    max_iter : int, default=300
        The most rounds from each start.
    """

    def __init__(
        self, *, dimension: int | str = "auto", n_init: int = 3, max_iter: int = 300
    ) -> None:
        self.dimension = dimension
        self.n_init = n_init
        self.max_iter = max_iter

    def _partition(self, problem: Problem) -> Partition:
        n_init = check_integer("n_init", self.n_init)
        max_iter = check_integer("max_iter", self.max_iter)
        largest = max(1, problem.rows.shape[1] - 1)
        given = None if is_auto(self.dimension) else self.dimension
        dimension = None if given is None else check_integer("dimension", given, 1, largest)
        ridge = Ridge(cut="graph")._partition(problem)
        first = ridge.labels
        if dimension is None:
            found = [flat.dimension for flat in _fit(problem, first, None)]
            dimension = int(np.clip(np.median(found), 1, largest))
        starts = [first, *_random_starts(problem, dimension, n_init - 1)]
        runs = (_descend(problem, start, dimension, max_iter) for start in starts)
        best = min(runs, key=lambda run: run[0])[1]
        again = _descend(problem, next(shaken_cuts(ridge.graph, problem)), dimension, max_iter)[1]
        return replace(best, stability=agreement(best.labels, again.labels))


def _fit(problem: Problem, labels: Array, dimension: int | None) -> list[Flat]:
    groups = (problem.rows[labels == label] for label in range(problem.n_clusters))
    return [fit_flat(rows, dimension, problem.affine) for rows in groups]


def _random_starts(problem: Problem, dimension: int, count: int) -> Iterator[Array]:
    """Fit each subspace around a row drawn far from the earlier ones, as k-means++ does."""
    rows, directions = problem.rows, problem.directions
    for _ in range(count):
        flats, odds = [], np.ones(len(rows))
        for _ in range(problem.n_clusters):
            seed = problem.generator.choice(len(rows), p=odds / odds.sum())
            patch = np.argsort(-np.abs(directions @ directions[seed]))[: dimension + 2]
            flats.append(fit_flat(rows[patch], dimension, problem.affine))
            odds = np.minimum(odds, distances_to(flats[-1:], rows)[:, 0] ** 2 + 1e-12)
        yield _assign(distances_to(flats, rows))


def _assign(distances: Array) -> Array:
    """Give each row its nearest subspace, and each empty subspace the worst-fitted row."""
    labels, misfit = distances.argmin(axis=1), distances.min(axis=1)
    for empty in np.setdiff1d(np.arange(distances.shape[1]), labels):
        spare = np.bincount(labels)[labels] > 1
        labels[np.argmax(np.where(spare, misfit, -1))] = empty
    return np.asarray(labels)


def _descend(
    problem: Problem, labels: Array, dimension: int, max_iter: int
) -> tuple[float, Partition]:
    cost, n_iter, settled = np.inf, 0, False
    while n_iter < max_iter and not settled:
        distances = distances_to(_fit(problem, labels, dimension), problem.rows)
        previous, cost = cost, float(np.sum(distances.min(axis=1) ** 2, dtype=np.float64))
        nearest = _assign(distances)
        # Rows on two subspaces at once could swap for ever, at no gain.
        settled = np.array_equal(nearest, labels) or cost >= previous
        labels, n_iter = nearest, n_iter + 1
    settings = {"dimension": dimension}
    return cost, Partition(
        in_order(labels), settings, n_iter=n_iter, converged=settled, dimension=dimension
    )
