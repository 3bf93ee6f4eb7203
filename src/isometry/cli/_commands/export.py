"""``isometry export``: write a saved model for use without isometry."""

from pathlib import Path
from typing import Annotated

import typer

from isometry.cli._options import READS, WRITES
from isometry.cli._summary import Summary, counted


def export(
    model_file: Annotated[
        Path, READS, typer.Argument(metavar="MODEL", help="A file from 'reduce --save-model'.")
    ],
    output: Annotated[
        Path,
        WRITES,
        typer.Option("-o", "--output", help="An .onnx file, or a matrix such as .npy or .csv."),
    ],
) -> Summary:
    """Write a saved model as ONNX or as a plain matrix, for a service without isometry.

    ONNX scales, maps and rounds each row. The matrix has a row for each output column, and the
    summary says what to do before and after multiplying by it.

    $ isometry export model.iso -o model.onnx
    $ isometry export model.iso -o matrix.npy
    """
    from isometry.io import write
    from isometry.io._internal import check_output
    from isometry.projection import load
    from isometry.projection._internal import INPUT, OUTPUT, Recipe, source_of, write_onnx

    is_onnx = output.suffix.lower() == ".onnx"
    if not is_onnx:
        try:
            check_output(output)
        except ValueError as error:
            raise ValueError(f"{error} For ONNX, use .onnx.") from None
    model = load(model_file)
    recipe, columns = Recipe.of(model), source_of(model).columns
    k, d = recipe.matrix.shape
    if is_onnx:
        write_onnx(output, recipe)
        lines = [
            ("Input", f"{INPUT!r}: any number of float32 rows of {d:,}"),
            ("Output", f"{OUTPUT!r}: as many {recipe.dtype or 'float32'} rows of {k:,}"),
        ]
    else:
        write(output, recipe.matrix, feature_names=columns)
        steps = ["scale the row to length 1"] * recipe.normalizes + ["take matrix @ row"]
        if recipe.dtype == "int8":
            steps += [f"divide by {recipe.scale!r}", "round, and clip to ±127"]
        elif recipe.dtype is not None:
            steps += [f"round to {recipe.dtype}"]
        lines = [("To apply", "; ".join(steps))]
    if columns is not None:
        lines.append(("Columns", f"in the fitted order, from {columns[0]!r} to {columns[-1]!r}"))
    if recipe.n_listed:
        rows = counted(recipe.n_listed, "fitted row")
        lines.append(("Rounding", f"to the nearest; 'apply' rounds {rows} otherwise, to keep eps"))
    form = "ONNX" if is_onnx else f"a {k:,}×{d:,} matrix"
    figures = {
        "n_features": d,
        "n_components": k,
        "metric": "cosine" if recipe.normalizes else "euclidean",
        "dtype": recipe.dtype,
        "scale": recipe.scale,
        "output": str(output),
    }
    verdict = f"Wrote the map from {d:,} to {k:,} columns to {output}, as {form}."
    return Summary(verdict, lines, figures)
