"""What every plot needs: somewhere to draw, and users' text kept as text."""

from typing import TYPE_CHECKING

from isometry._common.optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new figure."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", extra="plot", purpose="Plotting")
        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def literal(text: object) -> str:
    """Return `text` such that Matplotlib draws it as it is, not as a formula or not at all."""
    shown = "".join(char if char.isprintable() else " " for char in str(text)).replace("$", r"\$")
    # A legend leaves out labels that begin with an underscore.
    return f" {shown}" if shown.startswith("_") else shown
