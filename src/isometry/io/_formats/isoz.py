"""Packed rows, which are unpacked as they are read."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from isometry._common.arrays import Array
from isometry.io._dataset import Dataset
from isometry.io._names import as_ids, as_names
from isometry.io._options import Options
from isometry.io._stored import Seekable

if TYPE_CHECKING:
    from isometry.packing._internal import Contents, Records


def read_isoz(path: Path, options: Options) -> Dataset:
    """Open the rows with their ids and column names."""
    # Imported here, so that other formats do not wait for it.
    from isometry.packing._internal import read_contents

    return unpacking(read_contents(path), path)


def unpacking(contents: "Contents", path: Path) -> Dataset:
    """Return the open dataset of a packed file that has been read."""
    ids, names = contents.ids, contents.columns.columns
    return Dataset(
        _Unpacking(contents.records, path),
        None if ids is None else as_ids(ids),
        None if names is None else as_names(np.array(names, object)),
        notes=("packed, so near the original rows but not equal to them",),
        picture_shape=contents.columns.picture_shape,
    )


class _Unpacking(Seekable):
    def __init__(self, records: "Records", path: Path) -> None:
        self._records, self.path = records, path
        self.shape, self.dtype = (len(records), records.model.n_columns), records.dtype

    def read(self, rows: slice) -> Array:
        return self._records.unpack(np.arange(rows.start, rows.stop))

    def take(self, rows: Array, most: int) -> Array:
        return self._records.unpack(rows)
