"""Split the lines of a text file into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

from isometry.io._guards import RefusalError
from isometry.io._options import Options
from isometry.io._streams import read_lines
from isometry.io._table.cells import Kind, kind_of, parse_number
from isometry.io._table.vectors import is_vector

# A line number and the cells that start on that line.
Row: TypeAlias = tuple[int, list[str]]

SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", "::")
_SPELLED = {"tab": "\t", "\\t": "\t", "space": SPACES, "whitespace": SPACES}
_DECLARATION = re.compile(r'"?sep=(.)"?\n?')
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*+(?>""[^"]*+)*+"')
# A line that only fences a pasted table, or that ends a DOS file.
_FILLER = re.compile(r"(```\w*|\x1a+)\s*")
# Text that may be a vector in one cell: quoted, in brackets, or between other delimiters.
_PACKED = re.compile(
    r'"[^"]*+"|[\[{(][^"\[{(\]})\n]*+[\]})]'
    r"|(?<=[\t;|])[-+.\d]++,[-+.,\deE]++|(?<=[,;|])[-+.\deE]++ [-+. \deE]++"
)
_MOST_CELL_CHARS = 2**26
_SAMPLE_LINES = 200
_SAMPLE_CHARS = 4000


def find_delimiter(path: Path, options: Options) -> str:
    """Return the delimiter that was given, that the file declares, or that best splits it."""
    if options.delimiter is not None:
        return _SPELLED.get(options.delimiter, options.delimiter)
    lines = _sample(path, options.encoding)
    if lines and (declared := _DECLARATION.fullmatch(lines[0])):
        return declared[1]
    lines = [line for line in lines if not line.startswith(("#", "```"))] or lines
    top, lines = lines[:10], lines[len(lines) // 2 :][-10:]  # Titles and headers come first.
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
    if best == "\t" and any(map(_mixes_tabs_and_spaces, top + lines)):
        return SPACES if _fit(top + lines, SPACES)[1] == len(top + lines) else best
    return SPACES if best == "," and all(map(_has_decimal_commas, lines)) else best


def read_rows(path: Path, delimiter: str, encoding: str | None, skip: int = 0) -> Iterator[Row]:
    """Yield the rows that are not blank, after the first `skip` lines."""
    lines = islice(enumerate(read_lines(path, encoding), 1), skip, None)
    for number, line in lines:
        if _FILLER.fullmatch(line) or (number == 1 and _DECLARATION.fullmatch(line)):
            continue
        joined: list[str] = []
        try:
            cells = _split(line, delimiter, _until_quote_closes(lines, joined))
        except csv.Error:
            raise RefusalError(
                f"{path}, line {number}: a quotation mark opens a cell and is never closed. "
                "Close or remove it; if the file is cut short, copy it again."
            ) from None
        if joined and _are_rows(line, joined[-1], delimiter, len(cells)):
            raise RefusalError(
                f"{path}, lines {number} and {number + len(joined)}: quotation marks would join "
                "these rows, and those between, into one. Remove them, or write such a cell in "
                "quotes, with its own mark doubled."
            )
        if any(map(str.strip, cells)):
            yield number, cells


def verbatim_cells(
    path: Path, delimiter: str, encoding: str | None, rows: Iterable[Row]
) -> Iterator[list[str | None]]:
    """Yield the cells of `rows` with their own spaces and line ends.

    As in PostgreSQL, an empty cell is None, and one that holds only quotation marks is "".
    """
    lines, mark = enumerate(read_lines(path, encoding, newline=""), 1), re.escape(delimiter)
    cell = re.compile(rf'(?: *+"([^"]*+(?>""[^"]*+)*+)"|((?>(?!{mark}).)*+)){mark}', re.DOTALL)
    for number, cells in rows:
        text = next((line for at, line in lines if at == number), "")
        text += "".join(line for _, line in islice(lines, sum(c.count("\n") for c in cells)))
        found = list(cell.finditer(text.rstrip("\r\n") + delimiter))
        if delimiter == SPACES or len(found) != len(cells):
            yield [text or None for text in cells]
        else:
            yield [m[2] or None if m[1] is None else m[1].replace('""', '"') for m in found]


def _sample(path: Path, encoding: str | None) -> list[str]:
    """Return the start of each of the first rows, on one line."""
    text = ""
    for count, line in enumerate(islice(read_lines(path, encoding), _SAMPLE_LINES), 1):
        text += line
        if count >= 10 and len(text) > _SAMPLE_LINES * _SAMPLE_CHARS:
            break
    text = _QUOTED.sub(lambda found: found[0].replace("\n", " "), text)
    text = _PACKED.sub(_without_vector, re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))
    return [line[:_SAMPLE_CHARS] for line in text.split("\n") if line.strip()]


def _without_vector(found: re.Match[str]) -> str:
    """Hide a vector, whose own commas say nothing of the table's delimiter."""
    return "v" if is_vector(found[0].strip('"')) else found[0]


def _split(line: str, delimiter: str, more: Iterable[str] = ()) -> list[str]:
    # A comment may have a stray quotation mark, but a passage may also begin with a heading.
    is_comment = line.startswith("# ") and (line.count('"') % 2 or delimiter + '"' not in line)
    if '"' not in line or len(delimiter) > 1 or is_comment:
        return line.split() if delimiter == SPACES else line.rstrip("\n").split(delimiter)
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    # The limit is the whole process's, and too low for a long vector or document.
    limit = csv.field_size_limit(_MOST_CELL_CHARS)
    try:
        return next(csv.reader(chain([line], more), delimiter=delimiter, skipinitialspace=True))
    finally:
        csv.field_size_limit(limit)


def _until_quote_closes(lines: Iterator[tuple[int, str]], taken: list[str]) -> Iterator[str]:
    for _, line in lines:
        taken.append(line)
        yield line
    raise csv.Error


def _are_rows(first: str, last: str, delimiter: str, width: int) -> bool:
    """Tell whether the ends of a cell of several lines are each a whole row, with numbers."""
    rows = [_split(line.replace('"', "'"), delimiter) for line in (first, last)]
    numbers = [{at for at, cell in enumerate(row) if kind_of(cell) is Kind.NUMBER} for row in rows]
    return len(rows[0]) == len(rows[1]) == width and bool(numbers[0] & numbers[1])


def _fit(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Count the characters that end up in numbers, and the lines that agree on a length."""
    rows = [_split(line, delimiter) for line in lines]
    digits = sum(len(cell.strip()) for row in rows for cell in row if kind_of(cell) is Kind.NUMBER)
    return digits, max(Counter(map(len, rows)).values(), default=0)


def _mixes_tabs_and_spaces(line: str) -> bool:
    cells = (cell.split() for cell in line.split("\t") if parse_number(cell, ".") is None)
    return any(len(words) > 1 and {*map(kind_of, words)} == {Kind.NUMBER} for words in cells)


def _has_decimal_commas(line: str) -> bool:
    words = [word for word in line.split()[:100] if "," in word]
    return len(words) > 1 and all(re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", w) for w in words)
