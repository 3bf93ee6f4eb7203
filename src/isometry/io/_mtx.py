"""Matrix Market files."""

import io
from pathlib import Path

from scipy import sparse
from scipy.io import mminfo, mmread

from isometry.io._dataset import Dataset
from isometry.io._guards import damaged, dimensions, parsing, require_room
from isometry.io._options import Options
from isometry.io._sparse import sound
from isometry.io._streams import read_bytes

_KIND = "Matrix Market"


def read_mtx(path: Path, options: Options) -> Dataset:
    """Read a matrix in coordinate (sparse) or array (dense) form."""
    # SciPy's parser runs past the end of text that holds a NUL or has no last line end.
    text = read_bytes(path).removeprefix(b"\xef\xbb\xbf") + b"\n"
    if b"\0" in text:
        raise damaged(path, _KIND, "it is not text")
    with parsing(path, _KIND):
        n_rows, n_columns, n_entries, form, _, symmetry = mminfo(io.BytesIO(text))
        if form == "array":
            n_entries = n_rows * n_columns if symmetry == "general" else n_rows * (n_rows - 1) // 2
        if symmetry != "general" and n_rows != n_columns:
            raise damaged(path, _KIND, f"it claims to be {symmetry}, but is not square")
        if 2 * n_entries > len(text) or min(n_rows, n_columns) < 1:
            cause = f"it does not hold the {dimensions((n_rows, n_columns))} matrix that it claims"
            raise damaged(path, _KIND, cause)
    require_room(path, (n_rows, n_columns), 32 * n_entries)
    with parsing(path, _KIND):
        X = mmread(io.BytesIO(text))
    return Dataset(sound(X, path) if sparse.issparse(X) else X)
