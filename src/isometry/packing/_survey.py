"""Find how close each row comes to another, which decides how finely it must be coded."""

import hashlib

import numpy as np

from isometry._common.arrays import Array, row_blocks
from isometry._common.progress import stage
from isometry._distances import RowBudget, RowSource
from isometry.packing._index import Index
from isometry.packing._records import Records

_PROBES = 8
_BATCH_BYTES = 2**26


def first_equals(source: RowSource) -> Array:
    """Return for each row the number of the first that equals it, which may be its own."""
    digests = np.empty(len(source), "V16")
    with stage("Finding equal rows", len(source)) as advance:
        for run, block in source.blocks():
            # Adding zero makes a negative zero positive.
            rows = (row + block.dtype.type(0) for row in block)
            digests[run] = [hashlib.sha256(row.tobytes()).digest()[:16] for row in rows]
            advance(len(block))
    _, firsts, groups = np.unique(digests, return_index=True, return_inverse=True)
    return np.asarray(firsts[groups])


def nearest_others(
    source: RowSource, records: Records, asking: Array, among: Array
) -> tuple[Array, Array]:
    """Search the codes of the rows `among` for a near row to each of those `asking`.

    Returns their numbers and their true distances, in the model's units. A row that has no other
    gets its own number, and infinity.
    """
    model, index = records.model, Index(records, among)
    others, gaps = np.empty(len(asking), np.int64), np.empty(len(asking))
    with stage("Finding close pairs", len(asking)) as advance:
        for batch in batches(source, len(asking)):
            own, X = asking[batch], source.take(asking[batch])
            found = index.least(index.of_unpacked, model.scaled(X), 2, min(_PROBES, model.n_lists))[
                1
            ]
            nearest = np.where(found[:, 0] == own, found[:, 1], found[:, 0])
            others[batch] = np.where(nearest < 0, own, nearest)
            theirs = rows_of(source, others[batch])
            for run in row_blocks(len(X), 8 * X.shape[1], 2**21):
                differences = np.subtract(X[run], theirs[run], dtype=np.float64) / model.unit
                gaps[batch][run] = np.sqrt(np.vecdot(differences, differences))
            advance(len(own))
    return others, np.where(others == asking, np.inf, gaps)


def choose_twins(nearest: Array, is_close: Array) -> Array:
    """Return each row's parent, or -1. A close row follows its `nearest` if more rows point there.

    Rows that are too close for their codes to tell apart all point to the same one, and so end up
    in one family.
    """
    n = len(nearest)
    standing = np.bincount(nearest[is_close], minlength=n) * n - np.arange(n)
    follows = is_close & (standing[nearest] > standing)
    return np.where(follows & ~follows[nearest], nearest, -1)


def batches(source: RowSource, count: int) -> list[slice]:
    """Cut `count` rows into runs that may be held, with as many others."""
    held = RowBudget.of(source.memory, source.row_bytes).held // 2
    return list(row_blocks(count, 1, max(1, min(held, _BATCH_BYTES // source.row_bytes))))


def rows_of(source: RowSource, numbers: Array) -> Array:
    """Return rows in any order, of which some may repeat."""
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.asarray(source.take(distinct)[places])
