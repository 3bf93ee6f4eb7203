"""Seeded linear maps from d dimensions to k, as SciPy linear operators.

The kind, the shape ``(k, d)``, the seed and the parameters name the same matrix on every machine
and in every release. Each map is scaled so that squared lengths are kept on average.
"""

from isometry.maps._base import Map
from isometry.maps._fft import Cosine, Fourier
from isometry.maps._gaussian import Gaussian
from isometry.maps._hadamard import Hadamard
from isometry.maps._hashed_hadamard import HashedHadamard
from isometry.maps._orthogonal import Orthogonal
from isometry.maps._rademacher import Rademacher
from isometry.maps._sampling import Sampling
from isometry.maps._sparse_sign import SparseSign

__all__ = [
    "Cosine",
    "Fourier",
    "Gaussian",
    "Hadamard",
    "HashedHadamard",
    "Map",
    "Orthogonal",
    "Rademacher",
    "Sampling",
    "SparseSign",
]
