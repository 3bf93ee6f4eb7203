"""The projection that is fitted to the data and checked on it."""

import math
import warnings
from collections.abc import Callable
from itertools import count
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import DataDimensionalityWarning

from isometry._common.arrays import Matrix
from isometry._common.estimators import estimator_rows
from isometry._common.parameters import check_choice, check_fraction, check_integer, is_auto
from isometry._common.seeds import RandomSource, as_seed
from isometry.distortion._certificate import Certificate
from isometry.distortion._certify import MaxPairs, pairs_to_draw
from isometry.distortion._comparison import TILE_ROWS, Comparison
from isometry.distortion._points import Points
from isometry.distortion._tally import RISK
from isometry.maps import Hadamard, Map, SparseSign
from isometry.maps._kinds import INDEPENDENT_KINDS, REAL_KINDS, default_kind
from isometry.projection._base import Projection
from isometry.projection._dask import is_dask_array
from isometry.projection._forecast import Forecast
from isometry.projection._principal import Principal
from isometry.projection._reducer import Reducer
from isometry.projection._search import Reduction, TailSearch

# Rows that the choice never saw fare a little worse, so it aims at this share of eps.
_SAMPLE_MARGIN = 0.93
# Up to this many inputs for each output, a dense kind needs fewer outputs and costs little more.
_SPARSE_WIDTH = 16
_HEAD_ROWS = 10_000
# One collision between two one-hot rows costs 1 / nonzeros, and this many should be harmless.
_HARMLESS_COLLISIONS = 8


