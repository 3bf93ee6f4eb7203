"""Shrink wide data fast, to the fewest dimensions, and prove what was kept."""

from typing import TYPE_CHECKING

from isometry._common.lazy import lazy_exports

__version__ = "0.1.0"

if TYPE_CHECKING:
    from isometry import cluster as cluster
    from isometry import distortion as distortion
    from isometry import embed as embed
    from isometry import geometry as geometry
    from isometry import io as io
    from isometry import learn as learn
    from isometry import linalg as linalg
    from isometry import maps as maps
    from isometry import plan as plan
    from isometry import projection as projection
    from isometry import recover as recover
    from isometry import report as report
    from isometry._common.solution import Solution as Solution
    from isometry._config import show_config as show_config
    from isometry.cluster import SubspaceClustering as SubspaceClustering
    from isometry.distortion import Certificate as Certificate
    from isometry.distortion import certify as certify
    from isometry.distortion import certify_subspaces as certify_subspaces
    from isometry.embed import Embedding as Embedding
    from isometry.io import Dataset as Dataset
    from isometry.io import read as read
    from isometry.learn import ConvolutionFeatures as ConvolutionFeatures
    from isometry.learn import NearestNeighbors as NearestNeighbors
    from isometry.learn import SubspaceClassifier as SubspaceClassifier
    from isometry.projection import CertifiedProjection as CertifiedProjection
    from isometry.projection import RandomProjection as RandomProjection
    from isometry.projection import load as load
    from isometry.recover import MatrixCompletion as MatrixCompletion
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_common.solution": ["Solution"],
            "_config": ["show_config"],
            "cluster": ["cluster", "SubspaceClustering"],
            "distortion": ["distortion", "Certificate", "certify", "certify_subspaces"],
            "embed": ["embed", "Embedding"],
            "geometry": ["geometry"],
            "io": ["io", "Dataset", "read"],
            "learn": ["learn", "ConvolutionFeatures", "NearestNeighbors", "SubspaceClassifier"],
            "linalg": ["linalg"],
            "maps": ["maps"],
            "plan": ["plan"],
            "projection": ["projection", "CertifiedProjection", "RandomProjection", "load"],
            "recover": ["recover", "MatrixCompletion"],
            "report": ["report"],
        },
    )
