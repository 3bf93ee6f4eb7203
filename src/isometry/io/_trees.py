"""What HDF5 and Zarr share: groups of arrays, and AnnData's conventions on top of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from isometry._common.arrays import Array
from isometry.io._dataset import Dataset
from isometry.io._guards import RefusalError, require_room
from isometry.io._names import as_names
from isometry.io._options import Options
from isometry.io._sparse import StoredRows, compressed
from isometry.io._variables import Variable, choose, find_variable, vector

_MOST_DEPTH = 32


class Tree(ABC):
    """An open file of nested groups."""

    def __init__(self, path: Path, root: Any) -> None:
        self.path, self.root = path, root

    @abstractmethod
    def children(self, group: Any) -> Iterable[tuple[str, Any]]:
        """Return the named members of a group."""

    @abstractmethod
    def lazy(self, array: Any) -> Any:
        """Check an array, and return something that takes slices after the file is closed."""

    def is_group(self, node: Any) -> bool:
        """Tell a group from an array."""
        return not hasattr(node, "dtype")

    def load(self, array: Any) -> Array:
        """Read a whole array."""
        require_room(self.path, array.shape, math.prod(array.shape) * array.dtype.itemsize)
        return np.asarray(self.lazy(array)[...])

    def walk(self, enter: Callable[[Any], bool]) -> Iterator[tuple[str, Any]]:
        """Yield each array and each group that is not entered, with its full name."""
        pending, seen = [("", self.root)], set()
        while pending:
            prefix, group = pending.pop(0)
            for name, node in self.children(group):
                if not (self.is_group(node) and enter(node)):
                    yield prefix + name, node
                elif (identity := getattr(node, "id", prefix + name)) not in seen:
                    seen.add(identity)  # Links can lead in a circle.
                    if prefix.count("/") < _MOST_DEPTH:
                        pending.append((f"{prefix}{name}/", node))


def attribute(node: Any, name: str) -> str:
    """Return a text attribute, or an empty string."""
    value = node.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def read_tree(tree: Tree, options: Options) -> Dataset:
    """Open one matrix of a tree."""
    variables: dict[str, Variable] = {}
    for name, node in tree.walk(lambda group: not _encoding(group)):
        variables |= _variables(tree, name, node)
    if options.key is None and any(name.endswith("block0_values") for name in variables):
        raise RefusalError(
            f"{tree.path} was written by pandas, which splits a table by type and may pickle its "
            "text. Save it with to_parquet, or choose one block of columns with --key."
        )
    if "obs" in tree.root and "var" in tree.root:
        return _read_anndata(tree, variables, options)
    return choose(tree.path, variables, options)


def _read_anndata(tree: Tree, variables: dict[str, Variable], options: Options) -> Dataset:
    def index(table: str) -> str:
        node = tree.root.get(table)
        if node is None:
            return ""
        column = attribute(node, "_index") if tree.is_group(node) else node.dtype.names[0]
        return f"{table}/{column}"

    def in_obs(name: str | None) -> str | None:
        return f"obs/{name}" if name is not None and f"obs/{name}" in variables else name

    key = find_variable(variables, options.key or "X") or ""
    wanted = replace(options, ids=in_obs(options.ids), labels=in_obs(options.labels))
    data = choose(tree.path, variables, wanted)
    genes = index(f"{key[:4]}var") if key in ("raw/X", "raw.X") else index("var")
    found: dict[str, Any] = {}
    by_column = options.ids is not None and not options.transpose
    if key.startswith(("X", "raw", "layers", "obs")) and data.ids is None and not by_column:
        found["ids"] = vector(variables[index("obs")], tree.path)
        found["notes"] = (*data.notes, *["ids from the index of 'obs'"] * (not options.transpose))
    if key.startswith(("X", "raw", "layers")) and genes in variables and data.feature_names is None:
        found["feature_names"] = vector(variables[genes], tree.path)
    return replace(data, **found)


def _encoding(group: Any) -> str:
    """Return which kind of array a group stands for, if it does."""
    kind = attribute(group, "h5sparse_format") or attribute(group, "encoding-type")
    kind = kind.removesuffix("_matrix")
    return kind if kind in ("csr", "csc", "categorical") or kind.startswith("nullable") else ""


def _variables(tree: Tree, name: str, node: Any) -> dict[str, Variable]:
    if not tree.is_group(node):
        if node.shape is None:
            return {}
        if node.dtype.names:  # The older AnnData layout keeps each table as records.
            return {
                f"{name}/{field}": Variable(
                    node.shape + node.dtype[field].shape,
                    node.dtype[field].base.kind in "biuf",
                    partial(_field, tree, node, field),
                )
                for field in node.dtype.names
            }
        if "categories" in node.attrs and not isinstance(node.attrs["categories"], str | list):
            names = tree.root[node.attrs["categories"]]
            return {
                name: Variable(
                    node.shape, False, lambda: _decoded(tree.load(node), tree.load(names))
                )
            }
        if node.dtype.kind in "biufc":
            return {name: Variable(node.shape, True, partial(tree.lazy, node))}
        return {name: Variable(node.shape, False, partial(tree.load, node))}
    kind = _encoding(node)
    if kind in ("csr", "csc"):
        shape = tuple(map(int, node.attrs.get("h5sparse_shape", node.attrs.get("shape"))))
        return {name: Variable(shape, True, partial(_sparse, tree, node, kind, shape))}
    shape = node["codes" if kind == "categorical" else "values"].shape
    return {name: Variable(shape, False, partial(_column, tree, node))}


def _sparse(tree: Tree, group: Any, kind: str, shape: tuple[int, ...]) -> Any:
    parts = [group[name] for name in ("data", "indices", "indptr")]
    if kind == "csr":
        return StoredRows([tree.lazy(part) for part in parts], shape, tree.path)
    return compressed(kind, [tree.load(part) for part in parts], shape, tree.path)


def _field(tree: Tree, table: Any, field: str) -> Array:
    values = tree.load(table)[field]
    names = tree.root.get(f"uns/{field}_categories")
    return values if names is None else _decoded(values, tree.load(names))


def _column(tree: Tree, node: Any) -> Array:
    if not tree.is_group(node):
        return tree.load(node)
    if _encoding(node) == "categorical":
        return _decoded(tree.load(node["codes"]), _column(tree, node["categories"]))
    values, absent = as_names(tree.load(node["values"])), tree.load(node["mask"])
    return np.where(absent, "", values.astype(str)) if absent.any() else values


def _decoded(codes: Array, categories: Array) -> Array:
    """Look up categories. The code -1 marks a missing one, and gives an empty name."""
    names = as_names(categories)
    return (np.append(names.astype(str), "") if (codes < 0).any() else names)[codes]
