"""Read a table whose columns keep their own types, such as users, items and ratings."""

from pathlib import Path
from typing import Any

from isometry._common.atomic import PathLike
from isometry._common.paths import as_input, files_of
from isometry._common.wording import option
from isometry.io import _catalog
from isometry.io._formats.arrow.feather import feather_frame
from isometry.io._formats.arrow.parquet import parquet_frame
from isometry.io._formats.csv import text_sheet
from isometry.io._formats.excel import excel_sheet
from isometry.io._formats.rdata import frame_cells
from isometry.io._names import find_column
from isometry.io._options import Options, checked_options
from isometry.io._recognize import find_format
from isometry.io._table.reader import table_columns


def read_records(path: PathLike, **given: Any) -> Any:
    """Read a text, Excel or Parquet table as a DataFrame, with the options of `isometry.read`.

    Whole numbers give int64, other numbers float64, and anything else (also 007) text. Empty cells
    are NaN. Without a header the columns are named "1", "2" and so on.
    """
    import pandas as pd

    path, options = as_input(path), checked_options(given)
    kind = find_format(path)
    if kind not in (_catalog.TEXT, _catalog.EXCEL, _catalog.PARQUET):
        raise ValueError(f"{path} is {kind.title}, but a table is needed: CSV, .xlsx or Parquet.")
    if kind is not _catalog.PARQUET and len(files_of(path)) > 1:
        raise ValueError(f"Records can be spread over Parquet files only. Join those of {path}.")
    used = set(kind.options.split()) - (set() if kind is _catalog.EXCEL else {"key"})
    options.refuse_unused(used, path, kind.title)
    if options.transpose or options.ids is not None or options.labels is not None:
        raise ValueError(
            f"{option('transpose')}, {option('ids')} and {option('labels')} do not apply to the "
            f"records in {path}."
        )
    if kind is _catalog.PARQUET:
        frame = parquet_frame(path)
    else:
        sheet = (text_sheet if kind is _catalog.TEXT else excel_sheet)(path, options)
        frame = pd.DataFrame(table_columns(sheet, options))
    names = list(frame.columns)
    dropped = [names[find_column(name, names, len(names), "drop", path)] for name in options.drop]
    return frame.drop(columns=dropped)


def read_cells(path: Path, kind: _catalog.Format) -> list[list[str]] | None:
    """Return every row of a typed table as text, its header included; None if it is no table."""
    if kind is _catalog.EXCEL:
        return [cells for _, cells in excel_sheet(path, Options()).rows()]
    if kind is _catalog.R_DATA:
        return frame_cells(path)
    if kind not in (_catalog.PARQUET, _catalog.FEATHER):
        return None
    frame = (parquet_frame if kind is _catalog.PARQUET else feather_frame)(path)
    # An index without a name comes first, and unnamed, as in the CSV of the same table.
    names = {name: "" if name.startswith("__index_level_") else name for name in frame.columns}
    order = sorted(names, key=lambda name: names[name] != "")
    cells = frame[order].astype(object).where(frame.notna(), "")
    return [[names[name] for name in order], *([*map(str, row)] for row in cells.to_numpy())]
