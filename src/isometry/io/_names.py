"""Ids, labels and column names."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isometry._common.arrays import Array
from isometry._common.memory import require_memory
from isometry._common.wording import option
from isometry.io._guards import RefusalError, listing, quoted

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FRACTION = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?(e[+-]?[0-9]+)?", re.IGNORECASE)
# Wells and clones are called 1E1. Programs write numbers with a point or a sign, as in 1e+01.
_CODE = re.compile(r"[0-9]+([eE][0-9]+)?")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f\udc80-\udcff]")
_FIXED_WIDTH_BYTES = 2**26


def as_names(values: Any) -> Array:
    """Return a vector of integers if the numbers are whole, else of other numbers or of text."""
    array = np.asarray(values).ravel()
    if array.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            whole = array.astype(np.int64)
        return whole if (whole == array).all() else array
    if array.dtype.kind in "biuU":
        return array.astype(array.dtype.newbyteorder("="), copy=False)
    items = array if array.dtype.kind in "mM" else array.tolist()
    return text_array([as_string(item) for item in items])


def as_ids(values: Any) -> Array:
    """Do as `as_names` does, but keep what it would change: binary ids, and large integers."""
    if isinstance(values, np.ndarray) and values.dtype.kind not in "OSV":
        return as_names(values)
    array = np.asarray(values, None if isinstance(values, np.ndarray) else object).ravel()
    items = array.tolist()
    if any(isinstance(item, bytes) and is_binary(item) for item in items):
        if array.dtype.kind == "S":  # NumPy takes zeros at the end for padding.
            items = [item.ljust(array.itemsize, b"\0") for item in items]
        return np.array([_as_bytes(item) for item in items], object)
    if items and all(isinstance(x, int | np.integer) and not isinstance(x, bool) for x in items):
        for kind in (np.int64, np.uint64):
            if np.iinfo(kind).min <= min(items) and max(items) <= np.iinfo(kind).max:
                return np.array(items, kind)
    elif all(isinstance(item, float | bool | np.floating | np.bool_) for item in items):
        return as_names(items)
    return text_array([as_string(item) for item in items])


def is_binary(value: bytes) -> bool:
    """Tell bytes that are no text."""
    return bool(_CONTROLS.search(value.decode(errors="surrogateescape")))


def joined_names(parts: Sequence[Any]) -> Array:
    """Join the ids or labels of several files. NumPy would round int64 and uint64 to floats."""
    if len({part.dtype.kind for part in parts}) == 1 and parts[0].dtype != object:
        return np.concatenate(parts)
    items = [item for part in parts for item in part.tolist()]
    return as_names(items) if {part.dtype.kind for part in parts} == {"i", "f"} else as_ids(items)


def names_from_text(texts: Sequence[str]) -> Array:
    """Return integers if they would be written the same again (007 would not), else the text."""
    if all(map(_INTEGER.fullmatch, texts)):
        return np.array(list(map(int, texts)), np.int64)
    return text_array(texts)


def labels_from_text(texts: Sequence[str]) -> Array:
    """Return numbers if the texts are distinct numbers, else text with one spelling of accents."""
    distinct = set(texts)
    numeric = all(map(_FRACTION.fullmatch, distinct)) and not all(map(_CODE.fullmatch, distinct))
    if numeric and len(set(map(float, distinct))) == len(distinct):
        return as_names(list(map(float, texts)))
    return names_from_text([unicodedata.normalize("NFC", text) for text in texts])


def warn_of_slips(labels: Array, path: Path) -> None:
    """Warn of empty labels, and of two that look like one class typed in two ways."""
    if labels.dtype.kind not in "UO":
        return
    seen: dict[str, str] = {}
    for label in dict.fromkeys(labels.tolist()):
        plain = unicodedata.normalize("NFKC", label).casefold().strip(" .")
        if not label:
            row = labels.tolist().index("")
            message = f"{path} has an empty label at row {row} (counting from 0)"
            warnings.warn(f"{message}. It counts as a class of its own.", stacklevel=1)
        elif len(plain) > 1 and seen.setdefault(plain, label) != label:
            message = f"{path} has the labels {quoted(seen[plain])} and {quoted(label)}"
            warnings.warn(f"{message}. They count as two classes.", stacklevel=1)
            return


def text_array(texts: Sequence[str]) -> Array:
    """Return an array of strings; of Python objects, if one long text would pad all the others."""
    lengths = list(map(len, texts))
    padded = 4 * len(texts) * max(lengths, default=0)
    # NumPy would also take zeros at the end for padding.
    if padded > max(_FIXED_WIDTH_BYTES, 16 * sum(lengths)) or any(t[-1:] == "\0" for t in texts):
        return np.array(texts, object)
    require_memory(padded, "Holding the ids and labels", f"Leave them out with {option('drop')}.")
    return np.array(texts, str)


def find_column(wanted: str, names: Sequence[str] | None, count: int, role: str, path: Path) -> int:
    """Return the index of a column given by name, by number from 1, or as first or last.

    `role` is the option of `read` that asked for it.
    """
    for spelling in (str, folded):
        found = [at for at, name in enumerate(names or ()) if spelling(name) == spelling(wanted)]
        if len(found) > 1:
            raise RefusalError(
                f"{path} has several columns {quoted(wanted)}. Give {option(role)} a number."
            )
        if found:
            return found[0]
    number = {"first": "1", "last": "-1"}.get(wanted, wanted)
    if _INTEGER.fullmatch(number) and 1 <= abs(int(number)) <= count:
        return int(number) - 1 if int(number) > 0 else count + int(number)
    known = f"a name ({listing(names)}), " if names else ""
    other = ", and no such file exists" if role == "labels" else ""
    raise RefusalError(
        f"{option(role, wanted)} is not a column of {path}{other}. "
        f"Give {known}a number from 1 to {count}, or 'last'."
    )


def column_title(at: int, names: Sequence[str] | None) -> str:
    """Name a column in a message."""
    return f"column {quoted(names[at]) if names and names[at] else at + 1}"


def folded(name: str) -> str:
    """Spell a column's name so that case, padding and the form of accents do not matter."""
    return unicodedata.normalize("NFC", name).strip().casefold()


def as_string(item: object) -> str:
    """Return a name as text, in which different names stay different."""
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    return "" if item is None else str(item)


def in_hex(value: bytes) -> str:
    r"""Write bytes as PostgreSQL does, such as \x00ff."""
    return "\\x" + value.hex()


def without_bytes(values: Any) -> Any:
    """Return binary ids in hexadecimal, for formats that hold only text, and others as they are."""
    if values is None or not any(isinstance(name, bytes) for name in values[:1]):
        return values
    return text_array([in_hex(_as_bytes(name)) for name in values.tolist()])


def _as_bytes(item: object) -> bytes:
    return item if isinstance(item, bytes) else as_string(item).encode(errors="backslashreplace")
