"""Check what any reducer did to the distances between rows."""

from numpy.typing import ArrayLike

from isometry._common.arrays import as_matrix
from isometry._common.parameters import check_fraction
from isometry._common.seeds import RandomSource, as_generator
from isometry._distances import ArraySource
from isometry.distortion._certificate import Certificate
from isometry.distortion._check import Check
from isometry.distortion._scope import MaxPairs, choose_scope
from isometry.distortion._sides import Sides


def certify(
    X: ArrayLike,
    Y: ArrayLike,
    *,
    eps: float | None = None,
    max_pairs: MaxPairs = "auto",
    rng: RandomSource = None,
) -> Certificate:
    """Measure how the squared distances between the rows of `X` changed in `Y`.

    Pairs are checked in tiles, by products of rounded rows with a proven error bound. Any pair
    whose rounding could decide the verdict or the extremes is measured by direct subtraction.

    Parameters
    ----------
    X, Y : array or sparse matrix
        The same rows, before and after any reduction.
    eps : float, optional
        The distortion to allow.
    max_pairs : int, "auto", "all" or None
        ``"auto"`` checks all pairs if that takes about half a minute on two cores or less, as for
        90,000 rows of 800 columns. Beyond that it draws 300 to 1,000 rows, and checks each against
        all rows. ``"all"`` and None check all pairs, however many. With an integer, that many
        pairs are drawn at random if there are more; they will miss most of the close ones.
    rng : int, Generator, RandomState or None
        Draws the sample.

    Returns
    -------
    Certificate

    Examples
    --------
    >>> X = [[0, 0], [3, 4], [6, 0]]
    >>> certificate = certify(X, [[0], [5], [6]], eps=0.5)
    >>> certificate.holds, certificate.worst_pair, certificate.min_ratio
    (False, (1, 2), 0.04)
    """
    eps = None if eps is None else check_fraction("eps", eps)
    generator = as_generator(rng)
    sides = before_and_after(X, Y)
    return Check(sides, eps).run(choose_scope(sides.before, max_pairs), generator)[1]


def before_and_after(X: ArrayLike, Y: ArrayLike) -> Sides:
    """Set two matrices of the same rows side by side, leaving their types as they are."""
    before = as_matrix(X, "X", to_float=False, finite=False)
    after = as_matrix(Y, "Y", to_float=False, finite=False)
    if before.shape[0] != after.shape[0]:
        raise ValueError(
            f"X has {before.shape[0]:,} rows but Y has {after.shape[0]:,}. "
            "They must be the same rows, before and after."
        )
    for name, rows in (("X", before), ("Y", after)):
        if 0 in rows.shape:
            raise ValueError(f"{name} is empty: its shape is {rows.shape}.")
    return Sides(ArraySource(before, "X"), ArraySource(after, "Y"))
