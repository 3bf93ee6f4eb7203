"""The sampled Hadamard transform."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from isometry._common.arrays import Array
from isometry._common.kernels import native, threads_for
from isometry.maps import _draws
from isometry.maps._draws import Purpose
from isometry.maps._sampled_transform import SampledTransform


class Hadamard(SampledTransform):
    """Random signs and the Hadamard transform, `rounds` times over, then k of the d results.

    The rows are exactly orthogonal at every width, and the cost is O(d log d) for each row.

    Parameters
    ----------
    shape : (int, int)
        ``(k, d)``, with k at most d.
    seed : int
    rounds : int
        One round is the textbook map, which distorts short blocks of equal values too often.

    Examples
    --------
    >>> S = Hadamard((25, 100), seed=0).toarray()
    >>> np.allclose(S @ S.T, 4 * np.eye(25))
    True
    """

    kind = "hadamard"

    @cached_property
    def _flips_by_type(self) -> dict[np.dtype[Any], Array]:
        return {}

    def _flips(self, dtype: np.dtype[Any]) -> Array:
        """Return the signs, with the transform's scale, as rounds × transforms × block."""
        if dtype not in self._flips_by_type:
            d = int(self.shape[1])
            block = 1 << (d.bit_length() - 1)
            lines = range(0, 2 * self.rounds, 2 if block == d else 1)
            signs = _draws.signs(self.seed, Purpose.TRANSFORM_SIGNS, lines, block)
            flips = signs * dtype.type(1 / math.sqrt(block))
            self._flips_by_type[dtype] = flips.reshape(self.rounds, -1, block)
        return self._flips_by_type[dtype]

    def _forward(self, X: Array, out: Array) -> bool:
        tables = self._flips(out.dtype), self._shuffles, self._sample
        return native.hadamard(X, out, *tables, self._scale, threads_for(4 * X.size))

    def _unmix(self, X: Array, round_: int) -> Array:
        flips = self._flips(X.dtype)[round_]
        block = flips.shape[1]
        for end, signs in reversed(list(zip((X[:, :block], X[:, -block:]), flips, strict=False))):
            native.transform(end, block, threads_for(end.size))
            end *= signs
        return X
