"""How the affinity of two subspaces scatters after a Gaussian map, beside its estimate."""

import numpy as np
from gallery import run
from matplotlib import pyplot as plt
from projected_affinity import planted, squared_affinities

from isometry import geometry

D, K, DIMENSIONS = 500, 200, (5, 10)
BATCH = 1000


def simulate(A, B, n_draws, rng):
    # A Gaussian map acts on the span of a pair as a Gaussian map of just that many columns does.
    span = np.linalg.qr(np.hstack([A, B]))[0]
    A, B = span.T @ A, span.T @ B
    batches = (rng.standard_normal((BATCH, K, len(A))) for _ in range(n_draws // BATCH))
    triangles = (np.linalg.cholesky(S.mT @ S).mT for S in batches)
    return np.concatenate([squared_affinities(R @ A, R @ B) for R in triangles])


def main(quick=False):
    rng = np.random.default_rng(0)
    figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
    findings = {}
    for before in (1, 2, 3, 4):
        after = simulate(*planted(D, DIMENSIONS, before, rng), 1000 if quick else 100_000, rng)
        estimate = geometry.projected_affinity(before**0.5, DIMENSIONS, K) ** 2
        ax.hist(after, 80, density=True, label=f"aff² = {before} before")
        ax.axvline(estimate, color="black", linewidth=1, label="estimate" if before == 4 else None)
        measured = {"estimate": estimate, "mean": after.mean(), "deviation": after.std()}
        findings[before] = {name: round(float(value), 3) for name, value in measured.items()}
    ax.set(xlabel="aff² after the map", ylabel="density")
    ax.set_title(f"d = {D}, k = {K}, (r1, r2) = {DIMENSIONS}")
    ax.legend()
    return figure, findings


if __name__ == "__main__":
    run(main)
