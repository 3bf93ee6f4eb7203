"""The flags that say how much memory to use, and on which machines."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from isometry.cli._summary import Summary

if TYPE_CHECKING:
    from isometry.stream import Outcome

Memory = Annotated[
    str | None,
    typer.Option(
        metavar="SIZE",
        help="Memory for data, such as 500MB; larger inputs are read in blocks. "
        "[default: load up to 2GB, else use 600MB]",
    ),
]


@dataclass(frozen=True)
class Scale:
    """``--memory`` and ``--scheduler``."""

    memory: Memory = None
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Work on this Dask cluster."),
    ] = None

    def described(self, summary: Summary, outcome: "Outcome") -> Summary:
        """Add how a streamed job was done, and which rows its fit and its check saw."""
        from isometry._common.memory import format_bytes

        if outcome.memory is None:
            return summary
        lines = []
        if (outcome.n_fitted_rows or outcome.shape[0]) < outcome.shape[0]:
            lines.append(("Fitted on", f"a sample of {outcome.n_fitted_rows:,} rows"))
        where = "" if self.scheduler is None else f", on the cluster at {self.scheduler}"
        lines.append(("Streamed", f"in blocks, within {format_bytes(outcome.memory)}{where}"))
        return summary.adding(
            *lines,
            memory=outcome.memory,
            n_fitted_rows=outcome.n_fitted_rows,
            n_sampled_rows=outcome.n_sampled_rows,
        )
