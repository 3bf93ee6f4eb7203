"""The ``isometry`` command. Its modules are private: programs should call the library."""

from isometry.cli._app import main

__all__ = ["main"]
