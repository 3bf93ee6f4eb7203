"""The Rademacher map, dense or thinned."""

import math
from typing import Any

import numpy as np

from isometry._common.arrays import Array, Matrix, all_finite
from isometry._common.parameters import check_fraction
from isometry.maps import _draws
from isometry.maps._by_columns import ByColumns
from isometry.maps._draws import Purpose


class Rademacher(ByColumns):
    """Independent entries: ``±1 / sqrt(density * k)`` with probability `density`, otherwise 0.

    Parameters
    ----------
    shape : (int, int)
        ``(k, d)``.
    seed : int
    density : float
        Above 0 and at most 1; 1/3 is Achlioptas's map. Lower densities are no faster, and
        distort sparse rows: use `SparseSign` for speed.
    """

    kind = "rademacher"

    def __init__(self, shape: tuple[int, int], seed: int = 0, *, density: float = 1.0) -> None:
        super().__init__(shape, seed)
        self._density = check_fraction("density", density, allow_one=True)

    @property
    def density(self) -> float:
        """The expected share of entries that are not zero."""
        return self._density

    @property
    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that name this map, besides its shape and seed."""
        return {"density": self.density}

    def _columns(self, columns: Array, dtype: np.dtype[Any]) -> Array:
        k = self.shape[0]
        words = _draws.words(self.seed, Purpose.RADEMACHER, columns, k)
        entries = 1 - 2 * (words.astype(np.int8) & 1)
        if self.density < 1:
            entries *= words <= 2 * math.ceil(self.density * 2**31) - 1
        size = dtype.type(1 / math.sqrt(self.density * k))
        return np.asarray(np.multiply(entries, size, dtype=dtype))

    def _fill(self, X: Matrix, out: Array) -> bool:
        # A BLAS may skip zero entries, and with them a NaN.
        return super()._fill(X, out) and (self.density == 1 or all_finite(X))
