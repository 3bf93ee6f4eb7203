"""The record of what a reduction did to the distances between rows."""

from dataclasses import dataclass, field

BINS_PER_UNIT = 500
N_BINS = 2 * BINS_PER_UNIT + 1


@dataclass(frozen=True)
class Certificate:
    """How squared distances changed, over the pairs of rows that were checked.

    A ratio is ``‖Y[i] - Y[j]‖² / ‖X[i] - X[j]‖²``. The extreme ones come from direct subtraction
    in float64. A certificate says nothing about other rows.

    Attributes
    ----------
    distortion : float
        The largest ``|ratio - 1|``; 0 if no two rows differ.
    min_ratio, max_ratio : float
        The lowest and highest ratio.
    worst_pair : (int, int) or None
        The rows whose ratio is farthest from 1.
    eps : float or None
        The distortion that was allowed.
    holds : bool or None
        Whether ``distortion <= eps``; None without an eps.
    exhaustive : bool
        Whether all pairs were checked. Otherwise rows were drawn at random and checked against all
        rows or, if `n_sampled_rows` is None, pairs were drawn, with replacement.
    n_samples : int
        The number of rows.
    n_pairs : int
        The number of pairs checked.
    n_duplicates : int
        How many of them were equal rows of X. These have no ratio, unless Y sets them apart by
        more than rounding: then it is infinite.
    n_outside : int or None
        How many of them lie outside eps.
    share_outside : float
        The share of all pairs that lie outside eps, or without an eps outside `distortion`. It is
        exact if `exhaustive`, and otherwise an upper bound.
    confidence : float
        The probability with which that bound is true; 1 if `exhaustive`.
    histogram : tuple of int
        Counts of ratios in 1,000 equal bins from 0 to 2, then the count of all higher ones.
        Rounding may put a ratio in a nearby bin.
    share_rows_outside : float or None
        The share of all rows that have such a pair: exact if `exhaustive`, and otherwise an upper
        bound, true with the same `confidence`. None if pairs were drawn, which cannot tell.
    n_near_duplicates : int
        How many of the pairs were rows of X that differ only by rounding, in every one of their
        values. These have no ratio, unless Y sets them clearly farther apart.
    n_sampled_rows : int or None
        The number of rows that were drawn, if rows were.
    """

    distortion: float
    min_ratio: float
    max_ratio: float
    worst_pair: tuple[int, int] | None
    eps: float | None
    holds: bool | None
    exhaustive: bool
    n_samples: int
    n_pairs: int
    n_duplicates: int
    n_outside: int | None
    share_outside: float
    confidence: float
    histogram: tuple[int, ...] = field(repr=False)
    share_rows_outside: float | None = None
    n_near_duplicates: int = 0
    n_sampled_rows: int | None = None
