from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Csr: TypeAlias = tuple[_Array, _Array, _Array]
_Tier: TypeAlias = tuple[_Array, _Array, _Array]
_Rounded: TypeAlias = tuple[_Array, _Array, _Array, _Array, bool]
_Estimates: TypeAlias = tuple[
    _Array | None,
    tuple[_Rounded, _Rounded] | None,
    _Array,
    _Array,
    _Array,
    _Array,
    float,
    tuple[_Array, _Array] | None,
]

def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str, /) -> None: ...
def hashed_hadamard(
    x: _Array, y: _Array, routes: _Array, last_flips: _Array, n_threads: int, /
) -> bool: ...
def hadamard(
    x: _Array,
    y: _Array,
    flips: _Array,
    shuffles: _Array,
    sample: _Array,
    scale: float,
    n_threads: int,
    /,
) -> bool: ...
def transform(x: _Array, block: int, n_threads: int, /) -> None: ...
def sparse_sign(
    x: _Array, y: _Array, seed: int, purpose: int, nonzeros: int, n_threads: int, /
) -> bool: ...
def sparse_rows(
    starts: _Array,
    indices: _Array,
    values: _Array,
    y: _Array,
    seed: int,
    purpose: int,
    nonzeros: int,
    n_threads: int,
    /,
) -> bool: ...
def sparse_entries(
    columns: _Array, entries: _Array, seed: int, purpose: int, n_outputs: int, n_threads: int, /
) -> None: ...
def small_product(x: _Array, y: _Array, weights: _Array, n_threads: int, /) -> bool: ...
def pair_loss(
    rows: _Array,
    starts: _Array,
    partners: _Array,
    weights: _Array,
    threshold: float,
    gradient: _Array,
    errors: _Array,
    losses: _Array,
    n_threads: int,
    /,
) -> None: ...
def words(lines: _Array, out: _Array, seed: int, purpose: int, n_threads: int, /) -> None: ...
def normals(
    lines: _Array, out: _Array, seed: int, purpose: int, scale: float, n_threads: int, /
) -> None: ...
def shuffles(out: _Array, size: int, seed: int, purpose: int, /) -> None: ...
def distances(
    a: _Array,
    b: _Array,
    first: _Array,
    second: _Array,
    squares: _Array,
    scale: float,
    n_threads: int,
    single: bool,
    /,
) -> None: ...
def sparse_distances(
    a: _Csr,
    b: _Csr,
    first: _Array,
    second: _Array,
    squares: _Array,
    scale: float,
    n_threads: int,
    /,
) -> None: ...
def extremes(x: _Array, ends: _Array, n_threads: int, /) -> None: ...
def round_rows(
    x: _Array,
    rows: _Array,
    scale: float,
    centre: _Array,
    is_whole: bool,
    base: float,
    out: _Rounded,
    norms: _Array,
    losses: _Array,
    n_threads: int,
    /,
) -> None: ...
def rounded_products(
    rows: _Rounded, columns: _Rounded, out: _Array, triangle: bool, mirror: bool, n_threads: int, /
) -> None: ...
def sparse_products(left: _Csr, right: _Csr, out: _Array, n_threads: int, /) -> None: ...
def sift_pairs(
    before: _Estimates,
    after: _Estimates,
    triangle: bool,
    known: tuple[float, float],
    allowed: tuple[float, float],
    unit: float,
    closest: float,
    row_levels: _Array,
    column_levels: _Array,
    histogram: _Array,
    rows_outside: _Array,
    columns_outside: _Array,
    most_doubtful: int,
    pairs: _Array,
    ratios: _Array,
    n_threads: int,
    /,
) -> list[int]: ...
def nearest(
    estimates: _Estimates,
    either_sign: bool,
    row_numbers: _Array,
    skipped: _Array,
    bounds: _Array,
    found: _Array,
    n_threads: int,
    /,
) -> None: ...
def encode(tier: _Tier, x: _Array, codes: _Array, overlaps: _Array, n_threads: int, /) -> None: ...
def decode(tier: _Tier, codes: _Array, levels: _Array, n_threads: int, /) -> None: ...
def arrange(
    tier: _Tier, codes: _Array, order: _Array, blocks: _Array, norms: _Array, n_threads: int, /
) -> None: ...

class Lists:
    def __init__(
        self,
        shelves: list[tuple[_Tier, _Array, _Array]],
        centres: _Array,
        centre_coordinates: _Array,
        centre_squares: _Array,
        handicaps: _Array,
        is_inner: bool,
        gains: _Array,
        lengths: _Array,
        excesses: _Array | None,
        unit: float,
        slacks: _Array | None,
        doubt: float,
        /,
    ) -> None: ...
    def scan(
        self,
        queries: _Array,
        products: _Array,
        n_probes: int,
        keys: _Array,
        places: _Array,
        n_threads: int,
        /,
    ) -> None: ...
