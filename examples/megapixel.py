"""Recover 25,000 wavelet coefficients of a megapixel photograph from 96,000 measurements.

The photograph is retina.jpg, by Mikael Häggström (CC0); scikit-image ships it as
skimage.data.retina. Set ISOMETRY_DATA to a folder that holds it.
"""

import numpy as np
from gallery import data_folder, run
from matplotlib import pyplot
from PIL import Image

import isometry as iso


def photograph(quick):
    if quick:
        row, column = np.mgrid[-1:1:128j, -1:1:128j]
        return 200 * (np.hypot(row, column) < 0.7) * (1 + 0.3 * row)
    photo = np.asarray(Image.open(data_folder() / "retina.jpg").convert("L"), float)
    top, left = ((side - 1024) // 2 for side in photo.shape)
    return photo[top : top + 1024, left : left + 1024]


def main(quick=False):
    image = photograph(quick)
    n_nonzero, m = (400, 1536) if quick else (25_000, 96_000)
    W = iso.recover.Wavelet(image.shape)
    x = W.H @ image.ravel()
    x[np.argsort(-np.abs(x))[n_nonzero:]] = 0
    A = iso.maps.Cosine((m, image.size), seed=0) @ W
    found = iso.recover.message_passing(A, A @ x, groups=W.groups)
    findings = {
        "measurements": m,
        "l1_needs": round(iso.plan.sparse(image.size, n_nonzero).bounds["statistical_dimension"]),
        "iterations": found.n_iter,
        "relative_error": float(np.linalg.norm(found.x - x) / np.linalg.norm(x)),
    }

    figure, (left, right) = pyplot.subplots(
        1, 2, figsize=(9, 3.2), width_ratios=(2, 1), layout="constrained"
    )
    iso.report.plot_recovered_image(W @ found.x, (W @ x).reshape(image.shape), ax=left)
    left.set_title(f"{n_nonzero:,} coefficients from {m:,} measurements")
    right.semilogy(np.bincount(W.groups, x != 0) / np.bincount(W.groups), "o")
    right.set(xlabel="wavelet band, coarse to fine", ylabel="share of non-zeros")
    return figure, findings


if __name__ == "__main__":
    run(main)
