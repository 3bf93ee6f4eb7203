"""Read ratings or a matrix with gaps, and write predictions under the same names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isometry._common.arrays import Array
from isometry._common.atomic import PathLike
from isometry._common.parameters import check_choice
from isometry._common.paths import as_input, files_of
from isometry._common.wording import option
from isometry.io._catalog import EXCEL, PARQUET, TEXT
from isometry.io._dataset import Dataset
from isometry.io._guards import listing
from isometry.io._read import read
from isometry.io._recognize import find_format
from isometry.io._records import read_records
from isometry.io._table_output import write_table
from isometry.io._write import TABLE_KINDS, check_output, write

_UNNAMED = ("row", "column")
_TABLES = (TEXT, EXCEL, PARQUET)
_OF_A_MATRIX = ("transpose", "ids", "labels", "label_column")
_ROW_NAME = re.compile(r"(user|customer|visitor|row)s?[._ ]?(id|name)?", re.IGNORECASE)
_COLUMN_NAME = re.compile(
    r"(item|product|movie|film|book|song|artist|col|column)s?[._ ]?(id|name)?", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Ratings:
    """The observed entries in a file, and what the file calls its rows and columns.

    Attributes
    ----------
    X : tuple, ndarray or sparse array
        For `isometry.MatrixCompletion.fit`: records ``(rows, columns, values)``, or a matrix.
    fields : tuple of str
        The columns of the file that the records came from; empty for a matrix.
    matrix : Dataset or None
        A matrix with its names; None for records.
    table : pandas.DataFrame or None
        Every column of the table that a matrix came from, those of text too.
    """

    X: Any = field(repr=False)
    fields: tuple[str, ...] = ()
    matrix: Dataset | None = field(default=None, repr=False)
    table: Any = field(default=None, repr=False)

    def named(self, ids: ArrayLike, axis: int) -> Array:
        """Return what the file calls these rows (axis 0) or columns (axis 1) of a model."""
        names = self._names(axis)
        return np.asarray(ids) if names is None else np.asarray(names)[np.asarray(ids)]

    def read_pairs(self, path: PathLike) -> tuple[Array, Array]:
        """Read a table of (row, column) pairs, as the ids or positions that a model knows."""
        table = read_records(path)
        if table.shape[1] < 2:
            raise ValueError(f"{path} needs two columns: the row and the column to predict.")
        headings = self._headings if set(self._headings) <= set(table) else table.columns[:2]
        rows, columns = (_ids(table, name, path) for name in headings)
        return self._known(rows, 0, path), self._known(columns, 1, path)

    def write_entries(
        self, path: PathLike, rows: ArrayLike, columns: ArrayLike, values: ArrayLike
    ) -> None:
        """Write a model's predictions or recommendations as a table of three columns."""
        names = self.named(rows, 0), self.named(columns, 1)
        write_table(path, dict(zip(self._headings, names, strict=True)) | {"prediction": values})

    def write_filled(self, path: PathLike, filled: Array) -> None:
        """Write the whole matrix, as a model's `transform` gives it.

        A table that is written as a table keeps its other columns, and their names and order.
        """
        names, table = self._names(1), self.table
        numbers = {} if names is None else dict(zip(map(str, names), filled.T, strict=True))
        matches = table is not None and len(table) == len(filled) and set(numbers) <= set(table)
        if not (numbers and matches and check_output(path) in TABLE_KINDS):
            write(path, filled, ids=self._names(0), feature_names=names)
            return
        columns = {}
        for name, cells in table.items():
            # A first column with no heading is read as "1".
            is_unnamed = name == "1" and name not in numbers and "id" not in table
            if name in numbers and (cells.isna().any() or cells.dtype.kind not in "iu"):
                values = numbers[name]
            elif cells.dtype.kind in "biuf":
                values = cells.to_numpy()
            else:
                values = cells.astype(str).where(cells.notna(), "").to_numpy(object)
            columns["id" if is_unnamed else name] = values
        write_table(path, columns)

    @property
    def _headings(self) -> tuple[str, ...]:
        ours = self.fields[:2]
        return ours if ours and not ours[0].isdecimal() and "prediction" not in ours else _UNNAMED

    def _names(self, axis: int) -> Array | None:
        return None if self.matrix is None else (self.matrix.ids, self.matrix.feature_names)[axis]

    def _known(self, ids: Array, axis: int, path: PathLike) -> Array:
        names = self._names(axis)
        is_text = self.X[axis].dtype.kind == "O" if self.fields else names is not None
        if ids.dtype.kind == "O" and len(ids) and not is_text:
            odd = next((one for one in ids if not str(one).isdecimal()), ids[0])
            raise ValueError(
                f"{path} has text such as {odd!r} among its {_UNNAMED[axis]}s, but those of the "
                "ratings are numbers. Write the ids alike in both files."
            )
        if names is None:
            # One file's ids may be all digits while the other's are text.
            return ids.astype(str) if is_text and ids.dtype.kind != "O" else ids
        position = {str(name): at for at, name in enumerate(names)}
        if unknown := sorted(set(map(str, ids)) - set(position)):
            raise ValueError(
                f"{path} names {_UNNAMED[axis]}s not in the matrix: {listing(unknown)}."
            )
        return np.array([position[str(name)] for name in ids], np.intp)


