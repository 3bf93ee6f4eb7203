"""Rebuild a photograph from 10% of its pixels, and from as many random or Fourier measurements.

The photograph is scikit-image's camera, by Lav Varshney (CC0): pip install scikit-image.
"""

import numpy as np
from gallery import run
from matplotlib import pyplot

import isometry as iso


def photograph(quick):
    if quick:
        row, column = np.mgrid[-1:1:48j, -1:1:48j]
        return 60 + 150 * (np.hypot(row, column) < 0.6) + 30 * row
    from skimage import data

    return data.camera().astype(float)


def main(quick=False):
    image = photograph(quick)
    pixels = iso.recover.sense(image, 0.1, measure="pixels", rng=0)
    A, cosines = pixels.operator(), iso.recover.Cosine(image.shape)
    rebuilt = {
        "pixels, ℓ1 in cosines": cosines
        @ iso.recover.basis_pursuit(A @ cosines, pixels.y, tol=0.01).x,
        "pixels, steered splines": pixels.recover().x,
        "random, total variation": iso.recover.sense(image, 0.1, rng=0).recover().x,
        "Fourier, total variation": iso.recover.sense(image, 0.1, measure="fourier", rng=0)
        .recover()
        .x,
    }
    errors = {name: np.clip(x.ravel(), 0, 255) - image.ravel() for name, x in rebuilt.items()}
    findings = {name: float(10 * np.log10(255**2 / np.mean(e**2))) for name, e in errors.items()}

    panels = {"original": image, "10% of its pixels": A.H @ pixels.y}
    panels |= {f"{name}: {findings[name]:.1f} dB": x for name, x in rebuilt.items()}
    figure, grid = pyplot.subplots(2, 3, figsize=(8, 5.7), layout="constrained")
    for ax, (title, picture) in zip(grid.flat, panels.items(), strict=True):
        ax.imshow(picture.reshape(image.shape), cmap="gray", vmin=0, vmax=255)
        ax.set_title(title, fontsize=10)
        ax.set_axis_off()
    return figure, findings


if __name__ == "__main__":
    run(main)
