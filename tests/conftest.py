import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from isometry._common.kernels import native
from isometry.cli import main

os.environ["MPLBACKEND"] = "agg"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of published data sets."""
    folder = os.environ.get("ISOMETRY_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the published data sets: set ISOMETRY_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def sampled(monkeypatch):
    """Leave no budget for all pairs, so that more than 600 rows get a sampled check."""
    monkeypatch.setattr("isometry.distortion._scope._ALWAYS_EXHAUSTIVE", 0)
    monkeypatch.setattr("isometry.distortion._scope._BUDGET", 0)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, inside an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def each_instruction_set():
    """A generator function that switches to every set that this processor has."""
    before = native.instruction_set()

    def switch():
        for name in native.instruction_sets():
            native.use_instruction_set(name)
            yield name

    yield switch
    native.use_instruction_set(before)
