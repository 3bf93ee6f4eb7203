from ._certified import CertifiedProjection as CertifiedProjection
from ._coverage import Coverage as Coverage
from ._load import load as load
from ._random import RandomProjection as RandomProjection
from ._recall import Recall as Recall
from ._steps import Step as Step
