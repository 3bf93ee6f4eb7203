"""Angles, affinity, coherence, width and margin. Columns span a subspace, and angles ascend."""

from isometry.geometry._angles import (
    PrincipalVectors,
    affinity,
    principal_angles,
    principal_vectors,
    subspace_distance,
)
from isometry.geometry._compression import (
    affinity_bound,
    projected_affinity,
    projected_distance,
    singular_value_bounds,
)
from isometry.geometry._fit import fit_subspace
from isometry.geometry._generate import subspaces_with_angles
from isometry.geometry._margin import margin
from isometry.geometry._spread import coherence, gaussian_width, peak_to_average
from isometry.geometry._tables import pairwise_affinities, pairwise_angles, pairwise_distances

__all__ = [
    "PrincipalVectors",
    "affinity",
    "affinity_bound",
    "coherence",
    "fit_subspace",
    "gaussian_width",
    "margin",
    "pairwise_affinities",
    "pairwise_angles",
    "pairwise_distances",
    "peak_to_average",
    "principal_angles",
    "principal_vectors",
    "projected_affinity",
    "projected_distance",
    "singular_value_bounds",
    "subspace_distance",
    "subspaces_with_angles",
]
