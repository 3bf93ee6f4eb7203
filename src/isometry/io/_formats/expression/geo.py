"""GEO's series matrices: lines that describe the samples, and then a column for each."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path

from isometry._common.wording import option
from isometry.io._dataset import Dataset, turned
from isometry.io._guards import RefusalError, damaged, listing, quoted
from isometry.io._names import folded, labels_from_text
from isometry.io._options import Options
from isometry.io._streams import read_lines
from isometry.io._table.dialect import Row, read_rows
from isometry.io._table.reader import Sheet, read_table

_BEGIN, _END = "!series_matrix_table_begin", "!series_matrix_table_end"


def read_geo(path: Path, options: Options) -> Dataset:
    """Read the table; `labels` may name a line about the samples, or one of their traits."""
    # The prose above the table leaves its quotation marks unbalanced, so it is split by hand.
    lines = takewhile(lambda line: _BEGIN not in line[:40], read_lines(path, options.encoding))
    above = [[cell.strip().strip('"') for cell in line.split("\t")] for line in lines]

    def rows() -> Iterator[Row]:
        for row in read_rows(path, "\t", options.encoding, skip=len(above) + 1):
            if row[1][0].strip() == _END:
                return
            yield row
        raise damaged(path, "a GEO series matrix", f"it ends before the line {_END}")

    top = [cells for _, cells in islice(rows(), 2)]
    if len(top) < 2:
        raise RefusalError(
            f"{path} describes the samples but holds no values, as is usual for sequencing. "
            "Download the counts from the series' supplementary files."
        )
    wanted = replace(options, transpose=True, header=True, labels=None, ids=options.ids or "first")
    data = turned(read_table(Sheet(path, rows, None, "."), wanted))
    if options.labels is None or data.ids is None:
        return data
    traits = _traits(above, [name.strip() for name in top[0][1:]])
    name = folded(options.labels).removeprefix("!").removeprefix("sample_")
    trait = traits.get(name)
    if traits.get(f"{name}:ch2", trait) != trait:
        warnings.warn(
            f"The two channels of {path} differ in {quoted(name)}, and the labels are those of "
            f"ch1. Choose with {option('labels', f'{name}:ch1')} or {f'{name}:ch2'!r}.",
            stacklevel=1,
        )
    if trait is None:
        known = [quoted(name) for name in traits if not name.endswith((":ch1", ":ch2"))]
        raise RefusalError(
            f"{option('labels', options.labels)} is neither a trait of the samples in {path} nor "
            f"a file. Their traits: {listing(known, 20)}."
        )
    labels = labels_from_text([trait.get(str(sample), "") for sample in data.ids.tolist()])
    return replace(
        data, labels=labels, notes=(*data.notes, f"labels from {quoted(options.labels)}")
    )


def _traits(lines: list[list[str]], samples: list[str]) -> dict[str, dict[str, str]]:
    """Gather each line, and each 'name: value' of the characteristics, by sample."""
    traits: dict[str, dict[str, str]] = {}
    others: dict[str, dict[str, str]] = {}
    for first, *cells in lines:
        if not first.startswith("!Sample_"):
            continue
        values = dict(zip(samples, cells, strict=False))
        others.setdefault(folded(first.removeprefix("!Sample_")), values)
        # A sample that lacks a trait has its later ones in other lines than the rest.
        for sample, cell in values.items() if "characteristics" in first else ():
            name, colon, value = cell.partition(":")
            # As in GEOquery, tissue:ch2 is the trait of one channel.
            for key in (folded(name), f"{folded(name)}:{first[-3:]}") if colon else ():
                traits.setdefault(key, {}).setdefault(sample, value.strip())
    return traits | {name: values for name, values in others.items() if name not in traits}
