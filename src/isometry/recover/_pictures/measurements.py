"""Measurements of a picture, and the file that holds them."""

import math
import zipfile
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from isometry._common.arrays import Array, as_numbers, check_finite, float_dtype
from isometry._common.atomic import PathLike, replacing
from isometry._common.memory import require_memory
from isometry._common.npy import read_member
from isometry._common.parameters import check_choice, check_fraction, check_integer
from isometry._common.paths import as_path
from isometry._common.progress import stage
from isometry._common.seeds import MAX_SEED, RandomSource, as_seed
from isometry._common.solution import Solution
from isometry.recover._pictures.sensing import MEASURES, chosen_pixels, sensing_operator
from isometry.recover._problem import check_shape
from isometry.recover._solvers.inpaint import as_picture
from isometry.recover._task import Task

FORMAT_VERSION = 1
_FIELDS = ("format_version", "measure", "shape", "seed", "dtype", "y")
_MAX_PIXELS = 80_000_000
_BYTES_PER_VALUE = 200


@dataclass(frozen=True)
class Measurements:
    """Linear measurements of a picture, with the seed that names their operator.

    Attributes
    ----------
    y : ndarray of shape (m,)
        ``operator() @ image.ravel()``.
    shape : tuple
        The shape of the picture: (height, width) or (height, width, colours).
    measure : str
        ``"random"``, ``"fourier"`` or ``"pixels"``; see `sense`.
    seed : int
    dtype : str
        The type that the picture had, such as ``"uint8"``.
    """

    y: Array = field(repr=False)
    shape: tuple[int, ...]
    measure: str
    seed: int
    dtype: str

    def __post_init__(self) -> None:
        check_choice("measure", self.measure, MEASURES)
        check_integer("seed", self.seed, 0, MAX_SEED)
        shape, y = check_shape(self.shape, (2, 3)), as_numbers(self.y, "y")
        step = 1 if self.measure == "random" else math.prod(shape[2:])
        if (
            y.ndim != 1
            or y.dtype.kind == "c"
            or len(y) % step
            or not 0 < len(y) <= math.prod(shape)
        ):
            raise ValueError(
                f"y must be a real vector of {self.measure} measurements of a picture of shape "
                f"{shape}, got {y.dtype} of shape {y.shape}."
            )
        if np.dtype(self.dtype).kind not in "biuf":
            raise ValueError(f"dtype must name a type of real numbers, got {self.dtype!r}.")
        _check_size(shape)
        check_finite(y, "y")

    def operator(self) -> LinearOperator:
        """Return the real operator that took the flat picture to `y`. Its rows are orthogonal."""
        what = f"Recovering a picture of shape {self.shape}"
        require_memory(_BYTES_PER_VALUE * math.prod(self.shape), what, "Use a larger machine.")
        return sensing_operator(self.measure, self.shape, len(self.y), self.seed)

    def recover(self, *, method: str | None = None, **options: Any) -> Solution:
        """Rebuild the picture: by `inpaint` from pixels, and otherwise by `total_variation`.

        Parameters
        ----------
        method : str, optional
            Another solver, as for `solve`. Pixels with a `sigma` get `total_variation`.
        **options
            For the solver, such as `max_iter`, or the `basis` of a sparse one.

        Returns
        -------
        Solution
            Its `x` has the shape of the picture, in floating point and not clipped.
        """
        return as_task(self).solve(method, **options)

    def save(self, path: PathLike) -> None:
        """Write an uncompressed ``.npz`` file that `load` reads."""
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez(
                file,
                format_version=FORMAT_VERSION,
                measure=self.measure,
                shape=self.shape,
                seed=np.uint64(self.seed),
                dtype=self.dtype,
                y=self.y,
            )

    @classmethod
    def load(cls, path: PathLike) -> "Measurements":
        """Read a file that `save` or ``isometry sense`` wrote. Nothing in it is executed."""
        with open(path := as_path(path), "rb") as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    version = int(_member(archive, "format_version"))
                    if version == FORMAT_VERSION:
                        measure, shape, seed, dtype, y = (_member(archive, f) for f in _FIELDS[1:])
                        return cls(y, tuple(shape.tolist()), str(measure), seed.item(), str(dtype))
            except Exception as error:  # zipfile and NumPy raise a dozen types on damaged files
                raise ValueError(
                    f"Cannot read {path} as measurements: {str(error).rstrip('.')}. If it is "
                    "damaged or cut short, copy it again or repeat 'isometry sense'."
                ) from error
        raise ValueError(
            f"{path} has format_version {version}, but this release reads only version "
            f"{FORMAT_VERSION}. Upgrade isometry."
        )


def sense(
    image: ArrayLike, rate: float, *, measure: str = "random", rng: RandomSource = None
) -> Measurements:
    """Measure a picture with fewer numbers than it has.

    Parameters
    ----------
    image : array of shape (height, width) or (height, width, colours)
    rate : float
        The number of real measurements, as a share of the picture's values; at most 1.
    measure : {"random", "fourier", "pixels"}
        A seeded `isometry.maps.Cosine` map; 2-D Fourier samples, denser at low frequencies; or a
        uniform subset of the pixels.
    rng : int, Generator, RandomState or None
        An integer is the seed itself.

    Returns
    -------
    Measurements

    Examples
    --------
    >>> image = np.kron(np.eye(2), np.ones((16, 16)))
    >>> measured = sense(image, 0.25, rng=0)
    >>> len(measured.y), bool(np.abs(measured.recover().x - image).max() < 0.01)
    (256, True)
    """
    pixels = as_picture(image)
    for plane in np.atleast_3d(pixels).transpose(2, 0, 1):
        check_finite(plane, "image")
    rate, seed = check_fraction("rate", rate, allow_one=True), as_seed(rng, "rng")
    step = 1 if check_choice("measure", measure, MEASURES) == "random" else pixels[0, 0].size
    m = step * max(1, round(rate * pixels.size / step))
    _check_size(pixels.shape)
    with stage("Measuring"):
        y = sensing_operator(measure, pixels.shape, m, seed) @ pixels.astype(np.float64).ravel()
    stored = pixels.dtype if measure == "pixels" else float_dtype(pixels.dtype)
    return Measurements(y.astype(stored), pixels.shape, measure, seed, pixels.dtype.name)


def as_task(measured: Measurements) -> Task:
    """Return the problem that the measurements pose."""
    A, shape, known = measured.operator(), measured.shape, None
    if measured.measure == "pixels":
        known = np.zeros(shape[:2], bool)
        count = len(measured.y) // math.prod(shape[2:])
        known.flat[chosen_pixels(shape[0], shape[1], count, measured.seed)] = True
    return Task(A, measured.y, shape, np.dtype(measured.dtype), known)


def holds_measurements(path: PathLike) -> bool:
    """Tell a file of measurements from other files, by its contents."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "format_version.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _check_size(shape: tuple[int, ...]) -> None:
    if shape[0] * shape[1] > _MAX_PIXELS:
        raise ValueError(
            f"Shape {shape} is past the limit of {_MAX_PIXELS:,} pixels. Cut it into tiles."
        )


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f"it holds no {name!r}")
    if archive.getinfo(f"{name}.npy").compress_type != zipfile.ZIP_STORED:
        raise ValueError("it is compressed, so its size in memory is not bounded")
    return read_member(archive, f"{name}.npy")
