"""Random subspaces at given angles."""

import numpy as np
from numpy.typing import ArrayLike

from isometry._common.arrays import Array, as_numbers
from isometry._common.parameters import check_integer
from isometry._common.seeds import RandomSource, as_generator


def subspaces_with_angles(
    n_features: int, angles: ArrayLike, *, dimension: int | None = None, rng: RandomSource = None
) -> tuple[Array, Array]:
    """Draw two subspaces with the given principal angles, in a uniformly random position.

    Parameters
    ----------
    n_features : int
        The dimension d of the surrounding space.
    angles : array_like of shape (r,)
        Radians from 0 to π/2.
    dimension : int, optional
        The dimension of the second subspace, if it is larger than r.
    rng : int, Generator, RandomState or None
        The source of the position.

    Returns
    -------
    A, B : ndarray of shape (d, r) and (d, dimension)
        Orthonormal bases. Column i of `A` makes ``angles[i]`` with column i of `B`.

    Examples
    --------
    >>> from isometry.geometry import principal_angles
    >>> principal_angles(*subspaces_with_angles(10, [0.1, 1.2], dimension=3, rng=0)).round(6)
    array([0.1, 1.2])
    """
    n_features = check_integer("n_features", n_features)
    theta = np.atleast_1d(as_numbers(angles, "angles"))
    listed = theta.ndim == 1 and theta.size > 0 and theta.dtype.kind != "c"
    if not (listed and ((theta >= 0) & (theta <= np.pi / 2)).all()):
        raise ValueError(f"angles must be a list of radians from 0 to π/2, got {angles!r}.")
    theta = theta.astype(np.float64)
    larger = len(theta) if dimension is None else check_integer("dimension", dimension, len(theta))
    tilted = np.flatnonzero(theta)
    needed = larger + len(tilted)
    if needed > n_features:
        raise ValueError(
            f"These subspaces span {needed} dimensions, but n_features is {n_features}. "
            "Raise n_features, or set more of the angles to 0."
        )
    frame = random_basis(n_features, needed, as_generator(rng))
    A = frame[:, : len(theta)] * np.cos(theta)
    A[:, tilted] += frame[:, larger:] * np.sin(theta[tilted])
    return A, frame[:, :larger].copy()


def random_basis(n_features: int, dimension: int, generator: np.random.Generator) -> Array:
    """Draw orthonormal columns uniformly."""
    Q, R = np.linalg.qr(generator.standard_normal((n_features, dimension)))
    return np.asarray(Q * np.sign(R.diagonal()))
