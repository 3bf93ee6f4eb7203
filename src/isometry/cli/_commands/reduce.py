"""``isometry reduce``: shrink a file's rows, and check what was kept."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from isometry.cli._options import READS, WRITES, Input, KeepColumns, Output
from isometry.cli._reading import Reading
from isometry.cli._reduce_flags import Method
from isometry.cli._reductions import files, promised, reduced
from isometry.cli._scale import Scale
from isometry.cli._summary import Summary


def reduce(
    source: Input,
    method: Method,
    reading: Reading,
    scale: Scale,
    output: Output = None,
    queries: Annotated[
        Path | None,
        READS,
        typer.Option(
            help="With --recall, or --dim and --fit: real queries, to fit and measure on."
        ),
    ] = None,
    keep_columns: KeepColumns = False,
    save_model: Annotated[
        Path | None, WRITES, typer.Option(help="Save the projection, for 'isometry apply'.")
    ] = None,
) -> Summary:
    """Shrink rows to the fewest columns that keep their distances.

    By default a map is fitted to the rows, every pair is checked to be within --eps (0.1 unless
    given), and most new rows like these will be within it too. --recall keeps nearest
    neighbours instead. --dim and --oblivious use a random
    map that ignores the values.

    $ isometry reduce data.csv --eps 0.2 -o small.npy --save-model model.iso
    $ isometry reduce data.csv --eps 0.2 --fewest -o smallest.npy
    $ isometry reduce embeddings.npy --recall 0.9 --metric cosine --dtype int8 -o small.npy
    $ isometry reduce embeddings.npy --dim 128 --fit -o small.npy --save-model model.iso
    """
    from isometry import stream
    from isometry.distortion._internal import without_eps

    model = method.model()
    outcome = stream.reduce(
        source,
        output,
        model,
        save_model=save_model,
        queries=queries,
        keep_columns=keep_columns,
        later_rows=save_model is not None,
        **method.checking(),
        **asdict(scale),
        **reading.options(),
    )
    if method.fit and method.eps is None and outcome.certificate is not None:
        outcome = replace(outcome, certificate=without_eps(outcome.certificate))
    summary = scale.described(promised(reduced(model, outcome), model, outcome), outcome)
    return summary.adding(*files(outcome, output, save_model))
