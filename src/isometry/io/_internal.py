"""What the packages above may use, beyond the public names."""

from isometry.io._catalog import SVMLIGHT as SVMLIGHT
from isometry.io._formats.isoz import unpacking as unpacking
from isometry.io._formats.pictures.picture import SUFFIXES as SUFFIXES
from isometry.io._formats.pictures.picture import holds_16_bits as holds_16_bits
from isometry.io._formats.pictures.picture import read_image as read_image
from isometry.io._formats.pictures.picture import write_image as write_image
from isometry.io._formats.zarr import create_zarr as create_zarr
from isometry.io._guards import listing as listing
from isometry.io._read import load_dataset as load_dataset
from isometry.io._read import open_dataset as open_dataset
from isometry.io._recognize import find_format as find_format
from isometry.io._sparse import padded as padded
from isometry.io._stored import InMemory as InMemory
from isometry.io._stored import Seekable as Seekable
from isometry.io._stored import Stored as Stored
from isometry.io._stored import numbered as numbered
from isometry.io._stored import regrouped as regrouped
from isometry.io._stored import some_columns as some_columns
from isometry.io._table_output import write_table as write_table
from isometry.io._write import check_output as check_output
from isometry.io._write import keeping_columns as keeping_columns
from isometry.io._write import with_rows as with_rows
from isometry.io._write import write_dataset as write_dataset
