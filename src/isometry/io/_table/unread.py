"""Tell of vectors that a table may hold in a form that is not read."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from isometry._common.wording import option
from isometry.io._guards import RefusalError, quoted
from isometry.io._names import column_title
from isometry.io._table.vectors import may_hide_vector

VECTOR_NAME = re.compile(r"(.*[._ ])?(embeddings?|emb|vectors?|vec)", re.IGNORECASE)
# So few columns of numbers may be mere counts beside the real data.
_STRAY_COLUMNS = 20
# Under a vector's name, shorter text is a word, such as the name of a model or of a plasmid.
_LEAST_CHARS = 32


def report_unread(
    path: Path,
    names: Sequence[str] | None,
    unused: Mapping[int, Sequence[str] | None],
    opaque: Collection[int],
    vector: int | None,
    n_numbers: int,
) -> None:
    """Warn of each unused column that may be the real data; refuse it if there is nothing else.

    `unused` has the first cells of each column of text, and None for lists and records.
    """

    def is_named(at: int) -> bool:
        return bool(names and VECTOR_NAME.fullmatch(names[at]))

    for at, cells in unused.items():
        filled = [cell for cell in cells or () if cell][:3]
        by_name = is_named(at) and (cells is None or any(len(c) >= _LEAST_CHARS for c in filled))
        by_look = bool(filled) and n_numbers <= _STRAY_COLUMNS and all(map(may_hide_vector, filled))
        if not (by_name or (vector is None and (at in opaque or by_look))):
            continue
        title = f"{path}, {column_title(at, names)}"
        fault = (
            f"{title} holds records or bytes, which are not read. If those are the vectors,"
            if at in opaque or not filled
            else f"{title} may hold vectors, such as {quoted(filled[0])}, in a form that is not "
            "read. If so,"
        )
        if vector is None and not n_numbers:
            raise RefusalError(f"{fault} save them as lists of numbers.")
        remedy = option("drop", names[at] if names else at + 1)
        warnings.warn(
            f"{fault} save them as lists of numbers; if not, pass {remedy}.", stacklevel=1
        )


def warn_of_several_vectors(path: Path, name: str, lengths: Sequence[int]) -> None:
    """Warn if a cell of nested lists, which becomes one row, may be a batch of embeddings."""
    is_named = any(map(VECTOR_NAME.fullmatch, name.split(".")))
    if is_named and sum(length > 1 for length in lengths) > 1:
        warnings.warn(
            f"{path}, column {quoted(name)} holds several vectors of {lengths[-1]:,} in each row, "
            "which were joined into one. If each is a sample, save one a row.",
            stacklevel=1,
        )
