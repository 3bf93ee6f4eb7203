"""Matrices whose singular values are known."""

import numpy as np


def with_spectrum(shape, spectrum, rng, dtype=np.float64):
    def basis(n):
        G = rng.normal(size=(n, len(spectrum)))
        if np.dtype(dtype).kind == "c":
            G = G + 1j * rng.normal(size=G.shape)
        return np.linalg.qr(G)[0]

    return ((basis(shape[0]) * spectrum) @ basis(shape[1]).conj().T).astype(dtype)
