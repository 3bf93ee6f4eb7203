"""Coordinates in which a metric's distances are Euclidean ones of a harmless size."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isometry._common.arrays import (
    Array,
    Matrix,
    check_finite,
    dense,
    float_dtype,
)
from isometry._common.rows import fold_other_columns, on_sphere
from isometry._common.scaling import power_of_two_below

_SAMPLED_ROWS = 15
_LARGEST_HARMLESS_CENTER = 10
# Within this range, sums of squares neither overflow nor vanish in single precision.
_HARMLESS_SIZES = (2.0**-30, 2.0**30)


@dataclass(frozen=True)
class MetricCoordinates:
    """Coordinates in which distances can be taken from inner products. Most rows need no change.

    Attributes
    ----------
    columns : ndarray or None
        The columns that sparse rows use, if most are empty.
    shift : ndarray or None
        What to subtract from rows that lie far from the origin.
    scale : float
        The unit of length.
    """

    cosine: bool
    columns: Array | None = None
    shift: Array | None = None
    scale: float = 1.0

    @classmethod
    def of(cls, X: Matrix, metric: str) -> "MetricCoordinates":
        """Choose coordinates for the rows `X`."""
        columns = used_columns(X)
        if metric == "cosine":
            return cls(True, columns)
        shift = None
        if sparse.issparse(X):
            sample = X.data.astype(np.float64)
        else:
            sample = X[:: max(1, len(X) // _SAMPLED_ROWS)].astype(np.float64)
            center = sample.mean(axis=0)
            spread = np.abs(sample - center).sum() / len(sample)
            if np.abs(center).sum() > _LARGEST_HARMLESS_CENTER * spread:
                shift = center.astype(float_dtype(X.dtype))
        size = float(np.abs(sample).max(initial=0)) or float(abs(X).max())
        if not 0 < size < np.inf or _HARMLESS_SIZES[0] < size < _HARMLESS_SIZES[1]:
            return cls(False, columns, shift)
        return cls(False, columns, shift, float(power_of_two_below(size)))

    def place(self, X: Matrix) -> Matrix:
        """Return the rows in these coordinates."""
        if self.columns is not None:
            check_finite(X)
            X = fold_other_columns(X.astype(float_dtype(X.dtype), copy=False), self.columns)
        if self.cosine:
            return on_sphere(X)
        if sparse.issparse(X):
            X = X.astype(float_dtype(X.dtype), copy=False)
        if self.shift is not None:
            check_finite(X)
            X = dense(X) - self.shift
        if self.scale != 1:
            X = X / self.scale
        return X if sparse.issparse(X) else np.ascontiguousarray(X)

    def zero_rows(self, placed: Matrix) -> Array:
        """Return the numbers of the placed rows that have no direction, if the metric needs one."""
        return np.flatnonzero(dense(placed[:, [-1]])) if self.cosine else np.empty(0, np.intp)

    def distances(self, squares: Array) -> Array:
        """Turn squared distances in these coordinates into the metric's distances."""
        return squares / 2 if self.cosine else self.scale * np.sqrt(squares)


def used_columns(X: Matrix) -> Array | None:
    """Return the columns that hold an entry, if `X` is sparse and has more columns than entries."""
    return np.unique(X.indices) if sparse.issparse(X) and 0 < X.nnz < X.shape[1] else None
