import numpy as np

from isometry._distances import ArraySource, RowSource


def decaying(rng, n=400, d=1500):
    """Rows whose spectrum falls like that of pictures, so that principal directions pay."""
    return rng.normal(size=(n, d)) * np.arange(1, d + 1) ** -0.6


class InBlocks(RowSource):
    """The least that a source can be: an array that is read only in order, within a budget."""

    def __init__(self, X, memory):
        self._rows, self.memory = ArraySource(X), memory
        self.shape, self.dtype, self.is_sparse = X.shape, X.dtype, self._rows.is_sparse

    def read(self, rows, size):
        return self._rows.read(rows, size)
