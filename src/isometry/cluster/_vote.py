"""Assign new rows to clusters that are not flat: by their neighbours, or by the nearest mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from isometry._common.arrays import Array, row_blocks
from isometry._common.ranking import strongest
from isometry._common.rows import unit_rows
from isometry.cluster._graph import SCORE_BLOCK_BYTES
from isometry.cluster._problem import Problem
from isometry.cluster._regression import Regression, Setting

_VOTERS = 8
_PROBE_ROWS = 1000


def cluster_means(problem: Problem, labels: Array) -> Array:
    """Return the mean of each cluster's rows, at their own lengths."""
    weights = problem.lengths / np.bincount(labels)[labels]
    return np.asarray(sparse.csr_array((weights, (labels, np.arange(len(labels))))) @ problem.rows)


@dataclass(frozen=True)
class Vote:
    """Give a row the cluster of the fitted rows that weigh most in its ridge regression on them.

    Nothing is computed before the first use, since most fits never predict.
    """

    problem: Problem
    labels: Array

    def assign(self, rows: Array) -> Array:
        """Return the cluster of each row of a small copy."""
        regression, setting, voters = self._best
        asked = unit_rows(regression.whitened(setting.penalty, rows)).astype(np.float32)
        return self._winners(asked, voters, setting.signed)

    @cached_property
    def _best(self) -> tuple[Regression, Setting, Array]:
        """Find the setting under which the other rows best predict each row's label."""
        regression = Regression(self.problem)
        n = len(self.labels)
        probes = np.random.default_rng(0).permutation(n)[:_PROBE_ROWS]

        def voters(setting: Setting) -> Array:
            return np.asarray(unit_rows(regression.whitened(setting.penalty)), np.float32)

        def hits(setting: Setting) -> int:
            known = voters(setting)
            guesses = self._winners(known[probes], known, setting.signed, probes)
            return int(np.count_nonzero(guesses == self.labels[probes]))

        setting = max(reversed(regression.settings()), key=hits)
        return regression, setting, voters(setting)

    def _winners(
        self, asked: Array, voters: Array, signed: bool, excluded: Array | None = None
    ) -> Array:
        winners = np.empty(len(asked), self.labels.dtype)
        for block in row_blocks(len(asked), 4 * len(voters), SCORE_BLOCK_BYTES):
            scores = asked[block] @ voters.T
            scores = scores if signed else np.abs(scores, out=scores)
            places = np.arange(len(scores))[:, None]
            if excluded is not None:
                scores[places, excluded[block, None]] = -2
            columns, cosines = strongest(scores, _VOTERS)
            # Weights fall with the squared distance, so that a fitted row keeps its own label.
            weights = 1 / np.maximum(1 - cosines, np.finfo(np.float32).eps)
            votes = np.zeros((len(scores), self.labels.max() + 1))
            np.add.at(votes, (places, self.labels[columns]), weights)
            winners[block] = votes.argmax(axis=1)
        return winners
