"""Every column of an Arrow table, for writing it again."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from isometry.io._formats.arrow.parts import Parts, arrow_module
from isometry.io._source_table import SourceTable

BATCH_ROWS = 1024


class ArrowTable(SourceTable):
    """The columns that the files store, and then those that their names and metadata imply."""

    def __init__(
        self, parts: Parts, features: list[str], vector: str | None, id_column: str | None
    ) -> None:
        super().__init__(features, vector, id_column)
        self.parts = parts

    @property
    def names(self) -> list[str]:
        return self.parts.columns

    @cached_property
    def schema(self) -> Any:
        """The types of all columns."""
        schema = self.parts.schema
        fields = [field.with_type(_writable(field.type)) for field in schema]
        schema = arrow_module().schema(fields, schema.metadata)
        for name, values in self._implied.items():
            schema = schema.append(arrow_module().field(name, values.type))
        return schema

    def batches(self) -> Iterator[dict[str, Any]]:
        """Yield the columns that are not replaced, with the types of the schema."""
        replaced = set(self.replaced)
        stored = [name for name in self.parts.schema.names if name not in replaced]
        start = 0
        for batch in self.parts.batches(stored or self.replaced[:1], BATCH_ROWS):
            columns = {name: self._unified(batch, name) for name in batch.schema.names}
            yield columns | {n: v.slice(start, batch.num_rows) for n, v in self._implied.items()}
            start += batch.num_rows

    def rows(self) -> Iterator[list[Any]]:
        for columns in self.batches():
            absent = [None] * len(next(iter(columns.values())))
            cells = (_cells(columns[name]) if name in columns else absent for name in self.names)
            yield from map(list, zip(*cells, strict=True))

    def typed_ids(self) -> Any:
        """Return the ids in the type that the files give them; None if they store none."""
        if self.id_column is None or self.id_column not in self.parts.schema.names:
            return None
        batches = self.parts.batches([self.id_column], 64 * BATCH_ROWS)
        ids = arrow_module().chunked_array(self._unified(b, self.id_column) for b in batches)
        return (
            ids.cast(ids.type.value_type) if arrow_module().types.is_dictionary(ids.type) else ids
        )

    @cached_property
    def _implied(self) -> dict[str, Any]:
        return {name: arrow_module().array(self.parts.names(name)) for name in self.parts.implied}

    def _unified(self, batch: Any, name: str) -> Any:
        kind = self.schema.field(name).type
        try:
            return batch[name] if batch[name].type == kind else batch[name].cast(kind)
        except arrow_module().ArrowException as error:
            raise ValueError(
                f"The files of {self.parts.path} disagree on the type of {name!r} ({error}). "
                "Save them alike."
            ) from error


def _writable(kind: Any) -> Any:
    """Return the same type, except for the categories of polars, which Arrow cannot write."""
    arrow = arrow_module()
    if arrow.types.is_dictionary(kind) and arrow.types.is_string_view(kind.value_type):
        return arrow.dictionary(kind.index_type, arrow.large_string(), kind.ordered)
    return kind


def _cells(column: Any) -> list[Any]:
    if column.type == arrow_module().float32():  # Or 0.1 would be written as 0.10000000149011612.
        column = column.cast("string").cast("float64")
    return list(column.to_pylist())
