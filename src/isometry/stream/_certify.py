"""Check any reducer's output against its input, from their files."""

from typing import Any

from isometry._common.paths import Paths
from isometry._common.progress import Callback, reporting_to
from isometry._common.seeds import RandomSource, as_generator
from isometry.distortion import Certificate
from isometry.distortion._internal import MaxPairs
from isometry.io import Dataset
from isometry.stream._job import Job, asked_check
from isometry.stream._matching import open_file
from isometry.stream._memory import Size
from isometry.stream._outcome import Outcome
from isometry.stream._resources import Resources


def certify(
    before: Paths,
    after: Paths,
    *,
    eps: float | None = None,
    max_pairs: MaxPairs = "auto",
    rng: RandomSource = None,
    memory: Size | None = None,
    scheduler: str | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> Certificate:
    """Measure how the squared distances between the rows of one file changed in another.

    Parameters
    ----------
    before, after : path-like
        The same rows, before and after any reduction.
    eps : float, optional
        The distortion to allow.
    max_pairs : int, "auto", "all" or None
        As for `isometry.certify`. Of streamed files, fewer pairs may be drawn than a number asks
        for, if the memory is small.
    rng : int, Generator, RandomState or None
        Draws the sample.
    memory, scheduler, progress
        As for `reduce`. On a cluster both files must be ones that it can read.
    **options
        Those of `isometry.read`, for `before`.

    Returns
    -------
    Certificate
    """
    with reporting_to(progress):
        outcome, _ = compare(
            before,
            after,
            eps=eps,
            max_pairs=max_pairs,
            rng=rng,
            memory=memory,
            scheduler=scheduler,
            options=options,
        )
    assert outcome.certificate is not None
    return outcome.certificate


def compare(
    before: Paths,
    after: Paths,
    *,
    eps: float | None,
    max_pairs: MaxPairs,
    rng: RandomSource,
    memory: Size | None,
    scheduler: str | None,
    options: dict[str, Any],
) -> tuple[Outcome, Dataset]:
    """Do as `certify` does, but return the whole outcome, and `after` as it was opened."""
    check, resources = asked_check(eps, max_pairs), Resources(memory, scheduler)
    original, reduced = open_file(before, options), open_file(after, {})
    _check_same_rows(original, reduced)
    rows, images = resources.sources(original, reduced)
    return Job(original, rows, as_generator(rng)).compare(images, check), reduced


def _check_same_rows(original: Dataset, reduced: Dataset) -> None:
    X, Y = original.X, reduced.X
    if X.shape[0] != Y.shape[0]:
        raise ValueError(
            f"{X.path} has {X.shape[0]:,} rows but {Y.path} has {Y.shape[0]:,}. "
            "They must be the same rows."
        )
    if original.ids is not None and reduced.ids is not None:
        first, second = list(map(str, original.ids)), list(map(str, reduced.ids))
        if first != second and sorted(first) == sorted(second):
            raise ValueError(
                f"{X.path} and {Y.path} list the same ids in different orders. Sort them alike."
            )
