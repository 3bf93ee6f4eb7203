"""The answer that every planning function gives."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Plan:
    """A size, the accuracy that it buys, and what that promise rests on.

    Attributes
    ----------
    n_components : int
        The number of output dimensions, sketch rows or measurements.
    eps : float or None
        The accuracy that goes with it; None where recovery is exact.
    delta : float or None
        The probability that the promise fails; None where none is stated.
    kind : str
        The kind of map or measurement that was planned for.
    rests_on : str
        ``"theorem"`` or ``"estimate"``.
    method : str
        The formula or simulation behind the number, in words.
    reduces : bool
        False if nothing smaller than the input keeps the promise.
    bounds : dict
        Other answers to the same question, by name, for comparison.
    """

    n_components: int
    eps: float | None
    delta: float | None
    kind: str
    rests_on: str
    method: str
    reduces: bool = True
    bounds: dict[str, float] = field(default_factory=dict)
