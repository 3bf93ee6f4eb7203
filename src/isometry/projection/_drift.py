"""Notice when new rows are unlike the ones that a map was fitted to.

A map keeps the distances of rows like the fitted ones, and with them their distances to the mean.
Rows of another kind lie in other directions, where the map errs more.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from isometry._common.arrays import Array, Matrix, dense, row_blocks, tidied
from isometry._common.rows import row_lengths
from isometry._distances import RowSource
from isometry.projection._reducer import Reducer

# Fewer rows than the first could not show a change, and more than the last need not be tried.
_FEWEST_ROWS, _FEWEST_TRIED, _MOST_ROWS = 3, 400, 2000
# Each level is a quantile of the held-out rows' errors, times a margin, and comes with the share of
# rows that may lie beyond it. The first catches a change in all rows, the second one in a few.
_QUANTILES, _MARGINS, _SHARES = (0.9, 0.995), (1.2, 1.4), (0.2, 0.02)
# Errors below this share of eps do no harm.
_HARMLESS = 0.05
_FALSE_ALARM = 1e-5


@dataclass(frozen=True)
class Drift:
    """The mean of the fitted rows, or None for the origin, and the `levels` of usual errors."""

    mean: Array | None
    levels: tuple[float, ...]

    @classmethod
    def of(cls, mean: Array | None, usual_errors: Sequence[Array], eps: float) -> Self:
        """Sum up the `errors_about` the mean of each kind of row that had no part in the fit."""
        levels = np.max([np.quantile(kind, _QUANTILES) for kind in usual_errors], 0) * _MARGINS
        return cls(mean, tuple(np.maximum(levels, _HARMLESS * eps).tolist()))

    def warn_of(self, rows: RowSource, reducer: Reducer) -> None:
        """Warn if `reducer` clearly errs more on these rows than it did on the held-out ones."""
        if len(rows) < _FEWEST_ROWS:
            return
        most = min(_MOST_ROWS, rows.block_rows, max(_FEWEST_TRIED, len(rows) // 16))
        X = tidied(rows.take(rows.draw(most, np.random.default_rng(0))))
        mean_image = None if self.mean is None else reducer.apply(self.mean[None])
        errors = errors_about(X, self.mean, reducer.apply(X), mean_image)
        for level, share in zip(self.levels, _SHARES, strict=True):
            count = int(np.count_nonzero(errors > level))
            if count and special.bdtrc(count - 1, len(errors), share) < _FALSE_ALARM:
                warnings.warn(
                    "These rows are unlike the ones that the projection was fitted to. It changes "
                    f"the squared distance to their mean by more than {level:.1%} for "
                    f"{count / len(errors):.0%} of them, which is rare among those. So what it "
                    "promised for new rows may not hold. Fit again, with some rows like these.",
                    stacklevel=5,
                )
                return


def errors_about(
    X: Matrix, mean: Array | None, images: Array, mean_image: Array | None, gain: float = 1
) -> Array:
    """Return the relative errors of the squared distances from the rows to `mean`, times `gain`."""
    before = np.empty(X.shape[0])
    for rows in row_blocks(X.shape[0], 1 if mean is None else 8 * len(mean), 2**20):
        before[rows] = row_lengths(X[rows] if mean is None else dense(X[rows]) - mean)
    after = row_lengths(images if mean_image is None else images - mean_image)
    with np.errstate(over="ignore"):
        return np.asarray(
            np.abs(np.divide(after, before, np.ones(len(before)), where=before > 0) ** 2 * gain - 1)
        )
