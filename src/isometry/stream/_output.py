"""Write reduced rows, with the ids and labels of their input."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from isometry._common.arrays import Matrix, dense, row_blocks
from isometry._common.atomic import is_uploaded, replacing
from isometry._common.progress import Advance, stage
from isometry._distances import ArraySource, Blocks, RowSource
from isometry.distortion._internal import Write
from isometry.io import Dataset
from isometry.io._internal import Stored, check_output, create_zarr, with_rows, write_dataset
from isometry.stream._cluster import check_visible


class Output:
    """The file at `path`; None writes nothing. A check may write it on its way."""

    def __init__(self, path: Path | None, data: Dataset) -> None:
        self._path, self._data = path, data
        self._written: RowSource | None = None

    @contextmanager
    def writer(self, images: RowSource) -> Iterator[Write]:
        """Give the function that writes the blocks of a band, if the pass can do so by itself."""
        self._written = None
        if self._path is None or self._is_fetched(images):
            yield partial(deque, maxlen=0)
            return
        if images.n_workers:
            with self._shared_zarr(self._path, images) as write:
                yield write
        else:
            yield partial(self._write, images)
        self._written = images

    def finish(self, images: RowSource) -> None:
        """Write `images`, unless they have been. Without a file, bad rows are still refused."""
        if self._written is images:
            return
        with stage(
            "Writing" if isinstance(images, ArraySource) else "Projecting", len(images)
        ) as advance:
            if self._is_fetched(images):
                self._write(images, _fetched(images, advance))
                return
            with self.writer(images) as write:
                bands = zip(images.bands(images.block_rows))
                deque(images.run(partial(_write_band, images, write), bands, advance), maxlen=0)

    def _write(self, images: RowSource, blocks: Blocks) -> None:
        assert self._path is not None
        write_dataset(self._path, self._dataset(images, blocks))

    def _dataset(self, images: RowSource, blocks: Blocks) -> Dataset:
        return with_rows(self._data, _Images(images, blocks, self._data.X.path))

    def _is_fetched(self, images: RowSource) -> bool:
        """Tell whether workers must hand their rows back: they can write only Zarr, on a mount."""
        if self._path is None or not images.n_workers:
            return False
        return check_output(self._path) != "zarr" or is_uploaded(self._path)

    @contextmanager
    def _shared_zarr(self, path: Path, images: RowSource) -> Iterator[Write]:
        """Give a function by which workers write their own chunks, side by side."""
        size = images.block_rows
        with replacing(path) as draft:
            target = create_zarr(draft, self._dataset(images, iter(())), images.shape, size)
            yield partial(_write_chunks, target, draft)
            # A worker that was killed while it wrote leaves its temporary file.
            for leftover in draft.rglob("*.partial"):
                leftover.unlink()
            if target.nchunks_initialized != -(-len(images) // size):
                raise OSError(f"Some chunks of {path.name} did not arrive here. Check the mount.")


class _Images(Stored):
    """Reduced rows as a matrix to write. Its blocks can be read only once."""

    def __init__(self, images: RowSource, blocks: Blocks, path: Path) -> None:
        self.path, self._unread = path, [blocks]
        self.shape, self.dtype, self.is_sparse = images.shape, images.dtype, images.is_sparse

    def blocks(self, most: int) -> Iterator[Matrix]:
        for _, block in self._unread.pop():
            yield from (block[part] for part in row_blocks(block.shape[0], 1, most))


def _counted(images: RowSource, band: slice, advance: Advance) -> Blocks:
    for rows, block in images.blocks(band):
        yield rows, block
        advance(rows.stop - rows.start)


def _write_band(images: RowSource, write: Write, band: slice, advance: Advance) -> None:
    write(_counted(images, band, advance))


def _write_chunks(target: Any, folder: Path, blocks: Blocks) -> None:
    for rows, block in blocks:
        check_visible([folder])  # The job may have been given up meanwhile.
        target[rows] = dense(block)


def _fetched(images: RowSource, advance: Advance) -> Blocks:
    """Have the workers map a few blocks each, and yield those in order."""
    blocks = list(row_blocks(len(images), 1, images.block_rows))
    at_once = max(
        images.n_workers, (images.memory or 0) // (2 * images.block_rows * images.row_bytes)
    )
    for some in row_blocks(len(blocks), 1, at_once):
        results = images.run(partial(_one_block, images), zip(blocks[some]), advance)
        yield from sorted(results, key=lambda result: result[0].start)


def _one_block(images: RowSource, rows: slice, advance: Advance) -> tuple[slice, Matrix]:
    (block,) = _counted(images, rows, advance)
    return block
