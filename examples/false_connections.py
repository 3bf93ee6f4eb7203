"""The false connections of SSC and TSC, against the compressed dimension and the affinity."""

import numpy as np
from gallery import run
from matplotlib import pyplot as plt

import isometry as iso

D, DIMENSION, ROWS_EACH = 200, 10, 60
METHODS = {"SSC": iso.cluster.SSC(penalty=0.03), "TSC": iso.cluster.TSC(n_neighbors=4)}


def false_share(method, k, overlap, rng):
    """Cluster two subspaces whose squared affinity is `overlap` times their dimension."""
    angles = np.full(DIMENSION, np.arccos(np.sqrt(overlap)))
    bases = iso.geometry.subspaces_with_angles(D, angles, rng=rng)
    X = np.vstack([rng.standard_normal((ROWS_EACH, DIMENSION)) @ basis.T for basis in bases])
    Y = iso.maps.Gaussian((k, D), seed=int(rng.integers(2**32))).project(X)
    graph = iso.SubspaceClustering(2, method=method).fit(Y).affinity_matrix_
    return 100 * iso.cluster.false_connections(np.repeat([0, 1], ROWS_EACH), graph)


def main(quick=False):
    rng = np.random.default_rng(0)
    sizes = [12, 100] if quick else [12, 16, 24, 40, 80, 160]
    overlaps = [0, 0.8] if quick else [0, 0.25, 0.5, 0.8]
    draws = range(1 if quick else 5)
    figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained", sharey=True)
    findings = {"k": sizes}
    for ax, (name, method) in zip(axes, METHODS.items(), strict=True):
        findings[name] = {}
        for overlap in overlaps:
            shares = np.mean(
                [[false_share(method, k, overlap, rng) for k in sizes] for _ in draws], axis=0
            )
            ax.semilogx(sizes, shares, "o-", label=f"aff² / r = {overlap}")
            findings[name][overlap] = shares.round(2).tolist()
        ax.set(
            title=name,
            xlabel="compressed dimension k",
            ylabel="false share of the links' weight, %",
        )
        ax.set_xticks(sizes, sizes)
        ax.minorticks_off()
    axes[0].legend()
    return figure, findings


if __name__ == "__main__":
    run(main)
