"""Tell a plain text table from the formats that look like one, by its first lines."""

import json
import re
from pathlib import Path

import numpy as np

from isometry.io import _catalog
from isometry.io._catalog import Format
from isometry.io._options import Options
from isometry.io._streams import first_lines
from isometry.io._table.annotations import is_axis
from isometry.io._table.roles import is_known_name

FEATURE_COUNTS_HEADER = re.compile(
    r'"?Geneid"?([\t,;])"?Chr"?\1"?Start"?\1"?End"?\1"?Strand"?\1"?Length"?\1', re.IGNORECASE
)
WORDS_HEADER = re.compile(r"(\d+) (\d+)\s*")
_GEO = re.compile(r'"?!(Series_|Sample_|series_matrix_table_begin)')
_JSON_DOCUMENT = re.compile(r'\s*(\[\s*)?\{\s*("|$)|\s*\[\s*$|\s*\[\[[^]]*\],')
_SPARSE_ROW = re.compile(
    r"\s*([^\s:]*+(?>(?<=,) \d++,?+)*+\s+)?(qid:\d+\s+)?(?>\d++:[-+.\deE]++\s*)++"
)
# With named features, or commas. The reader of svmlight says what is wrong with these.
_OTHER_PAIRS = re.compile(r"[^\s:,]*+(?>[\s,]++[^\s:,]++:[-+.\deE]++){2,}+\s*")
_CLOCK = re.compile(r"[0-2]?\d:[0-5]\d")
_WORD_ROW = re.compile(r"[^ \t\n]++(?> [-+]?+[\d.]++(?>[eE][-+]?+\d++)?+){3,}+ ?\n?")
_PHRASE = re.compile(r"[^ ]++(?> (?![-+]?\.?\d[-+.\deE]*+\s)[^ \n]++)++")
# What a table's line starts with, and few words are: a number, quoted text, or several cells.
_CELLS = re.compile(r'[-+.\deE]*\d|".+"|.*[,;|].*\d')
_MOST_LINES = 200
_MOST_CHARS = 200_000


def find_text_layout(path: Path, options: Options | None) -> Format:
    """Return the format of a text file. Without `options`, it is not asked for as a matrix."""
    lines = first_lines(path, options.encoding if options else None, _MOST_LINES, _MOST_CHARS)
    plain = [line for line in lines if not line.startswith("#")]
    if not plain:
        return _catalog.TEXT
    if _GEO.match(lines[0]):
        return _catalog.GEO
    if FEATURE_COUNTS_HEADER.match(plain[0]):
        return _catalog.FEATURE_COUNTS
    if _is_json(plain):
        return _catalog.JSON_LINES
    if _is_svmlight(plain):
        return _catalog.SVMLIGHT
    sizes = WORDS_HEADER.fullmatch(lines[0])
    if sizes and lines[1:] and joined_phrase(lines[1]).rstrip().count(" ") == int(sizes[2]) > 1:
        return _catalog.WORDS
    # GloVe has no mark of its own, so any option for tables keeps it one.
    as_table = not options or not options.finds_labels or options.unused_by(["encoding"])
    return _catalog.WORDS if not as_table and _is_glove(lines) else _catalog.TEXT


def _is_json(lines: list[str]) -> bool:
    try:
        is_record = isinstance(json.loads(lines[0]), list | dict)
    except (ValueError, RecursionError):
        return bool(_JSON_DOCUMENT.match(lines[0]))
    # A single record above other text is a table's title.
    return is_record and all(line.lstrip().startswith(("[", "{")) for line in lines[1:2])


def _is_svmlight(lines: list[str]) -> bool:
    rows = [line.partition("#")[0] for line in lines]
    last_entry = re.split(r"[\s,]", rows[0].strip())[-1]
    if all(map(_OTHER_PAIRS.fullmatch, rows)) and not _CLOCK.fullmatch(last_entry):
        return True
    sparse = list(filter(_SPARSE_ROW.fullmatch, rows))
    others = [row for row in rows if len(row.split()) > 1 and not _SPARSE_ROW.fullmatch(row)]
    entries = [word for row in sparse for word in row.split()[:20] if ":" in word]
    several = len(entries) > len(sparse) and not others
    return len(sparse) > len(others) and (several or not all(map(_CLOCK.fullmatch, entries)))


def joined_phrase(line: str) -> str:
    """Make one word of all that stands before a line's numbers, such as "new york" or ". . ."."""
    phrase = _PHRASE.match(line)
    return phrase[0].replace(" ", "_") + line[phrase.end() :] if phrase else line


def _is_glove(lines: list[str]) -> bool:
    """Tell whether each line is a new word and as many fractions, with one space before each."""
    # A few words are phrases. Where most are, the file is a table with more columns of text.
    n_phrases = sum(map(bool, map(_PHRASE.match, lines)))
    if 2 * n_phrases >= len(lines):
        return False
    lines = list(map(joined_phrase, lines))
    if len(lines) < 2 or not all(map(_WORD_ROW.fullmatch, lines)):
        return False
    if n_phrases and len({line.rstrip().count(" ") for line in lines}) > 1:
        return False
    words, first = [line.partition(" ")[0] for line in lines], lines[0].split(" ")[1:]
    unlike_words = sum(bool(_CELLS.fullmatch(word[:100])) for word in words)
    if len(set(words)) < len(words) or 2 * unlike_words >= len(words) or words[0] == "#":
        return False
    try:
        values = np.array([text for text in first if text.strip()], float)
    except ValueError:
        return False
    return bool(np.any(values % 1)) and not (is_axis(values) or is_known_name(words[0]))
