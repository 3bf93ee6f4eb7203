"""Report how the compiled core runs on this machine."""


def show_config() -> None:
    """Print the instruction set and the number of threads in use."""
