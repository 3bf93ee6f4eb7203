"""What a folder holds."""

import re
from collections.abc import Iterator
from pathlib import Path

from isometry._common.paths import is_remote
from isometry._common.paths.several import natural_order

_MATRIX = re.compile(r"(.*?)(?:matrix(.*?))?\.mtx(\.gz|\.bz2|\.xz)?", re.IGNORECASE)
_ENDINGS = [kind + packing for kind in (".tsv", ".txt", ".csv", ".bed") for packing in ("", ".gz")]


def visible_files(folder: Path) -> list[Path]:
    """List the files under a folder that are not hidden, with 2.png before 10.png."""
    return list(_walk(folder, set()))


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a Zarr store."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def table_parts(folder: Path, files: list[Path], suffixes: str, magic: bytes | None) -> list[Path]:
    """Pick the files of one table. As in Arrow, nothing whose name starts with _ is one."""

    def is_part(file: Path) -> bool:
        if any(name.startswith("_") for name in file.relative_to(folder).parts):
            return False
        if file.suffix.lower() in suffixes.split():
            return True
        with file.open("rb") as content:  # Hive gives its parts no extension.
            return bool(magic and re.match(magic, content.read(8)))

    return list(filter(is_part, files))


def beside_matrix(matrix: Path, *roles: str) -> Path | None:
    """Find the barcodes or features of a .mtx file, under the same prefix or under none."""
    if not (name := _MATRIX.fullmatch(matrix.name)):
        return None
    prefix, suffix = name[1], name[2] or ""
    stems = [f"{prefix}{joint}{role}{suffix}" for role in roles for joint in ("", "_", ".")]
    names = (stem + ending for stem in (*stems, *roles) for ending in _ENDINGS)
    return next((file for file in map(matrix.with_name, names) if file.is_file()), None)


def tenx_matrices(folder: Path, files: list[Path]) -> list[Path]:
    """Pick the .mtx files that have barcodes beside them: the folder's own, if it has any."""
    found = [file for file in files if beside_matrix(file, "barcodes")]
    return [file for file in found if file.parent == folder] or found


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Follow links to folders, but never in a circle."""
    place = folder if is_remote(folder) else folder.resolve()
    if place in seen:
        return
    for entry in sorted(folder.iterdir(), key=lambda entry: natural_order(entry.name)):
        if entry.name.startswith((".", "__MACOSX")):
            continue
        if entry.is_dir():
            yield from _walk(entry, seen | {place})
        elif entry.is_file():
            yield entry
