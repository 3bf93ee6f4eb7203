"""Excel workbooks."""

import datetime
import warnings
import zipfile
from pathlib import Path
from typing import Any

from isometry._common.optional import require
from isometry.io._dataset import Dataset
from isometry.io._dialect import Row
from isometry.io._guards import RefusalError, check_archive, listing, parsing, quoted, require_room
from isometry.io._options import Options
from isometry.io._tables import Sheet, read_table


def excel_sheet(path: Path, options: Options) -> Sheet:
    """Load the sheet named by `key`, or else the first visible one that holds anything."""
    openpyxl = require("openpyxl", extra="formats", purpose="Reading .xlsx")
    with parsing(path, "an Excel workbook"), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which we do not use.
        with zipfile.ZipFile(file) as archive:
            check_archive(path, archive)
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        titles = listing(quoted(sheet.title) for sheet in sheets)
        if options.key is None:
            wanted = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        elif not (wanted := [sheet for sheet in sheets if sheet.title == options.key]):
            raise RefusalError(f"{path} has no sheet {quoted(options.key)}. Choose from {titles}.")
        rows: list[Row] = []
        notes: tuple[str, ...] = ()
        for sheet in wanted:
            if rows := _rows(sheet, options.decimal or "."):
                notes = (f"sheet {quoted(sheet.title)} of {len(sheets)}",)
                break
    width = max((len(cells) for _, cells in rows), default=0)
    require_room(path, (len(rows), width), 8 * len(rows) * width)
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    return Sheet(path, lambda: iter(rows), None, notes if len(sheets) > 1 else ())


def read_excel(path: Path, options: Options) -> Dataset:
    """Open a sheet as a table."""
    return read_table(excel_sheet(path, options), options)


def _rows(sheet: Any, decimal: str) -> list[Row]:
    sheet.reset_dimensions()  # Some programs record the wrong size.
    rows = ([_cell(value, decimal) for value in row] for row in sheet.iter_rows(values_only=True))
    return [(number, cells) for number, cells in enumerate(rows, 1) if any(map(str.strip, cells))]


def _cell(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)
