"""Give every command the same frame: shared flags, guards on its paths, and its summary."""

import copy
import dataclasses
import inspect
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from typer.models import ArgumentInfo

from isometry._common.atomic import check_outputs
from isometry._common.paths import as_input, as_path
from isometry._common.paths.urls import without_credentials
from isometry.cli._help import help_settings
from isometry.cli._options import READS, SEVERAL, WRITES, Json, Report
from isometry.cli._progress import drawing_progress
from isometry.cli._reading import Reading
from isometry.cli._scale import Scale
from isometry.cli._summary import Summary

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_HEADINGS = {Reading: "Reading the input", Scale: "Data larger than memory"}


def add_command(app: typer.Typer, function: Callable[..., Summary], words: list[str]) -> None:
    """Make a command of a function that returns a `Summary`; `words` are what the user typed.

    A parameter whose type is a dataclass becomes one flag for each field.
    """
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(function).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
        else:
            parameters.append(parameter)
    headings: dict[str, str] = {}
    for group in groups.values():
        flags = inspect.signature(group).parameters
        parameters += flags.values()
        if group in _HEADINGS:
            headings |= dict.fromkeys(flags, _HEADINGS[group])
    headings |= dict.fromkeys(["as_json", "report", "help"], "For every command")
    parameters.append(inspect.Parameter("as_json", _KEYWORD, default=False, annotation=Json))
    parameters.append(inspect.Parameter("report", _KEYWORD, default=None, annotation=Report))

    def run(**given: Any) -> None:
        for parameter in filter(_is_path, parameters):
            if (named := given[parameter.name]) is not None:
                is_read = READS in parameter.annotation.__metadata__
                given[parameter.name] = as_input(named) if is_read else as_path(named)
        check_outputs(_paths(parameters, given, WRITES), _paths(parameters, given, READS))
        as_json, report = given.pop("as_json"), given.pop("report")
        if report is not None:
            # Imported before the work, so that a missing extra costs the user no time.
            from isometry.report._internal import write_page
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        with drawing_progress():
            summary = function(**given)
        print(summary.as_json() if as_json else summary.as_text())
        if report is not None:
            write_page(
                report,
                verdict=summary.verdict,
                holds=summary.holds,
                lines=summary.lines,
                plots=summary.plots,
                command=shlex.join(map(without_credentials, words)),
            )
        if not summary.holds:
            raise typer.Exit(1)

    typed = [_as_typed(parameter, parameters) for parameter in parameters]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in typed}
    signature = inspect.Signature([parameter.replace(kind=_KEYWORD) for parameter in typed])
    run.__signature__ = signature  # type: ignore[attr-defined]
    app.command(function.__name__, **help_settings(function, headings))(run)


def _paths(parameters: list[inspect.Parameter], given: dict[str, Any], mark: str) -> list[Path]:
    marked = [p.name for p in parameters if mark in getattr(p.annotation, "__metadata__", ())]
    return [given[name] for name in marked if given[name] is not None]


def _is_path(parameter: inspect.Parameter) -> bool:
    kind, *marks = get_args(parameter.annotation) or [None]
    return kind in (Path, Path | None) and (READS in marks or WRITES in marks)


def _as_typed(parameter: inspect.Parameter, others: list[inspect.Parameter]) -> inspect.Parameter:
    """Have a path parsed as text, since `Path` would spoil a URL."""
    if not _is_path(parameter):
        return parameter
    kind, *marks, flag = get_args(parameter.annotation)
    flag = copy.copy(flag)
    flag.metavar = flag.metavar or "<path>"
    text: Any = str if kind is Path else str | None
    # With an optional argument after them, nothing would say where the paths end.
    if SEVERAL in marks and not any(map(_is_optional_argument, others)):
        text = list[str]
    return parameter.replace(annotation=Annotated[text, flag])


def _is_optional_argument(parameter: inspect.Parameter) -> bool:
    is_argument = any(isinstance(mark, ArgumentInfo) for mark in get_args(parameter.annotation))
    return is_argument and parameter.default is not parameter.empty
