"""An Arrow table as a matrix: a column for each feature, or one column of vectors."""

import math
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from isometry._common.arrays import Array
from isometry._common.containers import check_exact
from isometry.io._dataset import Dataset
from isometry.io._formats.arrow.cursor import ArrowRows
from isometry.io._formats.arrow.parts import Parts, arrow_module, is_list
from isometry.io._formats.arrow.source import ArrowTable
from isometry.io._guards import RefusalError, check_expansion, parsing, quoted
from isometry.io._names import text_array
from isometry.io._options import Options
from isometry.io._stored import Stored
from isometry.io._table.roles import assign_roles, no_numbers, refuse_numbers_as_text
from isometry.io._table.unread import may_hide_vector, warn_of_several_vectors
from isometry.io._table.vectors import NO_VECTOR, StoredVectors

_SAMPLE_ROWS = 200
_FIRST_ROWS = 4


def read_arrow_table(parts: Parts, options: Options) -> Dataset:
    """Give each column its role, and open the numbers."""
    with parsing(parts.path, parts.kind.title):
        return _read(parts, options)


def arrow_frame(parts: Parts) -> Any:
    """Read every column, as a DataFrame."""
    with parsing(parts.path, parts.kind.title):
        check_expansion(parts.path, parts.size, 8 * parts.n_rows * len(parts.schema))
        arrow, schema = arrow_module(), parts.schema
        batches = (
            batch.select(schema.names).cast(schema) for batch in parts.batches(schema.names, 2**16)
        )
        frame = arrow.Table.from_batches(batches, schema).to_pandas(ignore_metadata=True)
        return frame.assign(**{name: parts.names(name) for name in parts.implied})


def _read(parts: Parts, options: Options) -> Dataset:
    path, names, types = parts.path, parts.columns, arrow_module().types
    if not parts.n_rows or not names:
        raise RefusalError(f"{path} has no rows of data. Save or export it again.")
    kinds = dict(enumerate(parts.schema.types))
    lists = {at: _StoredLists(parts, names[at]) for at, kind in kinds.items() if _is_vectors(kind)}
    lists = {at: column for at, column in lists.items() if column.shape[1]}
    # These can be neither ids nor labels.
    nested = [
        at for at, kind in kinds.items() if at not in lists and types.is_nested(_storage(kind))
    ]
    words = [at for at in range(len(names)) if not (at in kinds and _is_number(kinds[at]))]
    words = [at for at in words if at not in lists and at not in nested]
    sample = parts.first_texts([names[at] for at in words], _SAMPLE_ROWS)
    # A range names the rows as any column of whole numbers would.
    texts = {at: sample[names[at]] for at in words if at in kinds or names[at] not in parts.index}
    index = [names.index(name) for name in parts.index if name in names]
    roles = assign_roles(
        path,
        names,
        range(len(names)),
        texts,
        options,
        index,
        {at: column.shape[1] for at, column in lists.items()},
        nested=nested,
        opaque=[at for at in kinds if at not in lists and _is_opaque(parts, names[at])],
        first_cells=lambda at: parts.first_texts([names[at]], _SAMPLE_ROWS)[names[at]],
    )

    X: Stored
    features = [names[at] for at in roles.numbers]
    if roles.vector is None:
        unmarked = {at: cells for at, cells in texts.items() if at in kinds and at not in index}
        categories = [at for at in unmarked if types.is_dictionary(kinds[at])]
        refuse_numbers_as_text(path, names, unmarked, options, categories)
        if not features:
            raise no_numbers(path)
        X = _StoredColumns(parts, features)
    elif roles.vector in lists:
        X = lists[roles.vector]
        warn_of_several_vectors(path, names[roles.vector], lists[roles.vector].lengths)
    else:
        X = _StoredTexts(parts, names[roles.vector], roles.vector_length, options.allow_missing)
    check_expansion(path, parts.size, math.prod(X.shape) * X.dtype.itemsize)
    id_column, vector = (None if at is None else names[at] for at in (roles.ids, roles.vector))
    return Dataset(
        X,
        None if id_column is None else parts.ids(id_column),
        text_array(features) if features else None,
        None if roles.labels is None else parts.names(names[roles.labels]),
        parts.notes() + roles.notes,
        _table=ArrowTable(parts, features, vector, id_column),
    )


class _StoredTexts(ArrowRows):
    """A column that holds each vector as text."""

    dtype = StoredVectors.dtype

    def __init__(self, parts: Parts, column: str, length: int, allow_missing: bool) -> None:
        super().__init__(parts, [column])
        self.shape, self.allow_missing = (parts.n_rows, length), allow_missing

    def numbers(self, batch: Any, start: int) -> Array:
        title, cells = quoted(self.columns[0]), enumerate(batch[0].to_pylist(), start + 1)
        located = ((f"row {row}, column {title}", cell) for row, cell in cells)
        shape = batch.num_rows, self.shape[1]
        vectors = StoredVectors(self.path, lambda: located, shape, self.allow_missing)
        return next(vectors.blocks(batch.num_rows))


