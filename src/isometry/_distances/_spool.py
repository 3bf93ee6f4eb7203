"""Keep rows that are read often, but do not fit in memory, in a temporary file."""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import IO, Any

import numpy as np

from isometry._common.arrays import Array, Matrix
from isometry._common.progress import stage
from isometry._distances._source import ArraySource, RowSource


class Spool:
    """A file without a name, which the system removes however the process ends."""

    _size = 0

    def keep(self, array: Array) -> Callable[[], Array]:
        """Append `array`, and return a function that reads it back."""
        start, self._size = self._size, self._size + array.nbytes
        try:
            self._file.write(np.ascontiguousarray(array).ravel().data)
            self._file.flush()
        except OSError as error:
            raise OSError(
                f"Cannot keep a sample of the rows in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with more space."
            ) from error
        return partial(self._read, array.shape, array.dtype, start)

    def fill(self, array: Array, start: int) -> Array:
        """Read into `array` from the byte `start` on."""
        os.preadv(self._file.fileno(), [array.data], start)
        return array

    def _read(self, shape: tuple[int, ...], dtype: Any, start: int) -> Array:
        return self.fill(np.empty(shape, dtype), start)

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as the spool)
        weakref.finalize(self, file.close)
        return file


def gathered(source: RowSource, numbers: Array, memory: int | None) -> RowSource:
    """Return the rows with these ascending `numbers`, so that any of them can be read quickly.

    They go to a temporary file if they exceed `memory`, unless they are sparse.
    """
    if isinstance(source, ArraySource) and len(numbers) == len(source):
        return source
    with stage("Sampling"):
        if memory is not None and not source.is_sparse and len(numbers) * source.row_bytes > memory:
            return _SpooledRows(source, numbers)
        rows = ArraySource(source.take(numbers), source.name, keep=True)
    rows.memory = source.memory
    return rows


class _SpooledRows(RowSource):
    def __init__(self, source: RowSource, numbers: Array) -> None:
        self.shape, self.dtype = (len(numbers), source.shape[1]), source.dtype
        self.name, self.memory, self._spool = source.name, source.memory, Spool()
        for block in source.picked(numbers):
            self._spool.keep(block.astype(self.dtype, copy=False))

    def read(self, rows: slice, size: int) -> Iterator[Matrix]:
        for start in range(rows.start, rows.stop, size):
            yield self.take(np.arange(start, min(start + size, rows.stop)))

    def take(self, numbers: Array) -> Matrix:
        rows = np.empty((len(numbers), self.shape[1]), self.dtype)
        starts = np.flatnonzero(np.diff(numbers, prepend=-2) != 1).tolist()
        for start, stop in zip(starts, [*starts[1:], len(numbers)], strict=True):
            self._spool.fill(rows[start:stop], int(numbers[start]) * rows[0].nbytes)
        return rows
