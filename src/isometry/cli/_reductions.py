"""Put a reduction into words and figures, the same way for reduce, apply and demo."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isometry.cli._certificates import certified
from isometry.cli._reading import describe
from isometry.cli._summary import Summary, counted

if TYPE_CHECKING:
    from isometry.projection import Coverage, Recall
    from isometry.stream import Outcome

_UNCHECKED = "not covered by this check; 'isometry apply --check' checks them"


def reduced(model: Any, outcome: "Outcome") -> Summary:
    """Say what `model` made of the rows, and what the check found."""
    n, d = outcome.shape
    verdict = f"Reduced {counted(n, 'row')} from {d:,} to {counted(model.n_components_, 'column')}."
    if model.kind_ == "identity":
        columns = "the one column" if d == 1 else f"all {d:,} columns"
        verdict = f"Kept {columns} of {counted(n, 'row')}."
    if getattr(model, "recall", None) and outcome.neighbor_recall is not None:
        verdict = (
            f"{verdict[:-1]}, keeping {outcome.neighbor_recall:.1%} of the nearest neighbours."
        )
    n_principal = getattr(model, "n_principal_", 0)
    parts = [counted(n_principal, "principal direction")] if n_principal else []
    if model.kind_ == "fitted":
        parts.append(f"{model.n_components_:,} fitted to the rows (seed {model.seed_})")
    elif model.map_ is not None:
        parts.append(f"{model.map_.shape[0]:,} random ({model.kind_}, seed {model.seed_})")
    figures = {
        **describe(outcome)[1],
        "n_components": model.n_components_,
        "n_principal": n_principal,
        "kind": model.kind_,
        "seed": model.seed_,
        "reduces": model.n_components_ < d,
    }
    summary = Summary(verdict, [("Columns", " + ".join(parts) or "all kept")], figures)
    summary = _stored(summary, model, outcome)
    return certified(summary, outcome.certificate, outcome.ids)


def _stored(summary: Summary, model: Any, outcome: "Outcome") -> Summary:
    """Add how rows were scaled before the map, and rounded after it."""
    if (n_zero := outcome.n_zero_rows) is not None:
        zeros = f"; {counted(n_zero, 'zero row')} stayed zero" if n_zero else ""
        line = "Metric", f"cosine, so search the output by cosine too{zeros}"
        summary = summary.adding(line, metric="cosine", n_zero_rows=n_zero)
    if (dtype := getattr(model, "dtype", None)) is not None:
        text = (
            f"{dtype}, {counted(model.n_components_ * (1 if dtype == 'int8' else 2), 'byte')} a row"
        )
        text += f"; one step is {model.scale_:.4g}" * (dtype == "int8")
        if n_clipped := outcome.n_clipped_rows or 0:
            text += f"; {counted(n_clipped, 'row')} clipped"
        summary = summary.adding(
            ("Stored as", text), dtype=dtype, scale=model.scale_, n_clipped_rows=n_clipped
        )
    return summary


def promised(summary: Summary, model: Any, outcome: "Outcome") -> Summary:
    """Add what a newly fitted `model` promises for other rows, and how neighbours fared."""
    from isometry.distortion._internal import N_NEIGHBORS

    if hasattr(model, "coverage_"):
        coverage, recall = model.coverage_, outcome.neighbor_recall
        lines = [("New rows", _not_covered(model) if coverage is None else _covered(coverage))]
        if recall is not None:
            count = min(N_NEIGHBORS, outcome.shape[0] - 1)
            lines.append(("Neighbours", _kept(recall, count, model.recall_, outcome.shape[0])))
        if model.recall is not None:
            lines = lines[1:]
            summary = replace(summary, holds=summary.holds and model.recall_.share >= model.recall)
        return replace(summary, lines=[*lines, *summary.lines]).adding(
            ("Method", _method(model)),
            coverage=coverage and asdict(coverage),
            neighbor_recall=recall,
            recall=model.recall_ and asdict(model.recall_),
            method=model.method_,
            steps=[asdict(step) for step in model.steps_],
        )
    if (plan := model.plan_) is None:
        return summary if outcome.certificate is None else summary.adding(("New rows", _UNCHECKED))
    if not plan.reduces:
        return summary
    promise = (
        f"any {outcome.shape[0]:,} rows stay within eps = {plan.eps:g}, except with "
        f"probability {plan.delta:g} ({plan.rests_on}: {plan.method})"
    )
    return summary.adding(
        ("Promise", promise), eps=plan.eps, delta=plan.delta, rests_on=plan.rests_on
    )


def _kept(share: float, count: int, recall: "Recall | None", n_rows: int) -> str:
    if recall is None or (recall.rests_on == "fitted rows" and recall.n_queries == n_rows):
        return f"{share:.1%} of each row's {count} nearest were kept"
    kept = f"{share:.1%} of the {count} nearest were kept for {recall.n_queries:,}"
    if recall.rests_on == "fitted rows":
        return f"{kept} of the fitted rows"
    if recall.rests_on == "queries":
        return f"{kept} of the queries, which had no part in the fit"
    return f"{kept} held-out rows; this is for queries like the rows, so give others with --queries"


def _method(model: Any) -> str:
    """Say how the map was made, why not in a better way, and which widths were tried."""
    reasons = dict.fromkeys(step.finding for step in model.steps_ if not step.n_components)
    widths = dict.fromkeys(f"{step.n_components:,}" for step in model.steps_ if step.n_components)
    tried = [f"tried {', '.join(widths)} columns"] if len(widths) > 1 else []
    return "; ".join([model.method_, *reasons, *tried])


def _covered(coverage: "Coverage") -> str:
    if coverage.rests_on == "identity":
        return "unchanged too"
    share, kept = (
        f"{math.floor(1000 * coverage.share + 1e-9) / 10:g}%",
        "all their distances to these",
    )
    if coverage.rests_on == "random tail":
        return (
            f"any new row keeps all its distances to these with a chance of at least {share}, "
            "by the law of the random columns"
        )
    verb = "should" if coverage.rests_on == "estimate" else "will"
    reason = f"{coverage.n_missed:,} of {coverage.n_held_out:,} held-out rows did not"
    if not coverage.n_held_out:
        reason = "it holds before the output is corrected or rounded"
    if coverage.rests_on == "rank":
        reason = "each row lies in the span of the others, which is kept exactly"
    if coverage.confidence is not None:
        reason = f"{100 * coverage.confidence:.4g}% confidence: {reason}"
    elif coverage.rests_on == "estimate":
        reason = f"an estimate: {reason}"
    return f"at least {share} of new rows like these {verb} keep {kept} ({reason})"


def _not_covered(model: Any) -> str:
    if model.n_components is not None:
        return _UNCHECKED
    if model.coverage:
        return "not covered by this exact copy; with --save-model the map covers them too"
    return "not covered: the map is for these rows alone"


def files(outcome: "Outcome", *written: Path | None) -> list[tuple[str, str]]:
    """Return the last lines of a summary: what was read, and what was written."""
    names = ", ".join(str(path) for path in written if path)
    return [*describe(outcome)[0], ("Wrote", names or "nothing: name a file with -o")]
