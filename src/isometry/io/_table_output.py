"""Write a table of text and number columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from isometry._common.atomic import PathLike, replacing
from isometry.io._names import without_bytes
from isometry.io._write import TABLE_KINDS, check_output, write, write_columns


def write_table(path: PathLike, columns: Mapping[str, Any]) -> None:
    """Write named columns of equal length.

    Formats that hold a matrix take the columns "id" and "label" as its ids and labels, and need
    numbers in the others.
    """
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    if len({array.shape for array in arrays.values()}) != 1:
        raise ValueError(f"The columns for {path} differ in length.")
    kind = check_output(path)
    if kind not in ("parquet", "arrow"):
        arrays = {name: without_bytes(array) for name, array in arrays.items()}
    if kind in TABLE_KINDS:
        with replacing(path) as draft:
            write_columns(kind, draft, list(arrays), [list(arrays.values())])
        return
    ids = arrays.pop("id", None) if len(arrays) > 1 else None
    labels = arrays.pop("label", None) if len(arrays) > 1 else None
    for name, array in arrays.items():
        if array.dtype.kind not in "biufc":
            raise ValueError(
                f"Cannot write the text column {name!r} to {path}. Use .csv or .parquet."
            )
    first, *others = arrays.values()
    X = np.column_stack([first, *others]) if others else first
    write(path, X, ids=ids, feature_names=list(arrays), labels=labels)
