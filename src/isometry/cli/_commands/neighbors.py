"""``isometry neighbors``: find the nearest rows."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from isometry.cli._options import READS, Input, Output, Seed, SketchSize
from isometry.cli._reading import Reading, describe
from isometry.cli._summary import Summary

if TYPE_CHECKING:
    from isometry.io import Dataset

Metric = Annotated[str, typer.Option(help="The distance: euclidean or cosine.")]
Neighbors = Annotated[int | None, typer.Option("--neighbors", help="The neighbours of each row.")]
Queries = Annotated[
    Path | None,
    READS,
    typer.Option(help="Search for the rows of this file, read with the same flags as INPUT."),
]
Originals = Annotated[
    Path | None,
    READS,
    typer.Option(help="The rows that a packed INPUT was made from; the search is then exact."),
]
Recall = Annotated[float, typer.Option(help="The share of true neighbours to find; 1 is exact.")]

_DEFAULT_NEIGHBORS = 10


class _Search(NamedTuple):
    """What was searched, for what, and with which result; the summary says how."""

    data: "Dataset"
    asked: "Dataset"
    distances: Any
    indices: Any
    summary: Summary


def neighbors(
    context: typer.Context,
    source: Input,
    reading: Reading,
    n_neighbors: Neighbors = None,
    queries: Queries = None,
    originals: Originals = None,
    metric: Metric = "euclidean",
    recall: Recall = 0.99,
    sketch_size: SketchSize = None,
    output: Output = None,
    seed: Seed = 0,
) -> Summary:
    """Find the nearest rows to each row, 10 by default.

    The output has the columns query, rank, neighbor and distance. Rows go by their ids, or else by
    their numbers from 0. A file from 'pack' is searched as it is, by its own metric.

    $ isometry neighbors vectors.npy --metric cosine -o nearest.csv
    """
    import numpy as np

    from isometry.io._internal import check_output, write_table
    from isometry.packing._internal import is_packed_file

    if output is not None:
        check_output(output)
    if is_packed_file(source):
        if _was_typed(context, "recall") or sketch_size is not None:
            raise ValueError(
                "--recall and --sketch-size are not for a packed file, whose recall was settled by "
                "'pack'. With --originals the search is exact."
            )
        wanted = metric if _was_typed(context, "metric") else None
        found = _in_packed(source, reading, n_neighbors, queries, originals, wanted)
    elif originals is not None:
        raise ValueError(f"--originals is for a file from 'pack', which {source} is not.")
    else:
        found = _in_rows(source, reading, n_neighbors, queries, metric, recall, sketch_size, seed)
    data, asked, distances, indices, how = found
    (n_queries, count), (read, figures) = indices.shape, describe(data)
    nearest = f"{how.figures['metric']}; median {np.median(distances[:, 0]):.4g} to the nearest"
    lines = [("Distance", nearest), *how.lines, *read]
    if output is not None:
        columns = {
            "query": np.repeat(_names(asked), count),
            "rank": np.tile(np.arange(1, count + 1), n_queries),
            "neighbor": _names(data)[indices.ravel()],
            "distance": distances.ravel(),
        }
        write_table(output, columns)
        lines.append(("Wrote", str(output)))
    figures |= {"n_queries": n_queries, "n_neighbors": count, **how.figures}
    verdict = f"Found the {count} nearest for each of {n_queries:,} rows. {how.verdict}"
    return Summary(verdict, lines, figures)


def _in_rows(
    source: Path,
    reading: Reading,
    n_neighbors: int | None,
    queries: Path | None,
    metric: str,
    recall: float,
    sketch_size: int | None,
    seed: int,
) -> _Search:
    from isometry.learn import NearestNeighbors
    from isometry.stream._internal import read_queries

    data = asked = reading.read(source)
    if queries is not None:
        data, asked = read_queries(queries, data, reading.options())
    search = NearestNeighbors(
        _count(n_neighbors, data.X.shape[0] - (queries is None)),
        metric=metric,
        recall=recall,
        sketch_size="auto" if sketch_size is None else sketch_size or None,
        random_state=seed,
    ).fit(data.X)
    distances, indices = search.kneighbors(None if queries is None else asked.X)
    outcome, lines = "The search was exact.", []
    if search.sketch_size_ is not None:
        outcome = (
            f"Estimated recall is {search.recall_:.3f}, "
            f"from a sample of {search.n_checked_:,} rows of INPUT."
        )
        lines.append(("Small copy", f"{search.sketch_size_:,} columns"))
    figures = {
        "metric": metric,
        "recall": search.recall_,
        "n_checked": search.n_checked_,
        "sketch_size": search.sketch_size_,
    }
    return _Search(data, asked, distances, indices, Summary(outcome, lines, figures))


def _in_packed(
    source: Path,
    reading: Reading,
    n_neighbors: int | None,
    queries: Path | None,
    originals: Path | None,
    metric: str | None,
) -> _Search:
    from isometry.stream._internal import search_file

    done = search_file(source, queries, originals, n_neighbors, metric, reading.options())
    recall, lines = done.packed.neighbor_recall, []
    if done.n_read is not None:
        outcome, recall = "The search was exact.", 1.0
        lines.append(("Originals", f"read {done.n_read:,} of the {len(done.packed):,} rows"))
    elif recall is None:
        outcome = "The rows were too few to measure its recall; with --originals it is exact."
    else:
        outcome = f"Its recall was measured as {recall:.3f} when the rows were packed."
    figures = {"metric": done.packed.metric, "recall": recall, "n_read": done.n_read}
    how = Summary(outcome, lines, {**figures, "n_checked": None, "sketch_size": None})
    return _Search(done.data, done.asked, done.distances, done.indices, how)


def _was_typed(context: typer.Context, name: str) -> bool:
    origin = context.get_parameter_source(name)
    return origin is not None and origin.name != "DEFAULT"


def _count(asked: int | None, available: int) -> int:
    return max(1, min(_DEFAULT_NEIGHBORS, available)) if asked is None else asked


def _names(data: "Dataset") -> Any:
    import numpy as np

    return np.arange(data.X.shape[0]) if data.ids is None else data.ids
