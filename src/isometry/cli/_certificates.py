"""Put a certificate into words and figures, the same way for every command."""

from dataclasses import asdict
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any, Literal

from isometry.cli._summary import Summary, counted

if TYPE_CHECKING:
    from isometry.distortion import Certificate


def pair_budget(flag: str) -> int | Literal["auto"] | None:
    """Turn ``--max-pairs`` into the library's `max_pairs`."""
    if flag in ("auto", "all"):
        return "auto" if flag == "auto" else None
    if not (flag.isdecimal() and int(flag)):
        raise ValueError(f"--max-pairs must be a whole number, 'all' or 'auto', got {flag!r}.")
    return int(flag)


def checked_eps(flag: float | None) -> float | None:
    """Return ``--eps``, or refuse it under that name."""
    from isometry._common.parameters import check_fraction

    return None if flag is None else check_fraction("--eps", flag)


def certified(summary: Summary, certificate: "Certificate | None", ids: Any = None) -> Summary:
    """Add what a certificate found to a summary and its first sentence; `ids` names the rows."""
    if certificate is None:
        return summary
    pair = certificate.worst_pair
    worst_ids = None if pair is None or ids is None else [ids[row] for row in pair]
    figures = {**summary.figures, **asdict(certificate), "worst_ids": worst_ids}
    del figures["histogram"]

    def plot(ax: Any) -> object:
        from isometry.report import plot_distortion

        return plot_distortion(certificate, ax=ax)

    finding, done = _finding(certificate), summary.verdict.removesuffix(".")
    holds = certificate.holds is not False
    return Summary(
        f"{done}, {'and' if holds else 'but'} {finding}." if done else f"{finding.capitalize()}.",
        [*_lines(certificate, worst_ids), *summary.lines],
        figures,
        holds=holds,
        plots=[plot, *summary.plots],
    )


def _finding(certificate: "Certificate") -> str:
    eps, distortion = certificate.eps, f"{certificate.distortion:.4g}"
    n_excused = certificate.n_near_duplicates
    if not certificate.exhaustive:
        pairs = counted(certificate.n_pairs, "sampled pair")
    elif n_excused:
        n_others = certificate.n_pairs - n_excused
        pairs = f"the {n_others:,} pairs that differ by more than rounding"
    else:
        pairs = "the one pair" if certificate.n_pairs == 1 else f"all {certificate.n_pairs:,} pairs"
    if eps is None:
        return f"the distortion over {pairs} is {distortion}"
    if not certificate.holds:
        verb = "lies" if certificate.n_outside == 1 else "lie"
        some = (
            "" if certificate.n_outside == certificate.n_pairs else f"{certificate.n_outside:,} of "
        )
        return f"{some}{pairs} {verb} outside eps = {eps:g}"
    if certificate.exhaustive:
        return f"{pairs} {'is' if certificate.n_pairs == 1 else 'are'} within eps = {eps:g}"
    return f"a sampled check found no pair outside eps = {eps:g}"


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
    if certificate.n_near_duplicates:
        count = f"{certificate.n_near_duplicates:,} of the pairs"
        lines.append(("Near-duplicates", f"{count} differ only by rounding, and are counted apart"))
    if not certificate.exhaustive:
        lines.insert(0, ("Sampled", f"{_bound(certificate)}; --max-pairs all checks every pair"))
    elif certificate.share_rows_outside:
        lines.append(
            ("Rows", f"{_percent_up(certificate.share_rows_outside)}% have a pair outside eps")
        )
    return lines


def _bound(certificate: "Certificate") -> str:
    limit = "that distortion" if certificate.eps is None else "eps"
    at_most = f"with {100 * certificate.confidence:.4g}% confidence, at most"
    if certificate.share_rows_outside is None:
        return (
            f"{at_most} {_percent_up(certificate.share_outside)}% of all pairs lie outside {limit}"
        )
    return (
        f"{certificate.n_sampled_rows:,} rows, each against all rows; {at_most} "
        f"{_percent_up(certificate.share_rows_outside)}% of the rows have a pair outside {limit}"
    )


def _percent_up(share: float) -> str:
    """Write an upper bound with two digits, and never less than it is.

    >>> _percent_up(0.0362), _percent_up(1.0), _percent_up(3.01e-6)
    ('3.7', '100', '0.00031')
    """
    return f"{Context(2, ROUND_CEILING).create_decimal(100 * share):f}"
