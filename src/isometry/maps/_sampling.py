"""Plain sampling of coordinates."""

import math
from functools import cached_property

import numpy as np

from isometry._common.arrays import Array, Matrix, all_finite, dense, row_blocks, take_columns
from isometry.maps import _draws
from isometry.maps._base import Map


class Sampling(Map):
    """``sqrt(d / k)`` times k distinct rows of the identity.

    It keeps the lengths of flat vectors only, so no plan covers it.

    Parameters
    ----------
    shape : (int, int)
        ``(k, d)``, with k at most d.
    seed : int
    """

    kind = "sampling"
    _has_orthonormal_rows = True
    _max_width = 2**62

    @cached_property
    def indices(self) -> Array:
        """The coordinates that are kept, ascending."""
        indices = _draws.sample(self.seed, self.shape[1], self.shape[0], np.int64)
        indices.flags.writeable = False
        return indices

    def _fill(self, X: Matrix, out: Array) -> bool:
        k, d = self.shape
        for rows in row_blocks(len(out), out.itemsize * k):
            out[rows] = dense(take_columns(X[rows], self.indices))
        out *= math.sqrt(d / k)
        return all_finite(out) and all_finite(X)

    def _backward(self, Y: Array) -> Array:
        k, d = self.shape
        X = np.zeros((len(Y), d), Y.dtype)
        X[:, self.indices] = Y * math.sqrt(d / k)
        return X
