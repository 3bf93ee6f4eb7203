"""How spread out a subspace, a vector or a set is."""

import numpy as np
from numpy.typing import ArrayLike

from isometry._common.arrays import Array, row_blocks
from isometry._common.parameters import check_integer
from isometry._common.seeds import RandomSource, as_generator
from isometry.geometry._bases import as_columns, orthonormal_basis, unit_columns


def coherence(A: ArrayLike) -> float:
    """Measure how closely the column space of `A` follows a coordinate axis.

    Parameters
    ----------
    A : array_like of shape (d, p)
        Real or complex columns, of rank r.

    Returns
    -------
    float
        ``d / r`` times the largest squared row norm of an orthonormal basis: 1 when the subspace
        is spread evenly, and ``d / r`` when it contains an axis.

    Examples
    --------
    >>> coherence([1, 1, 1, 1]), coherence([1, 0, 0, 0])
    (1.0, 4.0)
    """
    U = orthonormal_basis(A)
    d, rank = U.shape
    if rank == 0:
        raise ValueError("A is all zero, so it has no coherence. Pass a non-zero column.")
    return float(d / rank * (np.abs(U) ** 2).sum(axis=1).max())


def peak_to_average(x: ArrayLike) -> float | Array:
    """Return ``‖x‖∞ / ‖x‖₂``, which must be small before coordinates can be sampled.

    Parameters
    ----------
    x : array_like of shape (d,) or (d, p)
        A vector, or one in each column.

    Returns
    -------
    float or ndarray of shape (p,)
        From ``1 / √d`` for a flat vector to 1 for a spike.

    Examples
    --------
    >>> peak_to_average([1, -1, 1, -1])
    0.5
    """
    ratios = np.abs(_directions(x, "x")).max(axis=0)
    return float(ratios[0]) if np.ndim(x) == 1 else np.asarray(ratios)


def gaussian_width(T: ArrayLike, *, n_draws: int = 1000, rng: RandomSource = None) -> float:
    """Estimate the Gaussian width of a finite set of directions.

    The width is the mean of ``max ⟨g, x⟩`` over the unit vectors x of the set, for a standard
    Gaussian g. `isometry.plan.gaussian_width` turns it into a number of dimensions.

    Parameters
    ----------
    T : array_like of shape (d, p)
        One direction in each column; lengths are ignored. Complex entries count as two real ones.
    n_draws : int, default=1000
        The number of draws of g. The standard error is at most ``1 / sqrt(n_draws)``.
    rng : int, Generator, RandomState or None
        The source of the draws.

    Returns
    -------
    float
        At most about ``sqrt(2 * log(p))``.

    Examples
    --------
    >>> round(gaussian_width([[1, -1]], n_draws=10_000, rng=0), 1)
    0.8
    """
    n_draws = check_integer("n_draws", n_draws)
    generator = as_generator(rng)
    directions = _directions(T, "T")
    if directions.dtype.kind == "c":
        directions = np.vstack([directions.real, directions.imag])
    total = 0.0
    for draws in row_blocks(n_draws, 8 * sum(directions.shape)):
        g = generator.standard_normal((draws.stop - draws.start, len(directions)))
        # Half the range averages over g and -g, and is never negative.
        total += np.ptp(g @ directions, axis=1).sum() / 2
    return float(total / n_draws)


def _directions(A: ArrayLike, name: str) -> Array:
    columns = as_columns(A, name)
    if not (filled := columns.any(axis=0)).all():
        raise ValueError(
            f"Column {np.argmin(filled)} of {name} is all zero, so it has no direction. Drop it."
        )
    return unit_columns(columns)