def read_ratings(
    path: PathLike,
    *,
    layout: str | None = None,
    fields: str | Sequence[str] | None = None,
    **options: Any,
) -> Ratings:
    r"""Read (row, column, value) records, or a matrix with gaps, for `isometry.MatrixCompletion`.

    Parameters
    ----------
    path : path-like
        A table of records, or any file that `isometry.read` takes.
    layout : {"records", "matrix"}, optional
        What the file holds. By default this is guessed from its first columns and its gaps.
    fields : sequence of str, optional
        The columns that hold the row, the column and the value; by default the first three.
        Records without a value, such as purchases, get the value 1.
        One string may list them with commas.
    **options
        As for `isometry.read`.

    Returns
    -------
    Ratings

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = pathlib.Path(folder, "stars.csv")
    ...     _ = table.write_text("user,film,stars\nann,Alien,5\nann,Brazil,3\nbob,Alien,4\n")
    ...     ratings = read_ratings(table)
    >>> ratings.fields, ratings.X[2]
    (('user', 'film', 'stars'), array([5., 3., 4.]))
    """
    path = as_input(path)
    if layout is not None:
        check_choice(option("layout").rstrip("="), layout, ("records", "matrix"))
    if fields is not None and layout == "matrix":
        raise ValueError(
            f"{option('fields')} names the columns of records, so drop it or "
            f"{option('layout', 'matrix')}."
        )
    if layout == "records" or fields is not None:
        names = fields.split(",") if isinstance(fields, str) else fields
        return _records(read_records(path, **options), names, path)
    table = None
    if (
        files_of(path)[0].is_file()
        and find_format(path) in _TABLES
        and not options.get("transpose")
    ):
        is_open = layout is None and not any(map(options.get, _OF_A_MATRIX))
        try:
            table = read_records(path, **{k: options[k] for k in options.keys() - _OF_A_MATRIX})
        except ValueError:
            is_open = False  # It may still be a matrix, and otherwise `read` says what is wrong.
        if is_open and _look_like_records(table):
            return _records(table, None, path)
    data = read(path, allow_missing=True, **options)
    return Ratings(data.X, matrix=data, table=table)


def _look_like_records(table: Any) -> bool:
    """Tell records, which begin with a pair of ids, from a table with gaps to fill."""
    ids, has_gaps = table.iloc[:, :2], table.select_dtypes("number").isna().any()
    if table.shape[1] < 2 or (ids.select_dtypes("number").fillna(0) % 1).any(axis=None):
        return False
    first, second = map(str, ids.columns)
    if _ROW_NAME.fullmatch(first) and _COLUMN_NAME.fullmatch(second):
        return True
    if not has_gaps.any():
        return bool(table.shape[1] > 2 or not ids.iloc[:, 0].is_unique)
    if has_gaps.drop(table.columns[:3], errors="ignore").any() or not 3 <= table.shape[1] <= 4:
        return False
    if ids.iloc[:, 0].is_unique or ids.isna().any(axis=1).mean() > 0.01:
        return False
    if len(has_gaps) == 1:
        return True  # A table would have nothing to fill its one column of numbers from.
    # Pairs of measurements repeat by chance, and pairs of ids do not.
    n = len(ids)
    alike = [float((ids[name].value_counts() ** 2).sum() - ids[name].count()) for name in ids]
    by_chance = alike[0] * alike[1] / (2 * n * (n - 1))
    return bool(ids.duplicated().sum() + 1 < min(by_chance, n) / 10)


def _records(table: Any, fields: Sequence[str] | None, path: Path) -> Ratings:
    names = tuple(table.columns[:3] if fields is None else fields)
    choose = option("fields", "ROW,COLUMN,VALUE")
    if len(names) not in (2, 3) or len(set(names) & set(table)) != len(names):
        raise ValueError(
            f"Records need a row, a column and perhaps a value. {path} has "
            f"{listing(table.columns)}; choose with {choose}."
        )
    if len(names) == 3 and table[names[2]].dtype.kind not in "biuf":
        raise ValueError(
            f"The values in column {names[2]!r} of {path} are not all numbers. Mend them, or "
            f"choose other columns with {choose}, or {option('fields', 'ROW,COLUMN')} for no value."
        )
    values = table[names[2]].to_numpy(float) if len(names) == 3 else np.ones(len(table))
    return Ratings((_ids(table, names[0], path), _ids(table, names[1], path), values), names)


def _ids(table: Any, name: str, path: PathLike) -> Array:
    if (empty := table[name].isna().to_numpy()).any():
        raise ValueError(f"Record {empty.argmax() + 1} of {path} has no {name!r}. Fill or drop it.")
    return np.asarray(table[name].to_numpy())
