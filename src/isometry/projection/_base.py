"""What the two projections share once they are fitted."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from isometry._common.arrays import Array, Matrix, as_matrix
from isometry._common.atomic import PathLike
from isometry._common.estimators import estimator_rows
from isometry._distances import ArraySource, RowSource
from isometry.distortion._internal import Sides
from isometry.projection._dask import is_dask_array, transform_lazily
from isometry.projection._drift import Drift
from isometry.projection._fitted_rows import FittedRows
from isometry.projection._reducer import Reducer
from isometry.projection._save import save_model
from isometry.projection._source import Source


class Projection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A scikit-learn transformer around a `Reducer`."""

    _source = Source()
    # Set if the map is good for the fitted rows alone.
    _fitted_rows: FittedRows | None = None
    # Set if it is good for rows like them.
    _drift: Drift | None = None

    def _adopt(self, reducer: Reducer, seed: int) -> None:
        self._reducer = reducer
        self.n_features_in_ = reducer.n_features
        self.n_components_ = self._n_features_out = reducer.n_components
        self.kind_ = reducer.kind
        self.map_ = None if reducer.kind == "fitted" else reducer.tail
        self.seed_ = seed

    def _forget(self) -> None:
        # A fit that fails must not leave the earlier map beside the new width.
        if hasattr(self, "_reducer"):
            del self._reducer
        self.__dict__.pop("_source", None)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_reducer")

    @property
    def components_(self) -> Array:
        """The map as a k×d matrix, made on demand: ``transform(X)`` is ``X @ components_.T``."""
        check_is_fitted(self)
        return self._reducer.matrix()

    def transform(self, X: ArrayLike) -> Matrix:
        """Project rows.

        Parameters
        ----------
        X : array, sparse matrix or Dask array of shape (n_samples, n_features)
            If the model was fitted on a file with column names, a DataFrame's columns are matched
            with them in any order, and others are left out.

        Returns
        -------
        ndarray of shape (n_samples, n_components_)
            A lazy Dask array for Dask input. If nothing is reduced, sparse input stays sparse.
        """
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        if is_dask_array(X):
            if self._fitted_rows is not None:
                self._fitted_rows.warn_of_others(None)
            return transform_lazily(self._reducer, X)
        if self._source.columns is not None and (hasattr(X, "columns") or hasattr(X, "var_names")):
            X = as_matrix(self._source.select(X), to_float=False, finite=False, tidy=False)
        rows = estimator_rows(self, X, reset=False, to_float=False, finite=False, tidy=False)
        output = self._reducer.apply(rows)
        if self._fitted_rows is not None or self._drift is not None:
            self._warn_of_other_rows(Sides(ArraySource(rows), ArraySource(output)))
        return output

    def _warn_of_other_rows(self, sides: Sides) -> None:
        if self._fitted_rows is not None:
            # This reads on only for as long as the rows are the fitted ones.
            size = len(sides) if isinstance(sides.after, ArraySource) else None
            blocks = sides.after.blocks(size=size) if len(sides) else ()
            any(self._fitted_rows.warn_of_others(block) for _, block in blocks)
        if self._drift is not None:
            self._drift.warn_of(sides.before, self._reducer)

    def inverse_transform(self, X: ArrayLike) -> Matrix:
        """Return the shortest rows that project to `X`.

        They project to `X` again, but are not the original rows: a projection forgets.

        Parameters
        ----------
        X : array of shape (n_samples, n_components_)

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        rows = as_matrix(X)
        if rows.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {rows.shape[1]} columns, but this projection gives {self.n_components_}."
            )
        return self._reducer.lift(rows)

    def save(self, path: PathLike) -> None:
        """Write the fitted model to a file that `isometry.load` opens in any later release.

        Parameters
        ----------
        path : path-like
            By convention it ends in ``.iso``.
        """
        check_is_fitted(self)
        save_model(self, path)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def reducer_of(model: Projection) -> Reducer:
    """Return the function that a fitted `model` applies."""
    if not isinstance(model, Projection):
        raise TypeError(
            f"model must be a CertifiedProjection or a RandomProjection, got {model!r}."
        )
    check_is_fitted(model)
    return model._reducer


def transform_source(model: Projection, rows: RowSource) -> Sides:
    """Set `rows` beside their projection, and warn as `transform` does."""
    sides = Sides(rows, rows.mapped(reducer_of(model).apply))
    model._warn_of_other_rows(sides)
    return sides


def source_of(model: Projection) -> Source:
    """Return what `model` knows of the file, or the DataFrame, that it was fitted on."""
    names = getattr(model, "feature_names_in_", None)
    known = model._source.labelled(getattr(model, "_column_labels", ()))
    return known if names is None else replace(known, columns=tuple(names))


def remember_source(model: Projection, source: Source) -> None:
    """Tell a newly fitted `model` of its file, in place of anything from an earlier fit."""
    model.__dict__.pop("feature_names_in_", None)
    model.__dict__.pop("_column_labels", None)
    model._source = source
