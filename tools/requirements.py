"""Print requirements from pyproject.toml: the `extras`, or everything pinned to its `minimum`."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [
    r for name, group in project["optional-dependencies"].items() if name != "all" for r in group
]
minimum = [requirement.replace(">=", "==") for requirement in project["dependencies"] + extras]
print("\n".join({"extras": extras, "minimum": minimum}[sys.argv[1]]))
