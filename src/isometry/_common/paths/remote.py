"""A file behind an fsspec URL, with as much of `pathlib.Path` as the readers use."""

import errno
import io
import os
import posixpath
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import Any, Self

from isometry._common.optional import require
from isometry._common.paths.scratch import scratch_folder
from isometry._common.paths.urls import split_query, without_credentials

_BUFFER_BYTES = 2**18
_COPY_BYTES = 2**24


class TransferError(OSError):
    """A store could not be reached, or refused. It does not mean that the file is damaged."""


class Remote:
    """A file or folder in a store. It is read in ranges; `os.fspath` downloads it, once.

    It prints without credentials, and can be sent to another process, which connects anew.
    """

    def __init__(self, url: str, key: str, shown: str, details: Any = None) -> None:
        # `url` says how to connect, and `key` is the store's own name for the file.
        self._url, self.key, self._shown, self._details = url, key, shown, details
        self._copy: Path | None = None

    @classmethod
    def at(cls, url: str) -> Self:
        """Name the file at `url`."""
        shown = without_credentials(url)
        with _plain_errors(shown):
            key = _connect(url)[1]
        return cls(url, split_query(key)[0].rstrip("/"), shown.rstrip("/"))

    def __str__(self) -> str:
        return self._shown

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Remote) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __getstate__(self) -> dict[str, Any]:
        size = self._details and {name: self._details[name] for name in ("size", "type")}
        return {**vars(self), "_copy": None, "_details": size}

    def __truediv__(self, name: object) -> "Remote":
        return self._at(posixpath.join(self.key, str(name)).rstrip("/"))

    def __fspath__(self) -> str:
        if self._copy is None:
            with ExitStack() as kept:
                folder = kept.enter_context(scratch_folder(Path(tempfile.gettempdir())))
                self._download(copy := folder / f"copy-{self.name}")
                self._copy = copy
                weakref.finalize(self, kept.pop_all().close)
        return str(self._copy)

    @property
    def store(self) -> Any:
        """The fsspec file system, which fsspec keeps for each process."""
        return _connect(self._url)[0]

    @property
    def name(self) -> str:
        """The last part of the path."""
        return posixpath.basename(self.key)

    @property
    def suffix(self) -> str:
        """The extension."""
        return PurePosixPath(self.name).suffix

    @property
    def suffixes(self) -> list[str]:
        """Every extension."""
        return PurePosixPath(self.name).suffixes

    @property
    def parent(self) -> "Remote":
        """The folder that holds this."""
        return self._at(posixpath.dirname(self.key))

    def with_name(self, name: str) -> "Remote":
        """Name another file in the same folder."""
        return self.parent / name

    def absolute(self) -> Self:
        """Return this, since a URL means the same everywhere."""
        return self

    def relative_to(self, folder: "Remote") -> PurePosixPath:
        """Return the part of the path below `folder`."""
        return PurePosixPath(self.key).relative_to(folder.key)

    def stat(self) -> Any:
        """Return the size, as `st_size`."""
        size = self._described()["size"]
        return SimpleNamespace(st_size=os.path.getsize(self) if size is None else size)

    def exists(self) -> bool:
        """Tell whether there is such a file or folder."""
        try:
            return bool(self._described())
        except FileNotFoundError:
            return False

    def is_dir(self) -> bool:
        """Tell whether this is a folder, or a prefix of other names."""
        return self.exists() and self._described()["type"] == "directory"

    def is_file(self) -> bool:
        """Tell whether this is a file."""
        return self.exists() and not self.is_dir()

    def iterdir(self) -> list["Remote"]:
        """List what a folder holds."""
        with self.plain_errors():
            return self._listed({item["name"]: item for item in self.store.ls(self.key, True)})

    def glob(self, pattern: str) -> list["Remote"]:
        """List what matches `pattern`, below this folder."""
        with self.plain_errors():
            return self._listed(self.store.glob((self / pattern).key, detail=True))

    def rglob(self, pattern: str) -> list["Remote"]:
        """List the files at any depth whose names match `pattern`."""
        with self.plain_errors():
            found = self._listed(self.store.find(self.key, detail=True))
        return [file for file in found if PurePosixPath(file.key).match(pattern)]

    def open(self, mode: str = "rb", buffering: int = -1) -> Any:
        """Open the file for reading."""
        size = self.stat().st_size
        if self._copy is not None:
            return self._copy.open(mode, buffering)
        ranges = _Ranges(self, size)
        return ranges if buffering == 0 else io.BufferedReader(ranges, _BUFFER_BYTES)

    def read_bytes(self, start: int | None = None, stop: int | None = None) -> bytes:
        """Return the whole file, or a range of it."""
        with self.plain_errors():
            return bytes(self.store.cat_file(self._address(), start=start, end=stop))

    def plain_errors(self) -> Any:
        """Return a context in which any failure of the store is told in our own words."""
        return _plain_errors(self._shown)

    def forget(self) -> None:
        """Drop what is known of the file, which has changed."""
        self._details = self._copy = None

    def _identity(self) -> tuple[str, str]:
        return self._shown, split_query(self._url)[1]

    def _address(self) -> str:
        return self.key + split_query(self._url)[1]

    def _at(self, key: str, details: Any = None) -> "Remote":
        """Name another file of the same store. In a chain such as zip://a::s3://b, a changes."""
        shared = len(os.path.commonprefix([self.key, key]))  # noqa: RUF071 (these are texts)
        before, found, after = self._shown.partition("://")
        inner, chain, outer = after.partition("::")
        old, new = self.key[shared:], key[shared:]
        inner = inner.removesuffix(old) if inner.endswith(old) else ""
        return Remote(self._url, key, before + found + inner + new + chain + outer, details)

    def _listed(self, found: dict[str, Any]) -> list["Remote"]:
        # Some tools mark a folder with an empty file whose name ends in a slash.
        return [self._at(key, item) for key, item in found.items() if not key.endswith("/")]

    def _described(self) -> Any:
        if self._details is None:
            with self.plain_errors():
                self._details = self.store.info(self._address())
        return self._details

    def _download(self, copy: Path) -> None:
        size = self._described()["size"]
        with self.plain_errors():
            # A block size of 0 makes a web server's answer one stream, which needs no ranges.
            whole = {"block_size": 0} if "http" in self.store.protocol else {}
            with self.store.open(self._address(), "rb", **whole) as source, copy.open("wb") as file:
                shutil.copyfileobj(source, file, _COPY_BYTES)
        if size is not None and copy.stat().st_size != size:
            raise _cut_short(self)


