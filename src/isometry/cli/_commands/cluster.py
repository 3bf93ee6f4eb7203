"""``isometry cluster``: group rows by the subspaces that they lie near."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from isometry.cli._methods import method_flags
from isometry.cli._options import Input, MaxIter, Output, Seed, SketchSize
from isometry.cli._reading import Reading, describe
from isometry.cli._summary import Summary, counted

if TYPE_CHECKING:
    from isometry.cluster import SubspaceClustering

Clusters = Annotated[
    int | None, typer.Option("--clusters", help="The number of clusters. [default: estimated]")
]
Method = Annotated[
    str,
    typer.Option(
        help="ridge, ssc, ensc, omp, tsc, lrr, k_subspaces, shape_interaction, lsa or gpca."
    ),
]
Affine = Annotated[
    bool, typer.Option("--affine", help="The subspaces may miss the origin, as for motion.")
]
Penalty = Annotated[
    float | None, typer.Option(help="The penalty of ridge, ssc, ensc or lrr. [default: chosen]")
]
SparseErrors = Annotated[
    bool, typer.Option("--sparse-errors", help="Let ssc ignore a few badly corrupted entries.")
]
OutlierScores = Annotated[
    bool,
    typer.Option("--outlier-scores", help="Also write each row's distance from the subspaces."),
]

Details = tuple[list[tuple[str, str]], dict[str, Any]]


def cluster(
    source: Input,
    reading: Reading,
    n_clusters: Clusters = None,
    method: Method = "ridge",
    affine: Affine = False,
    sketch_size: SketchSize = None,
    penalty: Penalty = None,
    sparse_errors: SparseErrors = False,
    max_iter: MaxIter = None,
    outlier_scores: OutlierScores = False,
    output: Output = None,
    seed: Seed = 0,
) -> Summary:
    """Group rows by the subspaces that they lie near.

    The output has the columns id and cluster. Labels in the input are used only to score the
    result. The status is 1 if the solver stopped short.

    $ isometry cluster faces/ --clusters 38 -o labels.csv
    """
    import numpy as np

    from isometry.cluster import SubspaceClustering
    from isometry.cluster._internal import METHODS
    from isometry.io._internal import check_output, write_table

    if output is not None:
        check_output(output)
    elif outlier_scores:
        raise ValueError("--outlier-scores adds a column to the output. Name that with -o.")
    takes = {name: kind().get_params() for name, kind in METHODS.items()}
    settings = method_flags(
        method, takes, penalty=penalty, sparse_errors=sparse_errors or None, max_iter=max_iter
    )
    model = SubspaceClustering(
        n_clusters,
        method=METHODS[method](**settings),
        sketch_size="auto" if sketch_size is None else sketch_size or None,
        affine=affine,
        random_state=seed,
    )
    data = reading.read(source)
    model.fit(data.X)

    lines, figures = _scores(model, data.labels)
    for more_lines, more_figures in (_outcome(model, method), describe(data)):
        lines += more_lines
        figures |= more_figures
    n = len(model.labels_)
    if output is not None:
        columns = {"id": np.arange(n) if data.ids is None else data.ids, "cluster": model.labels_}
        if outlier_scores:
            columns["outlier_score"] = model.outlier_scores_
        write_table(output, columns)
        lines.append(("Wrote", str(output)))
    return Summary(_verdict(model), lines, figures, holds=model.converged_, plots=_plots(model))


def _verdict(model: "SubspaceClustering") -> str:
    from isometry.cluster._internal import LEAST_STABILITY, LEAST_SUBSPACE_FIT, MOST_DISAGREEMENT

    caveats = {
        "the solver stopped short": not model.converged_,
        "that number is unsure": model.count_is_unsure_,
        "the clusters are unstable": model.stability_ < LEAST_STABILITY,
        "another clustering fits nearly as well": model.disagreement_ > MOST_DISAGREEMENT,
        "subspaces do not describe them": model.subspace_fit_ < LEAST_SUBSPACE_FIT,
    }
    verdict = f"Put {len(model.labels_):,} rows in {counted(model.n_clusters_, 'cluster')}"
    verdict += ", a number that was estimated" * (model.n_clusters is None)
    but = " and ".join(caveat for caveat, applies in caveats.items() if applies)
    return f"{verdict}, but {but}." if but else f"{verdict}."


def _outcome(model: "SubspaceClustering", method: str) -> Details:
    import numpy as np

    sizes, settings = np.bincount(model.labels_), model.method_.get_params()
    dimensions = [basis.shape[1] for basis in model.bases_]
    shown = [
        f"{name}={value:.4g}" for name, value in settings.items() if type(value) in (int, float)
    ]
    shown += [name for name, value in settings.items() if value is True]
    shown += [f"cut={cut}"] if (cut := settings.get("cut", "auto")).endswith("k_means") else []
    copy = "none" if model.sketch_ is None else f"{model.sketch_size_:,} columns"
    lines = [
        ("Stability", f"{model.stability_:.2f} under random weights; 1 is best, 0 is chance"),
        ("Disagreement", f"{model.disagreement_:.1%} of rows move in a nearly as good clustering"),
        ("Subspace fit", f"{model.subspace_fit_:.1%} of rows lie nearest to their own subspace"),
        ("Method", ", ".join([method + " (affine)" * model.affine, *shown])),
        ("Clusters", f"{_span(sizes)} rows each, in {_span(dimensions)} dimensions"),
        ("Small copy", copy),
    ]
    return lines, {
        "n_clusters": model.n_clusters_,
        "count_is_unsure": model.count_is_unsure_,
        "stability": model.stability_,
        "disagreement": model.disagreement_,
        "subspace_fit": model.subspace_fit_,
        "method": method,
        "settings": settings,
        "affine": model.affine,
        "sketch_size": model.sketch_size_,
        "seed": model.random_state,
        "converged": model.converged_,
        "n_iter": model.n_iter_,
        "sizes": sizes,
        "dimensions": dimensions,
    }


def _scores(model: "SubspaceClustering", labels: Any) -> Details:
    import numpy as np

    from isometry._common.labels import unlabelled
    from isometry.cluster import clustering_error, connectivity, false_connections

    if labels is None or not len(known := np.flatnonzero(~unlabelled(labels))):
        return [], {}
    rows = "rows" if len(known) == len(labels) else f"the {len(known):,} labelled rows"
    labels = labels[known]
    error = clustering_error(labels, model.labels_[known])
    lines = [("Error", f"{error:.1%} of {rows}, against the labels")]
    figures = {"clustering_error": error, "false_connections": None, "connectivity": None}
    if (graph := model.affinity_matrix_) is not None:
        graph = graph[known][:, known]
        false, held = false_connections(labels, graph), connectivity(labels, graph)
        lines.append(("False connections", f"{false:.1%} of the graph's weight"))
        if not np.isnan(held):
            lines.append(("Connectivity", f"{held:.3g} in the worst class (0: it falls apart)"))
        figures |= {"false_connections": false, "connectivity": held}
    return lines, figures


def _span(values: Any) -> str:
    return f"{min(values):,}" + f" to {max(values):,}" * bool(max(values) > min(values))


def _plots(model: "SubspaceClustering") -> list[Any]:
    from isometry import report

    plots: list[Any] = []
    if model.affinity_matrix_ is not None:
        plots.append(lambda ax: report.plot_affinity(model, ax=ax))
    if model.n_clusters_ > 1 and all(basis.shape[1] for basis in model.bases_):
        plots.append(lambda ax: report.plot_subspace_distances(model.subspace_distances(), ax=ax))
    return plots
