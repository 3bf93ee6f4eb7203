"""What reading a file gives."""

from dataclasses import dataclass, field, replace

from isometry._common.arrays import Array, Matrix
from isometry.io._source_table import SourceTable


@dataclass(frozen=True, eq=False)
class Dataset:
    """A matrix with one sample a row, and the names that came with it.

    Attributes
    ----------
    X : ndarray or scipy.sparse.csr_array of shape (n_samples, n_features)
        The numbers, in the type that the file stores. Text tables give float64.
    ids : ndarray of shape (n_samples,) or None
        A name for each row.
    feature_names : ndarray of shape (n_features,) or None
        A name for each column.
    labels : ndarray of shape (n_samples,) or None
        A class or target for each row.
    notes : tuple of str
        What the reader decided, such as which column it took as the ids.
    picture_shape : tuple of int or None
        For pictures, the shape that a row had: height, width, and bands if there are several.
    index_base : {0, 1} or None
        For svmlight, the index that the file gives to the first column.
    """

    X: Matrix
    ids: Array | None = None
    feature_names: Array | None = None
    labels: Array | None = None
    notes: tuple[str, ...] = ()
    picture_shape: tuple[int, ...] | None = None
    index_base: int | None = None
    # While the file is open: the table that holds the matrix, if it is one.
    _table: SourceTable | None = field(default=None, repr=False)


def named(data: Dataset) -> list[tuple[str, Array]]:
    """Return the ids, labels and feature names that are present, under those names."""
    parts = {"ids": data.ids, "labels": data.labels, "feature_names": data.feature_names}
    return [(role, values) for role, values in parts.items() if values is not None]


def without_labels(data: Dataset) -> Dataset:
    """Take the labels away, and say that their source was left out."""
    notes = tuple(note.replace("labels from", "left out", 1) for note in data.notes)
    return replace(data, labels=None, notes=notes)


def turned(data: Dataset, note: str = "turned so that samples are rows") -> Dataset:
    """Make the columns of an open dataset its rows. Its labels are theirs already."""
    notes = (*data.notes, note)
    return Dataset(data.X.transposed(), data.feature_names, data.ids, data.labels, notes)
