"""Read a file of any known format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from isometry._common.arrays import check_finite, dense
from isometry._common.paths import PathLike, Paths, as_input, as_path, files_of, is_remote
from isometry._common.paths.urls import is_url
from isometry._common.wording import option
from isometry.io import _catalog, _recognize
from isometry.io._dataset import Dataset, named, turned
from isometry.io._guards import advise_turning, dimensions, listing
from isometry.io._names import as_names, column_title, find_column, warn_of_slips
from isometry.io._options import Options, checked_options
from isometry.io._shards import open_shards
from isometry.io._stored import StoredArray, as_stored, some_columns


def read(
    path: Paths,
    *,
    key: str | None = None,
    transpose: bool = False,
    labels: PathLike | int | None = None,
    label_column: str | int | None = None,
    ids: str | int | None = None,
    drop: str | int | Sequence[str | int] = (),
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    glob: str | None = None,
    resize: tuple[int, int] | None = None,
    index_base: int | None = None,
    allow_missing: bool = False,
) -> Dataset:
    r"""Read a data file, or a folder of them, as a matrix with one sample a row.

    The formats are .npy, .npz, safetensors, text tables, .xlsx, JSON Lines, word vectors, Parquet,
    Feather, MATLAB, Matrix Market, svmlight, HDF5, Zarr, .h5ad, 10x, loom, GEO series matrices,
    featureCounts, GCT, RES, .fvecs, .fbin, .rda and .rds. Nothing is ever unpickled.

    A column is given by its name, by its number counting from 1 (from -1 at the end), or as
    ``"first"`` or ``"last"``. An option that does not apply to the format is refused.

    Parameters
    ----------
    path : path-like or a sequence of them
        A file, a folder or an fsspec URL. The files of a pattern or a list are read as one table.
    key : str, optional
        The variable (``"obj.X"``), sheet, column of vectors, or 10x genome or feature type. By
        default ``X``, or the only matrix in the file.
    transpose : bool, default False
        Take the file's columns as the samples. Formats that define them so (10x, loom, GEO,
        featureCounts, GCT and RES) are turned without this.
    labels : str, int or path-like, optional
        The column, variable or file that holds the labels. A file is matched by its ids.
    label_column : str or int, optional
        The column of that file that holds the labels.
    ids : str or int, optional
        The column or variable that names the rows.
    drop : str, int or a sequence of them, optional
        Columns of a table to leave out.
    header : bool, optional
        Whether a table's first row names its columns. By default this is detected.
    delimiter : str, optional
        What separates cells; ``"space"`` for any run of white space. By default detected.
    decimal : {".", ","}, optional
        The decimal mark. By default detected.
    encoding : str, optional
        The text encoding. By default what a byte-order mark says, else UTF-8, else cp1252.
    glob : str, optional
        Take only the images whose names match, such as ``"*.png"``.
    resize : (int, int), optional
        Scale every image to this height and width.
    index_base : {0, 1}, optional
        The index of the first column in svmlight. By default 1, unless the file uses 0.
    allow_missing : bool, default False
        Return missing values as NaN. Otherwise the first one is reported by row and column.

    Returns
    -------
    Dataset
        The matrix, its ids, feature names and labels, and notes on what was decided.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message names the cause and the remedy.
    MemoryError
        If the matrix cannot fit in memory.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = pathlib.Path(folder, "table.csv")
    ...     _ = table.write_text("name;a;b\nfirst;1,5;2\nsecond;3;4,25\n")
    ...     data = read(table)
    >>> data.X.tolist(), data.ids.tolist()
    ([[1.5, 2.0], [3.0, 4.25]], ['first', 'second'])
    """
    data = open_dataset(
        path,
        key=key,
        transpose=transpose,
        labels=labels,
        label_column=label_column,
        ids=ids,
        drop=drop,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        glob=glob,
        resize=resize,
        index_base=index_base,
        allow_missing=allow_missing,
    )
    return load_dataset(data, allow_missing)


def open_dataset(path: Paths, **given: Any) -> Dataset:
    """Do as `read` does, but leave the numbers in the file where its format allows: X is Stored."""
    path, options = as_input(path), checked_options(given)
    label_file, label_column = _label_file(given.get("labels")), options.label_column
    if label_file is not None:
        options = replace(options, labels=None, label_column=None)
    elif label_column is not None:
        fault = "none was given" if options.labels is None else f"{options.labels} is no file"
        raise ValueError(
            f"{option('label_column')} picks a column of a file of labels, but {fault}. "
            f"Name the file, or a column of the data itself, with {option('labels')}."
        )
    data = _open_files(path, options)
    if label_file is not None:
        from isometry.io._labels import with_labels

        data = with_labels(data, label_file, label_column)
        _check_lengths(data, label_file)
    if data.labels is not None:
        warn_of_slips(data.labels, label_file or path)
    return data


def _open_files(path: Path, options: Options) -> Dataset:
    files = files_of(path)
    # Spark writes an empty file of text for a part that has no rows.
    filled = [file for file in files if file.is_dir() or file.stat().st_size] or files[:1]
    kinds = {_recognize.format_by_name(file) for file in files}
    if kinds <= {_catalog.TEXT, _catalog.JSON_LINES}:
        files = filled
    if len(files) == 1:
        return _open(files[0], options)
    if len(kinds - {None}) > 1:
        titles = listing(sorted(kind.title for kind in kinds if kind is not None))
        raise ValueError(f"{path} names files of several formats: {titles}. Name those of one.")
    kind = _recognize.find_format(files[0], options)
    if kind is _catalog.IMAGES:
        raise ValueError(
            f"Pictures are read by the folder. In place of {path}, name the folder that holds them "
            f"all, and choose among them with {option('glob')}."
        )
    # Arrow's files are joined by their reader, which knows their types and their partitions.
    if kind in (_catalog.PARQUET, _catalog.FEATHER):
        return _open(path, options)
    return open_shards(path, files, options, _open)


def _open(path: Path, options: Options) -> Dataset:
    kind = _recognize.find_format(path, options)
    if is_remote(path) and not kind.is_read_in_pieces and path.is_file():
        os.fspath(path)  # This downloads it, once for all the passes.
    if kind.samples_are_columns:
        options = replace(options, transpose=False)  # The reader turns it, asked or not.
    data = kind.open(path, options)
    if kind.is_table:
        options = replace(options, ids=None)  # The table took that column, whichever way it lies.
    data = replace(data, X=as_stored(data.X, path))
    if data.X.dtype.kind not in "biufc":
        raise ValueError(f"{path} holds values of type {data.X.dtype}. Save it as plain numbers.")
    if 0 in data.X.shape:
        raise ValueError(f"{path} holds no data: its shape is {dimensions(data.X.shape)}.")
    if options.transpose:
        data = turned(data, "transposed")
    if isinstance(data.X, StoredArray) and len(shape := data.X.array.shape) > 2:
        data = replace(data, notes=(*data.notes, f"flattened from {dimensions(shape)}"))
    data = _split_off_columns(data, options)
    _check_lengths(data, path)
    return data


def load_dataset(data: Dataset, allow_missing: bool = False) -> Dataset:
    """Bring the numbers of an open dataset into memory."""
    X = data.X.load()
    if not allow_missing:
        check_finite(X, str(data.X.path))
    return replace(data, X=X, _table=None)


def _label_file(labels: object) -> Path | None:
    """Return `labels` if it names a file. A bare word is a column, even if a file has that name."""
    if isinstance(labels, os.PathLike) or (isinstance(labels, str) and is_url(labels)):
        return as_path(labels)
    if isinstance(labels, str) and ("." in labels or os.sep in labels) and os.path.isfile(labels):
        return Path(labels)
    return None


def _split_off_columns(data: Dataset, options: Options) -> Dataset:
    """Take ids and labels out of the matrix itself, if its format did not find them."""
    X, found, notes, taken = data.X, dict[str, Any](), list(data.notes), []
    for role, wanted in (("ids", options.ids), ("labels", options.labels)):
        if wanted is not None and getattr(data, role) is None:
            names = None if data.feature_names is None else list(map(str, data.feature_names))
            taken.append(find_column(wanted, names, X.shape[1], role, X.path))
            found[role] = as_names(dense(some_columns(X, np.array(taken[-1:])).load()))
            notes.append(f"{role} from {column_title(taken[-1], names)}")
    if not taken:
        return data
    kept = np.delete(np.arange(X.shape[1]), taken)
    if not kept.size:
        raise ValueError(f"{X.path} has no columns besides its ids and labels.")
    if data.feature_names is not None:
        found["feature_names"] = data.feature_names[kept]
    return replace(data, X=some_columns(X, kept), notes=tuple(notes), **found)


def _check_lengths(data: Dataset, source: Path) -> None:
    for role, values in named(data):
        axis = int(role == "feature_names")
        if len(values) != data.X.shape[axis]:
            turn = len(values) == data.X.shape[1 - axis]
            raise ValueError(
                f"{source} has {len(values):,} {role.replace('_', ' ')} for data of "
                f"{dimensions(data.X.shape)}. "
                + (advise_turning() if turn else "Give one for each.")
            )
