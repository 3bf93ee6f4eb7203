"""What the text of a table's cell means."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from enum import Enum

import numpy as np

from isometry._common.arrays import Array

_MISSING = frozenset(
    ["", "na", "n/a", "nan", "-nan", "+nan", "null", "none", "<na>", "?", ".", "#n/a"]
)
_SPECIAL = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_PLAIN = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}([{group} '’][0-9]{{3}})+)([{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)([eEdD][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
# Amounts such as $12, 5% and (7.5) are not taken as numbers, but must not pass for names either.
_AMOUNT = re.compile(r"[(<>~]?[+-]?[$€£¥]? ?[+-]?[0-9][0-9.,' ]*[%$€£¥]?[)-]?")
_DATE_OR_VERSION = re.compile(r"[0-9]+(\.[0-9]+){2,}")
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|#{4,}")
_PLACEHOLDER = re.compile(rf"[-–—*]+|(?i:n\.?[ad]\.?|<? ?lo[dq]|bdl)|{SPREADSHEET_ERROR.pattern}")
_FRACTION = re.compile(r"[0-9][.,][0-9]|[0-9][eE]-[0-9]")
# As programs print them: [1.5, 2], np.float64(1.5), (1+2j).
_PRINTED = re.compile(r"([a-z.]+[0-9]*\(|[\[({])?[-+0-9.,eEj\s\[\]]+[)}]?")
# What is left when a vector without quotes is split at its commas.
_END_OF_VECTOR = re.compile(r"[\[{(]+[-+0-9.eE]+|[-+0-9.eE]+[\]}]+")
_WITH_UNIT = re.compile(r"[+-]?[0-9]+([.,][0-9]+)? [^\s0-9]{1,4}")
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


class Kind(Enum):
    """What a cell or a column holds."""

    MISSING = "missing"
    NUMBER = "number"
    TEXT = "text"


def kind_of(cell: str) -> Kind:
    """Classify a cell, whichever decimal mark it uses."""
    if _PLAIN.fullmatch(cell):
        return Kind.NUMBER
    text = _tidy(cell)
    if text.lower() in _MISSING:
        return Kind.MISSING
    if text.lower() in _SPECIAL or any(form.fullmatch(text) for form in _WRITTEN.values()):
        return Kind.NUMBER
    amount = _AMOUNT.fullmatch(text) and not _DATE_OR_VERSION.fullmatch(text)
    return Kind.NUMBER if amount else Kind.TEXT


def column_kind(cells: Iterable[str]) -> Kind:
    """Classify a column by most of its cells, so that a stray word does not hide its numbers."""
    kinds = [kind_of(cell) for cell in cells]
    numbers, words = kinds.count(Kind.NUMBER), kinds.count(Kind.TEXT)
    return Kind.TEXT if words > numbers else Kind.NUMBER if numbers else Kind.MISSING


def holds_words(cells: Sequence[str]) -> bool:
    """Tell text from measurements that only look like it, and must not be left out unnoticed.

    >>> holds_words(["a", "b", "7"]), holds_words(["-", "-", "7"]), holds_words(["[1.5]", "[2]"])
    (True, False, False)
    """
    if column_kind(cells) is not Kind.TEXT:
        return False
    words = {cell for cell in cells if kind_of(cell) is Kind.TEXT}
    numbers = [cell for cell in cells if kind_of(cell) is Kind.NUMBER]
    if numbers and all(map(_PLACEHOLDER.fullmatch, words)):
        return False
    if len(words) <= 2 and any(map(is_fraction, numbers)):
        return False
    if all(map(_END_OF_VECTOR.fullmatch, words)):
        return False
    if all(map(_PRINTED.fullmatch, words)):
        marked = [word for word in words if re.search(r"[\[\]({]|[0-9.][+-][0-9.eE+-]+j", word)]
        return not any("." in word or "j" in word for word in marked)
    # A few repeated amounts, such as doses, are labels.
    varied = len(words) > 0.9 * len(cells) and any(map(is_fraction, words))
    return not (varied and all(map(_WITH_UNIT.fullmatch, words)))


def is_fraction(cell: str) -> bool:
    """Tell whether a number is written with decimals."""
    return bool(_FRACTION.search(cell))


def parse_number(cell: str, decimal: str | None) -> float | None:
    """Return the value of a cell: NaN if it is missing, and None if it is no number.

    With no `decimal` mark known, a point is taken as one and a comma is not understood.

    >>> parse_number("1.234,5", ","), parse_number("1,234.5", "."), parse_number("1,234", None)
    (1234.5, 1234.5, None)
    """
    text = _tidy(cell).lower()
    if text in _MISSING:
        return math.nan
    if text in _SPECIAL:
        return _SPECIAL[text]
    mark = decimal or "."
    if not _WRITTEN[mark].fullmatch(text) or (decimal is None and "," in text):
        return None
    digits = re.sub(rf"[^0-9ed+{mark}-]", "", text)
    return float(digits.replace(",", ".").replace("d", "e"))


def plain_numbers(cells: list[str], decimal: str | None) -> Array | None:
    """Convert many cells quickly, if each is an ordinary finite number."""
    import pandas as pd

    # As one column, since pandas takes time and memory for each column that it reads.
    text = "\n".join(cells) + "\n"
    if "\0" in text or "\r" in text or ("." if decimal == "," else ",") in text:
        return None
    rounds_roughly = [int(part) for part in pd.__version__.split(".")[:2]] < [3, 1]
    try:
        column = pd.read_csv(
            io.BytesIO(text.replace(",", ".").encode()),
            header=None,
            dtype=np.float64,
            quoting=csv.QUOTE_NONE,
            na_filter=False,
            skip_blank_lines=False,
            **({"float_precision": "round_trip"} if rounds_roughly else {}),
        )
    except ValueError:
        return None
    values: Array = column.to_numpy().ravel()
    return values if len(values) == len(cells) and np.isfinite(values).all() else None


def first_rounded(values: Array, cells: Sequence[object]) -> int | None:
    """Return the place of the first cell that is a 64-bit integer, and is not its float."""
    sizes = np.abs(values)
    for at in np.flatnonzero((sizes >= 2**53) & (sizes <= 2**64)).tolist():
        text = str(cells[at]).strip()
        if re.fullmatch(r"[+-]?[0-9]+", text) and int(text) != int(values[at]):
            return int(at)
    return None


def escaped(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) and not _PLAIN.fullmatch(text) else text


def as_text(cell: str) -> str:
    """Return a cell's text, without padding or the apostrophe that `escaped` adds."""
    text = cell.strip().strip("\0")
    return text[1:] if text.startswith("'") and escaped(text[1:]) == text else text


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # Only wide forms and spaces: full compatibility folding would read 10² as 102.
        cell = "".join(
            unicodedata.normalize("NFKC", char)
            if unicodedata.decomposition(char).startswith(("<wide>", "<noBreak>")) or char.isspace()
            else char
            for char in cell
        ).replace("\N{MINUS SIGN}", "-")
    return cell.strip()
