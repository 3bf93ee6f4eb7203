"""The subspace that a set of vectors lies near."""

import numpy as np
from numpy.typing import ArrayLike

from isometry._common.arrays import Array
from isometry._common.parameters import check_integer, is_auto
from isometry.geometry._bases import as_columns, result_dtype, unit_columns

# Singular values this far below the largest are rounding, even in single precision.
_NEGLIGIBLE = 1e-5
_EVEN = 30
_CLIFF = 1.7


def fit_subspace(A: ArrayLike, dimension: int | str = "auto") -> Array:
    """Return an orthonormal basis of the subspace nearest to the columns of `A`.

    Each column is scaled to unit length first, so that all count alike.

    Parameters
    ----------
    A : array_like of shape (d, p)
        Real or complex vectors, one in each column.
    dimension : int or "auto", default="auto"
        The most directions to keep; directions that `A` lacks are never made up. ``"auto"`` keeps
        those that stand out from the noise.

    Returns
    -------
    ndarray of shape (d, r)
        The strongest direction first.

    Examples
    --------
    >>> fit_subspace([[1, 0, 1, 2], [0, 1, 1, 1], [0, 0, 0, 0]]).shape
    (3, 2)
    """
    if not is_auto(dimension):
        dimension = check_integer("dimension", dimension)
    columns = unit_columns(as_columns(A, "A"))
    if columns.shape[1] == 0:
        raise ValueError("A is all zero, so it spans no subspace. Pass a non-zero column.")
    values, directions = principal_directions(columns.T)
    kept = dimension if isinstance(dimension, int) else signal_dimension(values, columns.shape)
    return np.linalg.qr(directions[:, :kept])[0].astype(result_dtype(A))


def principal_directions(rows: Array) -> tuple[Array, Array]:
    """Return the non-zero singular values of `rows`, descending, and their directions as columns.

    The smaller Gram matrix gives them several times faster than an SVD does.
    """
    rows = rows.astype(np.result_type(rows, np.float64), copy=False)
    wide = rows.shape[0] < rows.shape[1]
    squares, vectors = np.linalg.eigh(rows.conj() @ rows.T if wide else rows.T @ rows.conj())
    kept = np.flatnonzero(squares > _NEGLIGIBLE**2 * squares.max(initial=0))[::-1]
    values = np.sqrt(squares[kept])
    return values, rows.T @ (vectors[:, kept] / values) if wide else vectors[:, kept]


def principal_coordinates(rows: Array) -> tuple[Array, Array]:
    """Return the non-zero squared singular values of `rows`, and the rows in those directions."""
    values, directions = principal_directions(rows)
    return values**2, rows @ directions.astype(rows.dtype)


def unit_rows(rows: Array) -> Array:
    """Scale real rows to unit length; zero rows stay zero."""
    peaks = np.maximum(rows.max(axis=1, initial=0), -rows.min(axis=1, initial=0))
    # Dividing by the peak first keeps the squares from overflowing or vanishing.
    rows = rows / np.where(peaks > 0, peaks, 1)[:, None]
    rows /= np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1)[:, None]
    return rows


def signal_dimension(values: Array, shape: tuple[int, ...]) -> int:
    """Count the singular values, out of the non-zero ones of a matrix, that are not noise."""
    count, (short, long) = len(values), sorted(shape)
    if count < 2:
        return count
    # Real data can lack a few directions too, but its values then fade away first.
    if count < short and (2 * count <= short or values[-1] * _EVEN > values[0]):
        return count
    # The last values of a squarish noise matrix fall steeply, so a drop there means nothing.
    trusted = min(count, max(2, long - int(2 * np.sqrt(long)))) - 1
    drops = values[:trusted] / values[1 : trusted + 1]
    # The threshold of Gavish and Donoho, which needs the median value to be noise.
    threshold = np.polyval([0.56, -0.95, 1.82, 1.43], short / long) * np.median(values)
    steepest = int(drops.argmax()) + 1 if drops.max() > _CLIFF else 1
    return max(steepest, int(np.count_nonzero(values > threshold)))


def ends_in_cliff(values: Array, dimension: int) -> bool:
    """Tell whether the singular values after the first few are far smaller, or absent."""
    return dimension >= len(values) or bool(values[dimension - 1] > _CLIFF * values[dimension])
