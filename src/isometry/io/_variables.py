"""Choose the matrix, its ids and its labels among the variables of a file."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from isometry._common.arrays import Array, dense
from isometry._common.wording import option
from isometry.io._dataset import Dataset
from isometry.io._guards import RefusalError, advise_turning, dimensions, listing, quoted
from isometry.io._names import as_ids, as_names
from isometry.io._options import Options
from isometry.io._stored import Stored, StoredArray, as_stored


@dataclass(frozen=True)
class Variable:
    """A named part of a file, not read until it is opened."""

    shape: tuple[int, ...]
    holds_numbers: bool
    # Gives an array, something that takes slices, a sound sparse matrix, a Stored or a Dataset.
    open: Callable[[], Any]
    # Whether ids and labels may be asked for by the names of its own columns.
    has_columns: bool = False


def loaded(array: Any) -> Variable:
    """Describe an array that is in memory."""
    return Variable(array.shape, array.dtype.kind in "biufc", lambda: array)


def choose(path: Path, variables: Mapping[str, Variable], options: Options) -> Dataset:
    """Open the variable that `key` names or the only matrix, with the names that go with it."""
    key = matrix_name(path, variables, options)
    opened = variables[key].open()
    data = opened if isinstance(opened, Dataset) else Dataset(opened)
    X = as_stored(data.X, path)
    notes = [f"variable {quoted(key)}"] if len(variables) > 1 else []
    n_rows, n_columns = X.shape
    if options.transpose:
        n_rows, n_columns = X.transposed().shape if isinstance(X, StoredArray) else X.shape[::-1]

    found: dict[str, Any] = {}
    for role, given, length in (
        ("ids", options.ids, n_rows),
        ("labels", options.labels, n_rows),
        ("feature_names", None, n_columns),
    ):
        name = find_variable(variables, given or role, beside=key)
        if name is None or name == key:
            continue
        shape = variables[name].shape
        if math.prod(shape) == length == max(shape, default=1):
            found[role] = vector(variables[name], path, as_ids if role == "ids" else as_names)
            notes += [f"{role} from {quoted(name)}"] if role != "feature_names" else []
        elif given is not None:
            hint = f" {advise_turning()}" if n_columns in shape else ""
            raise RefusalError(
                f"{quoted(name)} in {path} is {dimensions(shape)}, but {option(role)} needs one "
                f"value for each of the {n_rows:,} rows.{hint}"
            )
    for role, given in (("ids", options.ids), ("labels", options.labels)):
        is_column = re.fullmatch(r"-?\d+|first|last", given or "") or (
            given in found.get("feature_names", np.array([])).tolist()
        )
        if (
            given is not None
            and role not in found
            and not (variables[key].has_columns or is_column)
        ):
            vectors = [name for name, item in variables.items() if math.prod(item.shape) == n_rows]
            raise RefusalError(
                f"{option(role, given)} is neither a variable of {path} nor a file. "
                f"Variables with a value for each row: {listing(vectors, 12) or 'none'}."
            )
    kept = [note for note in data.notes if not ("ids" in found and note.startswith("ids from the"))]
    if options.transpose:  # The turn, which comes later, swaps these back.
        swap = {"ids": "feature_names", "feature_names": "ids"}
        found = {swap.get(role, role): values for role, values in found.items()}
    return replace(data, X=X, notes=(*notes, *kept), **found)


def find_variable(variables: Mapping[str, Variable], wanted: str, beside: str = "") -> str | None:
    """Find a name, however its levels are separated: obj.X, obj/X, /obj/X or obj$X."""
    if wanted in variables and "." not in _dotted(beside):
        return wanted
    names = {_dotted(name): name for name in variables}
    sibling = f"{_dotted(beside).rpartition('.')[0]}.{_dotted(wanted)}"
    return names.get(sibling) or names.get(_dotted(wanted))


def vector(variable: Variable, path: Path, convert: Callable[[Any], Array] = as_names) -> Array:
    """Read a variable as ids or labels."""
    values = variable.open()
    values = values.X if isinstance(values, Dataset) else values
    if isinstance(values, Stored) or variable.holds_numbers:
        values = dense(as_stored(values, path).load())
    return convert(values if isinstance(values, np.ndarray) else values[...])


def matrix_name(path: Path, variables: Mapping[str, Variable], options: Options) -> str:
    """Return the variable that `key` names, else X, else the only matrix."""
    numbers = {name: item.shape for name, item in variables.items() if item.holds_numbers}
    matrices = [name for name, shape in numbers.items() if sum(size > 1 for size in shape) > 1]
    choices = matrices or [
        name for name in numbers if name not in ("ids", "labels", options.labels)
    ]
    offer = listing((f"{name} ({dimensions(numbers[name])})" for name in choices), 12) or "none"
    if options.key is not None:
        name = find_variable(variables, options.key)
        if name is None or name not in numbers:
            fault = "is not in" if name is None else "is not an array of numbers in"
            raise RefusalError(
                f"{option('key', options.key)} {fault} {path}. Its matrices: {offer}."
            )
        return name
    if "X" in numbers and ("X" in matrices or not matrices):
        return "X"
    if len(choices) == 1:
        return choices[0]
    if not choices:
        raise RefusalError(
            f"{path} holds no array of numbers (its variables: {listing(variables) or 'none'}). "
            "Save the data as a plain numeric matrix."
        )
    raise RefusalError(f"{path} holds several matrices: {offer}. Choose one with {option('key')}.")


def _dotted(name: str) -> str:
    return re.sub(r"[/$@]", ".", name).strip(".")
