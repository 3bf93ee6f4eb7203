"""Find a table's header and its decimal mark, from its first rows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isometry._common.arrays import Array
from isometry.io._cells import Kind, as_text, column_kind, kind_of, parse_number
from isometry.io._dialect import Row
from isometry.io._guards import quoted
from isometry.io._options import Options
from isometry.io._roles import FIRST_ID_NAME, ID_NAME, LABEL_NAME, SAVED_INDEX

_MOST_ROWS = 1000
_LEAST_ROWS = 8
_MOST_CELLS = 50_000
_MOST_TITLE_ROWS = 100
# The header is judged by this many columns from each end.
_EDGE = 100
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|#{4,}")


@dataclass(frozen=True)
class Layout:
    """Where a table's data starts, and what its first rows hold."""

    names: list[str] | None
    first_line: int
    # The columns in use; the others are padding, and empty throughout.
    columns: list[int]
    sample: list[list[str]]
    notes: tuple[str, ...] = ()


def find_layout(path: Path, rows: Iterable[Row], options: Options) -> Layout:
    """Tell titles, the header and the data apart."""
    head = _head(rows)
    plain = [row for row in head if not row[1][0].startswith("#")] or head
    if not head:
        raise ValueError(f"{path} holds no table: it is empty. Save or export it again.")
    lower = [cells for _, cells in plain[len(plain) // 2 :]]
    width = Counter(map(len, lower)).most_common(1)[0][0]
    lower = [cells for cells in lower if len(cells) == width]
    edges = sorted({*range(width)[:_EDGE], *range(width)[-_EDGE:]})
    numeric = [at for at in edges if column_kind(cells[at] for cells in lower) is Kind.NUMBER]
    judge = _Judge(path, width, numeric, lower)

    header, start = judge.find_header(head, options.header)
    body = [row for row in head[start:] if not is_comment(row[1], 0 in numeric)]
    if not body:
        raise ValueError(f"{path} has no rows of data below its header. Save or export it again.")
    sample = [cells + [""] * (width - len(cells)) for _, cells in body]
    filled = [any(cells[at].strip() for cells in sample) for at in range(width)]
    names = None if header is None else _names(path, head[header], sample, filled)
    if names is None:
        used = [at for at in range(width) if filled[at]] or [0]
        columns = list(range(used[0], used[-1] + 1))
    else:
        columns = [at for at, name in enumerate(names) if name or filled[at]]
        sample = [cells + [""] * (len(names) - len(cells)) for cells in sample]
    skipped = [str(head[at][0]) for at in range(start) if at != header]
    notes = ["no header"] if header is None else []
    if header is None and columns[0]:
        notes.append(f"starts at column {columns[0] + 1}")
    if skipped:
        which = f"line {skipped[0]}" if len(skipped) == 1 else f"{len(skipped)} lines"
        notes.append(f"skipped {which} above the data")
    return Layout(names, body[0][0], columns, sample, tuple(notes))


def is_comment(cells: list[str], starts_with_number: bool) -> bool:
    """Tell a comment from a row whose id, or whose spreadsheet error, starts with #."""
    if not cells[0].startswith("#") or _SPREADSHEET_ERROR.fullmatch(cells[0].strip()):
        return False
    has_number = any(kind_of(cell) is Kind.NUMBER for cell in cells[1:_EDGE])
    return starts_with_number or not has_number


def find_decimal(
    path: Path, sample: Sequence[list[str]], columns: Sequence[int], semicolons: bool
) -> str | None:
    """Return the decimal mark that the cells prove, or None if they have none."""
    marked = [cells[at] for cells in sample for at in columns if "," in cells[at]][:1000]
    marked += [cells[at] for cells in sample for at in columns if "." in cells[at]][:1000]
    votes: Counter[str] = Counter()
    doubtful = []
    for cell in marked:
        fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(fitting) == 1:
            votes[fitting[0]] += 1
        elif fitting and kind_of(cell) is Kind.NUMBER and ("," in cell or semicolons):
            doubtful.append(cell)
    if votes:
        return votes.most_common(1)[0][0]
    if doubtful:
        raise ValueError(
            f"{path} has numbers such as {quoted(doubtful[0].strip())}, in which the mark may be "
            "decimal or may separate thousands. Name the decimal mark: --decimal . or --decimal ,"
        )
    return None


@dataclass(frozen=True)
class _Judge:
    """Compares the first rows with rows that are surely data."""

    path: Path
    width: int
    numeric: list[int]
    data: list[list[str]]

    def find_header(self, head: list[Row], wanted: bool | None) -> tuple[int | None, int]:
        """Return the places in `head` of the header and of the first row of data."""
        rows = [cells for _, cells in head]
        top = next((at for at, cells in enumerate(rows) if not self._is_title(cells)), 0)
        if wanted is False:
            return None, top
        first_full = next((at for at, cells in enumerate(rows) if self._is_data(cells)), len(rows))
        above = range(top, min(first_full, top + _MOST_TITLE_ROWS))
        worded = [at for at in above if self._is_worded(rows[at]) and not self._is_title(rows[at])]
        if worded and self.numeric:
            # With one column of numbers, a second worded row is more likely a bad cell.
            worded = worded if len(self.numeric) > 1 else worded[:1]
            header = max(worded, key=lambda at: len(set(map(str.strip, rows[at])) - {""}))
            start = header + 1
            while start in worded and self._is_units(rows[start]):
                start += 1
            return header, start
        if wanted or not self.numeric or self._is_numeric_header(*head[top], rows[top + 1 :]):
            return top, top + 1
        # NumPy writes its header as a comment.
        for names in (rows[top - 1], _bare(rows[top - 1])) if top else ():
            fits = len(names) == self.width > 1 and self._is_worded(names)
            if fits and rows[top - 1][0].startswith("#"):
                return top - 1, top
        return None, top

    def _kinds(self, cells: list[str]) -> list[Kind]:
        shift = len(cells) == self.width - 1
        return [kind_of(cells[at - shift]) for at in self.numeric if 0 <= at - shift < len(cells)]

    def _is_title(self, cells: list[str]) -> bool:
        if is_comment(cells, 0 in self.numeric):
            return True
        filled = sum(bool(cell.strip()) for cell in cells)
        usual = sum(bool(cell.strip()) for cell in self.data[-1])
        if len(cells) == self.width:
            return filled == 1 and usual > 2 and kind_of("".join(cells)) is Kind.TEXT
        words = sum(kind_of(cell) is Kind.TEXT for cell in cells[:_EDGE])
        return filled < usual - 1 and 2 * words > min(filled, _EDGE) and not self._is_wide(filled)

    def _is_wide(self, filled: int) -> bool:
        return filled > 2 and 2 * filled > self.width

    def _is_data(self, cells: list[str]) -> bool:
        kinds = self._kinds(cells)
        full = len(cells) >= self.width and 2 * kinds.count(Kind.NUMBER) > len(kinds)
        return full and not self._is_title(cells)

    def _is_worded(self, cells: list[str]) -> bool:
        kinds = self._kinds(cells)
        return kinds.count(Kind.TEXT) > kinds.count(Kind.NUMBER)

    def _is_units(self, cells: list[str]) -> bool:
        names = [at for at in (0, self.width - 1) if at not in self.numeric and at < len(cells)]
        no_name = not any(cells[at].strip() for at in names)
        return no_name and len(self.numeric) > 1 and Kind.NUMBER not in self._kinds(cells)

    def _is_numeric_header(self, line: int, cells: list[str], rest: list[list[str]]) -> bool:
        """Judge a first row that is mostly numbers, such as years, and refuse if it is doubtful."""
        if not rest or len(cells) not in (self.width, self.width - 1):
            return False
        known = (ID_NAME, FIRST_ID_NAME, LABEL_NAME, SAVED_INDEX)
        ends = [cell.strip() for cell in (cells[0], cells[-1]) if cell.strip()]
        called = any(pattern.fullmatch(end) for pattern in known for end in ends)
        values = self._values(cells)
        steps = np.diff(values)
        counts = len(steps) > 0 and values[0] in (0, 1) and bool((steps == 1).all())
        unlike_rest = not any(_is_axis(self._values(row)) for row in rest[:20])
        if len(cells) < self.width:
            return counts and 0 not in self.numeric
        if not cells[0].strip() and all(row[0].strip() for row in rest):
            return counts or 0 not in self.numeric or _is_axis(values)
        if called and (counts or Kind.TEXT in self._kinds(cells) or _is_axis(values)):
            return True
        if Kind.TEXT in self._kinds(cells):
            at = self.numeric[self._kinds(cells).index(Kind.TEXT)]
            raise ValueError(
                f"{self.path}, line {line}, column {at + 1}: {quoted(cells[at].strip())} stands "
                "among numbers. Correct it, or pass --header if this row names the columns."
            )
        counts = counts and len(steps) > 1 and "." not in "".join(cells)
        if counts and any(np.any(self._values(row) % 1) for row in rest[:20]):
            return True
        if called or ((counts or _is_axis(values)) and unlike_rest):
            raise ValueError(
                f"{self.path}, line {line} ({quoted(', '.join(cells[:4]))}) may name the columns "
                "or be the first row of data. Pass --header or --no-header."
            )
        return False

    def _values(self, cells: list[str]) -> Array:
        shift = len(cells) == self.width - 1
        texts = [cells[at - shift] for at in self.numeric if 0 <= at - shift < len(cells)]
        values = np.array([parse_number(text.replace(",", "."), ".") for text in texts], float)
        return np.compress(np.abs(values) < 1e300, values)


def _head(rows: Iterable[Row]) -> list[Row]:
    head: list[Row] = []
    n_rows = n_cells = 0
    for row in rows:
        head.append(row)
        n_rows += not row[1][0].startswith("# ")
        n_cells += len(row[1])
        if n_rows >= _MOST_ROWS or (n_cells >= _MOST_CELLS and n_rows >= _LEAST_ROWS):
            break
    return head


def _names(path: Path, header: Row, sample: list[list[str]], filled: list[bool]) -> list[str]:
    line, cells = header
    numbering = cells[0] == "#" and len(cells) == len(filled)
    names = [as_text(cell) for cell in (["", *cells[1:]] if numbering else _bare(cells))]
    # R leaves out the name of its column of row names.
    if len(names) == len(filled) - 1 and (filled[-1] or not names[-1]):
        firsts = [cells[0].strip() for cells in sample]
        fractions = any(kind_of(first) is Kind.NUMBER and not first.isdigit() for first in firsts)
        split = len(names) == 1 and all("".join(cells).strip("- ").isdigit() for cells in sample)
        if len(set(firsts)) == len(firsts) and not (fractions or split):
            names.insert(0, "")
    if any(filled[len(names) :]):
        raise ValueError(
            f"{path}, line {line}: the header names {len(names)} columns, but the rows below have "
            f"{len(filled)}. Name every column; if commas are decimal marks, pass --decimal ,"
        )
    names += [""] * (len(filled) - len(names))
    filled += [False] * (len(names) - len(filled))
    return names


def _bare(cells: list[str]) -> list[str]:
    """Return a header without the # that marks it as a comment."""
    first = cells[0].removeprefix("#")
    return cells[1:] if cells[0] == "#" else [first, *cells[1:]]


def _is_axis(values: Array) -> bool:
    """Tell whether numbers run in order for too long to be chance."""
    steps = np.diff(values)
    in_order = bool((steps > 0).all() or (steps < 0).all())
    like_years = len(steps) >= 3 and abs(values[0]) >= 100 and bool(np.ptp(steps) == 0)
    return in_order and (len(steps) >= 8 or like_years)
