"""Every field of JSON Lines, for writing them again."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from isometry.io._formats.jsonl.records import DECODER, SKIMMER, fields_of, records, wrapped_at
from isometry.io._guards import changed
from isometry.io._source_table import SourceTable

_BETWEEN = re.compile(r"[\s,:]*")


class JsonTable(SourceTable):
    """The fields of the records. Those that hold no part of the matrix stay nested."""

    def __init__(
        self,
        path: Path,
        encoding: str | None,
        features: list[str],
        vector: str | None,
        id_column: str | None,
    ) -> None:
        super().__init__(features, vector, id_column)
        self.path, self.encoding = path, encoding

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for fields in self._fields(SKIMMER) for name in fields))

    def rows(self) -> Iterator[list[Any]]:
        return ([fields.get(name) for name in self.names] for fields in self._fields(DECODER))

    def lines(self, vectors: Iterator[str]) -> Iterator[str]:
        """Yield each line as it is, but for its vectors, in whose place come the next ones."""
        rows = records(self.path, self.encoding, SKIMMER)
        for _, group in groupby(rows, key=lambda record: record.line):
            changes = []
            for record in group:
                text, span = record.text, (0, len(record.text))
                if isinstance(record.value, dict):
                    span = _find(text, 0, self.replaced[0], record.item) or span
                if (vector := next(vectors, None)) is None:
                    raise changed(self.path)
                changes.append((span, vector))
            for (start, stop), vector in sorted(changes, reverse=True):
                quote = '"' * (text[start] == '"' and _is_written(text[start + 1 : stop - 1]))
                text = text[:start] + quote + vector + quote + text[stop:]
            yield text

    def _fields(self, decoder: Any) -> Iterator[dict[str, Any]]:
        nested = [name for name in self.replaced if "." in name]
        rows = records(self.path, self.encoding, decoder)
        return (fields_of(record.value, record.item, nested) for record in rows)


def _is_written(text: str) -> bool:
    """Tell a vector that is written out in a string from one in base64."""
    return bool(re.search(r"[^A-Za-z0-9+/=\\]", text))


def _find(text: str, start: int, name: str, item: int) -> tuple[int, int] | None:
    """Return where the field `name` stands in the record that begins at `start`."""
    found, parts = None, _parts(text, start)
    for (key, *_), (value, first, stop) in zip(parts, parts, strict=True):
        if key == name:
            found = first, stop
        elif name.startswith(f"{key}."):
            if (at := wrapped_at(value, item)) is not None:
                value, first, _ = list(_parts(text, first))[at]
            if isinstance(value, dict):
                found = _find(text, first, name[len(key) + 1 :], item) or found
    return found


def _parts(text: str, start: int) -> Iterator[tuple[Any, int, int]]:
    """Yield the items of a list, or a record's names and values in turn, with their places."""
    stop = start + 1
    while (between := _BETWEEN.match(text, stop)) and text[between.end()] not in "]}":
        value, stop = SKIMMER.raw_decode(text, between.end())
        yield value, between.end(), stop
