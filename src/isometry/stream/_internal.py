"""What the packages above may use, beyond the public names."""

from isometry.stream._certify import compare as compare
from isometry.stream._matching import read_queries as read_queries
from isometry.stream._pack import Packing as Packing
from isometry.stream._pack import goal_of as goal_of
from isometry.stream._pack import pack_file as pack_file
from isometry.stream._packed_search import search_file as search_file
