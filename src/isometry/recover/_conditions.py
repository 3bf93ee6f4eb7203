"""How well a matrix suits sparse recovery: its coherence and its restricted isometry constant."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np

from isometry._common.arrays import Array, dense, row_blocks
from isometry._common.memory import require_memory
from isometry._common.parameters import check_integer
from isometry._common.seeds import RandomSource, as_generator
from isometry.recover._operator import Operator

# Every support is tried if their Gram matrices have no more entries than this together.
_EXHAUSTIVE_ENTRIES = 4_000_000


@dataclass(frozen=True)
class RestrictedIsometry:
    """The worst that a matrix was seen to do to sparse vectors.

    Attributes
    ----------
    lower_bound : float
        The largest ``|‖A @ x‖² / ‖x‖² - 1|`` found. The restricted isometry constant is at least
        this, and may be larger: a small value proves nothing unless `exhaustive` is true.
    exhaustive : bool
        Whether every support was tried, which makes `lower_bound` the constant itself.
    min_ratio, max_ratio : float
        The extremes of ``‖A @ x‖² / ‖x‖²`` found.
    support : ndarray
        The columns that attain `lower_bound`.
    """

    lower_bound: float
    exhaustive: bool
    min_ratio: float
    max_ratio: float
    support: Array


def mutual_coherence(A: Any) -> float:
    """Return the largest absolute cosine between two columns of `A`.

    Basis pursuit and matching pursuit recover every signal that has fewer than
    ``(1 + 1 / coherence) / 2`` non-zeros, if the columns have equal lengths.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator
        Real or complex. Columns of zeros are left out.

    Returns
    -------
    float

    Examples
    --------
    >>> round(mutual_coherence([[1, 0, 1], [0, 1, 1]]), 4)
    0.7071
    """
    operator = _written_out(A)
    matrix, lengths, d = operator.entries(), operator.column_norms, operator.shape[1]
    largest = 0.0
    for part in row_blocks(d, 16 * d):
        rest = slice(part.start, d)
        cosines = np.abs(dense(matrix[:, part].conj().T @ matrix[:, rest]))
        cosines /= lengths[part, None] * lengths[rest]
        np.fill_diagonal(cosines, 0)
        largest = max(largest, float(cosines.max()))
    return min(largest, 1.0)


def restricted_isometry(
    A: Any, n_nonzero: int, *, n_starts: int = 20, rng: RandomSource = None
) -> RestrictedIsometry:
    """Bound the restricted isometry constant of `A` from below; for tiny sizes, find it.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator
        Real or complex, and taken as it is: scale its columns to length about 1 first.
    n_nonzero : int
        The order: how many columns a vector may use.
    n_starts : int
        How many greedy searches to run towards each extreme, where not every support is tried.
    rng : int, Generator, RandomState or None
        Chooses the starts.

    Returns
    -------
    RestrictedIsometry

    Examples
    --------
    >>> found = restricted_isometry([[1, 0, 0.6], [0, 1, 0.8]], 2)
    >>> round(found.lower_bound, 6), found.exhaustive, found.support
    (0.8, True, array([1, 2]))
    """
    operator = _written_out(A)
    d = operator.shape[1]
    s, n_starts = check_integer("n_nonzero", n_nonzero, 1, d), check_integer("n_starts", n_starts)
    generator = as_generator(rng)
    exhaustive = s in (1, d) or (
        s * s <= _EXHAUSTIVE_ENTRIES and math.comb(d, s) * s * s <= _EXHAUSTIVE_ENTRIES
    )
    batches = _every(operator, s) if exhaustive else _searched(operator, s, n_starts, generator)
    extremes = []
    for supports, grams in batches:
        values = np.linalg.eigvalsh(grams)
        low, high = values[:, 0].argmin(), values[:, -1].argmax()
        extremes += [(max(values[low, 0], 0), supports[low]), (values[high, -1], supports[high])]
    ratios = np.array([ratio for ratio, _ in extremes])
    ratio, support = extremes[int(np.abs(ratios - 1).argmax())]
    return RestrictedIsometry(
        float(abs(ratio - 1)),
        exhaustive,
        float(ratios.min()),
        float(ratios.max()),
        np.sort(support),
    )


def _written_out(A: Any) -> Operator:
    operator = Operator(A)
    m, d = operator.shape
    if operator.matrix is None:
        require_memory(32 * m * d, "Writing out the operator", "Try a smaller one of its kind.")
        operator.entries()
    return operator


def _every(A: Operator, s: int) -> Iterator[tuple[Array, Array]]:
    matrix, d = A.entries(), A.shape[1]
    if s == 1:
        yield np.arange(d)[:, None], np.asarray((abs(matrix) ** 2).sum(axis=0))[:, None, None]
        return
    gram, all_supports = dense(matrix.conj().T @ matrix), combinations(range(d), s)
    while len(supports := np.array(list(islice(all_supports, 10_000)))):
        yield supports, gram[supports[:, :, None], supports[:, None, :]]


def _searched(
    A: Operator, s: int, n_starts: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    squares = np.asarray((abs(A.entries()) ** 2).sum(axis=0))
    for sign in (1, -1):
        for start in [np.argmax(sign * squares), *rng.integers(len(squares), size=n_starts - 1)]:
            support = _climb(A, np.array([start]), s, sign, squares)
            columns = A.columns(support)
            yield support[None], (columns.conj() @ columns.T)[None]


def _climb(A: Operator, support: Array, s: int, sign: int, squares: Array) -> Array:
    """Add, and then swap in, the columns that push an extreme eigenvalue furthest."""
    best, record = support, -np.inf
    while True:
        columns = A.columns(support)
        values, vectors = np.linalg.eigh(sign * columns.conj() @ columns.T)
        value, x = values[-1], vectors[:, -1]
        if len(support) == s:
            if value <= record + 1e-9 * abs(value):
                return best
            best, record = support, value
        # The larger eigenvalue on the plane of x and each other column.
        coupling, own = np.abs(A.adjoint(x @ columns)), sign * squares
        reach = (value + own) / 2 + np.hypot((value - own) / 2, coupling)
        reach[support] = -np.inf
        if len(support) == s:
            support = np.delete(support, np.abs(x).argmin())
        count = min(1 + len(support) // 20, s - len(support))
        support = np.append(support, np.argpartition(reach, -count)[-count:])
