"""The hashed Hadamard map, the default for dense rows."""

import math
from functools import cached_property

import numpy as np

from isometry._common.arrays import Array
from isometry._common.kernels import native, threads_for
from isometry._common.memory import require_memory
from isometry.maps import _draws
from isometry.maps._base import Map
from isometry.maps._draws import Purpose

BLOCK = 256


class HashedHadamard(Map):
    """Flatten each block of 256 columns, then add every column to one output.

    The cost is O(d) for each row, close to that of reading it. It behaves like a uniformly random
    projection while k is at most d / 3. ``S @ S.T`` is diagonal.

    Parameters
    ----------
    shape : (int, int)
        ``(k, d)``, with k at most d.
    seed : int

    Examples
    --------
    >>> S = HashedHadamard((64, 1000), seed=0)
    >>> S.project(np.ones((5, 1000), np.float32)).shape
    (5, 64)
    """

    kind = "hashed_hadamard"

    @property
    def _block(self) -> int:
        return min(BLOCK, 1 << (int(self.shape[1]).bit_length() - 1))

    @cached_property
    def _routes(self) -> Array:
        """For each column: its output times 4, plus its second sign bit times 2, plus its first."""
        k, d = self.shape
        require_memory(8 * d, f"A {self.kind} map of width {d:,}", "Use kind='sparse_sign'.")
        routes = _draws.shuffles(self.seed, Purpose.HASHED_SHUFFLES, -(-d // k), k, k).ravel()[:d]
        for line in (1, 0):
            routes <<= 1
            routes |= _draws.bits(self.seed, Purpose.HASHED_SIGNS, [line], d)[0]
        return routes

    @cached_property
    def _last_flips(self) -> Array:
        return _draws.bits(self.seed, Purpose.HASHED_SIGNS, [2], self._block).ravel()

    def _forward(self, X: Array, out: Array) -> bool:
        return native.hashed_hadamard(X, out, self._routes, self._last_flips, threads_for(X.size))

    def _backward(self, Y: Array) -> Array:
        routes, block = self._routes, self._block
        whole = len(routes) - len(routes) % block
        X = np.take(Y, routes >> 2, axis=1)
        X *= np.array([1, -1], Y.dtype)[routes >> 1 & 1]
        if whole < len(routes):
            self._transform_and_flip(X[:, -block:], self._last_flips)
        self._transform_and_flip(X[:, :whole], routes[:whole] & 1)
        return X

    def _transform_and_flip(self, X: Array, sign_bits: Array) -> None:
        native.transform(X, self._block, threads_for(X.size))
        X *= (np.array([1, -1]) / math.sqrt(self._block)).astype(X.dtype)[sign_bits]

    @cached_property
    def _columns_per_output(self) -> Array:
        return np.bincount(self._routes >> 2)

    def _gram(self) -> Array:
        return np.diag(self._columns_per_output.astype(np.float64))

    def _solve_gram(self, Y: Array) -> Array:
        return np.asarray(Y / self._columns_per_output.astype(Y.dtype))
