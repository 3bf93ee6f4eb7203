"""Parquet files, and folders of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from isometry._common.paths import is_remote
from isometry.io._catalog import PARQUET
from isometry.io._dataset import Dataset
from isometry.io._formats.arrow.parts import Parts, arrow_module
from isometry.io._formats.arrow.table import arrow_frame, read_arrow_table
from isometry.io._options import Options

_REQUEST_BYTES = 2**22


def read_parquet(path: Path, options: Options) -> Dataset:
    """Open a file, or a folder of files with the same columns."""
    return read_arrow_table(_ParquetParts(path), options)


def parquet_frame(path: Path) -> Any:
    """Read every column, as a DataFrame."""
    return arrow_frame(_ParquetParts(path))


class _ParquetParts(Parts):
    kind = PARQUET

    def describe(self, file: Path) -> tuple[Any, list[int]]:
        with _opened(file, 0) as part:
            groups = [part.metadata.row_group(at).num_rows for at in range(part.num_row_groups)]
            if min(groups, default=0) < 0 or sum(groups) != part.metadata.num_rows:
                raise ValueError(f"it does not hold the {part.metadata.num_rows:,} rows it claims")
            return part.schema_arrow, groups

    def read(self, file: Path, columns: list[str], most: int, group: int) -> Iterator[Any]:
        with _opened(file, _REQUEST_BYTES // len(columns) if is_remote(file) else 0) as part:
            # Asked for several groups at once, Arrow keeps each in memory until the end.
            for at in range(group, part.num_row_groups):
                for batch in part.iter_batches(most, [at], columns, use_threads=False):
                    yield batch.select(columns)


@contextmanager
def _opened(file: Path, buffer_bytes: int) -> Iterator[Any]:
    with file.open("rb") if is_remote(file) else arrow_module().OSFile(str(file)) as source:
        yield arrow_module().parquet.ParquetFile(
            source,
            pre_buffer=False,
            buffer_size=max(2**14, buffer_bytes),
            page_checksum_verification=True,
        )
