"""Measures between all pairs of several subspaces."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from isometry._common.arrays import Array
from isometry.geometry._angles import distance_between, vectors_between
from isometry.geometry._bases import listed_bases

# Below this, a squared sine found as 1 - cos² has lost more than four digits.
_CANCELLED = 1e-4


def pairwise_affinities(bases: Iterable[ArrayLike]) -> Array:
    """Return the `affinity` of every pair of column spaces.

    Parameters
    ----------
    bases : list of array_like
        One matrix for each of L subspaces, all with the same number of rows.

    Returns
    -------
    ndarray of shape (L, L)
        Symmetric, with the root of each dimension on the diagonal.

    Examples
    --------
    >>> pairwise_affinities([[1, 0], [3, 4]]).round(4)
    array([[1. , 0.6],
           [0.6, 1. ]])
    """
    return np.sqrt(_squared_affinities(listed_bases(bases)))


def pairwise_distances(bases: Iterable[ArrayLike]) -> Array:
    """Return the `subspace_distance` of every pair of column spaces.

    Parameters
    ----------
    bases : list of array_like
        One matrix for each of L subspaces, all with the same number of rows.

    Returns
    -------
    ndarray of shape (L, L)
        Symmetric, with zeros on the diagonal.

    Examples
    --------
    >>> pairwise_distances([[1, 0], [3, 4]]).round(4)
    array([[0. , 0.8],
           [0.8, 0. ]])
    """
    return distances_among(listed_bases(bases))


def pairwise_angles(bases: Iterable[ArrayLike]) -> Array:
    """Return the smallest principal angle of every pair of column spaces.

    Parameters
    ----------
    bases : list of array_like
        One matrix for each of L subspaces, all with the same number of rows.

    Returns
    -------
    ndarray of shape (L, L)
        Radians; symmetric, with zeros on the diagonal.

    Examples
    --------
    >>> pairwise_angles([[1, 0], [1, 1]]).round(4)
    array([[0.    , 0.7854],
           [0.7854, 0.    ]])
    """
    U = listed_bases(bases)
    overlaps, spans = _overlaps(U)
    table = np.zeros((len(U), len(U)))
    for i, j in combinations(range(len(U)), 2):
        cosine = np.linalg.svd(overlaps[spans[i], spans[j]], compute_uv=False).max(initial=0)
        close = 1 - cosine**2 < _CANCELLED
        table[i, j] = vectors_between(U[i], U[j]).angles[0] if close else np.arccos(cosine)
    return table + table.T


def distances_among(U: list[Array]) -> Array:
    """Return the distances between all pairs of orthonormal bases."""
    dimensions = np.array([basis.shape[1] for basis in U])
    squared = np.add.outer(dimensions, dimensions) / 2 - _squared_affinities(U)
    table = np.triu(np.sqrt(np.maximum(squared, 0)), 1)
    for i, j in np.argwhere(np.triu(squared < _CANCELLED, 1)):
        table[i, j] = distance_between(U[i], U[j])
    return np.asarray(table + table.T)


def _overlaps(U: list[Array]) -> tuple[Array, list[slice]]:
    stacked = np.hstack(U)
    ends = np.cumsum([basis.shape[1] for basis in U])
    spans = [slice(end - basis.shape[1], end) for basis, end in zip(U, ends, strict=True)]
    return stacked.conj().T @ stacked, spans


def _squared_affinities(U: list[Array]) -> Array:
    overlaps, spans = _overlaps(U)
    by_row = np.array([(np.abs(overlaps[span]) ** 2).sum(axis=0) for span in spans])
    table = np.array([by_row[:, span].sum(axis=1) for span in spans])
    return np.asarray((table + table.T) / 2)
