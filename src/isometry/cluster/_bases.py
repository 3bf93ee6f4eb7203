"""The subspace of each cluster, in the small copy and in the space of the input."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from isometry._common.arrays import Array, Matrix, float_dtype
from isometry.geometry._flats import Flat, fit_flat

_TRIMS = 2


def cluster_flats(
    rows: Array, clusters: list[Array], dimension: int | None, affine: bool
) -> list[tuple[Flat, Array]]:
    """Return each cluster's subspace, and the rows that it was fitted to."""
    fits = [_fit_without_outliers(rows[members], dimension, affine) for members in clusters]
    # A large cluster shows more faint directions, with which it would attract others' rows.
    usual = math.ceil(np.median([flat.dimension for flat, _ in fits]))
    return [
        (flat if flat.is_sharp else replace(flat, basis=flat.basis[:, :usual]), members[kept])
        for members, (flat, kept) in zip(clusters, fits, strict=True)
    ]


def _fit_without_outliers(rows: Array, dimension: int | None, affine: bool) -> tuple[Flat, Array]:
    """Return a cluster's subspace, and which of its rows that was fitted to.

    An outlier would claim a direction of its own and then look like a perfect fit. Its leverage
    near 1 gives it away.
    """
    kept = np.arange(len(rows))
    flat = fit_flat(rows, dimension, affine)
    for _ in range(_TRIMS):
        if 2 * flat.dimension > len(kept):
            break
        inside = flat.centred(rows[kept]) @ flat.basis
        leverage = (inside**2 / (inside**2).sum(axis=0)).sum(axis=1)
        ordinary = leverage <= (3 + flat.dimension / len(kept)) / 4
        if ordinary.all():
            break
        kept = kept[ordinary]
        flat = fit_flat(rows[kept], dimension, affine)
    return flat, kept


def in_input_space(X: Matrix, compressed: Array, flat: Flat) -> tuple[Matrix, Matrix | None]:
    """Return the basis and offset made by the same combinations of rows that make `flat`.

    `X` and `compressed` hold the rows that it was fitted to. Sparse rows give sparse results.
    """
    dtype = float_dtype(X.dtype)
    used = np.unique(X.indices) if sparse.issparse(X) else None
    if used is not None:
        width, X = (
            X.shape[1],
            sparse.csr_array(
                (X.data, np.searchsorted(used, X.indices), X.indptr), shape=(X.shape[0], len(used))
            ),
        )
    small = compressed.astype(np.float64)
    peak = np.abs(small).max() or 1.0
    small /= peak
    if flat.offset is None:
        offset, lengths = None, np.hypot.reduce(small, axis=1, initial=0)[:, None]
        lengths[lengths == 0] = 1
        inside = small @ flat.basis / lengths
    else:
        offset, lengths = X.T @ np.full(len(small), 1 / len(small)), np.ones((1, 1))
        inside = (small - small.mean(axis=0)) @ flat.basis
    weights = inside / (inside**2).sum(axis=0) / lengths / peak
    if offset is None:
        basis = (weights.T.astype(dtype) @ X.astype(dtype, copy=False)).T
    else:
        basis = X.T @ weights - np.outer(offset, weights.sum(axis=0))
    basis = _orthonormalised(basis).astype(dtype, copy=False)
    offset = None if offset is None else offset.astype(dtype)
    if used is None:
        return basis, offset
    return _spread(basis, used, width), None if offset is None else _spread(
        offset[:, None], used, width
    ).T


def _orthonormalised(basis: Array) -> Array:
    # The map nearly keeps angles, so the columns are nearly orthonormal and Cholesky is safe.
    try:
        factor = np.linalg.cholesky(basis.T @ basis)
    except np.linalg.LinAlgError:
        return np.asarray(linalg.qr(basis, mode="economic")[0])
    return np.asarray(basis @ np.linalg.inv(factor).T)


def _spread(columns: Array, used: Array, width: int) -> Matrix:
    count = columns.shape[1]
    entries = (columns.T.ravel(), np.tile(used, count), len(used) * np.arange(count + 1))
    return sparse.csc_array(entries, shape=(width, count))
