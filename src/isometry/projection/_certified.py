"""The projection that is fitted to the data and checked on it."""

import warnings
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import DataDimensionalityWarning

from isometry._common.arrays import Array, Matrix
from isometry._common.estimators import estimator_rows
from isometry._common.parameters import check_choice, check_fraction, check_integer, is_auto
from isometry._common.seeds import RandomSource, as_seed
from isometry._common.wording import option
from isometry._distances import ArraySource, RowSource
from isometry.distortion import Certificate
from isometry.distortion._internal import Check, MaxPairs, Sides, Writer, choose_scope
from isometry.maps import Hadamard
from isometry.maps._internal import REAL_KINDS
from isometry.projection._base import Projection
from isometry.projection._coverage import Coverage
from isometry.projection._dask import is_dask_array
from isometry.projection._drift import Drift
from isometry.projection._fitted_rows import FittedRows
from isometry.projection._fitting.goals import goal_of
from isometry.projection._fitting.search import IDENTITY, choose
from isometry.projection._fitting.task import Request, Task
from isometry.projection._reducer import Reducer
from isometry.projection._steps import Step
from isometry.projection._swamping import warn_of_swamping


class CertifiedProjection(Projection):
    """Shrink rows to the fewest dimensions found to keep their distances, and prove it.

    The result is one linear map, fitted so as to pull in the pairs that it distorts most. Real data
    often needs many times fewer dimensions this way than `RandomProjection` can promise. The
    certificate covers the rows given to `fit`, and `coverage_` says what holds for later ones.
    The origin counts as one more row in the fit, so lengths, and with them angles, are kept too.

    Parameters
    ----------
    eps : float
        The allowed relative error of squared distances.
    coverage : float
        The share of new rows, like the fitted ones, that must keep all their distances to those
        within eps. 0 promises nothing for new rows, and gives the fewest columns; `transform` then
        warns if it gets other rows.
    n_components : int, optional
        Return this many columns, with as little distortion as can be found. `eps` is then only
        compared with the result, and `coverage` is not used.
    n_principal : int or "auto"
        A number asks for no fitted matrix, but for that many principal directions followed by a
        random projection of what they miss. There are fewer if the data's rank is lower.
    kind : str
        The kind of the random projection, from `isometry.maps`, in snake case. Naming one also asks
        for principal directions and a random tail.
    max_pairs : int, "auto", "all" or None
        As for `isometry.certify`: by default all pairs are checked, up to about half a minute's
        work. Beyond that, sampled rows are checked against all.
    random_state : int, Generator, RandomState or None
        With one seed, rounding that differs between machines or numbers of threads can still change
        the map, and its width by a few percent. So save the model to project later rows.

    Attributes
    ----------
    certificate_ : Certificate
        Describes the output of `fit_transform`.
    coverage_ : Coverage or None
        What was established for new rows, and what it rests on; None if nothing was.
    method_ : str
        How the map was made: ``"fitted matrix"``, ``"corrected random"``, ``"principal and
        random"``, ``"span"`` or ``"identity"``.
    steps_ : tuple of Step
        The methods that could not be used, the widths that were tried, and what each showed.
    components_ : ndarray of shape (n_components_, n_features_in_)
        The map, made on demand: ``transform(X)`` is ``X @ components_.T``.
    n_components_ : int
    kind_ : str
        ``"fitted"``; or the kind of the random tail, ``"principal"`` if there is none; or
        ``"identity"``, after a warning, if no smaller dimension passed.
    n_principal_ : int
        How many of the outputs, at the front, are along principal directions.
    map_ : isometry.maps.Map or None
        The random tail that gives the other outputs. A fitted map has neither.
    seed_ : int

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 5)) @ rng.normal(size=(5, 2000))
    >>> projection = CertifiedProjection(eps=0.1, random_state=0).fit(X)
    >>> projection.n_components_, projection.certificate_.holds, projection.coverage_.rests_on
    (5, True, 'rank')
    """

    certificate_: Certificate
    coverage_: Coverage | None
    method_: str
    steps_: tuple[Step, ...]

    def __init__(
        self,
        *,
        eps: float = 0.1,
        coverage: float = 0.95,
        n_components: int | None = None,
        n_principal: int | Literal["auto"] = "auto",
        kind: str = "auto",
        max_pairs: MaxPairs = "auto",
        random_state: RandomSource = None,
    ) -> None:
        self.eps = eps
        self.coverage = coverage
        self.n_components = n_components
        self.n_principal = n_principal
        self.kind = kind
        self.max_pairs = max_pairs
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Find the projection and certify it; `fit_transform` costs no more.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        self
        """
        self._fit(X)
        return self

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Matrix:
        """Find the projection, and return the output that was certified.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        ndarray of shape (n_samples, n_components_)
        """
        return self._fit(X)

    def _adopt(self, reducer: Reducer, seed: int) -> None:
        super()._adopt(reducer, seed)
        self.n_principal_ = reducer.n_principal

    def _fit(self, X: Any) -> Matrix:
        self._forget()
        if is_dask_array(X):
            raise ValueError(
                "CertifiedProjection fits on rows in memory, not on a Dask array. Fit it on a "
                "computed sample of the rows, then transform the whole array."
            )
        X = estimator_rows(self, X, reset=True, min_rows=2, to_float=False, finite=False)
        names = getattr(self, "feature_names_in_", None)
        output = fit_to_source(self, ArraySource(X, keep=True), names=names)[0].after
        assert isinstance(output, ArraySource)
        return output.X

    def _request(self, n_rows: int, n_features: int, *, later_rows: bool) -> Request:
        k, n_principal = self.n_components, self.n_principal
        if k is not None:
            k = check_integer(option("n_components", flag="dim").rstrip("="), k, 1, n_features)
        most = min(n_rows - 1, k or n_features)
        kind = check_choice("kind", self.kind, ["auto", *REAL_KINDS])
        return Request(
            check_fraction("eps", self.eps),
            check_fraction("coverage", self.coverage, allow_zero=True),
            k,
            None if is_auto(n_principal) else check_integer("n_principal", n_principal, 0, most),
            None if is_auto(kind) else kind,
            as_seed(self.random_state),
            later_rows,
        )


def fit_to_source(
    model: CertifiedProjection,
    rows: RowSource,
    *,
    names: Array | None = None,
    later_rows: bool = True,
    writer: Writer | None = None,
) -> tuple[Sides, int]:
    """Fit `model`; return the rows beside their certified output, and the size of the sample.

    Warnings call the columns by their `names`. Without `later_rows`, an exact copy of the rows is
    taken if it is narrower. A check that reads every row hands the output to `writer`.
    """
    model._forget()
    request = model._request(*rows.shape, later_rows=later_rows)
    task = Task(rows, request, choose_scope(rows, model.max_pairs), writer)
    warn_of_swamping(task.sample, names)
    model.method_, found = choose(task, goal_of(task))
    model.certificate_, model.coverage_ = found.certificate, found.coverage
    model.steps_ = tuple(task.steps)
    model._fitted_rows = model._drift = None
    if request.n_components is None:
        _warn_of_limits(model, task)
        if found.coverage is None:
            model._fitted_rows = FittedRows.of(found.images)
    if found.usual_errors is not None:
        model._drift = Drift.of(task.mean, found.usual_errors, task.eps)
    model._adopt(found.reducer, request.seed)
    return Sides(task.source, found.images), len(task.sample)


def _warn_of_limits(model: CertifiedProjection, task: Task) -> None:
    if model.method_ == IDENTITY:
        warnings.warn(
            f"No fewer than the {task.d:,} columns kept the rows within eps={task.eps:g}, so they "
            f"pass through unchanged. {_remedy(task)}",
            DataDimensionalityWarning,
            stacklevel=5,
        )
    elif not (task.request.coverage or task.scope.is_exhaustive):
        warnings.warn(
            "The fewest columns need a check of every pair, but only a sample was checked, so the "
            f"map is wider. To get them, pass {option('max_pairs', 'all')}.",
            stacklevel=5,
        )
    if task.source.memory is not None and task.is_short_of_memory and model.method_ != "span":
        warnings.warn(
            "The memory was too small to fit a matrix to these rows, so the map is wider than it "
            f"could be. Raise {option('memory')} for fewer columns.",
            stacklevel=5,
        )


def _remedy(task: Task) -> str:
    """Say what would let the rows be reduced."""
    if task.source.is_sparse:
        return "Raise eps."
    # A rotation loses nothing, so only rounding can make it fail.
    rotated = task.sample.mapped(Hadamard((task.d, task.d)).project)
    check = Check(Sides(task.sample, rotated), task.eps, give_up=True)
    certificate = check.run(choose_scope(task.sample, "auto"), np.random.default_rng(0))[1]
    if certificate.holds or certificate.worst_pair is None:
        return "Raise eps."
    return (
        f"Rows {tuple(task.numbers[list(certificate.worst_pair)].tolist())} differ by less than "
        f"{rotated.dtype} output can keep: subtract a large common offset, or pass float64."
    )
