"""How often the default map breaks its promise on hard inputs. It counts, and times nothing."""

import sys
from pathlib import Path

import harness

import isometry as iso

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from hard_inputs import HARD_INPUTS, count_failures

N_ROWS = 256


def row(d, eps, n_draws, *, is_sparse=False, kind="auto"):
    def projection(seed):
        return iso.RandomProjection(eps=eps, kind=kind, random_state=seed)

    def project(X, seed):
        return projection(seed).fit_transform(X)

    inputs = [make(N_ROWS, d) for make in HARD_INPUTS.values()]
    inputs = inputs if is_sparse else [X.toarray() for X in inputs]
    model = projection(0).fit(inputs[0])
    failures = [count_failures(X, project, eps, n_draws) for X in inputs]
    form = "sparse" if is_sparse else "dense"
    harness.print_row(form, d, eps, model.n_components_, model.kind_, *failures)


def header(n_draws):
    print(f"\nFailures in {n_draws} draws on up to {N_ROWS} rows; {n_draws // 100} are allowed.")
    harness.print_header("Rows", "d", "eps", "k", "Kind", *HARD_INPUTS)


def default():
    header(500)
    for d, eps in [(14336, 0.5), (8192, 0.3), (1500, 0.3), (1024, 0.2), (300, 0.15), (200, 0.3)]:
        row(d, eps, 500)
    for d, eps in [(14336, 0.5), (8192, 0.3), (1700, 0.2)]:
        row(d, eps, 500, is_sparse=True)


def small_eps():
    header(100)
    for kind in ("hashed_hadamard", "auto"):
        row(131072, 0.05, 100, kind=kind)


if __name__ == "__main__":
    harness.run([default, small_eps])
