"""R's .rda and .rds files."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from isometry._common.arrays import Array, Matrix
from isometry._common.optional import require
from isometry._common.wording import option
from isometry.io._dataset import Dataset
from isometry.io._guards import RefusalError, check_expansion, parsing, quoted
from isometry.io._names import as_names, text_array
from isometry.io._options import Options
from isometry.io._sparse import compressed
from isometry.io._streams import read_bytes
from isometry.io._table.roles import assign_roles, no_numbers, refuse_numbers_as_text
from isometry.io._variables import Variable, choose, matrix_name

_SAMPLE_ROWS = 1000
_MOST_DEPTH = 8
# R stores these as plain numbers since 1970, in the unit given.
_CLOCKS = {"Date": "D", "POSIXct": "s"}


@dataclass(frozen=True)
class _Frame:
    """A data frame. A column may be a matrix, which pandas has no place for."""

    columns: dict[str, Any]
    row_names: Array | None
    n_rows: int
    repeats_names: bool


def read_rdata(path: Path, options: Options) -> Dataset:
    """Read a matrix, a dgCMatrix or a data frame, also from inside a list."""
    objects = _load(path)
    with parsing(path, "R data"):
        key, column = _frame_and_column(objects, options.key)
        # Ids and labels may name other objects, and not columns of a data frame.
        ids, labels = (
            None if str(name).replace("$", ".") in objects else name
            for name in (options.ids, options.labels)
        )
        for_frames = replace(options, key=column, ids=ids, labels=labels)
        described = {name: _variable(path, value, for_frames) for name, value in objects.items()}
        variables = {name: variable for name, variable in described.items() if variable}
        if not any(variable.holds_numbers for variable in variables.values()):
            _refuse_classes(path, objects)
        options = replace(options, key=key)
        if not isinstance(objects[matrix_name(path, variables, options)], _Frame) and options.drop:
            raise RefusalError(
                f"{option('drop')} does not apply to {path} (an R matrix). Leave it out."
            )
        return choose(path, variables, options)


def frame_cells(path: Path) -> list[list[str]] | None:
    """Return the rows of a lone data frame as text, below its header."""
    frame, *others = [*_load(path).values()] or [None]
    if others or not isinstance(frame, _Frame):
        return None
    columns = ({} if frame.row_names is None else {"": frame.row_names}) | frame.columns
    plain = {name: v for name, v in columns.items() if getattr(v, "shape", ()) == (frame.n_rows,)}
    rows = zip(*map(_names, plain.values()), strict=True)
    return [list(plain), *([*map(str, row)] for row in rows)]


def _load(path: Path) -> dict[str, Any]:
    """Return each object of a file, also those inside lists, by its full name."""
    rdata = require("rdata", extra="formats", purpose="Reading R data")
    content = read_bytes(path)
    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for kind in (b"compact_intseq", b"compact_realseq"):
        expanders[kind] = partial(_expand_sequence, path, expanders[kind])
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": _as_frame}
    classes |= {name: partial(_as_dates, unit) for name, unit in _CLOCKS.items()}
    classes["integer64"] = _as_integers
    with parsing(path, "R data"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that have no Python form.
        parsed = rdata.parser.parse_data(content, altrep_constructor_dict=expanders)
        _mark_classes(parsed.object)
        encoding = parsed.extra.encoding or "utf-8"
        contents = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
        return dict(_objects("", contents, 0))


def _mark_classes(root: Any) -> None:
    """Make rdata heed a column's class even where the writer has not flagged that it has one."""
    pending = [root]
    while pending:
        node = pending.pop()
        if node.info.type.name in ("VEC", "LIST"):
            pending.extend(node.value)
        elif node.info.type.name in ("REAL", "INT") and node.attributes is not None:
            node.info.object = True


def _as_frame(columns: Any, attributes: Mapping[str, Any]) -> _Frame:
    rows, columns = attributes["row.names"], columns if isinstance(columns, Mapping) else {}
    # Rows that are only numbered are stored as NA and their count.
    numbered = len(rows) == 2 and np.ma.is_masked(rows[0])
    return _Frame(
        {str(name): values for name, values in columns.items()},
        None if numbered else np.asarray(rows),
        abs(int(rows[1])) if numbered else len(rows),
        len(columns) < len(attributes.get("names", ())),
    )


def _as_dates(unit: str, numbers: Any, attributes: Mapping[str, Any]) -> Any:
    with np.errstate(invalid="ignore"):
        return np.floor(_filled(numbers)).astype(float).astype(f"datetime64[{unit}]")


def _as_integers(bits: Any, attributes: Mapping[str, Any]) -> Any:
    """Read bit64's integers, which data.table makes, and which lie in the bits of doubles."""
    return np.ma.masked_equal(np.asarray(bits, np.float64).view(np.int64), -(2**63))


def _frame_and_column(objects: Mapping[str, Any], key: str | None) -> tuple[str | None, str | None]:
    """Split a key such as gasoline$NIR, or NIR alone, that names a matrix in a data frame."""
    wanted = (key or "").replace("$", ".")
    for name, frame in objects.items():
        if isinstance(frame, _Frame) and wanted not in objects:
            for column in {wanted, wanted.removeprefix(f"{name}.")} & set(frame.columns):
                return name, column
    return key, None