class CertifiedProjection(Projection):
    """Shrink rows to the fewest dimensions found to keep their distances, and prove it.

    The output is a head of principal directions, followed by a random projection of what they
    miss; either may be absent. Real data often needs several times fewer dimensions this way than
    `RandomProjection` can promise. The certificate covers the rows given to `fit`, and no others:
    check new ones with `isometry.certify`. With few rows the head alone may do, and then it drops
    whatever new rows have outside their span; ``n_principal=0`` treats old and new rows alike.

    Parameters
    ----------
    eps : float
        The allowed relative error of squared distances.
    n_principal : int or "auto"
        The number of principal directions; 0 gives a random projection alone. There are fewer if
        the data's rank is lower.
    kind : str
        The kind of the random tail, from `isometry.maps`, in snake case.
    max_pairs : int, "auto" or None
        As for `isometry.certify`: by default all pairs of up to 10,000 rows are checked. Beyond
        that the dimension is chosen on a sample of rows, and certified on freshly drawn pairs.
    random_state : int, Generator, RandomState or None
        An integer is the seed of the tail. The head depends on the data and on rounding, so save
        the model to project matching rows later.

    Attributes
    ----------
    certificate_ : Certificate
        Describes the output of `fit_transform`.
    n_components_ : int
    n_principal_ : int
        How many of the outputs, at the front, belong to the head.
    kind_ : str
        The kind of the tail; ``"principal"`` if there is none, and ``"identity"``, after a
        warning, if no smaller dimension passed.
    seed_ : int
    map_ : isometry.maps.Map or None
        The tail.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 5)) @ rng.normal(size=(5, 2000))
    >>> projection = CertifiedProjection(eps=0.1, random_state=0).fit(X)
    >>> projection.n_components_, projection.certificate_.holds
    (5, True)
    """

    certificate_: Certificate

    def __init__(
        self,
        *,
        eps: float = 0.1,
        n_principal: int | Literal["auto"] = "auto",
        kind: str = "auto",
        max_pairs: MaxPairs = "auto",
        random_state: RandomSource = None,
    ) -> None:
        self.eps = eps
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
        eps = check_fraction("eps", self.eps)
        check_choice("kind", self.kind, ["auto", *REAL_KINDS])
        if is_dask_array(X):
            raise ValueError(
                "CertifiedProjection fits on rows in memory, not on a Dask array. Fit it on a "
                "computed sample of the rows, then transform the whole array."
            )
        rows = estimator_rows(self, X, reset=True, min_rows=2, to_float=False, finite=False)
        if not is_auto(self.n_principal):
            check_integer("n_principal", self.n_principal, 0, min(rows.shape[0] - 1, rows.shape[1]))
        n_drawn = pairs_to_draw(rows, self.max_pairs)
        seed = as_seed(self.random_state)
        rng = np.random.default_rng(seed)
        everything = Points(rows, keep=True)

        if n_drawn is None:
            reduction = self._choose(everything, everything, eps, seed, rng)
        else:
            reduction = self._choose_on_a_sample(everything, n_drawn, seed, rng)
        if reduction is None:
            warnings.warn(
                f"No fewer than the {rows.shape[1]:,} columns kept these rows within eps={eps:g}, "
                f"so they pass through unchanged. {self._remedy(everything, n_drawn, rng)}",
                DataDimensionalityWarning,
                stacklevel=3,
            )
            reduction = self._certified(Reducer(rows.shape[1]), everything, n_drawn, rng, RISK)
        self._adopt(reduction.reducer, seed)
        self.certificate_ = reduction.certificate
        return reduction.output

    def _choose(
        self, source: Points, trial: Points, eps: float, seed: int, rng: np.random.Generator
    ) -> Reduction | None:
        """Take the head from `source`, and the shortest tail that keeps all pairs of `trial`."""
        pilot = trial
        if len(trial) > TILE_ROWS:
            pilot = trial.some(np.sort(rng.permutation(len(trial))[:TILE_ROWS]))
        forecast = Forecast(pilot, len(trial), eps, self.kind not in INDEPENDENT_KINDS)
        if is_auto(self.n_principal):
            principal, split = forecast.best(source, rng)
        else:
            wanted = min(int(self.n_principal), *source.compact[0].shape)
            principal = Principal(source, pilot, wanted, rng) if wanted else None
            split = forecast.split(
                principal, 0 if principal is None else principal.coordinates.shape[1]
            )
        head = None if principal is None else principal.head(split.head)
        return TailSearch(trial, head, self._tail_maker(trial.rows, seed), eps).shortest(split.tail)

    def _choose_on_a_sample(
        self, everything: Points, n_drawn: int, seed: int, rng: np.random.Generator
    ) -> Reduction | None:
        n, d = everything.rows.shape
        order, n_trial = rng.permutation(n), max(2, min(n // 2, TILE_ROWS))
        # The head is judged on rows that it was not fitted to, as most rows are.
        source = everything.some(np.sort(order[n_trial : n_trial + _HEAD_ROWS]))
        trial = everything.some(np.sort(order[:n_trial]))
        chosen = self._choose(source, trial, _SAMPLE_MARGIN * self.eps, seed, rng)
        reducer = Reducer(d) if chosen is None else chosen.reducer
        for attempt in count(1):
            if reducer.n_components >= d:
                break
            # Halving the risk at each attempt keeps the bound true whichever one passes.
            reduction = self._certified(reducer, everything, n_drawn, rng, RISK / 2**attempt)
            if reduction.certificate.holds:
                return reduction
            length = reducer.n_components - reducer.n_principal
            growth = min(reduction.certificate.distortion / (_SAMPLE_MARGIN * self.eps), 1.4) ** 2
            length = max(math.ceil(growth * length), length + math.ceil(reducer.n_components / 20))
            if reducer.n_principal + length >= d:
                break
            reducer = Reducer(d, reducer.head, self._tail_maker(everything.rows, seed)(length))
        return None

    def _certified(
        self,
        reducer: Reducer,
        rows: Points,
        n_drawn: int | None,
        rng: np.random.Generator,
        risk: float,
    ) -> Reduction:
        output = reducer.apply(rows.rows)
        comparison = Comparison(rows, Points(output))
        if n_drawn is None:
            return Reduction(reducer, output, comparison.over_all_pairs(self.eps))
        return Reduction(reducer, output, comparison.over_a_sample(self.eps, n_drawn, rng, risk))

    def _remedy(self, rows: Points, n_drawn: int | None, rng: np.random.Generator) -> str:
        """Say what would let the rows be reduced."""
        if sparse.issparse(rows.rows):
            return "Raise eps."
        # A rotation loses nothing, so only rounding can make it fail.
        d = rows.rows.shape[1]
        rotation = self._certified(Reducer(d, tail=Hadamard((d, d))), rows, n_drawn, rng, RISK)
        if rotation.certificate.holds:
            return "Raise eps."
        return (
            f"Rows {rotation.certificate.worst_pair} differ by less than {rotation.output.dtype} "
            "output can keep: drop such near-duplicates, or subtract a large common offset."
        )

    def _tail_maker(self, X: Matrix, seed: int) -> Callable[[int], Map]:
        d = X.shape[1]

        def make(k: int) -> Map:
            is_sparse = sparse.issparse(X) and d > _SPARSE_WIDTH * k
            kind = default_kind(k, d, is_sparse=is_sparse) if is_auto(self.kind) else self.kind
            if kind == SparseSign.kind:
                return SparseSign(
                    (k, d), seed, nonzeros=min(k, math.ceil(_HARMLESS_COLLISIONS / self.eps))
                )
            return REAL_KINDS[kind]((k, d), seed)

        return make
