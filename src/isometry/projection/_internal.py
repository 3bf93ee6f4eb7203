"""What the packages above may use, beyond the public names."""

from isometry.projection._base import Projected as Projected
from isometry.projection._base import Projection as Projection
from isometry.projection._base import reducer_of as reducer_of
from isometry.projection._base import remember_source as remember_source
from isometry.projection._base import source_of as source_of
from isometry.projection._base import transform_source as transform_source
from isometry.projection._certified import fit_to_source as fit_to_source
from isometry.projection._certified import insist_on_eps as insist_on_eps
from isometry.projection._dask import sealed as sealed
from isometry.projection._export import INPUT as INPUT
from isometry.projection._export import OUTPUT as OUTPUT
from isometry.projection._export import Recipe as Recipe
from isometry.projection._export import write_onnx as write_onnx
from isometry.projection._pipeline import METRICS as METRICS
from isometry.projection._random import fit_to_shape as fit_to_shape
from isometry.projection._rounding import LARGEST as LARGEST
from isometry.projection._source import Source as Source