class _Ranges(io.RawIOBase):
    """Each read is one request."""

    def __init__(self, file: Remote, size: int) -> None:
        self._file, self._size, self._at = file, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readall(self) -> bytes:
        return self.read(max(0, self._size - self._at)) or b""

    def readinto(self, buffer: Any) -> int:
        count = max(0, min(len(buffer), self._size - self._at))
        if count and self._file._copy is None:
            piece = self._file.read_bytes(self._at, self._at + count)
            if len(piece) == count:
                memoryview(buffer)[:count] = piece
            elif len(piece) == self._size:  # This server ignores ranges.
                os.fspath(self._file)
            else:
                raise _cut_short(self._file)
        if self._file._copy is not None:
            with self._file._copy.open("rb") as copy:
                copy.seek(self._at)
                count = copy.readinto(buffer)
        self._at += count
        return count


def _connect(url: str) -> tuple[Any, str]:
    fsspec = require("fsspec", extra="remote", purpose="A URL")
    first = url.partition("::")[0].partition("://")[0]
    if first not in {*fsspec.available_protocols(), *fsspec.registry}:
        raise TransferError(
            f"{without_credentials(url)}: fsspec knows no protocol {first!r}. "
            "Correct it, or install the package that adds it."
        )
    # A listing that was kept would hide files that have been written since.
    fresh = {} if first in ("sftp", "ssh") else {"use_listings_cache": False}
    store, key = fsspec.core.url_to_fs(split_query(url)[0], **fresh)
    return store, key


@contextmanager
def _plain_errors(shown: str) -> Iterator[None]:
    """Name the kind of failure, and quote nothing: a library's own words can hold credentials."""
    try:
        yield
    except (TransferError, ImportError, MemoryError):
        raise
    except Exception as error:
        fault = _fault(error, shown)
    else:
        return
    raise fault from None


def _fault(error: Exception, shown: str) -> OSError:
    # Over HTTP, fsspec calls every failure a missing file, and gives the real one as its cause.
    cause: Any = error.__cause__ or error
    status, number = getattr(cause, "status", None), getattr(cause, "errno", None)
    name = type(cause).__name__
    if isinstance(error, PermissionError) or status in (401, 403) or "Credentials" in name:
        return TransferError(
            f"{shown}: access was refused, or no credentials were found. Give them where fsspec "
            "looks, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY for S3."
        )
    is_broken = status not in (None, 404) or number not in (None, errno.ENOENT) or "Timeout" in name
    if isinstance(error, FileNotFoundError) and not is_broken:
        return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), shown)
    what = os.strerror(number) if number and number in errno.errorcode else name
    return TransferError(
        f"{shown}: the transfer failed ({what if status is None else f'status {status}'}). "
        "Check the address and the connection, and try again."
    )


def _cut_short(file: Remote) -> TransferError:
    return TransferError(f"{file}: the transfer was cut short, or the file changed. Try again.")
