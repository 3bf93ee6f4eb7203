"""Principal angles between two subspaces, and the measures made from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isometry._common.arrays import Array
from isometry.geometry._bases import orthonormal_bases, result_dtype


class PrincipalVectors(NamedTuple):
    """Matching orthonormal directions in two subspaces.

    Attributes
    ----------
    angles : ndarray of shape (r,)
        The principal angles in radians, ascending.
    U, V : ndarray of shape (d, r)
        Directions in the first and second subspace, with ``U.conj().T @ V = diag(cos(angles))``.
    """

    angles: Array
    U: Array
    V: Array


def principal_angles(A: ArrayLike, B: ArrayLike) -> Array:
    """Return the principal angles between the column spaces of `A` and `B`.

    Small angles come from sines and large ones from cosines, so each is right to about 1e-16
    radians, whatever the others are.

    Parameters
    ----------
    A, B : array_like of shape (d, p) and (d, q)
        Real or complex columns, which need not be orthogonal or independent.

    Returns
    -------
    ndarray of shape (min(rank A, rank B),)
        Radians from 0 to π/2, ascending.

    Examples
    --------
    >>> principal_angles([[1, 0], [0, 1], [0, 0]], [[1, 0], [0, 1], [0, 1]]).round(4)
    array([0.    , 0.7854])
    """
    return principal_vectors(A, B).angles


def principal_vectors(A: ArrayLike, B: ArrayLike) -> PrincipalVectors:
    """Return the principal angles, and the pairs of directions that make them.

    Parameters
    ----------
    A, B : array_like of shape (d, p) and (d, q)
        Real or complex columns, which need not be orthogonal or independent.

    Returns
    -------
    PrincipalVectors
        The named tuple ``angles, U, V``.

    Examples
    --------
    >>> angles, U, V = principal_vectors([[1], [0], [1]], [[1, 0], [0, 1], [0, 0]])
    >>> abs(V).round(4).ravel()
    array([1., 0., 0.])
    """
    angles, U, V = vectors_between(*orthonormal_bases({"A": A, "B": B}))
    dtype = result_dtype(A, B)
    return PrincipalVectors(angles.astype(np.finfo(dtype).dtype), U.astype(dtype), V.astype(dtype))


def affinity(A: ArrayLike, B: ArrayLike) -> float:
    """Measure how much the column spaces of `A` and `B` overlap.

    Parameters
    ----------
    A, B : array_like of shape (d, p) and (d, q)
        Real or complex columns, which need not be orthogonal or independent.

    Returns
    -------
    float
        The root of the summed squared cosines of the principal angles: zero for orthogonal
        subspaces, and ``sqrt(min(rank A, rank B))`` when one contains the other.

    Examples
    --------
    >>> affinity([[1], [0], [0]], [[1, 0], [0, 1], [0, 0]])
    1.0
    """
    U, V = orthonormal_bases({"A": A, "B": B})
    return float(np.linalg.norm(V.conj().T @ U))


def subspace_distance(A: ArrayLike, B: ArrayLike) -> float:
    """Return the distance between the column spaces of `A` and `B`, of any dimensions.

    Parameters
    ----------
    A, B : array_like of shape (d, p) and (d, q)
        Real or complex columns, which need not be orthogonal or independent.

    Returns
    -------
    float
        ``‖P_A - P_B‖_F / √2`` for the orthogonal projectors. Its square is the sum of the squared
        sines of the principal angles, plus half the difference of the dimensions.

    Examples
    --------
    >>> subspace_distance([1, 0], [1, 1e-12])
    1e-12
    """
    return distance_between(*orthonormal_bases({"A": A, "B": B}))


def distance_between(U: Array, V: Array) -> float:
    """Return the distance between two orthonormal bases, from sines."""
    if U.shape[1] > V.shape[1]:
        U, V = V, U
    sines = np.linalg.norm(U - V @ (V.conj().T @ U))
    return float(np.hypot(sines, np.sqrt((V.shape[1] - U.shape[1]) / 2)))


def vectors_between(U: Array, V: Array) -> PrincipalVectors:
    """Return the principal angles and vectors of two orthonormal bases."""
    left, cosines, right = np.linalg.svd(U.conj().T @ V, full_matrices=False)
    U_paired, V_paired = U @ left, V @ right.conj().T
    angles = np.arccos(np.minimum(cosines, 1))
    # Cosines near 1 cannot tell small angles apart, so those pairs are resolved again by sines.
    small = cosines > np.sqrt(0.5)
    if small.any():
        outside = U_paired[:, small] - V @ (V.conj().T @ U_paired[:, small])
        _, sines, rotation = np.linalg.svd(outside, full_matrices=False)
        angles[small] = np.arcsin(sines[::-1])
        U_paired[:, small] = U_paired[:, small] @ rotation[::-1].conj().T
        V_paired[:, small] = V @ (V.conj().T @ U_paired[:, small]) / np.cos(angles[small])
    return PrincipalVectors(np.maximum.accumulate(angles), U_paired, V_paired)
