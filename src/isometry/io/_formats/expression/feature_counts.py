"""The table of featureCounts: six columns that describe a gene, and then one for each sample."""

import re
from dataclasses import replace
from pathlib import Path

from isometry.io._dataset import Dataset, turned
from isometry.io._formats.csv import text_sheet
from isometry.io._options import Options
from isometry.io._streams import read_lines
from isometry.io._table.reader import read_table
from isometry.io._text_layouts import FEATURE_COUNTS_HEADER

_ANNOTATIONS = ("Chr", "Start", "End", "Strand", "Length")
# The first line holds the command, which may ask for more columns of annotations.
_EXTRA_ATTRIBUTES = re.compile(r'-+extraAttributes[="\s]+([^"\s]+)')


def read_feature_counts(path: Path, options: Options) -> Dataset:
    """Read the counts, without the genes' positions and lengths."""
    extra: list[str] = []
    for line in read_lines(path, options.encoding):
        if header := FEATURE_COUNTS_HEADER.match(line):
            break
        if asked := _EXTRA_ATTRIBUTES.search(line):
            extra = asked[1].split(",")
    assert header is not None
    # The header decides, since a gene of many exons has more semicolons than the line has tabs.
    delimiter = header[1]
    extra = [name for name in extra if name in line.replace('"', "").strip().split(delimiter)]
    options = replace(
        options,
        transpose=True,
        header=True,
        delimiter=delimiter,
        ids=options.ids or "Geneid",
        drop=(*_ANNOTATIONS, *extra, *options.drop),
    )
    return turned(read_table(text_sheet(path, options), options))