class _StoredColumns(ArrowRows):
    def __init__(self, parts: Parts, columns: list[str]) -> None:
        super().__init__(parts, columns)
        self.shape = parts.n_rows, len(columns)
        self.dtype = _common_dtype({parts.schema.field(name).type for name in columns})

    def numbers(self, batch: Any, start: int) -> Array:
        block = np.empty((self.shape[1], batch.num_rows), self.dtype)
        for line, values, name in zip(block, batch.columns, self.columns, strict=True):
            line[:] = _numbers(values, self.dtype, self.path, name)
        return np.ascontiguousarray(block.T)


class _StoredLists(ArrowRows):
    """A column of lists, of lists of lists, or of tensors. Each is flattened to a row."""

    def __init__(self, parts: Parts, column: str) -> None:
        super().__init__(parts, [column])
        kind = parts.schema.field(column).type
        # The length at each depth, as the first row that has a list has it.
        self.lengths, cell = [], next(filter(None, parts.values(column, _FIRST_ROWS)), None)
        while is_list(_storage(kind)):
            self.lengths.append(len(cell or ()))
            kind, cell = _storage(kind).value_type, (cell or [None])[0]
        self.shape, self.dtype = (parts.n_rows, math.prod(self.lengths)), _common_dtype({kind})

    def numbers(self, batch: Any, start: int) -> Array:
        block = _numbers(self._flattened(batch[0], start), self.dtype, self.path, self.columns[0])
        if permutation := getattr(batch[0].type, "permutation", None):
            tensors = block.reshape(-1, *batch[0].type.shape)
            block = tensors.transpose(0, *(axis + 1 for axis in permutation))
        return block.reshape(-1, self.shape[1])

    def _flattened(self, values: Any, start: int) -> Any:
        for depth, length in enumerate(self.lengths):
            values = getattr(values, "storage", values)
            found = arrow_module().compute.list_value_length(values).fill_null(0).to_numpy()
            if (wrong := np.flatnonzero(found != length)).size:
                row, count = start + wrong[0] // math.prod(self.lengths[:depth]), found[wrong[0]]
                fault = (
                    f"the list has {count} values, and the first has {length}. "
                    "Give every row the same number"
                )
                raise ValueError(
                    f"{self.parts.place(row)}, column {quoted(self.columns[0])}: "
                    f"{fault if count else NO_VECTOR}."
                )
            values = values.flatten()
        return values


def _numbers(values: Any, dtype: np.dtype[Any], path: Path, column: str) -> Array:
    if arrow_module().types.is_integer(values.type):
        check_exact(values.drop_null().to_numpy(), f"{path}, column {quoted(column)}")
    if arrow_module().types.is_decimal(values.type) or values.type == arrow_module().bool_():
        values = values.cast("float64")
    return np.asarray(values.to_numpy(zero_copy_only=False), dtype)


def _common_dtype(kinds: set[Any]) -> np.dtype[Any]:
    """Return a float type, since any column may have nulls."""
    types = arrow_module().types
    wide = any(kind.bit_width > (32 if types.is_floating(kind) else 16) for kind in kinds)
    return np.dtype(np.float64 if wide else np.float32)


def _is_number(kind: Any) -> bool:
    types = arrow_module().types
    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal)
    return any(test(kind) for test in tests)


def _is_vectors(kind: Any) -> bool:
    kind = _storage(kind)
    return is_list(kind) and (_is_number(kind.value_type) or _is_vectors(kind.value_type))


def _is_opaque(parts: Parts, column: str) -> bool:
    """Tell bytes that are no text, and records with many numbers, such as Spark's vectors."""
    kind = _storage(parts.schema.field(column).type)
    if not arrow_module().types.is_nested(kind) and "binary" not in str(kind):
        return False
    first = filter(None, islice(parts.values(column, _FIRST_ROWS), _SAMPLE_ROWS))
    return _has_vectors(kind) or any(map(may_hide_vector, islice(first, _FIRST_ROWS)))


def _has_vectors(kind: Any) -> bool:
    kind = _storage(kind)
    if arrow_module().types.is_map(kind) and _is_number(kind.item_type):
        return True
    inner = (kind.field(at).type for at in range(kind.num_fields))
    return _is_vectors(kind) or any(map(_has_vectors, inner))


def _storage(kind: Any) -> Any:
    return getattr(kind, "storage_type", kind)
