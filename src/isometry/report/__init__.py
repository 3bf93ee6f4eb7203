"""Plots of results, as Matplotlib functions that take an ``ax``."""

from typing import TYPE_CHECKING

from isometry._common.lazy import lazy_exports

if TYPE_CHECKING:
    from isometry.report._distortion import plot_distortion as plot_distortion
    from isometry.report._distortion import (
        plot_distortion_by_dimension as plot_distortion_by_dimension,
    )
    from isometry.report._embedding import plot_embedding as plot_embedding
    from isometry.report._recovery import plot_phase_diagram as plot_phase_diagram
    from isometry.report._recovery import plot_recovered_image as plot_recovered_image
    from isometry.report._subspaces import plot_affinity as plot_affinity
    from isometry.report._subspaces import plot_subspace_distances as plot_subspace_distances
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_distortion": ["plot_distortion", "plot_distortion_by_dimension"],
            "_subspaces": ["plot_affinity", "plot_subspace_distances"],
            "_embedding": ["plot_embedding"],
            "_recovery": ["plot_recovered_image", "plot_phase_diagram"],
        },
    )
