"""Pack the rows of a file, or append them to a packed file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isometry._common.arrays import Array
from isometry._common.atomic import PathLike, check_outputs
from isometry._common.paths import Paths, as_path
from isometry._common.progress import Callback, reporting_to
from isometry._common.seeds import RandomSource, as_generator
from isometry._common.wording import option
from isometry._distances import RowSource, gathered
from isometry.distortion._internal import MaxPairs
from isometry.io import Dataset
from isometry.io._internal import Seekable, load_dataset
from isometry.packing import PackedRows
from isometry.packing._internal import (
    Goal,
    append_source,
    check_packable,
    contents_of,
    pack_source,
    read_contents,
)
from isometry.projection._internal import Source
from isometry.stream._matching import matched, open_file, source_of_data
from isometry.stream._memory import Size
from isometry.stream._resources import Resources


@dataclass(frozen=True)
class Packing:
    """The packed rows, and what they were made from."""

    packed: PackedRows
    data: Dataset
    rows: RowSource
    queries: Array | None = None


def pack(
    source: Paths,
    output: PathLike | None,
    *,
    eps: float | None = None,
    bytes_per_row: int | None = None,
    recall: float | None = None,
    metric: str | None = None,
    queries: Paths | None = None,
    append: bool = False,
    max_pairs: MaxPairs = "auto",
    rng: RandomSource = None,
    memory: Size | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> PackedRows:
    """Pack the rows of a file, with their ids and column names.

    A file that is too large to load is read in blocks, and the model is trained on a random sample.
    With `eps`, or from a text format, such a file is first copied to the folder for temporary
    files. If anything fails, no file changes.

    Parameters
    ----------
    source : path-like
        Any file or folder of dense rows that `isometry.read` takes.
    output : path-like or None
        A name that ends in .isoz. None writes nothing.
    eps, bytes_per_row, recall, metric, max_pairs, rng
        As for `isometry.pack`. The metric is "euclidean" by default.
    queries : path-like, optional
        A file of queries on which to measure the recall. It is read with the same `options`.
    append : bool
        Add the rows to `output`, with its model and metric, as `PackedRows.append` does.
    memory, progress, **options
        As for `reduce`.

    Returns
    -------
    PackedRows
    """
    goal = (eps, bytes_per_row, recall, metric, max_pairs)
    with reporting_to(progress):
        return pack_file(source, output, goal, queries, append, rng, memory, options).packed


def pack_file(
    source: Paths,
    output: PathLike | None,
    wanted: tuple[float | None, int | None, float | None, str | None, MaxPairs],
    queries: Paths | None,
    append: bool,
    rng: RandomSource,
    memory: Size | None,
    options: dict[str, Any],
) -> Packing:
    """Do as `pack` does; `wanted` has its eps, bytes_per_row, recall, metric and max_pairs."""
    resources, generator = Resources(memory, None), as_generator(rng)
    if output is not None and as_path(output).suffix.lower() != ".isoz":
        raise ValueError(f"Cannot write {as_path(output)}: a packed file's name ends in .isoz.")
    check_outputs([output], [source, queries, options.get("labels")])
    if append:
        result = _appended(source, output, wanted, queries, resources, options)
    else:
        goal, data = goal_of(wanted), open_file(source, options)
        check_packable(str(data.X.path), data.X.shape, data.X.is_sparse)
        columns, Q = source_of_data(data), None
        if queries is not None:
            Q = load_dataset(_open_like(queries, columns, data.X.shape[1], options)).X
        (rows,) = resources.sources(data)
        if rows.memory is not None and (goal.eps is not None or not isinstance(data.X, Seekable)):
            # A proof reads rows all over the file, and text would be parsed on every pass.
            rows = gathered(rows, np.arange(len(rows)), 0)
        result = Packing(pack_source(rows, goal, Q, data.ids, columns, generator), data, rows, Q)
    if output is not None:
        result.packed.save(output)
    return result


def goal_of(wanted: tuple[Any, Any, Any, str | None, MaxPairs]) -> Goal:
    """Return the checked goal."""
    eps, bytes_per_row, recall, metric, max_pairs = wanted
    return Goal.checked(eps, bytes_per_row, recall, metric or "euclidean", max_pairs)


def open_for(packed: PackedRows, path: Paths, options: dict[str, Any]) -> Dataset:
    """Open a file, and give it the columns of the packed rows."""
    return _open_like(path, contents_of(packed).columns, packed.shape[1], options)


def _open_like(path: Paths, columns: Source, width: int, options: dict[str, Any]) -> Dataset:
    return matched(open_file(path, options), columns, width, "the packed data")


def _appended(
    source: Paths,
    output: PathLike | None,
    wanted: tuple[Any, ...],
    queries: Paths | None,
    resources: Resources,
    options: dict[str, Any],
) -> Packing:
    if output is None:
        raise ValueError(f"{option('append', True)} needs the packed file as the output.")
    packed = PackedRows(read_contents(output))
    *goals, metric, _ = wanted
    if any(given is not None for given in [*goals, queries]) or metric not in (None, packed.metric):
        raise ValueError(
            f"Appended rows keep the model and the metric of {as_path(output)}, so "
            f"{option('append', True)} takes no goal, queries or other metric."
        )
    data = open_for(packed, source, options)
    check_packable(str(data.X.path), data.X.shape, data.X.is_sparse)
    (rows,) = resources.sources(data)
    append_source(packed, rows, data.ids)
    return Packing(packed, data, rows)
