"""``isometry apply``: project new rows with a saved model."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from isometry.cli._certificates import checked_eps, pair_budget
from isometry.cli._options import READS, Eps, Input, KeepColumns, MaxPairs, Output, Seed
from isometry.cli._reading import Reading
from isometry.cli._reductions import files, reduced
from isometry.cli._scale import Scale
from isometry.cli._summary import Summary

_AMONG_NEW_ROWS = (
    "these are pairs of new rows, but the model covers only their distances to the fitted rows; "
    "to keep both, reduce all the rows together"
)


def apply(
    model_file: Annotated[
        Path, READS, typer.Argument(metavar="MODEL", help="A file from 'reduce --save-model'.")
    ],
    source: Input,
    reading: Reading,
    scale: Scale,
    output: Output = None,
    keep_columns: KeepColumns = False,
    check: Annotated[
        bool, typer.Option(help="Whether to measure the distortion; --eps implies it.")
    ] = False,
    eps: Eps = None,
    max_pairs: MaxPairs = "auto",
    seed: Seed = 0,
) -> Summary:
    """Project new rows with a saved model.

    Columns that have names are matched by name, in any order. --check measures the distances among
    these rows, which a model's coverage does not promise, against its eps unless --eps is given.

    $ isometry apply model.iso more.csv -o more-small.npy
    """
    from isometry import stream
    from isometry.projection import load

    model = load(model_file)
    outcome = stream.apply(
        source,
        output,
        model,
        keep_columns=keep_columns,
        check=check,
        eps=checked_eps(eps),
        max_pairs=pair_budget(max_pairs),
        rng=seed,
        **asdict(scale),
        **reading.options(),
    )
    summary = reduced(model, outcome)
    if outcome.certificate is None:
        summary = summary.adding(("Checked", "no; --check measures the distortion"))
    elif outcome.certificate.holds is False and getattr(model, "coverage_", None) is not None:
        summary = summary.adding(("Coverage", _AMONG_NEW_ROWS))
    return scale.described(summary, outcome).adding(*files(outcome, output))
