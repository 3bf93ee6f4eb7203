"""What all commands share."""

import os
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
import typer

import isometry as iso
from isometry.cli._app import _COMMANDS, _build_app


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )


def test_the_demo_beats_the_classical_bound_and_checks_every_pair(cli):
    found = cli("demo", "--json").json
    assert (found["n_samples"], found["n_features"], found["n_pairs"]) == (
        1702,
        12288,
        1702 * 1701 // 2,
    )
    assert found["holds"]
    assert found["n_components"] < 1716 / 4


def test_help_and_version_import_no_numerical_package():
    run = python(
        "import sys; from isometry.cli import main; main(['--help']); main(['--version']);"
        "sys.exit(sorted({'numpy', 'scipy', 'sklearn', 'pandas'} & set(sys.modules)) or 0)"
    )
    assert run.returncode == 0, run.stderr
    assert all(name in run.stdout for name in (*_COMMANDS, iso.__version__))


def test_the_instruction_set_can_be_forced():
    code = "import isometry; isometry.show_config()"
    assert "instruction set: baseline" in python(code, ISOMETRY_ISA="baseline").stdout
    assert "ISOMETRY_ISA must be one of" in python(code, ISOMETRY_ISA="z80").stderr


def test_a_flag_has_one_type_in_every_command():
    types = defaultdict(set)
    for command in typer.main.get_command(_build_app([])).commands.values():
        for parameter in command.params:
            for flag in parameter.opts:
                types[flag].add(str(parameter.type))
    assert len(types) > 20
    assert {flag: found for flag, found in types.items() if flag[0] == "-" and len(found) > 1} == {}


@pytest.mark.parametrize("output", ["x.npy", "./x.npy", "link.npy", "missing/y.npy"])
def test_no_command_writes_over_its_input_or_into_the_void(cli, output):
    np.save("x.npy", np.eye(3))
    os.symlink("x.npy", "link.npy")
    outcome = cli("reduce", "x.npy", "-o", output)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert np.array_equal(np.load("x.npy"), np.eye(3))


def test_names_cannot_steer_the_terminal(cli):
    iso.io.write("x.csv", np.eye(2, 4), ids=["[bold]a", "\x1b[2Jb"])
    out = cli("reduce", "x.csv").out
    assert "[bold]a and \\x1b[2Jb" in out
