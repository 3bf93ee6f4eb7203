"""Search a packed file for the rows of another, or for its own."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from isometry._common.arrays import Array
from isometry._common.parameters import check_integer
from isometry._common.progress import stage
from isometry._common.wording import option
from isometry._distances import RowSource
from isometry.distortion._internal import N_NEIGHBORS
from isometry.io import Dataset
from isometry.io._internal import InMemory, Seekable, load_dataset, unpacking
from isometry.packing import PackedRows
from isometry.packing._internal import (
    contents_of,
    open_originals,
    read_contents,
    search_packed,
    without_own,
)
from isometry.stream._file_source import FileSource
from isometry.stream._pack import open_for

# The memory within which queries and originals are read.
_MEMORY = 2**28


class Searched(NamedTuple):
    """The nearest of the packed `data` to each row `asked`, and how many originals were read."""

    packed: PackedRows
    data: Dataset
    asked: Dataset
    distances: Array
    indices: Array
    n_read: int | None


def search_file(
    source: Path,
    queries: Path | None,
    originals: Path | None,
    n_neighbors: int | None,
    metric: str | None,
    options: dict[str, Any],
) -> Searched:
    """Search for `queries`, or else for each row, which then is no neighbour of itself.

    The `options` are those with which the queries and the originals are read.
    """
    packed = PackedRows(read_contents(source))
    if metric not in (None, packed.metric):
        raise ValueError(
            f"{source} was packed for the metric {packed.metric}. To search it by another, pack "
            f"the rows with {option('metric', metric)}."
        )
    data = asked = unpacking(contents_of(packed), source)
    available, exact = len(packed) - (queries is None), None
    if not available:
        raise ValueError(f"{source} has one row, which has no neighbours. Give it some queries.")
    count = min(N_NEIGHBORS, available) if n_neighbors is None else n_neighbors
    count = check_integer(option("n_neighbors", flag="neighbors"), count, 1, available)
    if queries is not None:
        asked = open_for(packed, queries, options)
    asking: RowSource = FileSource(asked.X, _MEMORY)
    if originals is not None:
        rows = _with_random_access(open_for(packed, originals, options))
        exact, asking = open_originals(packed, rows), rows if queries is None else asking
    distances, indices = np.empty((len(asking), count)), np.empty((len(asking), count), np.int64)
    with stage("Searching", len(asking)) as advance:
        for run, Q in asking.blocks():
            found = search_packed(packed, Q, count + (queries is None), exact)
            if queries is None:
                found = without_own(*found, np.arange(run.start, run.stop))
            distances[run], indices[run] = found
            advance(run.stop - run.start)
    n_read = None if exact is None else exact.n_read if queries is not None else len(packed)
    return Searched(packed, data, asked, distances, indices, n_read)


def _with_random_access(data: Dataset) -> RowSource:
    is_seekable = isinstance(data.X, Seekable)
    return FileSource(
        data.X if is_seekable else InMemory(load_dataset(data).X, data.X.path), _MEMORY
    )
