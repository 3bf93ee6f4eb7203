"""Open whatever was saved: packed rows, or a projection."""

from isometry._common.atomic import PathLike
from isometry.packing._file import is_packed_file, read_contents
from isometry.packing._packed import PackedRows
from isometry.projection import CertifiedProjection, RandomProjection
from isometry.projection import load as load_model


def load(path: PathLike) -> PackedRows | CertifiedProjection | RandomProjection:
    """Open a file that ``save``, ``isometry pack`` or ``isometry reduce --save-model`` wrote.

    Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    PackedRows, CertifiedProjection or RandomProjection
        A projection is fitted, and has its seed as `random_state`.
    """
    return PackedRows(read_contents(path)) if is_packed_file(path) else load_model(path)
