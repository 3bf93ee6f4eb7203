"""Tables."""

from typing import Any

import numpy as np
import pandas as pd

from isometry._common.atomic import PathLike
from isometry.io._dataset import Dataset


def read_records(path: PathLike, **options: Any) -> Any:
    """Read a table with text columns as a DataFrame."""
    return pd.read_csv(path)


def read_table(path: PathLike, labels: str | None) -> Dataset:
    """Read a table of numbers."""
    first = pd.read_csv(path, header=None, nrows=1)
    table = pd.read_csv(
        path, header=None if first.select_dtypes("number").size == first.size else 0
    )
    found = table.pop(table.columns[-1] if labels == "last" else labels) if labels else None
    text = table.select_dtypes(exclude="number")
    if found is None and text.shape[1] > 1:
        found = text.iloc[:, -1]
    return Dataset(
        np.ascontiguousarray(table.select_dtypes("number").to_numpy(float)),
        text.iloc[:, 0].to_numpy(str) if text.shape[1] else None,
        None,
        None if found is None else np.array(found.tolist()),
    )
