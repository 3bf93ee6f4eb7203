"""The work on a file, which is the same whether its rows are loaded, streamed or on a cluster."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isometry._common.arrays import Matrix
from isometry._common.parameters import check_fraction
from isometry._distances import RowSource
from isometry.distortion import Certificate
from isometry.distortion._internal import (
    N_NEIGHBORS,
    Check,
    MaxPairs,
    Sides,
    Writer,
    check_max_pairs,
    choose_scope,
    own_recall,
)
from isometry.io import Dataset
from isometry.projection import CertifiedProjection
from isometry.projection._internal import Projection, fit_to_source, transform_source
from isometry.stream._outcome import Outcome
from isometry.stream._output import Output

# The neighbours of a streamed file's rows take two more passes, so they are sought for few.
_STREAMED_QUERIES = 300


class Asked(NamedTuple):
    """What a caller asks of a check."""

    eps: float | None
    max_pairs: MaxPairs


def asked_check(eps: float | None, max_pairs: MaxPairs) -> Asked:
    """Return the check with these arguments, or refuse them before any work is done."""
    return Asked(None if eps is None else check_fraction("eps", eps), check_max_pairs(max_pairs))


class Job:
    """Work on the `rows` of open `data`. An output path of None writes nothing."""

    def __init__(self, data: Dataset, rows: RowSource, rng: np.random.Generator) -> None:
        self._data, self._rows, self._rng = data, rows, rng
        self._is_streamed = rows.memory is not None

    def fit(
        self, model: CertifiedProjection, path: Path | None, queries: Matrix, *, later_rows: bool
    ) -> Outcome:
        """Fit `model`, and write the output that it certified."""
        output, names = Output(path, self._data), self._data.feature_names
        writer = output.writer if self._is_streamed else None
        projected, n_fitted = fit_to_source(
            model, self._rows, names=names, queries=queries, later_rows=later_rows, writer=writer
        )
        if path is not None:
            output.finish(projected.stored)
        recall = None
        if model.recall_ is not None:
            recall = model.recall_.share
        elif not self._is_streamed:
            recall = own_recall(projected.sides, N_NEIGHBORS, self._rng)
        elif model.n_components is not None:
            recall = own_recall(projected.sides, N_NEIGHBORS, self._rng, _STREAMED_QUERIES)
        return replace(
            self._outcome(model.certificate_),
            n_fitted_rows=n_fitted if self._is_streamed else None,
            neighbor_recall=recall,
            n_zero_rows=projected.n_zero_rows,
        )

    def project(self, model: Projection, path: Path | None, asked: Asked | None) -> Outcome:
        """Write the projection of every row, and check that very output."""
        output, certificate = Output(path, self._data), None
        sides, stored, n_zero_rows, n_clipped_rows = transform_source(model, self._rows)
        if asked is not None:
            is_fused = self._is_streamed and stored is sides.after
            certificate = self._check(sides, asked, output.writer if is_fused else None)
        if path is not None or certificate is None:
            output.finish(stored)
        outcome = self._outcome(certificate)
        return replace(outcome, n_zero_rows=n_zero_rows, n_clipped_rows=n_clipped_rows)

    def compare(self, after: RowSource, asked: Asked) -> Outcome:
        """Check other rows as a reduction of these."""
        return self._outcome(self._check(Sides(self._rows, after), asked, None))

    def _check(self, sides: Sides, asked: Asked, writer: Writer | None) -> Certificate:
        scope = choose_scope(self._rows, asked.max_pairs)
        return Check(sides, asked.eps).run(scope, self._rng, writer=writer)[1]

    def _outcome(self, certificate: Certificate | None) -> Outcome:
        data, rows = self._data, self._rows
        n_sampled = certificate.n_sampled_rows if certificate and self._is_streamed else None
        return Outcome(
            certificate, rows.shape, data.ids, data.notes, rows.memory, n_sampled_rows=n_sampled
        )
