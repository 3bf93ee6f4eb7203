"""The residual of sketched least squares against the size of the sketch, on made-up data."""

import numpy as np
from gallery import run
from matplotlib import pyplot as plt

import isometry as iso

DELTA = 0.05


def excess(A, b, x, least):
    return np.sum((A @ x - b) ** 2) / least - 1


def main(quick=False):
    m, p, n_draws = (2000, 8, 30) if quick else (20_000, 30, 200)
    sizes = [4 * p, 16 * p] if quick else [2 * p * 2**step for step in range(7)]
    rng = np.random.default_rng(0)
    # Heavy-tailed row lengths: a few rows decide the fit, and blind sampling misses them.
    A = rng.standard_normal((m, p)) * rng.standard_cauchy((m, 1))
    b = A @ rng.standard_normal(p) + rng.standard_normal(m)
    least = iso.linalg.lstsq(A, b, rng=0).residual_norm ** 2
    both = np.column_stack([A, b])

    def by_map(kind):
        def solve(k, seed):
            small = kind((k, m), seed=seed) @ both
            return iso.linalg.lstsq(small[:, :-1], small[:, -1]).x

        return solve

    def by_leverage(k, seed):
        eps = iso.plan.least_squares(p, n_components=k, kind="leverage").eps
        return iso.linalg.lstsq(A, b, eps=eps, kind="leverage", rng=seed).x

    fewest = iso.plan.least_squares(p, 1e6, kind="leverage").n_components
    methods = {
        "sparse sign": (by_map(iso.maps.SparseSign), sizes),
        "leverage sampling": (by_leverage, [k for k in sizes if k >= fewest]),
        "uniform sampling": (by_map(iso.maps.Sampling), sizes),
    }
    mean = [p / (k - p - 1) for k in sizes]
    planned = [iso.plan.least_squares(p, n_components=k, delta=DELTA).eps for k in sizes]
    findings = {"sizes": sizes, "gaussian_mean": np.round(mean, 4).tolist()}
    figure, ax = plt.subplots(figsize=(6.5, 4.2), layout="constrained")
    for name, (solve, ks) in methods.items():
        draws = np.array(
            [[excess(A, b, solve(k, seed), least) for seed in range(n_draws)] for k in ks]
        )
        ax.plot(ks, draws.mean(axis=1), "o-", label=name)
        ax.fill_between(ks, *np.quantile(draws, [DELTA, 1 - DELTA], axis=1), alpha=0.2)
        findings[name] = {
            "mean": draws.mean(axis=1).round(4).tolist(),
            "above_gaussian_plan": round(float(np.mean(planned[-len(ks) :] < draws.T)), 3),
        }
    ax.plot(sizes, mean, "k:", label="Gaussian mean, p / (k − p − 1)")
    ax.plot(sizes, planned, "k--", linewidth=1, label=f"Gaussian plan, δ = {DELTA}")
    ax.set(xscale="log", yscale="log", xlabel="rows of the sketch, k")
    ax.set(ylabel="excess squared residual", title=f"{m:,}×{p}: mean, and 5% to 95% of draws")
    ax.legend(fontsize="small")
    return figure, findings


if __name__ == "__main__":
    run(main)
