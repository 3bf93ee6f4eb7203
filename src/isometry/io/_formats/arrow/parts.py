"""The files of one Arrow table, with the columns that only their names or metadata hold."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, islice, takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from isometry._common.arrays import Array
from isometry._common.optional import require
from isometry._common.paths import is_remote
from isometry.io._catalog import Format
from isometry.io._formats.arrow.collection import split_of, table_files
from isometry.io._guards import RefusalError, damaged, listing, parsing, quoted
from isometry.io._names import as_ids, as_names, names_from_text

_PARTITION = re.compile(r"([^=]+)=(.*)")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_BATCH_ROWS = 2**16


@dataclass(frozen=True)
class _Part:
    file: Path
    # The rows in each group at which reading can start.
    groups: list[int]
    # Columns that the file does not store: the value of a partition, or a range.
    implied: dict[str, str | range]

    @property
    def n_rows(self) -> int:
        return sum(self.groups)


class Parts(ABC):
    """A file, or several files with the same columns."""

    kind: Format

    @abstractmethod
    def describe(self, file: Path) -> tuple[Any, list[int]]:
        """Return the schema of one file, and the number of rows in each of its groups."""

    @abstractmethod
    def read(self, file: Path, columns: list[str], most: int, group: int) -> Iterator[Any]:
        """Yield some columns of one file from a group on, at most `most` rows at a time."""

    def __init__(self, path: Path) -> None:
        self.path, self.parts, schemas = path, list[_Part](), []
        files = table_files(path, self.kind)
        for file, partitions in zip(files, _partitions(path, files), strict=True):
            with parsing(file, self.kind.title):
                schema, groups = self.describe(file)
                implied = _range_index(schema, sum(groups)) | partitions
            implied = {name: value for name, value in implied.items() if name not in schema.names}
            self.parts.append(_Part(file, groups, implied))
            schemas.append(schema)
        self._folder = Path.cwd()
        self._starts = np.cumsum([0, *(count for part in self.parts for count in part.groups)])
        self.schema = self._unified(schemas)
        self.n_rows = sum(part.n_rows for part in self.parts)
        self.size = sum(part.file.stat().st_size for part in self.parts)
        self.implied = [
            name for name in self.parts[0].implied if all(name in p.implied for p in self.parts)
        ]
        self.columns: list[str] = [*self.schema.names, *self.implied]
        marks = _index_marks(self.schema)
        self.index = [mark["name"] if isinstance(mark, dict) else mark for mark in marks]

    def group_start(self, row: int) -> int:
        """Return the last row, up to `row`, at which reading can start."""
        return int(self._starts[np.searchsorted(self._starts, row, "right") - 1])

    def batches(self, columns: list[str], most: int, start: int = 0) -> Iterator[Any]:
        """Yield stored columns from the start of a group on. A file must hold what it claims."""
        for part in self.parts:
            left, start = part.n_rows - max(0, start), start - part.n_rows
            if left <= 0:
                continue
            group = list(accumulate([0, *part.groups])).index(part.n_rows - left)
            # A worker may run in another folder.
            file = part.file if is_remote(part.file) else self._folder / part.file
            with parsing(part.file, self.kind.title):
                for batch in self.read(file, columns, most, group):
                    if (left := left - batch.num_rows) < 0:
                        break
                    if batch.num_rows:
                        yield batch
            if left:
                cause = f"it does not hold the {part.n_rows:,} rows it claims"
                raise damaged(part.file, self.kind.title, cause)

    def place(self, row: int) -> str:
        """Name the file that holds a row, and the row's number there, counting from 1."""
        for part in self.parts:
            if row < part.n_rows:
                break
            row -= part.n_rows
        return f"{part.file}, row {row + 1}"

    def notes(self) -> tuple[str, ...]:
        """Say how many files were joined, and which splits."""
        counts: Counter[str | None] = Counter()
        for part in self.parts:
            counts[split_of(part.file)] += part.n_rows
        notes = [f"{len(self.parts):,} files"] if len(self.parts) > 1 else []
        if len(counts) > 1 and None not in counts:
            notes.append(f"joined the splits {listing(f'{s} ({n:,})' for s, n in counts.items())}")
        return tuple(notes)

    def values(self, column: str, most: int = _BATCH_ROWS) -> Iterator[Any]:
        """Yield the cells of any column as Python objects, reading `most` at a time."""
        if column not in self.implied:
            return (item for batch in self.batches([column], most) for item in batch[0].to_pylist())
        runs = ((part.implied[column], part.n_rows) for part in self.parts)
        return (run[at] if isinstance(run, range) else run for run, n in runs for at in range(n))

    def first_texts(self, columns: list[str], count: int) -> dict[str, list[str]]:
        """Return the first cells of each column, as text."""
        stored = [name for name in columns if name not in self.implied]
        batches = self.batches(stored, count) if stored else ()
        rows = list(islice((row for batch in batches for row in batch.to_pylist()), count))
        cells = {name: [row[name] for row in rows] for name in stored}
        cells |= {
            name: list(islice(self.values(name), count)) for name in columns if name in self.implied
        }
        return {name: ["" if c is None else str(c) for c in cells[name]] for name in columns}

    def names(self, column: str) -> Array:
        """Read a column as labels."""
        items = list(self.values(column))
        if column in self.implied:
            return names_from_text(list(map(str, items)))
        is_text = any(isinstance(item, str | bytes) for item in items)
        return as_names(np.array(items, object if is_text else None))

    def ids(self, column: str) -> Array:
        """Read a column as ids."""
        return self.names(column) if column in self.implied else as_ids(list(self.values(column)))

    def _unified(self, schemas: list[Any]) -> Any:
        """Join the files' types: one may hold whole numbers where another has fractions."""
        for part, schema in zip(self.parts, schemas, strict=True):
            if odd := set(schema.names) ^ set(schemas[0].names):
                raise RefusalError(
                    f"{self.path} holds different tables: only one of {self.parts[0].file} and "
                    f"{part.file} has {listing(map(quoted, sorted(odd)), 3)}. Name one file."
                )
        if len(set(schemas[0].names)) < len(schemas[0].names):
            raise RefusalError(f"{self.path} has several columns of one name. Rename them.")
        if all(schema.equals(schemas[0]) for schema in schemas):
            return schemas[0]
        try:
            return arrow_module().unify_schemas(schemas, promote_options="permissive")
        except arrow_module().ArrowException as error:
            raise RefusalError(
                f"The files of {self.path} disagree on a type ({error}). Save them alike."
            ) from error


