"""The gradient of a picture, and the smoothing that total variation calls for."""

import math

import numpy as np

from isometry._common.arrays import Array, row_blocks

# Photographs change more in brightness than in colour, so brightness costs less.
_BRIGHTNESS_WEIGHT = 0.5
# The square of the gradient's norm is at most this.
NORM_SQUARED = 8
_STRIP_BYTES = 2**19
# Each seam between strips slows convergence, which outweighs the cache in a wide picture.
_FEWEST_STRIP_ROWS = 64


def as_planes(x: Array, shape: tuple[int, ...]) -> Array:
    """Return a view of a flat picture as an array (colour, row, column)."""
    return x.reshape(shape).transpose(2, 0, 1)


def flattened(planes: Array) -> Array:
    """Undo `as_planes`."""
    return planes.transpose(1, 2, 0).ravel()


def gradient(planes: Array) -> Array:
    """Return the forward differences, as an array (direction, colour, row, column)."""
    return _differences(_weighted(np.ascontiguousarray(planes), _BRIGHTNESS_WEIGHT))


def gradient_adjoint(slopes: Array) -> Array:
    """Apply the adjoint to slopes that are zero in the last row and column, as ours are."""
    return _weighted(_inflow(slopes), _BRIGHTNESS_WEIGHT)


def lengths(slopes: Array) -> Array:
    """Return the length of the gradient at each pixel."""
    return np.asarray(np.sqrt(np.einsum("dcij,dcij->ij", slopes, slopes.conj()).real))


def misalignment(p: Array, planes: Array) -> float:
    """Return 0 if `p` is a unit vector along the gradient wherever there is one, and else more."""
    along = total = 0.0
    for rows in _strips(planes, 0):
        slopes = gradient(planes[:, rows.start : rows.stop + 1])[:, :, : rows.stop - rows.start]
        along += float((p[:, :, rows].conj() * slopes).real.sum())
        total += float(lengths(slopes).sum())
    return 1 - along / total if total else 0.0


def improve_dual(p: Array, planes: Array, n_steps: int, turn: int) -> None:
    """Bring ``gradient_adjoint(p)`` closer to `planes`, in place, with no length of `p` above 1.

    The steps are accelerated projected gradients. A strip of rows takes all of them while it is in
    the cache, with the rest held still; an odd `turn` moves the seams.
    """
    for rows in _strips(planes, turn):
        above = min(rows.start, 1)
        window = slice(rows.start - above, rows.stop + 1)
        own = slice(above, above + rows.stop - rows.start)
        target = _weighted(planes[:, window], _BRIGHTNESS_WEIGHT)
        ahead, last, t = p[:, :, window].copy(), p[:, :, rows], 1.0
        for _ in range(n_steps):
            misfit = target - _weighted(_inflow(ahead), _BRIGHTNESS_WEIGHT**2)
            misfit /= NORM_SQUARED
            new = _differences(misfit)[:, :, own]
            new += ahead[:, :, own]
            new /= np.maximum(lengths(new), 1)
            t, earlier = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
            step = np.subtract(new, last, out=ahead[:, :, own])
            step *= (earlier - 1) / t
            step += new
            last = new
        p[:, :, rows] = last


def _strips(planes: Array, turn: int) -> list[slice]:
    height, row_bytes = planes.shape[1], planes[:, 0].nbytes
    step = max(_FEWEST_STRIP_ROWS, _STRIP_BYTES // row_bytes)
    shift = step // 2 if turn % 2 and height > step else 0
    return [
        slice(max(0, r.start - shift), r.stop - shift) for r in row_blocks(height + shift, 1, step)
    ]


def _differences(planes: Array) -> Array:
    slopes = np.empty((2, *planes.shape), planes.dtype)
    np.subtract(planes[:, 1:], planes[:, :-1], out=slopes[0, :, :-1])
    # Along the flat array, since one long loop is quicker than many rows.
    flat = planes.ravel()
    np.subtract(flat[1:], flat[:-1], out=slopes[1].reshape(-1)[:-1])
    slopes[0, :, -1] = slopes[1, :, :, -1] = 0
    return slopes


def _inflow(slopes: Array) -> Array:
    planes = np.add(slopes[0], slopes[1], order="C")
    flat = planes.reshape(-1)
    np.subtract(slopes[1].ravel()[:-1], flat[1:], out=flat[1:])
    flat[0] = -flat[0]
    planes[:, 1:] += slopes[0, :, :-1]
    return np.asarray(planes)


def _weighted(planes: Array, weight: float) -> Array:
    """Multiply the mean of the colours by `weight`, and keep their differences."""
    if len(planes) == 1:
        return planes
    return np.asarray(planes - (1 - weight) / len(planes) * planes.sum(axis=0))
