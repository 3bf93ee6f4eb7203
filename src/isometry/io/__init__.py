"""Read and write data in the formats that people keep it in."""

from isometry.io._dataset import Dataset
from isometry.io._read import read
from isometry.io._write import write

__all__ = ["Dataset", "read", "write"]
