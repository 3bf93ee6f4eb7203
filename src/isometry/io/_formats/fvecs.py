"""The vector files of search benchmarks.

In .fvecs and its kin each row follows its length. In DiskANN's .fbin and its kin, all rows follow
their number and their length.
"""

import struct
from pathlib import Path

import numpy as np

from isometry._common.arrays import Array
from isometry.io._dataset import Dataset
from isometry.io._formats.npy import RawArray
from isometry.io._guards import damaged, dimensions
from isometry.io._options import Options
from isometry.io._stored import Seekable, StoredArray

_TYPES = {".fvecs": "<f4", ".ivecs": "<i4", ".bvecs": "u1"}
_BIN_TYPES = {".fbin": "<f4", ".ibin": "<i4", ".u8bin": "u1", ".i8bin": "i1", ".f16bin": "<f2"}


def read_fvecs(path: Path, options: Options) -> Dataset:
    """Open a file of vectors."""
    kind = path.suffix.lower()
    with path.open("rb") as file:
        sizes = struct.unpack("<II", file.read(8).ljust(8, b"\0"))
    if kind in _TYPES:
        return Dataset(_StoredVectors(path, kind, sizes[0]))
    dtype, size = np.dtype(_BIN_TYPES[kind]), path.stat().st_size
    if size != 8 + sizes[0] * sizes[1] * dtype.itemsize:
        cause = f"its {size:,} bytes are not the {dimensions(sizes)} values that it claims"
        raise damaged(path, kind, cause)
    return Dataset(RawArray(path, 8, sizes, dtype))


class _StoredVectors(Seekable):
    def __init__(self, path: Path, kind: str, length: int) -> None:
        self.path, self.kind, self.dtype = path.absolute(), kind, np.dtype(_TYPES[kind])
        record_bytes = 4 + length * self.dtype.itemsize
        n_rows, rest = divmod(path.stat().st_size, record_bytes)
        if length < 1 or rest:
            raise damaged(path, kind, f"it does not hold whole rows of length {length:,}")
        self.records = StoredArray(RawArray(path, 0, (n_rows, record_bytes), np.dtype("u1")), path)
        self.shape, self.chunk_rows = (n_rows, length), self.records.chunk_rows

    def read(self, rows: slice) -> Array:
        records = self.records.read(rows)
        wrong = np.flatnonzero(records[:, :4].copy().view("<i4") != self.shape[1])
        if wrong.size:
            cause = (
                f"row {rows.start + wrong[0]} (counting from 0) differs in length from the first"
            )
            raise damaged(self.path, self.kind, cause)
        return records[:, 4:].copy().view(self.dtype)
