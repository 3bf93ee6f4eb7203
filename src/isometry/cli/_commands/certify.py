"""``isometry certify``: check the output of any reducer."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from isometry.cli._certificates import certified, checked_eps, pair_budget
from isometry.cli._options import READS, SEVERAL, Eps, MaxPairs, Seed
from isometry.cli._reading import Reading, describe
from isometry.cli._scale import Scale
from isometry.cli._summary import Summary


def certify(
    before: Annotated[
        Path, READS, SEVERAL, typer.Argument(metavar="BEFORE", help="The original rows.")
    ],
    after: Annotated[Path, READS, typer.Argument(metavar="AFTER", help="The same rows, reduced.")],
    reading: Reading,
    scale: Scale,
    eps: Eps = None,
    max_pairs: MaxPairs = "auto",
    seed: Seed = 0,
) -> Summary:
    """Measure what any reducer did to the distances between rows.

    The flags that say how to read a file apply to BEFORE.

    $ isometry certify data.csv small.npy --eps 0.2
    """
    from isometry.stream._internal import compare

    outcome, reduced = compare(
        before,
        after,
        eps=checked_eps(eps),
        max_pairs=pair_budget(max_pairs),
        rng=seed,
        **asdict(scale),
        options=reading.options(),
    )
    (first, figures), (second, _) = describe(outcome), describe(reduced)
    summary = Summary("", [], {**figures, "n_components": reduced.X.shape[1]})
    summary = scale.described(certified(summary, outcome.certificate, outcome.ids), outcome)
    return summary.adding(("Before", first[0][1]), ("After", second[0][1]))
