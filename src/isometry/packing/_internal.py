"""What the packages above may use, beyond the public names."""

from isometry.packing._file import Contents as Contents
from isometry.packing._file import is_packed_file as is_packed_file
from isometry.packing._file import read_contents as read_contents
from isometry.packing._pack import Goal as Goal
from isometry.packing._pack import check_packable as check_packable
from isometry.packing._pack import pack_source as pack_source
from isometry.packing._pack import recall_by_size as recall_by_size
from isometry.packing._packed import append_source as append_source
from isometry.packing._packed import contents_of as contents_of
from isometry.packing._packed import open_originals as open_originals
from isometry.packing._packed import search_packed as search_packed
from isometry.packing._records import Records as Records
from isometry.packing._search import without_own as without_own
