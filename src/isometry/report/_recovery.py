"""Plots of recovery: a picture beside its original, and where recovery succeeds."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from isometry.report._axes import axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_recovered_image(
    recovered: ArrayLike, original: ArrayLike | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Show a recovered picture, to the right of its original and on the same scale.

    Parameters
    ----------
    recovered : array of shape (height, width) or (height, width, 3)
        It may be flat if `original` is given. Complex values are shown by their size.
    original : array, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    given = [recovered] if original is None else [original, recovered]
    pictures = [np.abs(one) if np.iscomplexobj(one) else np.asarray(one, float) for one in given]
    first, last = pictures[0], pictures[-1]
    if first.ndim < 2 or first.shape[2:] not in ((), (3,)):
        raise ValueError(
            f"A picture has shape (height, width) or (height, width, 3), got {first.shape}."
        )
    if last.shape not in (first.shape, (first.size,)):
        raise ValueError(f"recovered has shape {last.shape}, but original has {first.shape}.")
    ax = axes(ax)
    height, width = first.shape[:2]
    low, span = np.nanmin(first), (np.nanmax(first) - np.nanmin(first)) or 1.0
    lefts = 1.03 * width * np.arange(len(pictures))
    for left, picture in zip(lefts, pictures, strict=True):
        shown = np.clip((picture.reshape(first.shape) - low) / span, 0, 1)
        ax.imshow(shown, cmap="gray", vmin=0, vmax=1, extent=(left, left + width, height, 0))
    ax.set(xlim=(0, lefts[-1] + width), yticks=[], frame_on=False)
    ax.set_xticks(lefts + width / 2, ["original", "recovered"][-len(pictures) :])
    ax.tick_params(length=0)
    return ax


def plot_phase_diagram(
    success: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    boundary: ArrayLike | None = None,
    xlabel: str = "non-zeros",
    ylabel: str = "measurements",
    ax: "Axes | None" = None,
) -> "Axes":
    """Show the share of trials that succeeded, over a grid of problem sizes.

    Parameters
    ----------
    success : array of shape (len(y), len(x))
        Shares from 0 to 1.
    x, y : array
        The sizes along each axis.
    boundary : array of shape (len(x),), optional
        Where theory puts the transition, drawn as a line.
    xlabel, ylabel : str
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    shares, x, y = np.asarray(success, float), np.asarray(x), np.asarray(y)
    if shares.shape != (y.size, x.size):
        raise ValueError(
            f"success needs a row for each y and a column for each x, {(y.size, x.size)}; "
            f"got shape {shares.shape}."
        )
    ax = axes(ax)
    mesh = ax.pcolormesh(x, y, shares, shading="nearest", cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(mesh, ax=ax, label="share recovered")
    if boundary is not None:
        ax.plot(x, boundary, color="tab:orange", label="theory", scaley=False)
        ax.legend(loc="lower right")
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    return ax
