"""What a user may name as a file: a local path, a URL, a pattern, or several of these."""

import errno
import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias, cast

from isometry._common.paths.remote import Remote
from isometry._common.paths.several import Several, natural_order
from isometry._common.paths.urls import is_url, split_query

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Sequence[PathLike]


def as_path(given: PathLike) -> Path:
    """Return a path, or for a URL something that acts as one and never prints its credentials."""
    if isinstance(given, Remote | Several):
        return cast(Path, given)
    if isinstance(given, str) and is_url(given):
        if given.startswith("file://"):
            return Path(given.removeprefix("file://"))
        return cast(Path, Remote.at(given))
    return Path(given)


def as_input(given: Paths) -> Path:
    """Do as `as_path` does, but also take a pattern or a list, which give `Several` files."""
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not names:
        raise ValueError("The list of files is empty. Name at least one.")
    files = [file for name in names for file in _matches(as_path(name))]
    if len(files) == 1:
        return files[0]
    first = as_path(names[0])
    title = str(first) if len(names) == 1 else f"{first} (with {len(names) - 1:,} more)"
    return cast(Path, Several(files, title))


def files_of(path: Any) -> list[Path]:
    """Return the files that an input stands for."""
    return list(path.files) if isinstance(path, Several) else [path]


def is_remote(path: Any) -> bool:
    """Tell whether a path is a URL."""
    return isinstance(path, Remote)


def _matches(path: Any) -> list[Path]:
    """Expand a pattern in natural order. A file that has this very name wins."""
    if isinstance(path, Several) or not glob.has_magic(split_query(str(path))[0]) or path.exists():
        return [path]
    base, parts = path, list[str]()
    while glob.has_magic(str(base)) and base.parent != base and not (parts and base.exists()):
        base, parts = base.parent, [base.name, *parts]
    if is_remote(base):
        found = base.glob("/".join(parts))
    else:
        found = [base / name for name in glob.glob("/".join(parts), root_dir=base, recursive=True)]
    # As in Arrow, _SUCCESS, _temporary and hidden files are no part of a table.
    hidden = tuple(mark for mark in "._" if not any(part.startswith(mark) for part in parts))
    found = [f for f in found if not any(n.startswith(hidden) for n in f.relative_to(base).parts)]
    if "**" in parts[-1:]:
        found = [file for file in found if not file.is_dir()]
    if not found:
        raise FileNotFoundError(errno.ENOENT, "No such file, and none that matches", str(path))
    return sorted(found, key=lambda file: natural_order(str(file)))
