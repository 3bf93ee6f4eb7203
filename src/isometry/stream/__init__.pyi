from ._apply import apply as apply
from ._certify import certify as certify
from ._outcome import Outcome as Outcome
from ._pack import pack as pack
from ._reduce import reduce as reduce
