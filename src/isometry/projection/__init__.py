"""The main job: estimators that shrink rows and keep their distances."""

from isometry.projection._certified import CertifiedProjection
from isometry.projection._load import load
from isometry.projection._random import RandomProjection

__all__ = ["CertifiedProjection", "RandomProjection", "load"]
