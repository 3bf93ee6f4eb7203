"""Search and recognition on the small copy."""

from typing import TYPE_CHECKING

from isometry._common.lazy import lazy_exports

if TYPE_CHECKING:
    from isometry.learn._convolution import Convolution as Convolution
    from isometry.learn._convolution import ConvolutionFeatures as ConvolutionFeatures
    from isometry.learn._convolution import Pooling as Pooling
    from isometry.learn._convolution import ReLU as ReLU
    from isometry.learn._neighbors import NearestNeighbors as NearestNeighbors
    from isometry.learn._subspace_classifier import SubspaceClassifier as SubspaceClassifier
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_neighbors": ["NearestNeighbors"],
            "_convolution": ["ConvolutionFeatures", "Convolution", "ReLU", "Pooling"],
            "_subspace_classifier": ["SubspaceClassifier"],
        },
    )
