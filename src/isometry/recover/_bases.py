"""Orthonormal bases in which signals and images are sparse."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from isometry._common.arrays import Array, float_dtype
from isometry._common.optional import require
from isometry._common.parameters import check_integer
from isometry.recover._problem import check_shape


class _Basis(LinearOperator):
    """Coefficients to a flat signal. A third axis holds colours, which get a cosine transform."""

    def __init__(self, shape: int | tuple[int, ...]) -> None:
        self.signal_shape = check_shape(shape, (1, 2, 3))
        super().__init__(np.float64, (math.prod(self.signal_shape),) * 2)

    @cached_property
    def groups(self) -> Array:
        """The band of each coefficient, from 0 for the coarsest, for `message_passing`."""
        bands = self._bands()
        if len(self.signal_shape) == 3:
            bands = bands[..., None] * self.signal_shape[2] + np.arange(self.signal_shape[2])
        return np.unique(bands.ravel(), return_inverse=True)[1]

    def _matmat(self, coefficients: Array) -> Array:
        values = self._unflattened(coefficients)
        if len(self.signal_shape) == 3:
            values = fft.idct(values, axis=2, norm="ortho", overwrite_x=True)
        return self._synthesise(values).reshape(coefficients.shape)

    def _rmatmat(self, signals: Array) -> Array:
        values = self._analyse(self._unflattened(signals))
        if len(self.signal_shape) == 3:
            values = fft.dct(values, axis=2, norm="ortho", overwrite_x=True)
        return values.reshape(signals.shape)

    _matvec, _rmatvec = _matmat, _rmatmat

    def _unflattened(self, flat: Array) -> Array:
        copy = np.array(flat, dtype=float_dtype(flat.dtype), order="C")
        return copy.reshape(self.signal_shape + flat.shape[1:])

    def _analyse(self, values: Array) -> Array:
        raise NotImplementedError

    def _synthesise(self, values: Array) -> Array:
        raise NotImplementedError

    def _bands(self) -> Array:
        raise NotImplementedError


class Cosine(_Basis):
    """The orthonormal cosine basis (DCT-II), as a SciPy LinearOperator.

    ``C @ coefficients`` is the signal, flattened in C order, and ``C.H @ signal`` its coefficients.

    Parameters
    ----------
    shape : int or tuple
        A length, (height, width) or (height, width, colours).

    Attributes
    ----------
    signal_shape : tuple
        The shape of the signal.
    groups : ndarray
        The octave of each coefficient, for `message_passing`.

    Examples
    --------
    >>> (Cosine((2, 2)).H @ np.ones(4)).round(12)
    array([2., 0., 0., 0.])
    """

    def _analyse(self, values: Array) -> Array:
        return np.asarray(fft.dctn(values, axes=self._axes(), norm="ortho", overwrite_x=True))

    def _synthesise(self, values: Array) -> Array:
        return np.asarray(fft.idctn(values, axes=self._axes(), norm="ortho", overwrite_x=True))

    def _axes(self) -> range:
        return range(len(self.signal_shape[:2]))

    def _bands(self) -> Array:
        sides = self.signal_shape[:2]
        squares = sum(f**2 for f in np.ix_(*(np.arange(n) * max(sides) / n for n in sides)))
        return np.log2(np.maximum(np.sqrt(squares), 4)).astype(np.intp)


class Wavelet(_Basis):
    """An orthonormal periodic wavelet basis of any size, as a SciPy LinearOperator.

    ``W @ coefficients`` is the signal, flattened in C order, and ``W.H @ signal`` its coefficients.

    Parameters
    ----------
    shape : int or tuple
        A length, (height, width) or (height, width, colours). Colours are first turned into
        brightness and colour differences, by a cosine transform.
    wavelet : str
        An orthogonal wavelet of PyWavelets: ``"haar"``, ``"db4"``, ``"sym8"``, ``"coif2"``, ...
    levels : int, optional
        The most halvings. The default goes on while the filter fits.

    Attributes
    ----------
    signal_shape : tuple
        The shape of the signal.
    groups : ndarray
        The band of each coefficient, for `message_passing`.

    Notes
    -----
    Coefficients have the shape of the signal, with the coarse band first along each axis. Where a
    length is odd, its last sample joins the coarse band unchanged, so no padding is needed.

    Examples
    --------
    >>> W = Wavelet(4, "haar")
    >>> (W.H @ np.ones(4)).round(12), W.groups
    (array([2., 0., 0., 0.]), array([0, 1, 2, 2]))
    """

    def __init__(
        self, shape: int | tuple[int, ...], wavelet: str = "db4", *, levels: int | None = None
    ) -> None:
        super().__init__(shape)
        self.wavelet = wavelet
        length = _filter_length(wavelet)
        shortest = 2 * (length - 1) if levels is None else 2
        most = math.inf if levels is None else check_integer("levels", levels)
        # Each step halves one axis of the coarse corner.
        self._steps: list[tuple[tuple[slice, ...], int]] = []
        sides, level = list(self.signal_shape[:2]), 0
        while level < most and max(sides) >= (shortest if level else 2):
            corner = tuple(slice(side) for side in sides)
            for axis, side in enumerate(sides):
                if side >= (shortest if level else 2):
                    self._steps.append((corner, axis))
                    sides[axis] -= side // 2
            level += 1

    def _analyse(self, values: Array) -> Array:
        for corner, axis in self._steps:
            part = np.moveaxis(values[corner], axis, -1)
            half, odd = divmod(part.shape[-1], 2)
            coarse, fine = _pywt().dwt(part[..., : 2 * half], self.wavelet, "periodization")
            part[..., half : half + odd] = part[..., 2 * half :]
            part[..., :half], part[..., half + odd :] = coarse, fine
        return values

    def _synthesise(self, values: Array) -> Array:
        for corner, axis in reversed(self._steps):
            part = np.moveaxis(values[corner], axis, -1)
            half, odd = divmod(part.shape[-1], 2)
            coarse, fine = part[..., :half], part[..., half + odd :]
            joined = _pywt().idwt(coarse, fine, self.wavelet, "periodization")
            part[..., 2 * half :] = part[..., half : half + odd]
            part[..., : 2 * half] = joined
        return values

    def _bands(self) -> Array:
        bands = np.zeros(self.signal_shape[:2], np.intp)
        corners = [corner for corner, _ in self._steps]
        for corner, axis in self._steps:
            part = np.moveaxis(bands[corner], axis, -1)
            fine = part[..., part.shape[-1] - part.shape[-1] // 2 :]
            fine |= 4 * (len(corners) - corners.index(corner)) + 1 + axis
        return bands


def _pywt() -> Any:
    return require("pywt", extra="imaging", purpose="A wavelet basis", package="PyWavelets")


def _filter_length(name: str) -> int:
    pywt = _pywt()
    # PyWavelets also calls "dmey" orthogonal, but it is so to three digits only.
    if not any(name in pywt.wavelist(family) for family in ("haar", "db", "sym", "coif")):
        raise ValueError(
            "wavelet must name an orthogonal wavelet, such as 'haar', 'db4', 'sym8' or 'coif2', "
            f"got {name!r}."
        )
    return int(pywt.Wavelet(name).dec_len)
