"""Put a certificate into words and figures, the same way for every command."""

from collections.abc import Sequence
from dataclasses import asdict
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any, Literal

from isometry.cli._summary import Summary

if TYPE_CHECKING:
    from isometry.distortion import Certificate


def pair_budget(flag: str) -> int | Literal["auto"] | None:
    """Turn ``--max-pairs`` into the library's `max_pairs`."""
    if flag in ("auto", "all"):
        return "auto" if flag == "auto" else None
    if not (flag.isdecimal() and int(flag)):
        raise ValueError(f"--max-pairs must be a whole number, 'all' or 'auto', got {flag!r}.")
    return int(flag)


def certified(
    summary: Summary,
    certificate: "Certificate",
    ids: Any = None,
    *,
    last_lines: Sequence[tuple[str, str]] = (),
) -> Summary:
    """Add what a certificate found to a summary; `ids` names the rows."""
    pair = certificate.worst_pair
    worst_ids = None if pair is None or ids is None else [ids[row] for row in pair]
    figures = {**summary.figures, **asdict(certificate), "worst_ids": worst_ids}
    del figures["histogram"]

    def plot(ax: Any) -> object:
        from isometry.report import plot_distortion

        return plot_distortion(certificate, ax=ax)

    return Summary(
        f"{summary.verdict} {_verdict(certificate)}".strip(),
        [*summary.lines, *_lines(certificate, worst_ids), *last_lines],
        figures,
        holds=certificate.holds is not False,
        plots=[plot, *summary.plots],
    )


def _verdict(certificate: "Certificate") -> str:
    count = f"{certificate.n_pairs:,} {'pairs' if certificate.exhaustive else 'sampled pairs'}"
    if certificate.eps is None:
        return f"The distortion over all {count} is {certificate.distortion:.4g}."
    if certificate.holds:
        return f"All {count} were checked, and are within eps = {certificate.eps:g}."
    return (
        f"Not within eps = {certificate.eps:g}: {certificate.n_outside:,} of {count} lie outside."
    )


def _lines(certificate: "Certificate", worst_ids: list[Any] | None) -> list[tuple[str, str]]:
    ratios = f"{certificate.min_ratio:.4f} to {certificate.max_ratio:.4f}"
    lines = [("Distortion", f"{certificate.distortion:.4f} (squared distances scaled by {ratios})")]
    if certificate.worst_pair is not None:
        rows = "rows {} and {}, counting from 0".format(*certificate.worst_pair)
        names = "" if worst_ids is None else " ({} and {})".format(*worst_ids)
        lines.append(("Worst pair", rows + names))
    if certificate.n_duplicates:
        lines.append(
            (
                "Duplicates",
                f"{certificate.n_duplicates:,} of the pairs: equal rows have no ratio",
            )
        )
    if not certificate.exhaustive:
        limit = "that distortion" if certificate.eps is None else "eps"
        bound = (
            f"with {100 * certificate.confidence:.4g}% confidence, at most "
            f"{_percent_up(certificate.share_outside)}% of all pairs lie outside {limit}; "
            "--max-pairs all checks every pair"
        )
        lines.append(("Sampled", bound))
    return lines


def _percent_up(share: float) -> str:
    """Write an upper bound with two digits, and never less than it is.

    >>> _percent_up(0.0362), _percent_up(1.0), _percent_up(3.01e-6)
    ('3.7', '100', '0.00031')
    """
    return f"{Context(2, ROUND_CEILING).create_decimal(100 * share):f}"
