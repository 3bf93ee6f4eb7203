"""NumPy's .npy files."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from isometry._common.arrays import Array
from isometry._common.npy import read_header
from isometry.io._dataset import Dataset
from isometry.io._guards import RefusalError, damaged, parsing
from isometry.io._options import Options
from isometry.io._stored import Reversed, dense_blocks, rows_a_request

_KIND = "a NumPy array"
# A slice of the last axis takes a read for every line, so it is worth making long.
_LINE_ITEMS = 2**14


def refuse_objects(path: Path) -> RefusalError:
    """Make the error for an array that only pickle could load."""
    return RefusalError(
        f"{path} holds pickled Python objects, which are never loaded because they can run code. "
        "Save an array of numbers or of strings, as in np.save(name, array.astype(float))."
    )


def read_npy(path: Path, options: Options) -> Dataset:
    """Open an array of any shape."""
    with parsing(path, _KIND), path.open("rb") as file:
        shape, column_major, dtype = read_header(file, path.stat().st_size)
        offset = file.tell()
    if dtype.hasobject:
        raise refuse_objects(path)
    if column_major:
        return Dataset(Reversed(RawArray(path, offset, shape[::-1], dtype)))
    return Dataset(RawArray(path, offset, shape or (1,), dtype))


def write_npy(path: Path, data: Dataset, shape: tuple[int, ...]) -> None:
    """Write the numbers alone: the format has no place for names."""
    X = data.X
    header = {"descr": npy.dtype_to_descr(X.dtype), "fortran_order": False, "shape": shape}
    with path.open("wb") as file:
        npy.write_array_header_1_0(file, header)
        for _, block in dense_blocks(X):
            file.write(np.ascontiguousarray(block, X.dtype).data)


class RawArray:
    """A C-ordered array in a file, sliced along its first or its last axis.

    It is read, not mapped: mapped pages count as resident memory, and crash if the file shrinks.
    """

    def __init__(self, path: Path, offset: int, shape: tuple[int, ...], dtype: Any) -> None:
        self.path, self.offset, self.shape, self.dtype = path.absolute(), offset, shape, dtype
        row_bytes = max(1, math.prod(shape[1:]) * dtype.itemsize)
        self.chunks = (rows_a_request(path, row_bytes), *shape[1:-1], _LINE_ITEMS)[: len(shape)]

    def __getitem__(self, where: tuple[slice, ...]) -> Array:
        runs = [range(size)[run] for size, run in zip(self.shape, where, strict=True)]
        block = np.empty([len(run) for run in runs], self.dtype)
        with self.path.open("rb", buffering=0) as file:
            if block.shape[1:] == self.shape[1:]:
                self._fill(file, block, runs[0].start * math.prod(self.shape[1:]))
            else:
                for line, piece in enumerate(block.reshape(-1, block.shape[-1])):
                    self._fill(file, piece, line * self.shape[-1] + runs[-1].start)
        return block

    def _fill(self, file: Any, block: Array, position: int) -> None:
        file.seek(self.offset + position * self.dtype.itemsize)
        rest = block.reshape(-1).view(np.uint8)
        while rest.size:
            if not (count := file.readinto(rest)):
                raise damaged(self.path, "an array", "it ends early")
            rest = rest[count:]
