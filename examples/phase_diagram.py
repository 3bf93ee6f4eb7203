"""Where basis pursuit succeeds on Gaussian measurements, against the statistical dimension."""

import numpy as np
from gallery import run
from matplotlib import pyplot

import isometry as iso


def succeeds(rng, m, d, s):
    A, x = rng.standard_normal((m, d)), np.zeros(d)
    x[:s] = rng.standard_normal(s)
    found = iso.recover.basis_pursuit(A, A @ x, tol=1e-6).x
    return np.linalg.norm(found - x) < 1e-3 * np.linalg.norm(x)


def main(quick=False):
    d, step, n_trials = (32, 4, 1) if quick else (100, 5, 5)
    rng = np.random.default_rng(0)
    counts, sizes = np.arange(step, 0.7 * d, step, int), np.arange(step, d + 1, step)
    success = np.array(
        [
            [np.mean([succeeds(rng, m, d, s) for _ in range(n_trials)]) for s in counts]
            for m in sizes
        ]
    )
    theory = np.array([iso.plan.sparse(d, s).bounds["statistical_dimension"] for s in counts])
    # The mean of a threshold is the area above its curve of success.
    measured = step * (0.5 + (1 - success).sum(axis=0))
    findings = {
        "mean_excess_over_theory": float(np.mean(measured - theory)),
        "largest_difference": float(np.abs(measured - theory).max()),
    }

    figure, ax = pyplot.subplots(figsize=(5.5, 4.2), layout="constrained")
    iso.report.plot_phase_diagram(success, counts, sizes, boundary=theory, ax=ax)
    ax.set_title(f"Basis pursuit on signals of length {d}")
    return figure, findings


if __name__ == "__main__":
    run(main)
