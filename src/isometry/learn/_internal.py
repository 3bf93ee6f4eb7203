"""What the packages above may use, beyond the public names."""

from isometry.learn._neighbors.distances import MetricCoordinates as MetricCoordinates
from isometry.learn._neighbors.distances import used_columns as used_columns
from isometry.learn._neighbors.estimator import METRICS as METRICS
from isometry.learn._neighbors.estimator import neighbor_graph as neighbor_graph
