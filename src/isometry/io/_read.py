"""Read a file."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from isometry._common.atomic import PathLike
from isometry.io._dataset import Dataset
from isometry.io._images import read_images
from isometry.io._options import Options


def read(path: PathLike, **given: Any) -> Dataset:
    """Read a data file or a folder of images."""
    path, options = Path(path), Options(**given)
    labels = None
    if path.is_dir():
        return read_images(path, options)
    if ".csv" in path.suffixes:
        from isometry.io._tables import read_table

        return read_table(path, options.labels)
    if path.suffix == ".mat":
        found = io.loadmat(path, simplify_cells=True)
        for name, value in list(found.items()):
            if isinstance(value, dict):
                found |= {f"{name}.{field}": item for field, item in value.items()}
        X = found[options.key or next(k for k, v in found.items() if getattr(v, "ndim", 0) == 2)]
        labels = found.get(options.labels or "labels")
    else:
        X = io.mmread(path) if ".mtx" in path.suffixes else np.load(path)
    X = X[:, None] if X.ndim == 1 else X
    X = X.T if options.transpose else X
    return Dataset(sparse.csr_array(X) if sparse.issparse(X) else X, labels=labels)
