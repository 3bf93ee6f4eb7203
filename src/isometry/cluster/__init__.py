"""Subspace clustering: the estimator, its methods, the spectral step and the scores."""

from isometry.cluster._ensc import ElasticNet
from isometry.cluster._estimator import SubspaceClustering
from isometry.cluster._gpca import GPCA
from isometry.cluster._k_subspaces import KSubspaces
from isometry.cluster._lrr import LRR
from isometry.cluster._lsa import LSA
from isometry.cluster._omp import OMP
from isometry.cluster._ridge import Ridge
from isometry.cluster._scores import clustering_error, connectivity, false_connections
from isometry.cluster._shape_interaction import ShapeInteraction
from isometry.cluster._spectral import cut_graph
from isometry.cluster._ssc import SSC
from isometry.cluster._synthetic import make_subspaces
from isometry.cluster._tsc import TSC

__all__ = [
    "GPCA",
    "LRR",
    "LSA",
    "OMP",
    "SSC",
    "TSC",
    "ElasticNet",
    "KSubspaces",
    "Ridge",
    "ShapeInteraction",
    "SubspaceClustering",
    "clustering_error",
    "connectivity",
    "cut_graph",
    "false_connections",
    "make_subspaces",
]
