"""Keep the strongest links of each row."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from isometry._common.arrays import Array, Matrix, row_blocks
from isometry._common.parameters import check_integer, is_auto
from isometry._common.progress import stage
from isometry._common.ranking import strongest
from isometry._common.rows import unit_rows
from isometry._distances import exact_neighbors
from isometry.cluster._problem import Links, Problem

SCORE_BLOCK_BYTES = 2**27
NEIGHBOR_COUNTS = (4, 8, 12)
MANY_LINKS = 24
_FEWEST_ROWS_TO_SCAN = 2500
# Keeps a share of the weight on links that tie with the first one left out.
_TIE_WEIGHT = 1e-4
_BALANCING_STEPS = 5
_VIEWING_HEIGHT = 3


def neighbor_counts(n_neighbors: int | str, problem: Problem) -> list[int]:
    """Return the numbers of links to try, ascending."""
    n = len(problem.rows)
    if not is_auto(n_neighbors):
        return [min(check_integer("n_neighbors", n_neighbors), n - 1)]
    others_in_cluster = max(1, n // problem.n_clusters - 1)
    return sorted({min(count, others_in_cluster) for count in NEIGHBOR_COUNTS})


def nearest_directions(directions: Array, count: int, signed: bool = False) -> tuple[Array, Array]:
    """Return the `count` other rows of largest cosine (absolute unless `signed`), and those."""
    directions = np.ascontiguousarray(directions, dtype=np.float32)
    n = len(directions)
    count = min(count, n - 1)
    columns, cosines, left = np.empty((n, count), np.intp), np.empty((n, count)), np.arange(n)
    # The scan for distances is twice as fast, but needs unit rows, and leaves out rows with ties.
    if n >= _FEWEST_ROWS_TO_SCAN and directions.any(axis=1).all():
        with stage("Linking rows"):
            squares, columns, left = exact_neighbors(
                directions, count, skip_own=True, either_sign=not signed
            )
        cosines = 1 - squares.astype(np.float64) / 2
    with stage("Linking rows", len(left)) as advance:
        for block in row_blocks(len(left), 4 * n, SCORE_BLOCK_BYTES):
            own = left[block]
            scores = directions[own] @ directions.T
            if not signed:
                np.abs(scores, out=scores)
            scores[np.arange(len(own)), own] = -2
            columns[own], cosines[own] = strongest(scores, count)
            advance(len(own))
    return columns, cosines


def sparse_rows(columns: Array, values: Array, n_columns: int | None = None) -> Matrix:
    """Return the matrix with `values` at `columns` in each row; square by default."""
    n, count = columns.shape
    entries = (values.ravel(), columns.ravel(), count * np.arange(n + 1))
    matrix = sparse.csr_array(entries, shape=(n, n_columns or n), copy=True)
    matrix.eliminate_zeros()
    return matrix


def margin_links(
    columns: Array, scores: Array, counts: list[int], settings: dict[str, Any], **solver: Any
) -> Iterator[Links]:
    """Propose links weighted by their lead over the first one left out, for each count.

    A link near the cut-off then weighs next to nothing, on whichever side it falls.
    """
    for count in counts:
        kept = scores[:, :count]
        cutoff = scores[:, count, None] if count < scores.shape[1] else np.zeros(1)
        leads = np.maximum(kept - cutoff + _TIE_WEIGHT * abs(cutoff), 0)
        if count >= MANY_LINKS:
            # Otherwise a row's near-duplicates would outweigh all its other links.
            leads = np.minimum(leads, leads[:, count // 4, None])
        weights = unit_rows(leads)
        chosen = {**settings, "n_neighbors": count}
        yield Links(_balanced(sparse_rows(columns[:, :count], weights)), chosen, **solver)


def distance_links(points: Array, count: int) -> Links:
    """Link each of `points`, which are centred and of unit mean square, to the nearest others."""
    # Seen from far enough above, angles between the points are in proportion to their distances.
    lifted = unit_rows(np.column_stack([points, np.full_like(points[:, 0], _VIEWING_HEIGHT)]))
    return next(margin_links(*nearest_directions(lifted, count + 1, signed=True), [count], {}))


def _balanced(weights: Matrix) -> Matrix:
    """Scale a graph towards equal degrees (Sinkhorn), so that no hub ties two clusters together."""
    graph = (weights + weights.T) / 2
    scale = np.ones(graph.shape[0])
    for _ in range(_BALANCING_STEPS):
        degrees = scale * (graph @ scale)
        scale /= np.sqrt(np.where(degrees > 0, degrees, 1))
    return sparse.diags_array(scale) @ graph @ sparse.diags_array(scale)


def thinned(links: Links, problem: Problem) -> Iterator[Links]:
    """Propose graphs of only the largest coefficients, where many faint ones are false."""
    C: Matrix = links.coefficients
    counts = neighbor_counts("auto", problem)
    blocks = row_blocks(C.shape[0], 8 * C.shape[1])
    found = [strongest(abs(C[block]).toarray(), counts[-1] + 1) for block in blocks]
    columns, scores = (np.vstack(parts) for parts in zip(*found, strict=True))
    for proposal in margin_links(columns, scores, counts, {}):
        yield replace(links, weights=proposal.weights)


def coefficient_links(C: Matrix, settings: dict[str, Any], **solver: Any) -> Links:
    """Propose the links of sparse coefficients, with each row scaled to a peak of 1."""
    peaks = abs(C).max(axis=1).toarray().ravel()
    weights = sparse.diags_array(1 / np.where(peaks > 0, peaks, 1)) @ C
    return Links(weights, settings, C, **solver)
