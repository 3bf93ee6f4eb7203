"""Find equal rows, which would otherwise explain each other and link to nothing else."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from isometry._common.arrays import Array, Matrix, row_blocks

_LAGS = 3
_ROUNDINGS = 4


def representatives(rows: Array) -> Array:
    """Return for each row the first row that equals it, to the rounding of a map."""
    n = len(rows)
    peaks = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    # Equal rows end up side by side when sorted along any direction.
    direction = np.random.default_rng(0).uniform(-1, 1, rows.shape[1]) / rows.shape[1]
    blocks = list(row_blocks(n, 8 * rows.shape[1]))
    keys = np.concatenate([rows[block] @ direction for block in blocks])
    order = np.argsort(keys, kind="stable")
    allowed = _ROUNDINGS * np.finfo(rows.dtype).eps * peaks
    first, second = [np.arange(n)], [np.arange(n)]
    for lag in range(1, _LAGS + 1):
        near = np.flatnonzero(keys[order[lag:]] - keys[order[:-lag]] <= allowed[order[lag:]])
        a, b = order[near], order[near + lag]
        equal = np.abs(rows[a] - rows[b]).max(axis=1) <= allowed[a]
        first.append(a[equal])
        second.append(b[equal])
    pairs = np.concatenate(first), np.concatenate(second)
    groups = connected_components(sparse.csr_array((np.ones(len(pairs[0])), pairs)))[1]
    return np.asarray(np.unique(groups, return_index=True)[1][groups])


def over_all_rows(matrix: Matrix, distinct: Array, source: Array) -> Matrix:
    """Spread a matrix on the distinct rows over all rows, with a 1 from each copy to its source."""
    n = len(source)
    entries = sparse.coo_array(matrix)
    copies = np.flatnonzero(source != np.arange(n))
    rows = np.concatenate([distinct[entries.row], copies])
    columns = np.concatenate([distinct[entries.col], source[copies]])
    values = np.concatenate([entries.data, np.ones(len(copies))])
    return sparse.csr_array((values, (rows, columns)), shape=(n, n))
