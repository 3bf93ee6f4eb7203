"""Fitting to the data needs far fewer columns than a random map alone, or than PCA alone.

The rows are patches of the two photographs that scikit-learn ships.
"""

import matplotlib.pyplot as plt
import numpy as np
from gallery import run
from sklearn.datasets import load_sample_images
from sklearn.feature_extraction.image import extract_patches_2d

import isometry as iso

EPS = 0.2


def main(quick=False):
    side, count = (24, 200) if quick else (64, 1000)
    patches = [
        extract_patches_2d(image, (side, side), max_patches=count, random_state=0)
        for image in load_sample_images().images
    ]
    X = np.concatenate(patches).reshape(2 * count, -1)
    projection = iso.CertifiedProjection(eps=EPS, random_state=0).fit(X)
    k = projection.n_components_

    dimensions = np.geomspace(k / 2, 0.9 * min(X.shape), 7).astype(int).tolist()
    U, s, _ = iso.linalg.svd(X, dimensions[-1], center=True, rng=0)
    alone = {
        "PCA alone": lambda m: U[:, :m] * s[:m],
        "random alone": lambda m: iso.RandomProjection(m, random_state=0).fit_transform(X),
    }
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    findings = {"n_components": k, "distortion": projection.certificate_.distortion}
    for name, reduce in alone.items():
        certificates = {m: iso.certify(X, reduce(m)) for m in dimensions}
        iso.report.plot_distortion_by_dimension(certificates, label=name, ax=left)
        findings[name] = iso.certify(X, reduce(k)).distortion
    left.plot(
        k,
        projection.certificate_.distortion,
        "*",
        ms=15,
        color="tab:green",
        label="CertifiedProjection",
    )
    left.axhline(EPS, color="grey", lw=1, ls=":")
    left.set(title=f"{len(X):,} image patches of {X.shape[1]:,} values", ylim=(0.08, 1.5))
    left.legend(fontsize="small", loc="lower left")
    iso.report.plot_distortion(projection.certificate_, ax=right)
    right.set_title(f"Its certificate, at {k} columns")
    return figure, findings


if __name__ == "__main__":
    run(main)
