"""The right-hand sides that go with a matrix, for the commands that solve ``A @ x = b``."""

from pathlib import Path
from typing import Any

from isometry._common.arrays import dense
from isometry.io import Dataset, read


def read_targets(data: Dataset, path: Path | None) -> tuple[Any, Any]:
    """Return the right-hand sides and their names, from a second file or else from the labels."""
    if path is None:
        if data.labels is None or data.labels.dtype.kind not in "biuf":
            raise ValueError(
                "There is no right-hand side. Give a second file, or name a column of numbers "
                "with --labels."
            )
        return data.labels, ["x"]
    other = read(path)
    names: list[str] | None
    b, n_rows = dense(other.X), data.X.shape[0]
    if b.shape in ((n_rows, 1), (1, n_rows)):
        b, names = b.ravel(), ["x"]
    elif len(b) == n_rows:
        names = None if other.feature_names is None else list(other.feature_names)
    else:
        raise ValueError(f"{path} has {len(b):,} rows, but the matrix has {n_rows:,}.")
    ours, theirs = ([] if ids is None else list(map(str, ids)) for ids in (data.ids, other.ids))
    if len(ours) == len(theirs) and ours != theirs:
        raise ValueError(f"The ids of {path} are not those of the matrix. Sort both files alike.")
    return b, names
