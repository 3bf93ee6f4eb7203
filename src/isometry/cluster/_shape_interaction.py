"""Link rows by the projector onto the top singular vectors."""

from collections.abc import Iterator

import numpy as np

from isometry._common.parameters import check_integer, is_auto
from isometry.cluster._method import GraphMethod
from isometry.cluster._problem import Links, Problem
from isometry.geometry._fit import principal_coordinates, signal_dimension, unit_rows

_POWER = 4
_RANKS_PER_CLUSTER = 4
_RANKS_TRIED = 10


class ShapeInteraction(GraphMethod):
    """The shape interaction matrix (Costeira and Kanade), made robust as by Ji, Salzmann and Li.

    The rows of the top left singular vectors are scaled to unit length, and each pair is linked by
    the fourth power of its cosine. It is the method for moving bodies. It holds n×n matrices.

    Parameters
    ----------
    rank : int or "auto", default="auto"
        The number of singular vectors. ``"auto"`` chooses by the eigengap, among the data's own
        rank and ranks of 1 to 4 for each cluster.
    """

    _n_squares = 8

    def __init__(self, *, rank: int | str = "auto") -> None:
        self.rank = rank

    def _propose(self, problem: Problem) -> Iterator[Links]:
        squares, coordinates = principal_coordinates(problem.rows)
        U = coordinates / np.sqrt(squares)
        if problem.affine:
            U = np.column_stack([np.full(len(U), len(U) ** -0.5), U])
        if is_auto(self.rank):
            grid = problem.n_clusters * np.linspace(1, _RANKS_PER_CLUSTER, _RANKS_TRIED)
            own = signal_dimension(np.sqrt(squares), problem.rows.shape) + problem.affine
            ranks = [*grid.round().astype(int).tolist(), own]
        else:
            ranks = [check_integer("rank", self.rank)]
        for rank in sorted({min(rank, U.shape[1]) for rank in ranks}):
            shape = unit_rows(U[:, :rank])
            yield Links(np.square(shape @ shape.T) ** (_POWER // 2), {"rank": rank})
