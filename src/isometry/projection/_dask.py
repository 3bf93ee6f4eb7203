"""Project a Dask array lazily."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from isometry._common.arrays import (
    Array,
    Matrix,
    as_matrix,
    as_numbers,
    check_finite,
    dense,
)
from isometry.projection._pipeline import Pipeline

_TASK_BYTES = 2**27


def is_dask_array(X: object) -> bool:
    """Tell whether `X` is a Dask array, without importing Dask."""
    return type(X).__module__.startswith("dask.array")


def transform_lazily(pipeline: Pipeline, X: Any) -> Any:
    """Return the lazy projection of the rows of `X`, as dense chunks of whole rows."""
    import dask.array as da
    from dask.delayed import delayed

    reducer = pipeline.reducer
    if X.ndim != 2 or X.shape[1] != reducer.n_features:
        raise ValueError(
            f"X has shape {X.shape}, but the projection is expecting {reducer.n_features} features "
            "as input. If its sizes are unknown, call its compute_chunk_sizes() first."
        )
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers, got type {X.dtype}.")
    if X.numblocks[1] > 1 and isinstance(X._meta, np.ndarray):
        # A task gathers every column of its rows, so tall chunks are cut shorter first.
        most = max(1, _TASK_BYTES // (X.shape[1] * X.dtype.itemsize))
        if max(X.chunks[0]) > most:
            X = X.rechunk({0: most})
    # Where the sizes are unknown, an error counts rows from the start of their chunk.
    starts = np.nan_to_num(np.cumsum([0, *X.chunks[0][:-1]])).astype(int)
    dtype = pipeline.output_dtype(X.dtype)
    return da.blockwise(
        _project_chunks,
        "ik",
        *(X, "ij"),
        *(da.from_array(starts, chunks=1), "i"),
        # One key in the graph, so that each worker is sent the reducer once and keeps its tables.
        *(delayed(sealed(pipeline), pure=False)(), None),
        new_axes={"k": reducer.n_components},
        adjust_chunks={"i": X.chunks[0]},
        align_arrays=False,
        meta=np.empty((0, 0), dtype),
    )


def sealed(value: object) -> Callable[[], Any]:
    """Return a task that gives `value`. Dask would take a dataclass argument apart."""
    return lambda: value


def _project_chunks(chunks: list[Any], start: Array, pipeline: Pipeline) -> Array:
    parts: list[Matrix] = [
        c.to_scipy_sparse() if hasattr(c, "to_scipy_sparse") else c for c in chunks
    ]
    if len(parts) == 1:
        rows = parts[0]
    elif any(map(sparse.issparse, parts)):
        rows = sparse.hstack([as_matrix(part, to_float=False, finite=False) for part in parts])
    else:
        rows = np.hstack([as_numbers(part, "X") for part in parts])
    return dense(_project_run(pipeline, rows, int(start[0])))


def _project_run(pipeline: Pipeline, rows: Matrix, first_row: int) -> Matrix:
    """Project a run of a larger matrix's rows; an error gives the row's number in that matrix."""
    rows = as_matrix(rows, to_float=False, finite=False)
    try:
        return pipeline.apply(rows)
    except ValueError:
        check_finite(rows, "X", first_row)
        raise
