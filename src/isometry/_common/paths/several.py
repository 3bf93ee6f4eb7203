"""Files that are read one after the other, as one table."""

import os
import re
from collections.abc import Sequence
from pathlib import Path


class Several:
    """The files of a pattern or a list. It prints as the user named them."""

    def __init__(self, files: Sequence[Path], title: str) -> None:
        self.files, self.name = tuple(files), title
        seen: set[object] = set()
        for file in files:
            place = os.path.realpath(file) if isinstance(file, Path) else file
            if place in seen:
                raise ValueError(f"{file} is named twice, so its rows would repeat. Name it once.")
            seen.add(place)

    def __str__(self) -> str:
        return self.name

    def __fspath__(self) -> str:
        raise ValueError(f"{self} names {len(self.files):,} files, but one is needed here.")

    def absolute(self) -> "Several":
        """Return the same files, named so that any process finds them."""
        return Several([file.absolute() for file in self.files], self.name)

    def exists(self) -> bool:
        """Tell whether the files can be seen from here. The first stands for all."""
        return self.files[0].exists()


def natural_order(name: str) -> tuple[list[int | str], str]:
    """Order names so that 2.png comes before 10.png."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name
