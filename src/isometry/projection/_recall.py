"""The record of how many nearest neighbours a fit kept."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recall:
    """The share of the 10 nearest rows that stay the nearest after a projection.

    Attributes
    ----------
    share : float
    n_queries : int
        How many queries it is the mean of.
    rests_on : str
        What those were: ``"queries"`` that were given to `fit`, or ``"held-out rows"``, neither of
        which had a part in the map that was measured (held-out rows join the final one); or
        ``"fitted rows"``, if there were too few to hold any out.
    """

    share: float
    n_queries: int
    rests_on: str
