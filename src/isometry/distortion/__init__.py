"""Certificates: what a reduction did to the data."""

from typing import TYPE_CHECKING

from isometry._common.lazy import lazy_exports

if TYPE_CHECKING:
    from isometry.distortion._certificate import Certificate as Certificate
    from isometry.distortion._certify import certify as certify
    from isometry.distortion._subspaces import SubspaceCertificate as SubspaceCertificate
    from isometry.distortion._subspaces import certify_subspaces as certify_subspaces
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_certificate": ["Certificate"],
            "_certify": ["certify"],
            "_subspaces": ["SubspaceCertificate", "certify_subspaces"],
        },
    )
