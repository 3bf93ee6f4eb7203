"""Recover sparse signals, pictures and low-rank matrices from few measurements."""

from typing import TYPE_CHECKING

from isometry._common.lazy import lazy_exports

if TYPE_CHECKING:
    from isometry.recover._bases import Cosine as Cosine
    from isometry.recover._bases import Wavelet as Wavelet
    from isometry.recover._completion._estimator import MatrixCompletion as MatrixCompletion
    from isometry.recover._conditions import RestrictedIsometry as RestrictedIsometry
    from isometry.recover._conditions import mutual_coherence as mutual_coherence
    from isometry.recover._conditions import restricted_isometry as restricted_isometry
    from isometry.recover._inpaint import inpaint as inpaint
    from isometry.recover._l1 import basis_pursuit as basis_pursuit
    from isometry.recover._l1 import lasso as lasso
    from isometry.recover._measurements import Measurements as Measurements
    from isometry.recover._measurements import sense as sense
    from isometry.recover._message_passing import message_passing as message_passing
    from isometry.recover._nuclear import nuclear_norm as nuclear_norm
    from isometry.recover._omp import omp as omp
    from isometry.recover._total_variation import total_variation as total_variation
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_bases": ["Cosine", "Wavelet"],
            "_completion._estimator": ["MatrixCompletion"],
            "_conditions": ["RestrictedIsometry", "mutual_coherence", "restricted_isometry"],
            "_inpaint": ["inpaint"],
            "_l1": ["basis_pursuit", "lasso"],
            "_measurements": ["Measurements", "sense"],
            "_message_passing": ["message_passing"],
            "_nuclear": ["nuclear_norm"],
            "_omp": ["omp"],
            "_total_variation": ["total_variation"],
        },
    )
