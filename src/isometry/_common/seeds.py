"""Turn `random_state` and `rng` arguments into seeds and generators, without global state."""

import secrets
from typing import TypeAlias

import numpy as np

from isometry._common.parameters import check_integer

RandomSource: TypeAlias = int | np.random.Generator | np.random.RandomState | None

MAX_SEED = 2**64 - 1
# Drawn seeds stay below 2**53, so that any JSON reader keeps them exactly.
_DRAWN_SEED_BITS = 48


def as_seed(source: RandomSource, name: str = "random_state") -> int:
    """Return the seed of a map: an integer itself, otherwise a fresh draw."""
    if source is None:
        return secrets.randbits(_DRAWN_SEED_BITS)
    if isinstance(source, np.random.Generator | np.random.RandomState):
        return int.from_bytes(source.bytes(_DRAWN_SEED_BITS // 8), "little")
    return check_integer(name, source, 0, MAX_SEED)


def as_generator(source: RandomSource, name: str = "rng") -> np.random.Generator:
    """Return a generator, for randomness that need not stay the same between releases."""
    if isinstance(source, np.random.Generator):
        return source
    return np.random.default_rng(as_seed(source, name))
