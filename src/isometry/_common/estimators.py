"""Input checks for scikit-learn estimators."""

from typing import Any

from sklearn.utils.validation import validate_data

from isometry._common.arrays import Matrix, as_matrix, check_finite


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
    if finite:
        check_finite(rows)
    return rows
