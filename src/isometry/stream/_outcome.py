"""What a job on a file reports."""

from dataclasses import dataclass, field

from isometry._common.arrays import Array
from isometry.distortion import Certificate


@dataclass(frozen=True, eq=False)
class Outcome:
    """What was read, how it was handled, and what the check found.

    Attributes
    ----------
    certificate : Certificate or None
        Describes the output as it was written; None if nothing was checked.
    shape : (int, int)
        The rows and columns that were read.
    ids : ndarray or None
        The names of the rows, such as those of the certificate's `worst_pair`.
    notes : tuple of str
        What the reader decided, as in `isometry.Dataset`.
    memory : int or None
        The bytes within which the file was streamed; None if it was loaded.
    n_fitted_rows, n_sampled_rows : int or None
        The sizes of the samples that a streamed job drew for the fit and for the check.
    neighbor_recall : float or None
        After a fit to the data, the share of each row's 10 nearest neighbours that were kept.
        A streamed job measures it only for a given `n_components` or `recall`.
    n_zero_rows, n_clipped_rows : int or None
        How many rows were zero, for the cosine metric, and how many were clipped by a `dtype`.
    """

    certificate: Certificate | None
    shape: tuple[int, int]
    ids: Array | None = field(repr=False)
    notes: tuple[str, ...]
    memory: int | None = None
    n_fitted_rows: int | None = None
    n_sampled_rows: int | None = None
    neighbor_recall: float | None = None
    n_zero_rows: int | None = None
    n_clipped_rows: int | None = None