def _refuse_classes(path: Path, objects: Mapping[str, Any]) -> None:
    for value in objects.values():
        if isinstance(value, SimpleNamespace) and len(getattr(value, "class", ())):
            raise RefusalError(
                f"{path} holds an R object of class {quoted(getattr(value, 'class')[0])}, which "
                "is not supported. Save its numbers as a matrix or a dgCMatrix."
            )


def _expand_sequence(path: Path, expand: Any, state: Any) -> Any:
    check_expansion(path, path.stat().st_size, 8 * float(state.value[0]))
    return expand(state)


def _objects(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, Mapping):
        yield name or "X", value
    elif depth < _MOST_DEPTH:
        for field, item in value.items():
            yield from _objects(f"{name}.{field}" if name else str(field), item, depth + 1)


def _variable(path: Path, value: Any, options: Options) -> Variable | None:
    if isinstance(value, _Frame):
        width = sum(np.shape(v)[1] if _is_matrix(v) else 1 for v in value.columns.values())
        return Variable((value.n_rows, width), True, partial(_frame, path, value, options), True)
    if isinstance(value, pd.Categorical):
        return Variable(value.shape, False, partial(_names, value))
    if isinstance(value, SimpleNamespace) and "dgCMatrix" in getattr(value, "class", ()):
        shape = tuple(map(int, value.Dim))
        return Variable(shape, True, partial(_sparse, path, value, options), True)
    if hasattr(value, "coords"):
        return Variable(
            value.shape, _is_numbers(value), partial(_named_array, value, options), True
        )
    if isinstance(value, np.ndarray):
        return Variable(value.shape, value.dtype.kind in "biufc", partial(_filled, value))
    return None


def _filled(array: Any) -> Array:
    """Turn R's NA among integers and logicals, which rdata masks, into NaN."""
    return np.asarray(array.astype(float).filled(np.nan) if np.ma.is_masked(array) else array)


def _dimnames(array: Any) -> list[Array | None]:
    names = [as_names(array.coords[axis]) if axis in array.coords else None for axis in array.dims]
    return names if len(names) == 2 else [None, None]


def _named_array(array: Any, options: Options) -> Dataset:
    return _with_dimnames(array.to_numpy(), _dimnames(array), options)


def _sparse(path: Path, matrix: Any, options: Options) -> Dataset:
    X = compressed("csc", (matrix.x, matrix.i, matrix.p), matrix.Dim, path)
    given = matrix.Dimnames.values() if isinstance(matrix.Dimnames, Mapping) else matrix.Dimnames
    return _with_dimnames(X, [as_names(v) if np.ndim(v) else None for v in given], options)


def _with_dimnames(X: Matrix, names: list[Array | None], options: Options) -> Dataset:
    """Name the rows and columns of a matrix, unless a column is to give the ids."""
    samples = int(options.transpose)
    if options.ids is not None:
        names[samples] = None
    noted = names[samples] is not None
    notes = (f"ids from the {('row', 'column')[samples]} names",) if noted else ()
    return Dataset(X, names[0], names[1], notes=notes)


def _frame(path: Path, frame: _Frame, options: Options) -> Dataset:
    if frame.repeats_names:
        raise RefusalError(f"{path} has several columns of one name. Apply make.unique to them.")
    row_names = {} if frame.row_names is None else {"row names": frame.row_names}
    names, columns = zip(*(row_names | frame.columns).items(), strict=True)
    matrices = {at: math.prod(v.shape[1:]) for at, v in enumerate(columns) if _is_matrix(v)}
    # Lists, and frames within the frame.
    nested = [at for at, v in enumerate(columns) if getattr(v, "shape", ())[:1] != (frame.n_rows,)]
    texts = {
        at: list(map(str, _names(values[:_SAMPLE_ROWS])))
        for at, values in enumerate(columns)
        if at not in nested and not _is_numbers(values)
    }
    roles = assign_roles(
        path, names, range(len(names)), texts, options, (), matrices, nested=nested
    )
    ids, labels = (None if at is None else _names(columns[at]) for at in (roles.ids, roles.labels))
    if roles.vector is not None and roles.vector in matrices:
        matrix = columns[roles.vector]
        features = _dimnames(matrix)[1] if hasattr(matrix, "coords") else None
        X = _filled(matrix).reshape(frame.n_rows, -1)
        return Dataset(X, ids, features, labels, roles.notes)
    named = [at for at in texts if isinstance(columns[at], pd.Categorical)]
    refuse_numbers_as_text(path, names, texts, options, named)
    if not roles.numbers:
        raise no_numbers(path)
    X = np.column_stack([_filled(columns[at]) for at in roles.numbers])
    X = X.astype(complex if X.dtype.kind == "c" else float, copy=False)
    return Dataset(X, ids, text_array([names[at] for at in roles.numbers]), labels, roles.notes)


def _is_numbers(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "O") in "biufc"


def _is_matrix(values: Any) -> bool:
    return _is_numbers(values) and math.prod(values.shape[1:]) > 1


def _names(column: Any) -> Array:
    if isinstance(column, pd.Categorical):
        return as_names(np.where(column.isna(), None, column.astype(object)))
    return as_names(_filled(column))
