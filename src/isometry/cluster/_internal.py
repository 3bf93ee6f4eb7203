"""What the packages above may use, beyond the public names."""

from isometry.cluster._estimator import METHODS as METHODS
from isometry.cluster._warnings import LEAST_STABILITY as LEAST_STABILITY
from isometry.cluster._warnings import LEAST_SUBSPACE_FIT as LEAST_SUBSPACE_FIT
from isometry.cluster._warnings import MOST_DISAGREEMENT as MOST_DISAGREEMENT
