"""Warn when a clustering should not be trusted."""

import warnings
from typing import Any

from isometry._common.wording import option

LEAST_STABILITY = 0.5
MOST_DISAGREEMENT = 0.2
LEAST_SUBSPACE_FIT = 0.8


def warn_if_unreliable(model: Any) -> None:
    """Warn of a fitted model's unsure count, and of unstable, disputed or curved clusters."""
    messages, is_stable = [], model.stability_ >= LEAST_STABILITY
    if model.count_is_unsure_:
        messages.append(
            f"The estimate of {model.n_clusters_} cluster(s) is unsure: no number stands out "
            "clearly. Give the number of clusters if you know it."
        )
    if not is_stable:
        messages.append(
            f"The clusters are unstable (stability {model.stability_:.2f}, where 0 is chance): "
            f"the rows do not fall into {model.n_clusters_} subspaces or groups of neighbours. "
            "Do not rely on them, or try another number of clusters."
        )
    if is_stable and model.disagreement_ > MOST_DISAGREEMENT:
        messages.append(
            f"Another clustering fits nearly as well, and places {model.disagreement_:.0%} of the "
            "rows differently. Check the clusters against what you know of the rows, or try "
            "another number of clusters."
        )
    if is_stable and model.subspace_fit_ < LEAST_SUBSPACE_FIT:
        advice = "" if model.affine else f" Try {option('affine', True)}."
        messages.append(
            f"Subspaces do not describe these clusters: only {model.subspace_fit_:.0%} of the "
            "rows lie nearest to their own. The labels may still be sound, but the bases and "
            f"outlier scores mean little.{advice}"
        )
    for message in messages:
        warnings.warn(message, stacklevel=3)
