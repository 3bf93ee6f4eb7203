from ._load import load as load
from ._pack import pack as pack
from ._packed import PackedRows as PackedRows
