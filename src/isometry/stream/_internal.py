"""What the packages above may use, beyond the public names."""

from isometry.stream._certify import compare as compare
from isometry.stream._matching import read_queries as read_queries
