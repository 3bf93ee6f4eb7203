"""The flags that say how to read a data file."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from isometry.io import Dataset


@dataclass(frozen=True)
class Reading:
    """One flag for each option of `isometry.read`."""

    glob: Annotated[str | None, typer.Option(help="Take only the images that match.")] = None

    def read(self, path: Path) -> "Dataset":
        """Read `path` as the flags say."""
        from isometry.io import read

        return read(path, glob=self.glob)


def describe(data: "Dataset") -> tuple[list[tuple[str, str]], dict[str, Any]]:
    """Say what was read, as summary lines and as JSON figures."""
    n_samples, n_features = data.X.shape
    lines = [("Read", f"{n_samples:,} rows × {n_features:,} columns")]
    return lines, {"n_samples": n_samples, "n_features": n_features}
