"""A file as a source of rows."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from isometry._common.arrays import Array, Matrix, as_matrix
from isometry._common.progress import Advance
from isometry._distances import RowSource
from isometry.io._internal import Seekable, Stored, numbered, regrouped
from isometry.stream._cluster import Cluster

_Result = TypeVar("_Result")
# Parsing a number from text takes about as long as this many multiplications.
_PARSING_COST = 20_000.0


class FileSource(RowSource):
    """Rows that are read in blocks within `memory`, here or by the workers of a `cluster`."""

    def __init__(self, stored: Stored, memory: int, cluster: Cluster | None = None) -> None:
        self.name, self.memory = str(stored.path), memory
        if stored.dtype.kind == "c":
            raise ValueError(f"{self.name} is complex. Save real and imaginary parts as columns.")
        self.shape, self.dtype, self.is_sparse = stored.shape, stored.dtype, stored.is_sparse
        self._stored, self._cluster = stored, cluster
        self.n_workers = 0 if cluster is None else cluster.n_threads
        if not isinstance(stored, Seekable):
            self.read_cost = _PARSING_COST

    @property
    def row_values(self) -> float:
        if not self.is_sparse:
            return self.shape[1]
        return self._stored.row_bytes / (8 + self.dtype.itemsize)

    def aligned(self, size: int) -> int:
        stored = self._stored
        return next(stored.runs(size)).stop if isinstance(stored, Seekable) else size

    def read(self, rows: slice, size: int) -> Iterator[Matrix]:
        stored = self._stored
        if isinstance(stored, Seekable):
            for start in range(rows.start, rows.stop, size):
                yield self._sound(stored.read(slice(start, min(start + size, rows.stop))))
        elif rows.start < rows.stop:
            for run, block in regrouped(numbered(stored.blocks(size)), size):
                if run.start >= rows.start:
                    yield self._sound(block)
                if run.stop >= rows.stop:
                    return

    def take(self, numbers: Array) -> Matrix:
        return self.finite(self._sound(self._stored.take(numbers, self.block_rows)), numbers)

    def picked(self, numbers: Array) -> Iterator[Matrix]:
        is_scattered = isinstance(self._stored, Seekable) and self._stored.chunk_rows == 1
        if not is_scattered or len(numbers) > len(self) // 8:
            return super().picked(numbers)
        return (
            self.take(numbers[at : at + self.block_rows])
            for at in range(0, len(numbers), self.block_rows)
        )

    def run(
        self, work: Callable[..., _Result], tasks: Iterable[tuple[Any, ...]], advance: Advance
    ) -> Iterator[_Result]:
        run = super().run if self._cluster is None else self._cluster.run
        return run(work, tasks, advance)

    def _sound(self, block: Matrix) -> Matrix:
        return as_matrix(block, self.name, to_float=False, finite=False)
