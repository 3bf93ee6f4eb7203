"""Lay out a command's ``--help``: its own flags, the shared ones, and examples."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

from typer.core import TyperCommand

from isometry._common.paths.urls import without_credentials

_PROMPT = "$ "
_ARGUMENTS, _OWN = "Arguments", "Options"


def help_settings(function: Callable[..., Any], headings: Mapping[str, str]) -> dict[str, Any]:
    """Return the arguments of ``Typer.command`` that give `function` its help.

    Lines of its docstring that start with ``$`` are the examples. `headings` has the section of
    each parameter that is not the command's own.
    """
    lines = inspect.cleandoc(function.__doc__ or "").splitlines()
    examples = [line.removeprefix(_PROMPT) for line in lines if line.startswith(_PROMPT)]
    text = "\n".join(line for line in lines if not line.startswith(_PROMPT)).strip()

    class Sectioned(TyperCommand):
        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            words = sorted(args, key=len, reverse=True)
            try:
                return super().parse_args(ctx, args)
            except Exception as error:
                # A usage error quotes what was typed.
                for word in words if hasattr(error, "message") else ():
                    shown = vars(error)["message"].replace(word, without_credentials(word))
                    vars(error)["message"] = shown
                raise

        def format_options(self, ctx: Any, formatter: Any) -> None:
            if examples:
                with formatter.section("Example" if len(examples) == 1 else "Examples"):
                    for example in examples:  # Not wrapped, so that it can be copied.
                        formatter.write(f"  {example}\n")
            sections: dict[str, list[Any]] = {
                heading: [] for heading in (_ARGUMENTS, _OWN, *headings.values())
            }
            for parameter in self.get_params(ctx):
                if record := parameter.get_help_record(ctx):
                    usual = _ARGUMENTS if parameter.param_type_name == "argument" else _OWN
                    if usual == _ARGUMENTS:  # They are all paths, parsed as text.
                        record = re.sub(r"<.*>", "<path>", record[0]), record[1]
                    sections[headings.get(parameter.name or "", usual)].append(record)
            for heading, records in sections.items():
                if records:
                    with formatter.section(heading):
                        formatter.write_dl(records)

    # Without a short help, the list of commands cuts long sentences off.
    return {"cls": Sectioned, "help": text, "short_help": " ".join(text.split("\n\n")[0].split())}