@cache
def arrow_module() -> Any:
    """Import pyarrow, with the parts of it that are used."""
    for module in ("pyarrow.parquet", "pyarrow.compute"):
        require(module, extra="formats", purpose="Parquet and Arrow")
    return require("pyarrow", extra="formats", purpose="Parquet and Arrow")


def batch_bytes(batch: Any) -> int:
    """Return the memory of a batch."""
    try:
        return int(batch.nbytes)
    except arrow_module().ArrowTypeError:  # Early releases cannot measure the text of polars.
        return int(batch.get_total_buffer_size())


def is_list(kind: Any) -> bool:
    """Tell whether a type is one of Arrow's five lists."""
    types = arrow_module().types
    tests = (
        types.is_list,
        types.is_large_list,
        types.is_fixed_size_list,
        types.is_list_view,
        types.is_large_list_view,
    )
    return any(test(kind) for test in tests)


def _partitions(path: Path, files: list[Path]) -> Iterator[dict[str, str | range]]:
    """Read Hive's folder names, such as year=2024, below the folder that the user named."""
    folders = [str(file).split("/")[:-1] for file in files]
    named = zip(str(path).split("/"), *folders, strict=False)
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, named)))
    for names in folders:
        found = filter(None, map(_PARTITION.fullmatch, names[depth:]))
        yield {unquote(m[1]): "" if m[2] == _NULL_PARTITION else unquote(m[2]) for m in found}


def _range_index(schema: Any, n_rows: int) -> dict[str, str | range]:
    """Find a named index of evenly spaced numbers, which pandas describes and does not store."""
    marks = [mark for mark in _index_marks(schema) if isinstance(mark, dict) and mark["name"]]
    runs = {str(mark["name"]): range(mark["start"], mark["stop"], mark["step"]) for mark in marks}
    return {name: run for name, run in runs.items() if len(run) == n_rows}


def _index_marks(schema: Any) -> list[Any]:
    return list((schema.pandas_metadata or {}).get("index_columns", []))
