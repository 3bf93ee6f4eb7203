"""The scikit-learn face of matrix completion."""

import sys
import warnings
from functools import partial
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
    check_choice,
    check_flag,
    check_fraction,
    check_integer,
    check_positive,
    is_auto,
)
from isometry._common.seeds import RandomSource, as_generator, as_seed
from isometry._common.wording import option
from isometry.recover._completion._entries import (
    Entries,
    as_entries,
    as_ids,
    is_records,
    positions,
    row_of_each,
)
from isometry.recover._completion._fitting import Columns, fit_entries
from isometry.recover._completion._model import Model
from isometry.recover._completion._ranking import Choices, best_unobserved
from isometry.recover._completion._solver import Settings, fit_rows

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
        It goes beyond rank 64 only while the error falls steeply, and warns if it stops early.
    rank : int, optional
        The most singular values to keep, besides the offsets. With ``penalty=0`` this is plain
        fixed-rank least squares.
    offsets : bool
        Whether to fit a mean and an offset for each row and column.
    scale : bool or "auto"
        Whether to give each column a mean of 0 (with `offsets`) and a spread of 1 first, as columns
        in different units need. ``"auto"`` does so if `penalty` is chosen too, the columns of a
        well-filled table differ, and it lowers the held-out error. Ratings stay as they are.
    holdout : float
        The share of entries on which penalties are chosen and errors measured, before a last fit
        to all entries. It may be 0 if `penalty` is given.
    tol : float
        Stop when a sweep moves the fit by less than this share of the residual, and no new
        direction exceeds the penalty by more than five times this share. It is raised to 0.05 if
        the search for a rank stopped early.
    max_iter : int
        The most sweeps of the last fit.
    random_state : int, Generator, RandomState or None
        Chooses the held-out entries.

    Attributes
    ----------
    row_ids_, column_ids_ : ndarray
        The sorted ids of records, or the positions in a matrix. Other attributes follow them.
    column_centers_, column_scales_ : ndarray or None
        None unless the columns were scaled. Otherwise the penalty, the errors and the parts of
        the model are those of ``(X - column_centers_) / column_scales_``.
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
    has_one_value_ : bool
        Whether all observed entries are equal, as for purchases or clicks.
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
        scale: bool | Literal["auto"] = "auto",
        holdout: float = 0.1,
        tol: float = 1e-3,
        max_iter: int = 500,
        random_state: RandomSource = None,
    ) -> None:
        self.penalty = penalty
        self.rank = rank
        self.offsets = offsets
        self.scale = scale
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
        fitted = fit_entries(
            matrix,
            settings,
            holdout,
            rng,
            find_penalty=is_auto(self.penalty),
            find_rank=self.rank is None,
            scale=None if is_auto(self.scale) else check_flag("scale", self.scale),
        )
        model = fitted.model
        self.row_ids_, self.column_ids_ = entries.row_ids, entries.column_ids
        self.empty_rows_ = self.row_ids_[np.diff(matrix.indptr) == 0]
        self.empty_columns_ = np.delete(self.column_ids_, matrix.indices)
        self.column_centers_ = None if fitted.columns is None else fitted.columns.centers
        self.column_scales_ = None if fitted.columns is None else fitted.columns.scales
        self.mean_, self.rank_, self.singular_values_ = model.mean, model.rank, model.s
        self.row_offsets_, self.column_offsets_ = model.row_offsets, model.column_offsets
        self.row_vectors_, self.column_vectors_ = model.U, model.V
        self.penalty_, self.offset_penalty_ = fitted.penalty, fitted.offset_penalty
        self.holdout_rmse_, self.baseline_rmse_ = fitted.error, fitted.baseline_error
        self.converged_, self.n_iter_ = fitted.converged, fitted.n_iter
        self.coherence_, self.n_observed_ = fitted.coherence, int(matrix.nnz)
        self.has_one_value_ = not np.ptp(matrix.data)
        self._columns = fitted.columns
        rated = partial(_whole_rows, fitted.trial, fitted.columns)
        self._choices = Choices(matrix, fitted.held, rated, as_seed(rng))
        self._has_ids = is_records(X)
        self._warn_of_gaps()
        if fitted.is_held_back:
            warnings.warn(
                f"The search for a rank stopped at {self.rank_}. A higher one predicts a little "
                f"better, but is far slower. To try it, use {option('rank', 2 * self.rank_)}.",
                stacklevel=2,
            )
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
        own = matrix if self._columns is None else self._columns.standardised(matrix)
        model = fit_rows(own, self._model(), settings, refit_mean=False)[0]
        filled = np.empty(matrix.shape, entries.dtype)
        for part in row_blocks(len(filled), 8 * filled.shape[1]):
            filled[part] = _whole_rows(model, self._columns, np.arange(part.start, part.stop))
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
        values = self._model().entries(i.ravel(), j.ravel()).reshape(i.shape)
        return values if self._columns is None else self._columns.restored(values, j)

    def recommend(
        self, rows: ArrayLike | None = None, n_items: int = 10, *, by: str | None = None
    ) -> Recommendations:
        """Find the best unobserved entries in each row.

        Parameters
        ----------
        rows : id or array of ids, optional
            As for `predict_entries`. The default is every row.
        n_items : int
            How many for each row. A row with fewer unobserved entries gets them all. Columns
            with no observation are never recommended.
        by : {"rating", "choice"}, optional
            ``"rating"`` ranks by the predicted value, which favours little-known columns that a
            few rows loved. ``"choice"`` ranks by what the row is likely to pick and like, and its
            values are scores without a unit. The default is ``"rating"``, unless all observed
            values are equal. `ranking_precision` compares the two.

        Returns
        -------
        named tuple of three 1-D arrays
            ``rows, columns, values``: row by row, and best first within a row.
        """
        check_is_fitted(self)
        count = check_integer("n_items", n_items)
        by = ("choice" if self.has_one_value_ else "rating") if by is None else by
        by_choice = check_choice("by", by, ("rating", "choice")) == "choice"
        if self.has_one_value_ and not by_choice:
            message = "All observed values are equal, so they rank nothing. Use {}."
            warnings.warn(message.format(option("by", "choice")), stacklevel=2)
        ids = self.row_ids_ if rows is None else as_ids(rows, "rows").ravel()
        at = self._positions(self.row_ids_, ids, "rows")
        rated = partial(_whole_rows, self._model(), self._columns)
        score = self._choices.score if by_choice else rated
        best, values = best_unobserved(score, self._choices.observed, at, count)
        kept = np.isfinite(values)
        return Recommendations(ids[kept.nonzero()[0]], self.column_ids_[best[kept]], values[kept])

    def ranking_precision(self) -> dict[str, float]:
        """Measure how well each way of recommending finds the held-out entries that were liked.

        An entry is liked if it is above the mean of all, or if all are equal. Rankings are made
        without the held-out entries, for up to 2,000 rows that have a liked one.

        Returns
        -------
        dict
            The share of each row's top ten that it held out and liked, for ``"choice"``,
            ``"rating"``, and ``"popularity"``, the list of the columns with the most entries. NaN
            if nothing was held out. The shares grow with `holdout`, so compare only these three.
        """
        check_is_fitted(self)
        return self._choices.precisions()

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


def _whole_rows(model: Model, columns: Columns | None, at: Array) -> Array:
    values = model.whole_rows(at)
    return values if columns is None else columns.restored(values, np.arange(values.shape[1]))
