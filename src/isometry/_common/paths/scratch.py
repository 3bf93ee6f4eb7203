"""Hidden folders for unfinished files, which do not outlive the process that made them."""

import os
import shutil
import signal
import socket
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fcntl import LOCK_EX, LOCK_NB, flock
from pathlib import Path

PREFIX = ".isometry-partial-"
_LOCK = ".lock"
# A lock may not be seen from another machine, so its folders must also have been idle this long.
_IDLE_SECONDS = 24 * 3600
_SIGNALS = (signal.SIGTERM, signal.SIGHUP)
# What to undo if the process is told to end, each with its process, since a fork copies this.
_pending: dict[Callable[[], object], int] = {}


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new hidden folder, after removing those that killed runs left beside it."""
    own = f"{PREFIX}{zlib.crc32(socket.gethostname().encode()):08x}-"
    for earlier in parent.glob(f"{PREFIX}*"):
        with suppress(OSError):
            _remove_if_abandoned(earlier, earlier.name.startswith(own))
    # The name comes first, so that there is no moment at which a signal would miss the folder.
    folder = parent / f"{own}{os.urandom(8).hex()}"
    with undoing(lambda: shutil.rmtree(folder, ignore_errors=True)):
        folder.mkdir(0o700)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as lock:
            with suppress(OSError):  # Some file systems have no locks.
                flock(lock, LOCK_EX)
                os.rename(lock.name, folder / _LOCK)
            yield folder


@contextmanager
def undoing(undo: Callable[[], object]) -> Iterator[None]:
    """Call `undo` at the end of the block, or before SIGTERM or SIGHUP ends the process."""
    _pending[undo] = os.getpid()
    _swap_handlers(signal.SIG_DFL, _end)
    try:
        yield
    finally:
        if _pending[undo] == os.getpid():
            undo()
        del _pending[undo]
        if not _pending:
            _swap_handlers(_end, signal.SIG_DFL)


def _swap_handlers(old: object, new: Callable[..., None] | signal.Handlers) -> None:
    """Leave alone a handler that the program has set, and a signal that it ignores."""
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if signal.getsignal(number) == old:
                signal.signal(number, new)


def _end(number: int, _frame: object) -> None:
    for undo, process in reversed(list(_pending.items())):
        if process == os.getpid():
            with suppress(Exception):
                undo()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # The first process of a container ignores that signal.


def _remove_if_abandoned(folder: Path, is_local: bool) -> None:
    if is_locked := (folder / _LOCK).exists():
        with (folder / _LOCK).open("r+b") as lock:
            flock(lock, LOCK_EX | LOCK_NB)  # This fails for as long as its owner lives.
    if not (is_locked and is_local):
        latest = max(entry.lstat().st_mtime for entry in [folder, *folder.rglob("*")])
        if time.time() - latest < _IDLE_SECONDS:
            return
    shutil.rmtree(folder)
