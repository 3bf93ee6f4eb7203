"""Report how the compiled core runs on this machine."""

from isometry import __version__
from isometry._common.kernels import native, thread_count


def show_config() -> None:
    """Print the instruction set and the number of threads in use.

    ``ISOMETRY_ISA`` forces an instruction set, and ``OMP_NUM_THREADS`` caps the threads.
    """
    available = ", ".join(native.instruction_sets())
    print(f"isometry {__version__}")
    print(f"instruction set: {native.instruction_set()} (available: {available})")
    print(f"threads: {thread_count()}")
