"""Warn when a clustering should not be trusted."""

import warnings

from isometry._common.wording import option
from isometry.cluster._count import Count

LEAST_STABILITY = 0.5
MOST_DISAGREEMENT = 0.2
LEAST_SUBSPACE_FIT = 0.8


def warn_if_unreliable(
    count: Count, stability: float, disagreement: float, subspace_fit: float, affine: bool
) -> None:
    """Warn of an unsure count, and of clusters that are unstable, disputed or not flat."""
    messages = []
    if count.why_unsure is not None:
        messages.append(
            f"The estimate of {count.n_clusters} cluster(s) is unsure: {count.why_unsure}. "
            "Give the number of clusters if you know it."
        )
    if stability < LEAST_STABILITY:
        messages.append(
            f"The clusters are unstable (stability {stability:.2f}, where 0 is chance): "
            f"the rows do not fall into {count.n_clusters} subspaces or groups of neighbours. "
            "Do not rely on them, or try another number of clusters."
        )
    elif disagreement > MOST_DISAGREEMENT:
        messages.append(
            f"Another clustering fits nearly as well, and places {disagreement:.0%} of the rows "
            "differently. Check the clusters against what you know of the rows, or try another "
            "number of clusters."
        )
    if stability >= LEAST_STABILITY and subspace_fit < LEAST_SUBSPACE_FIT:
        messages.append(
            f"Subspaces do not describe these clusters: only {subspace_fit:.0%} of the "
            "rows lie nearest to their own. The labels do not rest on subspaces and may be "
            "sound, but the bases and outlier scores mean little."
            + f" Try {option('affine', True)}."
            * (not affine)
        )
    for message in messages:
        warnings.warn(message, stacklevel=3)
