"""Open a file as bytes or as lines of text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from isometry._common.memory import require_memory
from isometry._common.wording import option
from isometry.io._guards import check_expansion, parsing

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


class _Expanding(io.RawIOBase):
    """Decompressed bytes, counted against the limit."""

    def __init__(self, source: Any, path: Path) -> None:
        self.source, self.path, self.size, self.count = source, path, path.stat().st_size, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with parsing(self.path, "a compressed file"):
            count = int(self.source.readinto(buffer))
        self.count += count
        check_expansion(self.path, self.size, self.count)
        return count


def is_compressed(path: Path) -> bool:
    """Tell from its first bytes whether a file is gzip, bzip2 or xz."""
    return _decompressor(path) is not None


@contextmanager
def open_bytes(path: Path) -> Iterator[Any]:
    """Open a file, decompressing it if need be."""
    if decompress := _decompressor(path):
        with decompress(path) as source, io.BufferedReader(_Expanding(source, path), 2**16) as file:
            yield file
    else:
        with path.open("rb") as plain:
            yield plain


def read_bytes(path: Path) -> bytes:
    """Return a whole file, decompressed."""
    require_memory(2 * path.stat().st_size, f"Reading {path}", "Save it as .npy, HDF5 or Zarr.")
    with open_bytes(path) as file:
        return b"".join(iter(lambda: file.read(2**24), b""))


def read_lines(path: Path, encoding: str | None, newline: str | None = None) -> Iterator[str]:
    """Yield the lines of a text file, each ended by at most a line feed, unless `newline` is ""."""
    with open_bytes(path) as file:
        declared = encoding or marked_encoding(file.peek(4)[:4])
        try:
            errors = "strict" if declared else "surrogateescape"
            text = io.TextIOWrapper(file, declared or "utf-8", errors, newline)
        except LookupError:
            raise ValueError(
                f"{option('encoding', encoding)} is unknown. Try utf-8 or cp1252."
            ) from None
        warned = False
        try:
            for number, line in enumerate(text, 1):
                if not line.isascii() and _UNDECODED.search(line):
                    line = _UNDECODED.sub(_as_western, line)
                    if not warned:
                        warnings.warn(_not_utf8(path, number), stacklevel=1)
                        warned = True
                yield line.removeprefix("\ufeff")
        except UnicodeError as error:
            raise ValueError(
                f"{path} is not {declared} text, or is cut short: {error}. "
                f"Name its encoding with {option('encoding')}."
            ) from None


def first_lines(path: Path, encoding: str | None, most: int, most_chars: int) -> list[str]:
    """Return the first lines that are not blank: `most`, or ten if those are long enough."""
    lines: list[str] = []
    n_chars = 0
    for line in read_lines(path, encoding):
        lines += [line] if line.strip() else []
        n_chars += len(line)
        if len(lines) >= most or (len(lines) >= 10 and n_chars > most_chars):
            break
    return lines


def marked_encoding(start: bytes) -> str | None:
    """Return the wide encoding that a file's first four bytes show, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if re.match(rb"([\t\n\r -~]\x00){2}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\x00[\t\n\r -~]){2}", start) else None


def _decompressor(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as file:
        start = file.read(10)
    return next(
        (opener for magic, opener in _DECOMPRESSORS.items() if re.match(magic, start)), None
    )


def _as_western(found: re.Match[str]) -> str:
    return bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace")


def _not_utf8(path: Path, line: int) -> str:
    return (
        f"{path} is not UTF-8 at line {line}, so its text was read as cp1252. The numbers are not "
        f"affected. If names look wrong, pass {option('encoding')} with a name "
        "such as cp1251, gbk or cp932."
    )
