"""Open files, and give a second one the columns of a first."""

import warnings
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from isometry._common.arrays import Array
from isometry._common.paths import Paths, as_input
from isometry._common.progress import stage
from isometry._common.wording import option
from isometry.io import Dataset, read
from isometry.io._internal import (
    SVMLIGHT,
    find_format,
    load_dataset,
    open_dataset,
    padded,
    some_columns,
)
from isometry.projection._internal import Source

_OPTIONS = [name for name in signature(read).parameters if name not in ("path", "allow_missing")]


def source_of_data(data: Dataset) -> Source:
    """Return what a model should remember of the data that it was fitted on."""
    names = None if data.feature_names is None else tuple(map(str, data.feature_names))
    return Source(names, data.picture_shape, data.index_base)


def open_file(path: Paths, options: dict[str, Any], *, guess_labels: bool = True) -> Dataset:
    """Open a file with the options of `isometry.read`, apart from allowing missing values."""
    if unknown := options.keys() - _OPTIONS:
        raise TypeError(
            f"{min(unknown)!r} is not an option. Those for reading are {', '.join(_OPTIONS)}."
        )
    with stage("Reading"):
        return open_dataset(path, guess_labels=guess_labels, **options)


def open_like(
    path: Paths, known: Source, options: dict[str, Any], *, guess_labels: bool = True
) -> Dataset:
    """Open a file. Sparse text need not use its first column, so that is not guessed again."""
    is_guessed = options.get("index_base") is None
    if is_guessed and known.index_base is not None and find_format(as_input(path)) is SVMLIGHT:
        options = {**options, "index_base": known.index_base}
    return open_file(path, options, guess_labels=guess_labels)


def matched(data: Dataset, known: Source, width: int, other: str) -> Dataset:
    """Give open `data` the `width` columns that `other` has, or say why it cannot have them."""
    path = data.X.path
    _check_pictures(data, known, other)
    if data.index_base is not None:
        data = _as_wide(data, known, width, other)
    elif data.feature_names is not None:
        places = known.places(list(map(str, data.feature_names)), str(path), other)
        if places is not None:
            data = _with_columns(data, places, "columns matched by name")
    if data.X.shape[1] != width:
        raise ValueError(
            f"{path} has {data.X.shape[1]:,} columns, but {other} has {width:,}. "
            "Give it the same columns, and read it with the same options."
        )
    return data


def read_queries(path: Path, data: Dataset, options: dict[str, Any]) -> tuple[Dataset, Dataset]:
    """Return loaded `data` and the rows of `path`, with the same columns."""
    known = source_of_data(data)
    queries = open_like(path, known, options)
    if queries.index_base is not None:
        data = padded(data, queries.X.shape[1])
    return data, load_dataset(matched(queries, known, data.X.shape[1], "the searched data"))


def _check_pictures(data: Dataset, known: Source, other: str) -> None:
    found, wanted = data.picture_shape, known.picture_shape
    if found is None or wanted is None or found == wanted:
        return
    remedy = "Save both with the same colour bands."
    if found[2:] == wanted[2:]:
        remedy = f"Check that they are not turned, or pass {option('resize', wanted[:2])}."
    sizes = ["×".join(map(str, shape)) for shape in (found, wanted)]
    raise ValueError(
        f"The pictures of {data.X.path} are {sizes[0]}, but those of {other} are {sizes[1]}. "
        + remedy
    )


def _as_wide(data: Dataset, known: Source, width: int, other: str) -> Dataset:
    """Pad or cut sparse text, which ends at the last column that it uses."""
    path, found = data.X.path, data.X.shape[1]
    if found < width and known.index_base is None:
        warnings.warn(
            f"{path} uses {found:,} of {other}'s {width:,} columns, so the rest are taken as 0. "
            f"If its first column does not have the index {data.index_base}, pass "
            f"{option('index_base', 1 - (data.index_base or 0))}.",
            stacklevel=1,
        )
    if found > width and known.index_base is not None:
        warnings.warn(
            f"{path} has values beyond the {width:,} columns of {other}. They are left out, so "
            "they count in no distance.",
            stacklevel=1,
        )
        return _with_columns(data, np.arange(width), f"the first {width:,} columns")
    return padded(data, width)


def _with_columns(data: Dataset, places: Array, note: str) -> Dataset:
    if n_extra := data.X.shape[1] - len(places):
        note += f", leaving out {n_extra:,}"
    names = None if data.feature_names is None else data.feature_names[places]
    X = some_columns(data.X, places)
    return replace(data, X=X, feature_names=names, notes=(*data.notes, note))
