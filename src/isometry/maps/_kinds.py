"""The kinds by name, and the fixed rule that picks one for a given size."""

from scipy import sparse

from isometry._common.arrays import Matrix
from isometry.maps._base import Map
from isometry.maps._fft import Cosine, Fourier
from isometry.maps._gaussian import Gaussian
from isometry.maps._hadamard import Hadamard
from isometry.maps._hashed_hadamard import BLOCK, HashedHadamard
from isometry.maps._orthogonal import Orthogonal
from isometry.maps._rademacher import Rademacher
from isometry.maps._sampling import Sampling
from isometry.maps._sparse_sign import SparseSign

_REAL = (HashedHadamard, SparseSign, Gaussian, Rademacher, Hadamard, Cosine, Orthogonal, Sampling)
REAL_KINDS: dict[str, type[Map]] = {kind.kind: kind for kind in _REAL}
KINDS: dict[str, type[Map]] = {**REAL_KINDS, Fourier.kind: Fourier}
# Their lengths follow the χ² law, and those of the others the Beta law.
INDEPENDENT_KINDS = (Gaussian.kind, Rademacher.kind, SparseSign.kind)


def default_kind(k: int, d: int, *, is_sparse: bool) -> str:
    """Name the map for k outputs from d inputs. Seeds depend on this rule, so it cannot change."""
    if is_sparse:
        return SparseSign.kind
    if d < BLOCK:
        return Orthogonal.kind
    return HashedHadamard.kind if 3 * k <= d else Hadamard.kind


def sketch(X: Matrix, k: int, seed: int) -> Map:
    """Return the default map that takes the rows of `X` to k dimensions."""
    d = X.shape[1]
    return KINDS[default_kind(k, d, is_sparse=sparse.issparse(X))]((k, d), seed)
