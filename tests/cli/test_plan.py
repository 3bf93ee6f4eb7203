import numpy as np
import pytest


def test_the_exact_dimension_stands_beside_the_classical_ones(cli):
    outcome = cli("plan", "--points", 2414, "--features", 32256, "--eps", 0.2)
    assert outcome.out.startswith("1,776 columns")
    assert "1,893" in outcome.out
    assert "1,797" in outcome.out


def test_the_reverse_question(cli):
    found = cli("plan", "--points", 2414, "--dim", 1893, "--json").json
    assert 0.1999 < found["eps"] <= 0.2


def test_sizes_come_from_a_file(cli):
    np.save("x.npy", np.ones((50, 100)))
    assert cli("plan", "x.npy", "--eps", 0.1).out.startswith("No reduction can be promised")
    found = cli("plan", "x.npy", "--eps", 0.1, "--json").json
    assert (found["n_samples"], found["n_components"], found["reduces"]) == (50, 100, False)


@pytest.mark.parametrize(
    "flags", ["--eps 0.1", "--points 9", "--points 9 --eps 2", "--points 1 --dim 3"]
)
def test_bad_questions_get_one_line(cli, flags):
    outcome = cli("plan", *flags.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
