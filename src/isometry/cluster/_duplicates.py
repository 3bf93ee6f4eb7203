"""Find equal or parallel rows, which would explain each other and link to nothing else."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from isometry._common.arrays import Array, Matrix, row_blocks

_LAGS = 3
_ROUNDINGS = 4
# Scaling a row before the map changes how every sum in it is rounded.
_ROUNDINGS_OF_MULTIPLES = 16
# More rows than this on one line can be a cluster of their own.
_MOST_MULTIPLES = 3


def representatives(compressed: Array, unit: Array | None = None) -> Array:
    """Return for each row the first row that equals it, to the rounding of a map.

    Given the rows at `unit` length too, a few multiples of one row also count as equal.
    """
    source = _first_equal(compressed, _ROUNDINGS, signed=True)
    if unit is None:
        return source
    line = _first_equal(unit, _ROUNDINGS_OF_MULTIPLES, signed=False)[source]
    crowd = np.bincount(line[np.unique(source)])
    return np.where(crowd[line] <= _MOST_MULTIPLES, source[line], source)


def _first_equal(rows: Array, roundings: int, *, signed: bool) -> Array:
    n = len(rows)
    peaks = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    # Equal rows end up side by side when sorted along any direction.
    direction = np.random.default_rng(0).uniform(-1, 1, rows.shape[1]) / rows.shape[1]
    blocks = list(row_blocks(n, 8 * rows.shape[1]))
    keys = np.concatenate([rows[block] @ direction for block in blocks])
    signs = np.where(signed | (keys >= 0), 1, -1).astype(rows.dtype)
    keys *= signs
    order = np.argsort(keys, kind="stable")
    allowed = roundings * np.finfo(rows.dtype).eps * peaks
    first, second = [np.arange(n)], [np.arange(n)]
    for lag in range(1, _LAGS + 1):
        near = np.flatnonzero(keys[order[lag:]] - keys[order[:-lag]] <= allowed[order[lag:]])
        a, b = order[near], order[near + lag]
        equal = np.abs(rows[a] - (signs[a] * signs[b])[:, None] * rows[b]).max(axis=1) <= allowed[a]
        first.append(a[equal])
        second.append(b[equal])
    pairs = np.concatenate(first), np.concatenate(second)
    groups = connected_components(sparse.csr_array((np.ones(len(pairs[0])), pairs)))[1]
    return np.asarray(np.unique(groups, return_index=True)[1][groups])


def over_all_rows(matrix: Matrix, distinct: Array, source: Array, rows: Array) -> Matrix:
    """Spread a matrix on the distinct rows over all rows, with ±1 from each copy to its source."""
    n = len(source)
    entries = sparse.coo_array(matrix)
    copies = np.flatnonzero(source != np.arange(n))
    starts = np.concatenate([distinct[entries.row], copies])
    ends = np.concatenate([distinct[entries.col], source[copies]])
    opposite = np.einsum("ij,ij->i", rows[copies], rows[source[copies]]) < 0
    values = np.concatenate([entries.data, np.where(opposite, -1.0, 1.0)])
    return sparse.csr_array((values, (starts, ends)), shape=(n, n))
