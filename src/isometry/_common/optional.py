"""Import optional packages where they are used."""

from importlib import import_module
from typing import Any


def require(module: str, *, extra: str, purpose: str, package: str | None = None) -> Any:
    """Import `module`, or say which package and which extra `purpose` needs."""
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs the package {package}. Run 'pip install {package}', "
            f"or install isometry with its '{extra}' extra."
        ) from error
