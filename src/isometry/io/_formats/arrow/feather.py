"""Arrow's own files: Feather, and the streams that Hugging Face's data sets are saved as."""

import os
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from isometry.io._catalog import FEATHER
from isometry.io._dataset import Dataset
from isometry.io._formats.arrow.parts import Parts, arrow_module, batch_bytes
from isometry.io._formats.arrow.table import arrow_frame, read_arrow_table
from isometry.io._guards import RefusalError, check_expansion
from isometry.io._options import Options


def read_feather(path: Path, options: Options) -> Dataset:
    """Open a file, or a folder of files with the same columns."""
    return read_arrow_table(_FeatherParts(path), options)


def feather_frame(path: Path) -> Any:
    """Read every column, as a DataFrame."""
    return arrow_frame(_FeatherParts(path))


class _FeatherParts(Parts):
    kind = FEATHER

    def describe(self, file: Path) -> tuple[Any, list[int]]:
        with arrow_module().OSFile(os.fspath(file)) as source:
            schema = _reader(file)(source).schema
            if _is_stream(file):
                return schema, [sum(batch.num_rows for batch in _batches(file, [0]))]
            # This counts from the headers, so that nothing is expanded before the limit is checked.
            n_rows = (
                import_module("pyarrow.dataset").IpcFileFormat().make_fragment(source).count_rows()
            )
            check_expansion(file, source.size(), n_rows * sum(map(_least_bytes, schema.types)))
            return schema, [n_rows]

    def read(self, file: Path, columns: list[str], most: int, group: int) -> Iterator[Any]:
        with arrow_module().OSFile(os.fspath(file)) as source:
            schema = _reader(file)(source).schema
        for whole in _batches(file, [schema.get_field_index(name) for name in columns]):
            batch = whole.select(columns)
            yield from (batch.slice(start, most) for start in range(0, batch.num_rows, most))


def _batches(file: Path, fields: list[int]) -> Iterator[Any]:
    arrow, n_bytes = arrow_module(), 0
    with arrow_module().OSFile(os.fspath(file)) as source:
        options = arrow.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        batches = reader = _reader(file)(source, options=options)
        if not _is_stream(file):
            batches = map(reader.get_batch, range(reader.num_record_batches))
        for batch in batches:
            batch.validate(full=True)  # Arrow trusts the offsets that a file gives.
            check_expansion(file, source.size(), n_bytes := n_bytes + batch_bytes(batch))
            yield batch


def _reader(file: Path) -> Any:
    return arrow_module().ipc.open_stream if _is_stream(file) else arrow_module().ipc.open_file


def _is_stream(file: Path) -> bool:
    with file.open("rb") as content:
        start = content.read(6)
    if start.startswith(b"FEA1"):
        raise RefusalError(
            f"{file} is Feather version 1, which is not supported. Save it as version 2."
        )
    return start != b"ARROW1"


def _least_bytes(kind: Any) -> int:
    types, kind = arrow_module().types, getattr(kind, "storage_type", kind)
    if types.is_fixed_size_list(kind):
        return int(kind.list_size) * _least_bytes(kind.value_type)
    return int(kind.bit_width) // 8 if types.is_primitive(kind) and not types.is_null(kind) else 4
