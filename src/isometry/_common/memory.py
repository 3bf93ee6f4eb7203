"""Refuse a job that cannot fit in memory before it starts."""

import math
import os
from contextlib import suppress
from pathlib import Path

_SURELY_FITS = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Return the bytes that this process can hope to get; infinity if the system does not say."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError, ValueError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise MemoryError if `what` needs more than is available."""
    if n_bytes > _SURELY_FITS and n_bytes > (available := available_memory()):
        raise MemoryError(
            f"{what} needs {format_bytes(n_bytes)} of memory, "
            f"but only {format_bytes(available)} is available. {remedy}"
        )


def format_bytes(n_bytes: float) -> str:
    """Write a size for people.

    >>> format_bytes(2_500_000)
    '2.5 MB'
    """
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:.3g} PB"
