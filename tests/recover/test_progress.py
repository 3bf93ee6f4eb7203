from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
from signals import blocks, gaussian, sparse_signal, two_tastes

from isometry import MatrixCompletion, linalg, recover
from isometry._common.progress import watching


def steps_of(work):
    """Return the steps that each stage counted, and those that it announced."""
    done, totals = Counter(), Counter()

    @contextmanager
    def watcher(title, total):
        totals[title] += total or 0
        yield lambda count: done.update({title: count})

    with watching(watcher):
        work()
    return done, totals


@pytest.mark.parametrize(("measure", "title"), [("random", "Solving"), ("pixels", "Inpainting")])
def test_a_picture_reports_all_its_steps(measure, title):
    done, totals = steps_of(
        lambda: recover.sense(blocks((20, 20)), 0.3, measure=measure, rng=0).recover()
    )
    assert list(totals) == ["Measuring", title]
    assert done[title] == totals[title] > 0


@pytest.mark.parametrize("solve", [recover.basis_pursuit, recover.omp, recover.message_passing])
def test_a_sparse_solver_reports_all_its_steps(solve, rng):
    A = gaussian(rng, (40, 80))
    done, totals = steps_of(lambda: solve(A, A @ sparse_signal(rng, 80, 4)))
    assert done["Solving"] == totals["Solving"] > 0


def test_completion_and_least_squares_announce_their_stages(rng):
    X = np.where(two_tastes(rng), 1, np.nan)
    stages = steps_of(lambda: MatrixCompletion(random_state=0).fit(X).recommend())[1]
    assert {"Choosing the penalty", "Fitting all entries", "Ranking"} <= set(stages)
    assert stages["Sweeps from rank 0"] > 0
    assert "Least squares" in steps_of(lambda: linalg.lstsq(np.eye(2), [1, 2]))[1]
