"""The random numbers behind the maps. Changing anything here changes what a seed names."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from isometry._common.arrays import Array
from isometry._common.kernels import native, threads_for

# Drawing a number costs several times as much as mapping one.
_DRAW_COST = 8


class Purpose(IntEnum):
    """The last word of Philox's counter, which keeps the uses of one seed independent."""

    GAUSSIAN = 1
    RADEMACHER = 2
    SPARSE_SIGN = 3
    HASHED_SIGNS = 4
    HASHED_SHUFFLES = 5
    TRANSFORM_SIGNS = 6
    TRANSFORM_SHUFFLES = 7
    SAMPLE = 8
    ORTHOGONAL = 9


def words(seed: int, purpose: Purpose, lines: ArrayLike, count: int) -> Array:
    """Return the first `count` 32-bit words of each line."""
    numbers = np.ascontiguousarray(lines, dtype=np.int64)
    out = np.empty((len(numbers), count), np.uint32)
    native.words(numbers, out, seed, int(purpose), threads_for(_DRAW_COST * out.size))
    return out


def bits(seed: int, purpose: Purpose, lines: ArrayLike, count: int) -> Array:
    """Return the first `count` bits of each line, lowest first; 1 stands for a minus sign."""
    drawn = words(seed, purpose, lines, -(-count // 32)).astype("<u4", copy=False)
    return np.unpackbits(drawn.view(np.uint8), axis=1, count=count, bitorder="little")


def signs(seed: int, purpose: Purpose, lines: ArrayLike, count: int) -> Array:
    """Return the first `count` signs of each line, as int8."""
    return 1 - 2 * bits(seed, purpose, lines, count).view(np.int8)


def normals(
    seed: int, purpose: Purpose, lines: ArrayLike, count: int, scale: float, dtype: DTypeLike
) -> Array:
    """Return the first `count` normal deviates of each line, with standard deviation `scale`."""
    numbers = np.ascontiguousarray(lines, dtype=np.int64)
    out = np.empty((len(numbers), count), dtype)
    native.normals(numbers, out, seed, int(purpose), scale, threads_for(_DRAW_COST * out.size))
    return out


def shuffles(
    seed: int, purpose: Purpose, n_lines: int, size: int, count: int, dtype: DTypeLike = np.uint32
) -> Array:
    """Return the first `count` items of a shuffle of ``range(size)``, for lines 0, 1, ..."""
    out = np.empty((n_lines, count), dtype)
    native.shuffles(out, size, seed, int(purpose))
    return out


def sample(seed: int, size: int, count: int, dtype: DTypeLike = np.uint32) -> Array:
    """Return `count` distinct numbers below `size`, ascending."""
    return np.sort(shuffles(seed, Purpose.SAMPLE, 1, size, count, dtype)[0])
