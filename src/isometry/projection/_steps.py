"""The record of what a fit tried."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """One step of a fit.

    Attributes
    ----------
    method : str
        One of the names that `CertifiedProjection.method_` can have.
    n_components : int or None
        The width that was tried; None if the method could not be used.
    passed : bool
    finding : str
        What the step showed, in words.
    """

    method: str
    n_components: int | None
    passed: bool
    finding: str
