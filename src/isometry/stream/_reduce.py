"""Fit a projection to a file, and write the file's rows with fewer columns."""

from contextlib import ExitStack
from typing import Any

from isometry._common.arrays import Matrix, as_matrix
from isometry._common.atomic import PathLike, check_outputs, replacing
from isometry._common.paths import Paths, as_input
from isometry._common.progress import Callback, reporting_to
from isometry._common.seeds import as_generator
from isometry._common.wording import option
from isometry.distortion._internal import MaxPairs
from isometry.io import Dataset
from isometry.io._internal import check_output, find_format, keeping_columns, load_dataset
from isometry.projection import CertifiedProjection, RandomProjection
from isometry.projection._internal import fit_to_shape, remember_source
from isometry.stream._job import Asked, Job, asked_check
from isometry.stream._matching import matched, open_file, open_like, source_of_data
from isometry.stream._memory import Size
from isometry.stream._outcome import Outcome
from isometry.stream._resources import Resources


def reduce(
    source: Paths,
    output: PathLike | None,
    model: CertifiedProjection | RandomProjection,
    *,
    save_model: PathLike | None = None,
    queries: Paths | None = None,
    keep_columns: bool = False,
    later_rows: bool = True,
    check: bool = True,
    eps: float | None = None,
    max_pairs: MaxPairs = "auto",
    memory: Size | None = None,
    scheduler: str | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> Outcome:
    """Fit `model` to the rows of a file, and write their projection.

    A file that is too large to load is read in blocks. It gets the same fit and the same check. If
    anything fails, no file changes.

    Parameters
    ----------
    source : path-like or a sequence of them
        Any file, folder, pattern or URL that `isometry.read` takes.
    output : path-like or None
        The extension picks the format, and ids and labels go along. None writes nothing.
    model : CertifiedProjection or RandomProjection
        It is fitted in place, and remembers the file's column names, picture shape and index base.
        Its `random_state` also draws the samples.
    save_model : path-like, optional
        Where to save the fitted model.
    queries : path-like, optional
        A file of queries for `CertifiedProjection.fit`. The `options` apply to it if it has the
        source's format.
    keep_columns : bool
        Write the whole input table, with only its vectors replaced, as Parquet, Arrow, JSON Lines
        or CSV.
    later_rows : bool
        False if the model will see no other rows. The file may then get an exact copy, with
        as many columns as its rank, where that is narrower.
    check, eps, max_pairs
        For a `RandomProjection`: whether to measure the distortion, what to compare it with (by
        default the eps of its plan), and on which pairs, as for `certify`. A `CertifiedProjection`
        always checks, with its own `eps` and `max_pairs`.
    memory : int or str, optional
        The bytes for data, such as ``"500MB"``. By default up to 2 GB are loaded, and a larger
        file is streamed within 600 MB.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then project and check. The source must be
        Parquet, Arrow, Zarr, HDF5 or .npy. Workers write Zarr to a shared folder themselves; any
        other output is written here.
    progress : callable, optional
        Called as ``progress(title, done, total)`` when a step begins and as it advances. `total`
        is None if it is not known.
    **options
        Those of `isometry.read`, such as `key` or `labels`.

    Returns
    -------
    Outcome

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> model = RandomProjection(50, random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     source, output = pathlib.Path(folder, "X.npy"), pathlib.Path(folder, "Y.npy")
    ...     np.save(source, np.eye(200, 1000))
    ...     outcome = reduce(source, output, model, memory="4MB")
    ...     np.load(output).shape, outcome.memory, outcome.certificate.n_pairs
    ((200, 50), 4000000, 19900)
    """
    asked = _check_for(model, check, eps, max_pairs)
    is_fitted = isinstance(model, CertifiedProjection)
    if queries is not None and not is_fitted:
        raise ValueError(
            f"A random map ignores all values, so it has no use for {option('queries')}."
        )
    resources = Resources(memory, scheduler)
    if output is not None:
        check_output(output)
    check_outputs([output, save_model], [source, queries, options.get("labels")])
    with reporting_to(progress), ExitStack() as drafts:
        data = open_file(source, options, guess_labels=not keep_columns)
        if keep_columns:
            data = keeping_columns(data, output)
        if data.X.shape[0] < 2 and (is_fitted or model.n_components == "auto"):
            raise ValueError(
                f"{data.X.path} has one row, and so no distances to keep. Use a random map with a "
                f"given number of columns, or pass {option('transpose', True)} if the samples are "
                "columns."
            )
        asking = None if queries is None else _read_queries(queries, data, options)
        job = Job(
            data, resources.sources(data)[0], as_generator(model.random_state, "random_state")
        )
        # Both files take their names only once both are complete.
        model_draft, draft = (
            None if path is None else drafts.enter_context(replacing(path))
            for path in (save_model, output)
        )
        if isinstance(model, CertifiedProjection):
            outcome = job.fit(model, draft, asking, later_rows=later_rows)
        else:
            fit_to_shape(model, data.X.shape, is_sparse=data.X.is_sparse)
            outcome = job.project(model, draft, asked)
        remember_source(model, source_of_data(data))
        if model_draft is not None:
            model.save(model_draft)
    return outcome


def _read_queries(path: Paths, data: Dataset, options: dict[str, Any]) -> Matrix:
    is_alike = find_format(as_input(path)) is find_format(data.X.path)
    known, options = source_of_data(data), {**options, "labels": None} if is_alike else {}
    queries = matched(open_like(path, known, options), known, data.X.shape[1], str(data.X.path))
    return as_matrix(load_dataset(queries).X, str(queries.X.path), to_float=False)


def _check_for(model: Any, check: bool, eps: float | None, max_pairs: MaxPairs) -> Asked | None:
    if isinstance(model, CertifiedProjection):
        if not check or eps is not None or max_pairs != "auto":
            raise ValueError(
                "check, eps and max_pairs are for a RandomProjection. A CertifiedProjection always "
                "checks: give eps and max_pairs to the model."
            )
        return asked_check(model.eps, model.max_pairs)
    if not isinstance(model, RandomProjection):
        raise TypeError(
            f"model must be a CertifiedProjection or a RandomProjection, got {model!r}."
        )
    if not check and eps is not None:
        raise ValueError(f"eps={eps!r} cannot be compared with anything if check is False.")
    if eps is None and model.n_components == "auto":
        eps = model.eps
    return asked_check(eps, max_pairs) if check else None
