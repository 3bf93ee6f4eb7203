"""The compiled core: its instruction set, its threads, and the arrays that it reads directly."""

import os

import numpy as np

from isometry import _native as native
from isometry._common.arrays import Array, float_dtype
from isometry._common.parameters import check_choice

__all__ = ["CALL_SIZE", "as_readable", "is_readable", "native", "thread_count", "threads_for"]

# Values handled in one call: few enough that Ctrl-C is seen within a moment.
CALL_SIZE = 2**28
# Starting a thread costs about as much as mapping this many values.
_VALUES_PER_THREAD = 2**18
_READABLE = (np.dtype(np.uint8), np.dtype(np.float32), np.dtype(np.float64))

if _forced := os.environ.get("ISOMETRY_ISA"):
    native.use_instruction_set(check_choice("ISOMETRY_ISA", _forced, native.instruction_sets()))


def thread_count() -> int:
    """Return the cores that this process may use, capped by ``OMP_NUM_THREADS``."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores or 1, int(asked)) if asked.isdecimal() and int(asked) else cores or 1


def threads_for(n_values: int) -> int:
    """Return the number of threads worth starting for that much work."""
    worthwhile = n_values // _VALUES_PER_THREAD
    return min(worthwhile, thread_count()) if worthwhile > 1 else 1


def is_readable(X: Array) -> bool:
    """Tell whether the kernels can read `X` where it lies."""
    return X.dtype in _READABLE and X.flags.aligned


def as_readable(X: Array) -> Array:
    """Return `X`, or a float copy if the kernels cannot read it."""
    return X if is_readable(X) else X.astype(float_dtype(X.dtype))
