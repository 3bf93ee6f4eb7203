"""``isometry apply``: project new rows with a saved model."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from isometry.cli._certificates import certified, pair_budget
from isometry.cli._options import READS, Eps, Input, MaxPairs, Output, Seed
from isometry.cli._projections import projected, write_rows, wrote
from isometry.cli._reading import Reading
from isometry.cli._summary import Summary

if TYPE_CHECKING:
    from isometry.io import Dataset


def apply(
    model_file: Annotated[
        Path, READS, typer.Argument(metavar="MODEL", help="A file from 'reduce --save-model'.")
    ],
    source: Input,
    reading: Reading,
    output: Output = None,
    check: Annotated[
        bool, typer.Option(help="Whether to measure the distortion; --eps implies it.")
    ] = False,
    eps: Eps = None,
    max_pairs: MaxPairs = "auto",
    seed: Seed = 0,
) -> Summary:
    """Project new rows with a saved model.

    --check measures the distances among these rows, against the model's eps unless --eps is given.
    """
    from isometry import certify, load
    from isometry.io._write import check_output

    model, budget = load(model_file), pair_budget(max_pairs)
    if output is not None:
        check_output(output)
    data = reading.read(source)
    match_columns(model, data)
    rows = model.transform(data.X)
    summary = projected(data, model)
    if check or eps is not None:
        if eps is None and getattr(model, "plan_", True) is not None:
            eps = model.eps
        summary = certified(
            summary, certify(data.X, rows, eps=eps, max_pairs=budget, rng=seed), data.ids
        )
    else:
        summary = replace(
            summary, lines=[*summary.lines, ("Checked", "no; --check measures the distortion")]
        )
    write_rows(output, rows, data)
    return replace(summary, lines=[*summary.lines, wrote(output)])


def match_columns(model: Any, data: "Dataset") -> None:
    """Refuse data whose columns are not the model's, and spare `transform` from asking again."""
    if data.X.shape[1] != model.n_features_in_:
        raise ValueError(
            f"The input has {data.X.shape[1]:,} columns, but the model was fitted on "
            f"{model.n_features_in_:,}. Read it with the same flags as the first file."
        )
    expected = vars(model).pop("feature_names_in_", model._source_columns)
    if expected is None or data.feature_names is None:
        return
    for number, (wanted, found) in enumerate(zip(expected, data.feature_names, strict=True), 1):
        if wanted != str(found):
            raise ValueError(
                f"Number column {number} of the input is {str(found)!r}, but the model was fitted "
                f"with {wanted!r} there. Give the columns the same names and order."
            )
