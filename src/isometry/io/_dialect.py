"""Split the lines of a text file into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

from isometry.io._cells import Kind, kind_of
from isometry.io._options import Options
from isometry.io._streams import read_lines

# A line number and the cells that start on that line.
Row: TypeAlias = tuple[int, list[str]]

SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", "::")
_SPELLED = {"tab": "\t", "\\t": "\t", "space": SPACES, "whitespace": SPACES}
_DECLARATION = re.compile(r'"?sep=(.)"?\n?')
_SAMPLE_LINES = 100
_SAMPLE_CHARS = 4000


def find_delimiter(path: Path, options: Options) -> str:
    """Return the delimiter that was given, that the file declares, or that best splits it."""
    if options.delimiter is not None:
        return _SPELLED.get(options.delimiter, options.delimiter)
    filled = (line for line in read_lines(path, options.encoding) if not line.isspace())
    lines = [line[:_SAMPLE_CHARS] for line in islice(filled, _SAMPLE_LINES)]
    if lines and (declared := _DECLARATION.fullmatch(lines[0])):
        return declared[1]
    lines = [line for line in lines if not line.startswith(("#", "```"))] or lines
    lines = lines[len(lines) // 2 :][-10:]  # Titles and headers come first.
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    present = [mark for mark in _DELIMITERS if 2 * sum(mark in line for line in bare) > len(bare)]
    if options.decimal == "," and "," in present and not any('"' in line for line in lines):
        present.remove(",")
    fits = {mark: _fit(lines, mark) for mark in present}
    best = max(present, key=fits.__getitem__, default=None)
    spaced_digits = _fit(lines, SPACES)[0]
    if best is None:
        return SPACES if spaced_digits else "\t"
    if spaced_digits and not fits[best][0] and best != ",":
        return SPACES
    return SPACES if best == "," and all(map(_has_decimal_commas, lines)) else best


def read_rows(path: Path, delimiter: str, encoding: str | None) -> Iterator[Row]:
    """Yield the rows that are not blank."""
    lines = enumerate(read_lines(path, encoding), 1)
    for number, line in lines:
        if line.startswith(("```", "\x1a")) or (number == 1 and _DECLARATION.fullmatch(line)):
            continue
        try:
            cells = _split(line, delimiter, _until_quote_closes(lines))
        except csv.Error:
            raise ValueError(
                f"{path}, line {number}: a quotation mark opens a cell and is never closed. "
                "Close or remove it; if the file is cut short, copy it again."
            ) from None
        if any(map(str.strip, cells)):
            yield number, cells


def _split(line: str, delimiter: str, more: Iterable[str] = ()) -> list[str]:
    if '"' not in line or len(delimiter) > 1 or line.startswith("# "):
        return line.split() if delimiter == SPACES else line.rstrip("\n").split(delimiter)
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    return next(csv.reader(chain([line], more), delimiter=delimiter, skipinitialspace=True))


def _until_quote_closes(lines: Iterator[tuple[int, str]]) -> Iterator[str]:
    for _, line in lines:
        yield line
    raise csv.Error


def _fit(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Count the characters that end up in numbers, and the lines that agree on a length."""
    rows = [_split(line, delimiter) for line in lines]
    digits = sum(len(cell.strip()) for row in rows for cell in row if kind_of(cell) is Kind.NUMBER)
    return digits, max(Counter(map(len, rows)).values(), default=0)


def _has_decimal_commas(line: str) -> bool:
    words = [word for word in line.split()[:100] if "," in word]
    return len(words) > 1 and all(re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", w) for w in words)
