"""Project a file of new rows with a fitted model."""

import os
from typing import Any

from isometry._common.atomic import PathLike, check_outputs
from isometry._common.paths import Paths, as_path
from isometry._common.progress import Callback, reporting_to
from isometry._common.seeds import RandomSource, as_generator
from isometry.distortion._internal import MaxPairs
from isometry.io._internal import check_output, keeping_columns
from isometry.projection import CertifiedProjection, RandomProjection, load
from isometry.projection._internal import reducer_of, source_of
from isometry.stream._job import Job, asked_check
from isometry.stream._matching import matched, open_like
from isometry.stream._memory import Size
from isometry.stream._outcome import Outcome
from isometry.stream._resources import Resources


def apply(
    source: Paths,
    output: PathLike | None,
    model: CertifiedProjection | RandomProjection | PathLike,
    *,
    keep_columns: bool = False,
    check: bool = False,
    eps: float | None = None,
    max_pairs: MaxPairs = "auto",
    rng: RandomSource = None,
    memory: Size | None = None,
    scheduler: str | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> Outcome:
    """Project the rows of a file with a fitted model.

    If both have column names, columns are matched by name in any order, and others are left out.
    Pictures must have the model's shape. Sparse text is read with the model's first index, and may
    end at an earlier column.

    Parameters
    ----------
    source, output, keep_columns
        As for `reduce`.
    model : CertifiedProjection, RandomProjection or path-like
        A fitted model, or the file of one.
    check : bool
        Whether to measure the distortion among these rows. An `eps` implies it.
    eps : float, optional
        The distortion to allow; by default the one that the model promised, if any.
    max_pairs, rng
        As for `certify`.
    memory, scheduler, progress, **options
        As for `reduce`.

    Returns
    -------
    Outcome
    """
    resources = Resources(memory, scheduler)
    if output is not None:
        check_output(output)
    check_outputs([output], [source, model, options.get("labels")])
    fitted = load(model) if isinstance(model, str | os.PathLike) else model
    width, known = reducer_of(fitted).n_features, source_of(fitted)
    asked = asked_check(_promised_eps(fitted) if eps is None else eps, max_pairs)
    with reporting_to(progress):
        data = open_like(source, known, options, guess_labels=not keep_columns)
        data = matched(data, known, width, "the model")
        if keep_columns:
            data = keeping_columns(data, output)
        job = Job(data, resources.sources(data)[0], as_generator(rng))
        path = None if output is None else as_path(output)
        return job.project(fitted, path, asked if check or eps is not None else None)


def _promised_eps(model: CertifiedProjection | RandomProjection) -> float | None:
    """Return None for a model that was given its number of columns, or a recall."""
    if getattr(model, "recall", None) is not None:
        return None
    return model.eps if getattr(model, "n_components", None) in (None, "auto") else None
