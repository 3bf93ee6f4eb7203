"""The affinity of two subspaces after a Gaussian map, against their affinity before it."""

import numpy as np
from gallery import run
from matplotlib import pyplot as plt

from isometry import geometry

DIMENSIONS = [(1, 5), (1, 20), (5, 5), (5, 10), (5, 20), (10, 20)]
SIZES = [(40, 20), (100, 20), (200, 100), (500, 100), (1000, 500), (2500, 500)]


def planted(d, dimensions, squared_affinity, rng):
    r1, r2 = dimensions
    angles = np.full(r1, np.arccos(np.sqrt(squared_affinity / r1)))
    return geometry.subspaces_with_angles(d, angles, dimension=r2, rng=rng)


def squared_affinities(A, B):
    """Return `geometry.affinity` squared, for whole stacks of pairs at once."""
    Gram_A, Gram_B, cross = A.mT @ A, B.mT @ B, A.mT @ B
    projected = cross @ np.linalg.solve(Gram_B, cross.mT)
    return np.trace(np.linalg.solve(Gram_A, projected), axis1=1, axis2=2)


def curve(ax, d, k, dimensions, n_draws, rng, label):
    """Draw the measured means and the estimate; return their largest gap in aff² / r1."""
    r1, width = dimensions[0], sum(dimensions)
    # All the pairs lie in one span, so each map is applied once, to its basis.
    span = np.linalg.qr(rng.standard_normal((d, width)))[0].astype(np.float32)
    mapped = np.array(
        [rng.standard_normal((k, d), np.float32) @ span for _ in range(n_draws)], float
    )
    before = np.linspace(0, r1, 9)
    pairs = (planted(width, dimensions, squared, rng) for squared in before)
    after = np.array([squared_affinities(mapped @ A, mapped @ B).mean() for A, B in pairs])
    estimate = np.array([geometry.projected_affinity(a, dimensions, k) ** 2 for a in before**0.5])
    (line,) = ax.plot(before / r1, estimate / r1, linewidth=1)
    ax.plot(before / r1, after / r1, "o", markersize=4, color=line.get_color(), label=label)
    return round(float(np.abs(after - estimate).max() / r1), 3)


def main(quick=False):
    rng = np.random.default_rng(0)
    n_draws = 40 if quick else 500
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    findings = {
        "by_dimensions": {
            pair: curve(left, 500, 200, pair, n_draws, rng, f"(r1, r2) = {pair}")
            for pair in (DIMENSIONS[3:4] if quick else DIMENSIONS)
        },
        "by_size": {
            size: curve(right, *size, (5, 10), n_draws, rng, f"(d, k) = {size}")
            for size in (SIZES[:3] if quick else SIZES)
        },
    }
    for ax, title in [(left, "d = 500, k = 200"), (right, "r1 = 5, r2 = 10")]:
        ax.set(xlabel="aff² / r1 before the map", ylabel="aff² / r1 after the map")
        ax.set_title(f"{title}: means (dots), estimates (lines)")
        ax.legend()
    return figure, findings


if __name__ == "__main__":
    run(main)
