"""Choose the rows that a fit works on."""

import numpy as np

from isometry._common.arrays import Array
from isometry._distances import MappedSource, RowSource, nearest_among
from isometry.maps._internal import REAL_KINDS, default_kind
from isometry.projection._fitting.memory import FitMemory
from isometry.projection._fitting.tuning import TUNED


def draw_sample(
    source: RowSource, memory: FitMemory, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return the ascending numbers of the sample, of its anchors, and each anchor's nearest rows.

    The closest pairs of a random sample are not as close as those of all rows, and close pairs fail
    first. So some random rows, the anchors, bring along their nearest among all rows.
    """
    (n, d), most, count = source.shape, memory.sample_rows, TUNED.nearest_to_anchor
    if n <= most:
        return np.arange(n), np.arange(n), np.empty((n, 0), np.int64)
    drawn = rng.choice(n, most, replace=False)
    n_anchors = int(np.clip(TUNED.pairs_for_anchors // n, *TUNED.anchors))
    anchors = np.sort(drawn[: max(1, min(n_anchors, most // (1 + count)))])
    size = min(TUNED.sketch_size, d)
    sketch = REAL_KINDS[default_kind(size, d, is_sparse=source.is_sparse)]((size, d))
    small = MappedSource(source, sketch.project)
    queries = small.take(anchors)
    nearest = nearest_among(small, queries, min(count, most - 1), anchors, exact=False)[1]
    chosen = np.union1d(anchors, nearest)
    others = drawn[~np.isin(drawn, chosen)][: max(0, most - len(chosen))]
    return np.union1d(chosen, others), anchors, nearest
