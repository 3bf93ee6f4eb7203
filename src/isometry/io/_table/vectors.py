"""A whole vector in one cell, as Python, NumPy, R or PostgreSQL prints it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from isometry._common.arrays import Array, inexact_integers
from isometry.io._guards import RefusalError, changed, quoted
from isometry.io._stored import Stored
from isometry.io._table.cells import first_rounded, parse_number

# Where a vector stands, such as "line 3", and its text or its values.
Located: TypeAlias = tuple[str, Any]

NO_VECTOR = "the row has no vector. Fill it in, or remove the row"

_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?>[eE][-+]?+\d++)?+"
_ENTRY = re.compile(rf"{_NUMBER}(,\d++)?|(?i:[-+]?(nan|inf(inity)?)|null|none|n/?a)|\.\.\.")
_BRACKETED = re.compile(r"[\w.]{0,12}[\[{(]")
_BARE = re.compile(
    "|".join(
        rf"{_NUMBER}(?>{mark}{_NUMBER}){{2,}}+" for mark in (r"\s++", r",\s*+", r";\s*+", r"\|")
    )
)
# The names in array([1, 2], dtype=float32) and [np.float32(1), np.float32(2)].
_CALLS = re.compile(r",\s*+[a-z_]++=.*|\b[A-Za-z][\w.]*+(?=\()", re.DOTALL)
_DECIMAL_COMMAS = re.compile(r"\d,\d++[;\s]++-?\d")
_MARKS = str.maketrans(dict.fromkeys("[]{}();|'\"", " "))
_LEAST_BARE_INTEGERS = 8
_SAMPLE_CELLS = 20


def is_vector(cell: str) -> bool:
    """Tell whether a cell holds three numbers or more.

    >>> is_vector("{1,2,3}"), is_vector("0.5 1 2"), is_vector("1,234,567.5"), is_vector("(1, 5]")
    (True, True, False, False)
    """
    text = cell.strip()
    if _BRACKETED.match(text):
        entries = _entries(text[:400])[:8]
        whole = text.endswith(("]", "}", ")")) or len(entries) == 8
        return whole and len(entries) > 2 and all(map(_ENTRY.fullmatch, entries))
    if not _BARE.fullmatch(text) or parse_number(text, ".") is not None:
        return False
    return "." in text or len(_entries(text)) >= _LEAST_BARE_INTEGERS


def vector_length(cells: Sequence[str]) -> int | None:
    """Return the length of the vectors in a column; None for text, and for ragged lists of ids."""
    filled = list(islice(filter(str.strip, cells), _SAMPLE_CELLS))
    vectors = list(filter(is_vector, filled)) if any(map(is_vector, filled[:2])) else []
    if 2 * len(vectors) <= len(filled):
        return None
    lengths = [len(_entries(cell)) for cell in vectors]
    return lengths[0] if len(set(lengths)) == 1 or "." in "".join(vectors) else None


class StoredVectors(Stored):
    """Rows that each come as one text, or as one list of values."""

    dtype = np.dtype(np.float64)

    def __init__(
        self,
        path: Path,
        vectors: Callable[[], Iterator[Located]],
        shape: tuple[int, int],
        allow_missing: bool,
        names: Sequence[str] | None = None,
    ) -> None:
        self.path, self.vectors, self.shape = path, vectors, shape
        self.allow_missing, self.names = allow_missing, names

    def blocks(self, most: int) -> Iterator[Array]:
        vectors = self.vectors()
        for start in range(0, self.shape[0], most):
            yield self._parse(vectors, min(most, self.shape[0] - start))

    def take(self, rows: Array, most: int) -> Array:
        wanted = set(rows.tolist())
        return self._parse((v for at, v in enumerate(self.vectors()) if at in wanted), len(rows))

    def _parse(self, vectors: Iterable[Located], n_rows: int) -> Array:
        X, n_read = np.empty((n_rows, self.shape[1])), 0
        for row, (place, vector) in zip(X, vectors, strict=False):
            row[:] = self._values(place, vector)
            n_read += 1
        if n_read < n_rows:
            raise changed(self.path)
        return X

    def _values(self, place: str, vector: Any) -> Array:
        if isinstance(vector, str):
            if sum(map(vector.count, "[{(")) != sum(map(vector.count, "]})")):
                raise self._fault(place, "the vector is cut short. Export it again, whole")
            vector = _entries(vector)
        elif not isinstance(vector, list):
            vector = [] if vector is None else [vector]
        try:
            values = np.array(vector, float).ravel()
        except (ValueError, TypeError, OverflowError):
            values = np.array([self._number(place, *entry) for entry in enumerate(vector)])
        if not len(values):
            raise self._fault(place, NO_VECTOR)
        if len(values) != self.shape[1]:
            raise self._fault(
                place,
                f"the vector has {len(values):,} values, where {self.shape[1]:,} are expected. "
                "Give every row the same number",
            )
        if (bad := np.isinf(values) if self.allow_missing else ~np.isfinite(values)).any():
            at = int(bad.argmax())
            what = "missing" if np.isnan(values[at]) else "infinite"
            raise self._fault(place, f"{self._title(at)} is {what}. Fill it in, or remove its row")
        if len(vector) == len(values) and (large := first_rounded(values, vector)) is not None:
            raise inexact_integers(f"{self.path}, {place}, {self._title(large)}", values[large])
        return values

    def _number(self, place: str, at: int, entry: Any) -> float:
        if entry == "...":
            cause = "the vector was shortened with '...' when it was printed. Save it as a list"
            raise self._fault(place, cause)
        if (value := parse_number(str(entry), None)) is None:
            cause = f"{self._title(at)}, {quoted(entry)}, is not a plain number. Correct it"
            raise self._fault(place, cause)
        return value

    def _title(self, at: int) -> str:
        return f"value {at + 1}" if self.names is None else f"column {quoted(self.names[at])}"

    def _fault(self, place: str, cause: str) -> RefusalError:
        return RefusalError(f"{self.path}, {place}: {cause}.")


def _entries(text: str) -> list[str]:
    text = _CALLS.sub(" ", text) if "(" in text else text
    if "." in text or not _DECIMAL_COMMAS.search(text):
        text = text.replace(",", " ")
    return text.translate(_MARKS).split()
