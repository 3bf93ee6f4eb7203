import io
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(monkeypatch):
    """Run an experiment in its quick mode, draw its figure, and return its findings."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.delenv("ISOMETRY_DATA", raising=False)

    def run(name):
        from matplotlib import pyplot

        figure, findings = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](quick=True)
        figure.savefig(io.BytesIO(), format="png", dpi=20)
        pyplot.close(figure)
        return findings

    return run
