"""Word vectors as text: word2vec and fastText, which start with their sizes, and GloVe."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from isometry.io._dataset import Dataset
from isometry.io._names import names_from_text
from isometry.io._options import Options
from isometry.io._streams import first_lines, read_lines
from isometry.io._table.cells import is_fraction, parse_number
from isometry.io._table.vectors import Located, StoredVectors
from isometry.io._text_layouts import WORDS_HEADER, joined_phrase


def read_word_vectors(path: Path, options: Options) -> Dataset:
    """Open the vectors, with the words as ids. No character in a word is special."""
    first = first_lines(path, options.encoding, 1, 0)[0]
    sizes = WORDS_HEADER.fullmatch(first)
    width = int(sizes[2]) if sizes else joined_phrase(first).rstrip().count(" ")
    entries = partial(_entries, path, options.encoding, width, bool(sizes))
    words = [word for _, word, _ in entries()]
    if sizes and int(sizes[1]) != len(words):
        raise ValueError(
            f"{path} claims {int(sizes[1]):,} words in its first line, but holds {len(words):,}. "
            "If it is cut short, copy it again; if you shortened it, correct that line."
        )

    def vectors() -> Iterator[Located]:
        return ((f"line {line}", numbers) for line, _, numbers in entries())

    X = StoredVectors(path, vectors, (len(words), width), options.allow_missing)
    return Dataset(X, names_from_text(words), notes=("word vectors", "ids from the words"))


def _entries(
    path: Path, encoding: str | None, width: int, has_sizes: bool
) -> Iterator[tuple[int, str, str]]:
    """Yield each line's number, word and the text of its vector."""
    lines = ((at, line) for at, line in enumerate(read_lines(path, encoding), 1) if line.strip())
    if has_sizes:
        next(lines)
    for number, line in lines:
        line = line.rstrip()
        word = line.partition(" ")[0]
        if line.count(" ") > width:
            # A few words hold spaces, such as ". . ." in GloVe. A number too many is no word.
            phrase = line.rsplit(" ", width)[0]
            last = phrase.rpartition(" ")[2]
            if last and not (is_fraction(last) and parse_number(last, ".") is not None):
                word = phrase
        yield number, word, line[len(word) :]
