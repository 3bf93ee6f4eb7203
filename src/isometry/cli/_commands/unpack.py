"""``isometry unpack``: write packed rows as numbers again."""

from pathlib import Path
from typing import Annotated

import typer

from isometry.cli._options import READS, Output
from isometry.cli._summary import Summary, counted


def unpack(
    source: Annotated[Path, READS, typer.Argument(metavar="FILE", help="A file from 'pack'.")],
    output: Output = None,
) -> Summary:
    """Write packed rows as numbers, in any format; without -o, check and describe the file.

    $ isometry unpack rows.isoz -o rows.parquet
    """
    from isometry._common.progress import stage
    from isometry.io._internal import check_output, unpacking, write_dataset
    from isometry.packing import PackedRows
    from isometry.packing._internal import read_contents

    if output is not None:
        check_output(output)
    packed = PackedRows(contents := read_contents(source))
    (n, d), certificate = packed.shape, packed.certificate
    lines = [("Packed", f"{packed.bytes_per_row:,.0f} bytes a row; metric {packed.metric}")]
    if certificate is not None:
        pairs = "all pairs" if certificate.exhaustive else "sampled pairs"
        rows = (
            "the rows"
            if certificate.n_samples == n
            else f"the first {certificate.n_samples:,} rows"
        )
        within = "within" if certificate.holds else "not within"
        lines.append(("Certificate", f"{pairs} of {rows} are {within} eps = {certificate.eps:g}"))
    if output is not None:
        with stage("Unpacking"):
            write_dataset(output, unpacking(contents, source))
    lines.append(("Wrote", str(output) if output else "nothing: name a file with -o"))
    figures = {
        "n_samples": n,
        "n_features": d,
        "metric": packed.metric,
        "bytes_per_row": packed.bytes_per_row,
        "neighbor_recall": packed.neighbor_recall,
        "eps": certificate and certificate.eps,
        "n_certified": certificate and certificate.n_samples,
    }
    done = "Unpacked" if output else "The file is whole, and holds"
    return Summary(f"{done} {counted(n, 'row')} of {counted(d, 'column')}.", lines, figures)
