"""Gather the ratios of many batches of pairs into one certificate."""

import math

import numpy as np
from scipy import special

from isometry._common.arrays import Array
from isometry.distortion._certificate import BINS_PER_UNIT, N_BINS, Certificate

RISK = 0.05


class Tally:
    """The extremes and counts of the pairs seen so far."""

    def __init__(self, n_samples: int, eps: float | None) -> None:
        self.n_samples, self.eps = n_samples, eps
        self.lowest, self.highest = math.inf, -math.inf
        self.lowest_pair = self.highest_pair = (0, 0)
        self.n_pairs = self.n_duplicates = self.n_outside = 0
        self.histogram = np.zeros(N_BINS, np.int64)

    @property
    def distortion(self) -> float:
        """The largest distance of a ratio from 1."""
        return max(1 - self.lowest, self.highest - 1, 0.0)

    @property
    def has_failed(self) -> bool:
        """Whether some pair is known to lie outside eps."""
        return self.eps is not None and self.distortion > self.eps

    def witness(self, first: Array, second: Array, ratios: Array) -> None:
        """Note the extremes of exact `ratios`, in which NaN marks duplicates, but count nothing."""
        if np.isnan(ratios).all():
            return
        low, high = np.nanargmin(ratios), np.nanargmax(ratios)
        if ratios[low] < self.lowest:
            self.lowest, self.lowest_pair = float(ratios[low]), (int(first[low]), int(second[low]))
        if ratios[high] > self.highest:
            self.highest, self.highest_pair = (
                float(ratios[high]),
                (int(first[high]), int(second[high])),
            )

    def add(self, first: Array, second: Array, ratios: Array) -> None:
        """Count pairs with exact `ratios`, in which NaN marks duplicates."""
        self.witness(first, second, ratios)
        defined = ratios[~np.isnan(ratios)]
        self.n_pairs += len(ratios) - len(defined)
        self.n_duplicates += len(ratios) - len(defined)
        bins = (np.minimum(defined, 2) * BINS_PER_UNIT).astype(np.intp)
        n_outside = 0 if self.eps is None else np.count_nonzero(np.abs(defined - 1) > self.eps)
        self.add_counts(np.bincount(bins, minlength=N_BINS), int(n_outside))

    def add_counts(self, histogram: Array, n_outside: int) -> None:
        """Count pairs that are known not to be extreme."""
        self.histogram += histogram
        self.n_pairs += int(histogram.sum())
        self.n_outside += n_outside

    def certificate(self, *, exhaustive: bool, risk: float = RISK) -> Certificate:
        """Sum up; a sample's bound on the share outside is wrong with probability `risk`."""
        has_ratio = self.lowest <= self.highest
        worst = self.lowest_pair if 1 - self.lowest > self.highest - 1 else self.highest_pair
        # The count and the extremes could disagree on a ratio within rounding of 1 ± eps.
        n_outside = max(self.n_outside, 1) if self.has_failed else 0
        if exhaustive or n_outside == self.n_pairs:
            share = n_outside / max(self.n_pairs, 1)
        else:
            # The Clopper-Pearson bound.
            share = float(special.betainccinv(n_outside + 1, self.n_pairs - n_outside, risk))
        return Certificate(
            distortion=self.distortion,
            min_ratio=self.lowest if has_ratio else 1.0,
            max_ratio=self.highest if has_ratio else 1.0,
            worst_pair=(min(worst), max(worst)) if has_ratio else None,
            eps=self.eps,
            holds=None if self.eps is None else not self.has_failed,
            exhaustive=exhaustive,
            n_samples=self.n_samples,
            n_pairs=self.n_pairs,
            n_duplicates=self.n_duplicates,
            n_outside=None if self.eps is None else n_outside,
            share_outside=share,
            confidence=1.0 if exhaustive else 1 - risk,
            histogram=tuple(self.histogram.tolist()),
        )
