"""Loom: HDF5 with a column for each cell, and vectors that describe the rows and the columns."""

import html
from dataclasses import replace
from pathlib import Path
from typing import Any

from isometry._common.arrays import Array
from isometry.io._dataset import Dataset, named, turned
from isometry.io._names import text_array
from isometry.io._options import Options
from isometry.io._trees.anndata import tree_variables
from isometry.io._trees.hdf5 import open_hdf5
from isometry.io._variables import choose, matrix_name, vector

# The format leaves these names free; loompy, scanpy, Seurat and LoomExperiment use these.
_CELL_IDS = ("CellID", "obs_names", "cell_names", "CellName", "cell_id", "Barcode", "colnames")
_GENE_IDS = ("Gene", "var_names", "gene_names", "Accession", "gene_id", "rownames")


def read_loom(path: Path, options: Options) -> Dataset:
    """Open the main matrix, the layer that `key` names, or a table of the cells' attributes."""
    with open_hdf5(path) as tree:
        variables = tree_variables(tree)

        def within(group: str, *names: str | None) -> str | None:
            return next((full for name in names if (full := f"{group}/{name}") in variables), None)

        key = within("layers", options.key) or within("col_attrs", options.key) or options.key
        key = matrix_name(path, variables, replace(options, key=key or "matrix"))
        by_gene = key == "matrix" or key.startswith("layers/")
        ids = within("col_attrs", options.ids) or options.ids
        if ids is None and (by_gene or key.startswith("col_attrs/")):
            ids = within("col_attrs", *_CELL_IDS)
        labels = within("col_attrs", options.labels) or options.labels
        data = choose(path, variables, Options(key, by_gene, labels, ids))
        if by_gene:
            genes = within("row_attrs", *_GENE_IDS)
            data = turned(replace(data, ids=vector(variables[genes], path) if genes else None))
    texts: dict[str, Any] = {role: _unescaped(names) for role, names in named(data)}
    return replace(data, **texts)


def _unescaped(names: Array) -> Array:
    """Undo the XML references in which loom before version 3 keeps text that is not ASCII."""
    if names.dtype.kind not in "UO":
        return names
    return text_array([html.unescape(name) if "&#" in name else name for name in names.tolist()])
