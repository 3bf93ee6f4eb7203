"""Fit a certified projection to rows of which only samples fit in memory."""

import math
import warnings
from collections.abc import Callable
from itertools import count

import numpy as np
from scipy import sparse
from sklearn.exceptions import DataDimensionalityWarning

from isometry._common.arrays import Matrix
from isometry._common.parameters import check_choice, check_integer, is_auto
from isometry._common.seeds import as_seed
from isometry.distortion._certificate import Certificate
from isometry.distortion._points import Points
from isometry.distortion._tally import RISK
from isometry.maps._kinds import REAL_KINDS
from isometry.projection._certified import CertifiedProjection
from isometry.projection._reducer import Reducer

_MARGIN = 0.95
_GROWTH = 0.05


def choose_on_sample(
    model: CertifiedProjection,
    sample: Matrix,
    n_trial: int,
    n_checked: int,
    rng: np.random.Generator,
) -> Reducer:
    """Choose a head and a tail that should keep all pairs of `n_checked` other rows.

    The `sample` is in random order. The head is judged on its first `n_trial` rows, and fitted to
    the others.
    """
    check_choice("kind", model.kind, ["auto", *REAL_KINDS])
    trial, source = Points(sample[:n_trial], keep=True), Points(sample[n_trial:], keep=True)
    if not is_auto(model.n_principal):
        check_integer("n_principal", model.n_principal, 0, min(len(source) - 1, sample.shape[1]))
    # The worst of N pairs errs by about the root of log N.
    share = min(1, math.sqrt(math.log(n_trial) / math.log(max(2, n_checked))))
    seed = as_seed(model.random_state)
    chosen = model._choose(source, trial, _MARGIN * share * model.eps, seed, rng)
    return Reducer(sample.shape[1]) if chosen is None else chosen.reducer


def fit_until_certified(
    model: CertifiedProjection,
    reducer: Reducer,
    check: Callable[[Reducer, float], Certificate],
    *,
    is_sparse: bool,
) -> None:
    """Lengthen the tail until ``check(reducer, risk)`` holds, and make that the fitted `model`."""
    d, seed = reducer.n_features, as_seed(model.random_state)
    make_tail = model._tail_maker(sparse.csr_array((1, d)) if is_sparse else np.empty((0, d)), seed)
    # The lengths do not depend on what the check sees, so with the risk halved at each attempt
    # one fresh sample serves them all.
    for attempt in count(1):
        certificate = check(reducer, RISK / 2**attempt)
        if certificate.holds or reducer.kind == "identity":
            break
        size = math.ceil(reducer.n_components * (1 + _GROWTH * attempt))
        tail = size - reducer.n_principal
        reducer = Reducer(d, reducer.head, make_tail(tail)) if size < d else Reducer(d)
    if reducer.kind == "identity":
        warnings.warn(
            f"No fewer than the {d:,} columns kept the sampled rows within eps={model.eps:g}, so "
            "all rows pass through unchanged. Raise eps.",
            DataDimensionalityWarning,
            stacklevel=2,
        )
    model._adopt(reducer, seed)
    model.certificate_ = certificate
