"""Write a matrix."""

from pathlib import Path
from typing import Any

import numpy as np

from isometry._common.atomic import PathLike, replacing
from isometry.io._table_output import write_table


def write(
    path: PathLike, X: Any, *, ids: Any = None, feature_names: Any = None, labels: Any = None
) -> None:
    """Write a matrix."""
    if Path(path).suffix == ".npy":
        with replacing(path) as draft:
            np.save(draft, X)
        return
    X = np.reshape(X, (len(X), -1))
    names = [f"x{j}" for j in range(X.shape[1])] if feature_names is None else feature_names
    named = {name: v for name, v in (("id", ids), ("label", labels)) if v is not None}
    write_table(path, named | dict(zip(names, X.T, strict=True)))
