"""``isometry lstsq``: solve a tall least-squares problem."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from isometry.cli._options import READS, Delta, Input, MaxIter, Output, Seed
from isometry.cli._reading import Reading, describe
from isometry.cli._summary import Summary

if TYPE_CHECKING:
    from isometry.io import Dataset

Targets = Annotated[
    Path | None,
    READS,
    typer.Argument(metavar="[B]", help="A file with one right-hand side in each column."),
]
Excess = Annotated[
    float | None,
    typer.Option(help="Solve only a sketch, allowing this relative error of the squared residual."),
]
Sketch = Annotated[
    str | None,
    typer.Option(help="With --eps, the sketch: sparse_sign or leverage. [default: sparse_sign]"),
]

_MOST_SHOWN = 8


def lstsq(
    source: Input,
    reading: Reading,
    targets: Targets = None,
    ridge: Annotated[float, typer.Option(help="The weight of the penalty on |x|².")] = 0.0,
    eps: Excess = None,
    delta: Delta = None,
    kind: Sketch = None,
    max_iter: MaxIter = None,
    output: Output = None,
    seed: Seed = 0,
) -> Summary:
    """Find the x that brings INPUT times x closest to B.

    B is a second file, or the column of INPUT that --labels names. No intercept is added.
    """
    from isometry import io, linalg
    from isometry.io._write import check_output

    if output is not None:
        check_output(output)
    if eps is None and (kind, delta) != (None, None):
        raise ValueError("--kind and --delta shape the sketch of a rough solve. Give --eps too.")
    data = reading.read(source)
    b, target_names = _right_hand_side(data, targets)
    given: dict[str, Any] = {"delta": delta, "kind": kind, "max_iter": max_iter}
    options = {name: value for name, value in given.items() if value is not None}
    solution = linalg.lstsq(data.X, b, ridge=ridge, eps=eps, rng=seed, **options)

    lines, figures = describe(data)
    lines.append(("Residual", f"{solution.residual_norm:.6g}"))
    if solution.n_iter:
        lines.append(("Iterations", str(solution.n_iter)))
    x = solution.x.reshape(len(solution.x), -1)
    if output is not None:
        io.write(output, solution.x, ids=data.feature_names, feature_names=target_names)
        lines.append(("Wrote", str(output)))
    else:
        shown = ", ".join(f"{value:.6g}" for value in x[:_MOST_SHOWN, 0])
        rest = ", ... (-o writes it all)" if x.size > len(x[:_MOST_SHOWN]) else ""
        lines.append(("x", shown + rest))
    figures |= {"n_targets": x.shape[1], "ridge": ridge, "eps": eps, **vars(solution)}
    if output is not None or x.dtype.kind == "c":
        del figures["x"]
    return Summary(solution.reason, lines, figures, holds=solution.converged)


def _right_hand_side(data: "Dataset", path: Path | None) -> tuple[Any, Any]:
    from isometry._common.arrays import dense
    from isometry.io import read

    if path is None:
        if data.labels is None or data.labels.dtype.kind not in "biuf":
            raise ValueError(
                "There is no right-hand side. Give a second file, or name a column of numbers "
                "with --labels."
            )
        return data.labels, ["x"]
    other = read(path)
    names: list[str] | None
    b, n_rows = dense(other.X), data.X.shape[0]
    if b.shape in ((n_rows, 1), (1, n_rows)):
        b, names = b.ravel(), ["x"]
    elif len(b) == n_rows:
        names = None if other.feature_names is None else list(other.feature_names)
    else:
        raise ValueError(f"{path} has {len(b):,} rows, but the matrix has {n_rows:,}.")
    ours, theirs = ([] if ids is None else list(map(str, ids)) for ids in (data.ids, other.ids))
    if len(ours) == len(theirs) and ours != theirs:
        raise ValueError(f"The ids of {path} are not those of the matrix. Sort both files alike.")
    return b, names
