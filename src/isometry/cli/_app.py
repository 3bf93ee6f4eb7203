"""Gather the commands, and turn every failure into one line and an exit status."""

import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from isometry import __version__
from isometry._common.wording import naming_flags
from isometry.cli._command import add_command
from isometry.cli._summary import printable

# _commands/NAME.py defines the function NAME, and imports the library only inside it.
_COMMANDS = [
    "demo",
    "plan",
    "reduce",
    "apply",
    "export",
    "pack",
    "unpack",
    "certify",
    "cluster",
    "angles",
    "neighbors",
    "embed",
    "lstsq",
    "sense",
    "recover",
    "complete",
]
_BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a character must not turn finished work into a failure.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), naming_flags():
        if not sys.warnoptions:
            warnings.simplefilter("default", UserWarning)  # They are part of what a command says.
        warnings.showwarning = lambda message, *_, **__: _complain("warning", str(message))
        try:
            _build_app(arguments)(arguments, prog_name="isometry")
        except SystemExit as stop:
            return int(stop.code or 0)
        except (ValueError, OSError, MemoryError, ImportError) as error:
            _complain("error", _cause(error))
            return _BAD_INPUT
    return 0


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for name in [name for name in _COMMANDS if [name] == arguments[:1]] or _COMMANDS:
        function = getattr(import_module(f"isometry.cli._commands.{name}"), name)
        add_command(app, function, ["isometry", *arguments])
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"isometry {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Shrink wide data fast, to the fewest dimensions, and prove what was kept.

    Exit status: 0 done, 1 done but the promise asked for does not hold, 2 bad input or usage.
    """


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) or type(error).__name__


def _complain(level: str, message: str) -> None:
    print(f"{level}: {printable(' '.join(message.splitlines()))}", file=sys.stderr)
