"""Randomized linear algebra: the singular value decomposition and least squares."""

from isometry.linalg._lstsq import lstsq
from isometry.linalg._svd import SVDResult, svd

__all__ = ["SVDResult", "lstsq", "svd"]
