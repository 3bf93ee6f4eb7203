"""The Gaussian map."""

import math
from typing import Any

import numpy as np

from isometry._common.arrays import Array
from isometry.maps import _draws
from isometry.maps._by_columns import ByColumns
from isometry.maps._draws import Purpose


class Gaussian(ByColumns):
    """Independent normal entries of variance 1 / k, drawn as they are needed.

    The χ² plan is a theorem for this kind. The cost is O(k d) for each row.

    Parameters
    ----------
    shape : (int, int)
        ``(k, d)``.
    seed : int
    """

    kind = "gaussian"

    def _columns(self, columns: Array, dtype: np.dtype[Any]) -> Array:
        k = self.shape[0]
        return _draws.normals(self.seed, Purpose.GAUSSIAN, columns, k, 1 / math.sqrt(k), dtype)
