"""The scikit-learn face of matrix completion."""

import math
import sys
import warnings
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from isometry._common.arrays import Array, Matrix, row_blocks
from isometry._common.memory import require_memory
from isometry._common.parameters import (
    check_flag,
    check_fraction,
    check_integer,
    check_positive,
    is_auto,
)
from isometry._common.seeds import RandomSource, as_generator
from isometry.geometry import coherence
from isometry.recover._completion._entries import (
    Entries,
    as_entries,
    as_ids,
    is_records,
    positions,
    row_of_each,
    with_values,
)
from isometry.recover._completion._model import Model
from isometry.recover._completion._selection import Search
from isometry.recover._completion._solver import Settings, Solver, fit_rows

_FIRST_OFFSET_PENALTY = 5.0


class Recommendations(NamedTuple):
    """Records of the best unobserved entries: row by row, and best first within a row."""

    rows: Array
    columns: Array
    values: Array


class MatrixCompletion(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill in a matrix from some of its entries, as offsets plus a matrix of low rank.

    It minimises half the squared error on the observed entries, plus `penalty` times the nuclear
    norm of the low-rank part, plus a ridge term on the offsets. Fitting forms no dense matrix.

    Parameters
    ----------
    penalty : float or "auto"
        The weight of the nuclear norm, in the units of the data. ``"auto"`` lowers it while the
        held-out error falls, and also limits the rank where that lowers the error further.
    rank : int, optional
        The most singular values to keep, besides the offsets. With ``penalty=0`` this is plain
        fixed-rank least squares.
    offsets : bool
        Whether to fit a mean and an offset for each row and column.
    holdout : float
        The share of entries on which penalties are chosen and errors measured, before a last fit
        to all entries. It may be 0 if `penalty` is given.
    tol : float
        Stop when a sweep moves the fit by less than this share of the residual, and no new
        direction exceeds the penalty by more than five times this share.
    max_iter : int
        The most sweeps of the last fit.
    random_state : int, Generator, RandomState or None
        Chooses the held-out entries.

    Attributes
    ----------
    row_ids_, column_ids_ : ndarray
        The sorted ids of records, or the positions in a matrix. Other attributes follow them.
    mean_ : float
    row_offsets_, column_offsets_ : ndarray
    row_vectors_, singular_values_, column_vectors_ : ndarray
        The low-rank part is ``(row_vectors_ * singular_values_) @ column_vectors_.T``.
    rank_ : int
    penalty_, offset_penalty_ : float
        The penalties used. The second weighs half the squared offsets, and is None without them.
    holdout_rmse_, baseline_rmse_ : float
        The held-out error of the model and of the offsets alone, or NaN if nothing was held out.
        The same entries chose the penalties, so both are slightly optimistic.
    coherence_ : float
        The larger coherence of the two sets of singular vectors, among rows and columns with an
        observation; NaN at rank 0. Near 1 they are spread out, which completion needs.
    empty_rows_, empty_columns_ : ndarray
        The ids with no observation. They are predicted from the other side's offsets.
    n_observed_ : int
    converged_ : bool
    n_iter_ : int

    Examples
    --------
    >>> X = np.outer(np.arange(1.0, 21), np.arange(1.0, 11))
    >>> X[2, 4] = np.nan
    >>> float(MatrixCompletion(random_state=0).fit_transform(X)[2, 4].round(1))
    15.0
    """

    def __init__(
        self,
        *,
        penalty: float | Literal["auto"] = "auto",
        rank: int | None = None,
        offsets: bool = True,
        holdout: float = 0.1,
        tol: float = 1e-3,
        max_iter: int = 500,
        random_state: RandomSource = None,
    ) -> None:
        self.penalty = penalty
        self.rank = rank
        self.offsets = offsets
        self.holdout = holdout
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Fit the observed entries.

        Parameters
        ----------
        X : array, sparse matrix or tuple
            An array in which NaN marks what is missing; a sparse matrix, whose stored entries,
            zeros too, are the observed ones; or records, as a tuple of three arrays
            ``(rows, columns, values)`` with numbers or text as ids.
        y : ignored

        Returns
        -------
        self
        """
        settings, holdout = self._settings_asked_for()
        rng = as_generator(self.random_state, "random_state")
        entries = self._read(X, reset=True)
        matrix = entries.matrix
        if not matrix.nnz:
            raise ValueError("X has no observed entry: all its values are missing.")
        rows = np.diff(matrix.indptr) > 0
        columns = np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0
        centre, unit = _centre_and_unit(matrix.data, self.offsets)
        compact = with_values(matrix, (matrix.data - centre) / unit)
        if not (rows.all() and columns.all()):
            compact = compact[rows][:, columns]
        choice = Search(compact, holdout, rng).choose(
            replace(settings, penalty=settings.penalty / unit),
            find_penalty=is_auto(self.penalty),
            find_rank=self.rank is None,
        )
        model, self.converged_, self.n_iter_ = Solver(compact, rng).fit(
            choice.model, choice.settings
        )

        self.row_ids_, self.column_ids_ = entries.row_ids, entries.column_ids
        self.empty_rows_, self.empty_columns_ = self.row_ids_[~rows], self.column_ids_[~columns]
        self.mean_ = centre + unit * model.mean
        self.row_offsets_ = _spread(unit * model.row_offsets, rows)
        self.column_offsets_ = _spread(unit * model.column_offsets, columns)
        self.row_vectors_, self.column_vectors_ = _spread(model.U, rows), _spread(model.V, columns)
        self.singular_values_, self.rank_ = unit * model.s, model.rank
        self.penalty_ = unit * choice.settings.penalty
        self.offset_penalty_ = choice.settings.offset_penalty
        self.holdout_rmse_, self.baseline_rmse_ = unit * choice.error, unit * choice.baseline_error
        self.coherence_ = max(coherence(model.U), coherence(model.V)) if model.rank else math.nan
        self.n_observed_ = int(matrix.nnz)
        self._observed = with_values(matrix, np.ones(matrix.nnz, bool))
        self._has_ids = is_records(X)
        self._warn_of_gaps()
        return self

    def transform(self, X: Any) -> Array:
        """Return `X` as a dense array with its gaps filled. Its rows may be new.

        Parameters
        ----------
        X : array, sparse matrix or tuple
            As for `fit`, with the same columns. Each row is fitted to its own entries.

        Returns
        -------
        ndarray of shape (n_rows, n_columns)
            Observed entries are kept. For records, rows follow their sorted ids and columns
            follow `column_ids_`.
        """
        check_is_fitted(self)
        entries = self._read(X, reset=False)
        matrix = self._in_known_columns(entries) if is_records(X) else entries.matrix
        require_memory(
            entries.dtype.itemsize * matrix.shape[0] * matrix.shape[1],
            f"The filled matrix of shape {matrix.shape}",
            "Transform fewer rows at a time, or use predict_entries or recommend.",
        )
        settings = Settings(self.penalty_, self.offset_penalty_, self.rank_, 0.0, 1)
        model = fit_rows(matrix, self._model(), settings, refit_mean=False)[0]
        filled = np.empty(matrix.shape, entries.dtype)
        for part in row_blocks(len(filled), 8 * filled.shape[1]):
            filled[part] = model.whole_rows(np.arange(part.start, part.stop))
        filled[row_of_each(matrix), matrix.indices] = matrix.data
        return filled

    def predict_entries(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Predict single entries.

        Parameters
        ----------
        rows, cols : array
            Ids if the model was fitted to records, else positions. They are broadcast together.
            An id that was never seen is predicted from the other side's offset.

        Returns
        -------
        ndarray
            The model's values, also where an entry was observed.
        """
        check_is_fitted(self)
        i = self._positions(self.row_ids_, as_ids(rows, "rows"), "rows")
        j = self._positions(self.column_ids_, as_ids(cols, "cols"), "cols")
        i, j = np.broadcast_arrays(i, j)
        return self._model().entries(i.ravel(), j.ravel()).reshape(i.shape)

    def recommend(self, rows: ArrayLike | None = None, n_items: int = 10) -> Recommendations:
        """Find the unobserved entries with the highest predictions in each row.

        Parameters
        ----------
        rows : id or array of ids, optional
            As for `predict_entries`. The default is every row.
        n_items : int
            How many for each row. A row with fewer unobserved entries gets them all. Columns
            with no observation are never recommended.

        Returns
        -------
        named tuple of three 1-D arrays
            ``rows, columns, values``: row by row, and best first within a row.
        """
        check_is_fitted(self)
        count = min(check_integer("n_items", n_items), len(self.column_ids_))
        ids = self.row_ids_ if rows is None else as_ids(rows, "rows").ravel()
        at, model = self._positions(self.row_ids_, ids, "rows"), self._model()
        empty = positions(self.column_ids_, self.empty_columns_, "columns")
        best, values = np.empty((len(at), count), np.intp), np.empty((len(at), count))
        for part in row_blocks(len(at), 8 * len(self.column_ids_)):
            scores = model.whole_rows(at[part])
            scores[self._observed[at[part]].toarray() & (at[part, None] >= 0)] = -np.inf
            scores[:, empty] = -np.inf
            top = np.sort(np.argpartition(scores, -count, axis=1)[:, -count:], axis=1)
            order = np.argsort(-np.take_along_axis(scores, top, 1), axis=1, kind="stable")
            best[part] = np.take_along_axis(top, order, 1)
            values[part] = np.take_along_axis(scores, best[part], 1)
        kept = np.isfinite(values)
        return Recommendations(ids[kept.nonzero()[0]], self.column_ids_[best[kept]], values[kept])

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name the columns of `transform`: as in the input, or by their ids for records."""
        check_is_fitted(self)
        if self._has_ids and input_features is None:
            input_features = [str(one) for one in self.column_ids_]
        return np.asarray(super().get_feature_names_out(input_features))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _settings_asked_for(self) -> tuple[Settings, float]:
        auto = is_auto(self.penalty)
        penalty = 1.0 if auto else check_positive("penalty", self.penalty, allow_zero=True)
        if penalty == 0 and self.rank is None:
            raise ValueError("penalty=0 leaves the missing entries open. Raise it, or give a rank.")
        if self.holdout == 0 and auto:
            raise ValueError("holdout=0 leaves nothing to choose a penalty on. Give a penalty.")
        check_flag("offsets", self.offsets)
        settings = Settings(
            penalty,
            _FIRST_OFFSET_PENALTY if self.offsets else None,
            sys.maxsize if self.rank is None else check_integer("rank", self.rank),
            check_fraction("tol", self.tol),
            check_integer("max_iter", self.max_iter),
        )
        return settings, 0.0 if self.holdout == 0 else check_fraction("holdout", self.holdout)

    def _read(self, X: Any, *, reset: bool) -> Entries:
        entries = as_entries(X)
        if not is_records(X):
            for axis, what in enumerate(["sample", "feature"]):
                if not entries.matrix.shape[axis]:
                    raise ValueError(
                        f"Found array with 0 {what}(s) (shape={entries.matrix.shape}) while a "
                        "minimum of 1 is required."
                    )
            named = X if hasattr(X, "columns") else entries.matrix
            validate_data(self, named, reset=reset, skip_check_array=True)
        elif reset:
            self.n_features_in_ = len(entries.column_ids)
            if hasattr(self, "feature_names_in_"):
                del self.feature_names_in_
        return entries

    def _in_known_columns(self, entries: Entries) -> Matrix:
        stored = entries.matrix.tocoo()
        columns = self._positions(self.column_ids_, entries.column_ids, "columns")[stored.col]
        known = columns >= 0
        if not known.all():
            message = (
                f"{(~known).sum():,} records are in columns that fit never saw, and are unused."
            )
            warnings.warn(message, stacklevel=2)
        shape = stored.shape[0], len(self.column_ids_)
        return sparse.csr_array((stored.data[known], (stored.row[known], columns[known])), shape)

    def _positions(self, known: Array, wanted: Array, name: str) -> Array:
        at = positions(known, wanted, name)
        if not self._has_ids and (at < 0).any():
            raise ValueError(
                f"{name} holds {wanted[at < 0].flat[0]}, but the model was fitted to a matrix with "
                f"positions 0 to {len(known) - 1} there. To use ids, fit a tuple "
                "(rows, columns, values)."
            )
        return at

    def _model(self) -> Model:
        offsets = self.mean_, self.row_offsets_, self.column_offsets_
        return Model(*offsets, self.row_vectors_, self.singular_values_, self.column_vectors_)

    def _warn_of_gaps(self) -> None:
        if len(self.empty_rows_) or len(self.empty_columns_):
            warnings.warn(
                f"{len(self.empty_rows_):,} of the rows and {len(self.empty_columns_):,} of the "
                "columns have no observation, and are predicted from offsets alone. They are in "
                "empty_rows_ and empty_columns_.",
                stacklevel=3,
            )
        if not self.converged_:
            warnings.warn(
                f"Completion stopped after {self.n_iter_:,} sweeps, still moving. Raise max_iter, "
                "tol or penalty.",
                ConvergenceWarning,
                stacklevel=3,
            )


def _centre_and_unit(values: Array, offsets: bool) -> tuple[float, float]:
    centre = float(values.mean()) if offsets else 0.0
    peak = float(np.abs(values - centre).max())
    if not peak:
        return centre, abs(centre) or 1.0
    return centre, peak * float(np.sqrt(np.mean(((values - centre) / peak) ** 2)))


def _spread(values: Array, where: Array) -> Array:
    """Put `values` in the marked rows of an array of zeros."""
    full = np.zeros((len(where), *values.shape[1:]))
    full[where] = values
    return full
