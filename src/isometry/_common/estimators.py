"""Input checks for scikit-learn estimators."""

import warnings
from typing import Any

from sklearn.utils.validation import validate_data

from isometry._common.arrays import Matrix, as_matrix, check_finite
from isometry._common.containers import are_numbered, column_labels


def estimator_rows(
    estimator: Any,
    X: Any,
    *,
    reset: bool,
    min_rows: int = 1,
    to_float: bool = True,
    finite: bool = True,
    tidy: bool = True,
) -> Matrix:
    """Check the rows given to an estimator, and record (`reset`) or compare their columns."""
    rows = as_matrix(X, to_float=to_float, finite=False, tidy=tidy)
    if rows.shape[0] < min_rows:
        raise ValueError(
            f"Found array with {rows.shape[0]} sample(s) (shape={rows.shape}) while a minimum of "
            f"{min_rows} is required by {type(estimator).__name__}."
        )
    if rows.shape[1] == 0:
        raise ValueError(
            f"Found array with 0 feature(s) (shape={rows.shape}) while a minimum of 1 is required."
        )
    named = X if hasattr(X, "columns") else rows
    # With no names on either side only the width can differ, and asking costs more than one row.
    is_plain = not reset and named is rows and not hasattr(estimator, "feature_names_in_")
    if not (is_plain and rows.shape[1] == getattr(estimator, "n_features_in_", None)):
        validate_data(estimator, named, reset=reset, skip_check_array=True)
    if reset:
        vars(estimator).pop("_column_labels", None)
        if (labels := column_labels(X)) is not None:
            estimator._column_labels = labels
    elif hasattr(estimator, "_column_labels"):
        rows = _in_order(rows, column_labels(X), estimator._column_labels)
    if finite:
        check_finite(rows)
    return rows


def _in_order(rows: Matrix, labels: tuple[Any, ...] | None, fitted: tuple[Any, ...]) -> Matrix:
    """Match columns by names such as gene numbers, which scikit-learn takes for no names."""
    if labels is None or labels == fitted:
        return rows
    places = {label: at for at, label in enumerate(labels)}
    if len(places) == len(labels) and places.keys() == set(fitted):
        return rows[:, [places[label] for label in fitted]]
    if not (are_numbered(labels) or are_numbered(fitted)):
        warnings.warn(
            "The columns of X have other names than those that were fitted, and are taken in the "
            "order in which they stand. Rename them, or pass an array.",
            stacklevel=2,
        )
    return rows
