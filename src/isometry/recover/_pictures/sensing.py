"""The three ways to measure a picture. A stored file names one by its seed: never change them."""

import math

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from isometry import maps
from isometry._common.arrays import Array, float_dtype

MEASURES = ("random", "fourier", "pixels")


def sensing_operator(measure: str, shape: tuple[int, ...], m: int, seed: int) -> LinearOperator:
    """Return the real operator, with orthogonal rows, from a flat picture to `m` measurements."""
    d = math.prod(shape)
    if measure == "random":
        return maps.Cosine((m, d), seed=seed, rounds=2)
    height, width, colours = *shape[:2], math.prod(shape[2:])
    if measure == "fourier":
        return _Fourier(
            (height, width, colours), _chosen_frequencies(height, width, m // colours, seed)
        )
    places = chosen_pixels(height, width, m // colours, seed)

    def spread(y: Array) -> Array:
        x = np.zeros((height * width, colours), np.result_type(y, np.float64))
        x[places] = y.reshape(-1, colours)
        return x.ravel()

    return LinearOperator(
        (m, d), lambda x: x.reshape(-1, colours)[places].ravel(), spread, dtype=np.float64
    )


class _Fourier(LinearOperator):
    """Entries of the Hartley transform: the real part of the spectrum less its imaginary part.

    Those at f and -f say as much as the Fourier sample at f. A real picture needs only half its
    spectrum, since the other half is the mirror image, conjugated.
    """

    keeps_single = True

    def __init__(self, sides: tuple[int, int, int], places: Array) -> None:
        height, width, colours = self._sides = sides
        super().__init__(np.float64, (len(places) * colours, math.prod(sides)))
        row, column = np.divmod(places, width)
        half = width // 2 + 1
        # For the frequencies and for their mirror images: which are in that half, and where.
        self._halves = [
            (np.flatnonzero(c < half), (r * half + c)[c < half], sign)
            for r, c, sign in [(row, column, -1), (-row % height, -column % width, 1)]
        ]

    def _matvec(self, x: Array) -> Array:
        if x.dtype.kind == "c":
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        planes = x.reshape(self._sides).transpose(2, 0, 1)
        y = np.empty((self.shape[0] // len(planes), len(planes)), float_dtype(x.dtype))
        for colour, plane in enumerate(planes):
            spectrum = fft.rfft2(plane.astype(y.dtype), norm="ortho").ravel()
            for which, where, sign in self._halves:
                samples = spectrum[where]
                y[which, colour] = samples.real + sign * samples.imag
        return y.ravel()

    def _rmatvec(self, y: Array) -> Array:
        if y.dtype.kind == "c":
            return self._rmatvec(y.real) + 1j * self._rmatvec(y.imag)
        height, width, colours = self._sides
        x = np.empty(self._sides, float_dtype(y.dtype))
        for colour, values in enumerate(y.reshape(-1, colours).T):
            spectrum = np.zeros(height * (width // 2 + 1), np.result_type(x, np.complex64))
            for which, where, sign in self._halves:
                spectrum[where] += values[which] * complex(0.5, sign / 2)
            x[..., colour] = fft.irfft2(
                spectrum.reshape(height, -1), (height, width), norm="ortho", overwrite_x=True
            )
        return x.ravel()


def chosen_pixels(height: int, width: int, count: int, seed: int) -> Array:
    """Return the flat positions of the pixels that are kept, ascending."""
    return maps.Sampling((count, height * width), seed=seed).indices


def _chosen_frequencies(height: int, width: int, count: int, seed: int) -> Array:
    """Give each octave an equal share of `count`, in pairs of opposite frequencies."""
    row, column = np.divmod(np.arange(height * width), width)
    mirror = -row % height * width + -column % width
    # The larger of the two frequencies, in whole units, and then its number of bits.
    reach = np.maximum(
        np.minimum(row, height - row) * width, np.minimum(column, width - column) * height
    )
    octave = np.frexp(reach // min(height, width))[1]
    rings = sorted((np.flatnonzero(octave == j) for j in np.unique(octave)), key=len)
    chosen = []
    for number, ring in enumerate(rings):
        quota = min(len(ring), -(-count // (len(rings) - number)))
        half = ring[ring <= mirror[ring]]
        # Some to spare, since up to four frequencies are their own mirror images.
        drawn = half[maps.Sampling((min(len(half), quota // 2 + 3), len(half)), seed=seed).indices]
        pairs = np.column_stack([drawn, np.where(mirror[drawn] == drawn, -1, mirror[drawn])])
        chosen.append(pairs[pairs >= 0][:quota])
        count -= quota
    return np.sort(np.concatenate(chosen))
