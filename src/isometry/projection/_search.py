"""Try tails on real rows until the shortest one that keeps every pair is found."""

import math
from collections.abc import Callable
from typing import NamedTuple

from isometry._common.arrays import Matrix
from isometry.distortion._certificate import Certificate
from isometry.distortion._comparison import Comparison
from isometry.distortion._points import Points
from isometry.maps import Map
from isometry.projection._reducer import Head, Reducer

# Each length is a new random draw, so a finer search would only find luckier ones.
_RESOLUTION = 0.015
_FIRST_STEP = 0.04


class Reduction(NamedTuple):
    """A function, its output, and the certificate of that very output."""

    reducer: Reducer
    output: Matrix
    certificate: Certificate


def shortest_tail(
    rows: Points, head: Head | None, guess: int, make_tail: Callable[[int], Map], eps: float
) -> Reduction | None:
    """Search outwards from `guess`; return None if nothing narrower than the rows passes."""
    d = rows.rows.shape[1]
    coordinates = None if head is None else head.coordinates(rows.rows)
    n_principal = Reducer(d, head).n_principal
    shortest, longest = int(head is None), d - 1 - n_principal

    def attempt(length: int) -> Reduction | None:
        reducer = Reducer(d, head, make_tail(length) if length else None)
        output = reducer.apply(rows.rows, coordinates)
        certificate = Comparison(rows, Points(output)).if_it_holds(eps)
        return None if certificate is None else Reduction(reducer, output, certificate)

    best, failed, passed = None, shortest - 1, longest + 1
    length = min(max(guess, shortest), longest)
    step = math.ceil(_FIRST_STEP * (n_principal + length))
    while passed - failed > (1 if best is None else max(1, _RESOLUTION * (n_principal + passed))):
        if (reduction := attempt(length)) is None:
            failed = length
        else:
            best, passed = reduction, length
        if best is None:
            length = min(failed + step, longest)
        else:
            length = max(passed - step, (failed + passed) // 2)
        step *= 2
    return best
