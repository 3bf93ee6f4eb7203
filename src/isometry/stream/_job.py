"""The work on a file, which is the same whether its rows are loaded, streamed or on a cluster."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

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

    def fit(self, model: CertifiedProjection, path: Path | None, *, later_rows: bool) -> Outcome:
        """Fit `model`, and write the output that it certified."""
        output, names = Output(path, self._data), self._data.feature_names
        sides, n_fitted = fit_to_source(
            model, self._rows, names=names, later_rows=later_rows, writer=self._writer(output)
        )
        if path is not None:
            output.finish(sides.after)
        outcome = self._outcome(model.certificate_)
        if not self._is_streamed:
            return replace(outcome, neighbor_recall=own_recall(sides, N_NEIGHBORS, self._rng))
        recall = None
        if model.n_components is not None:
            recall = own_recall(sides, N_NEIGHBORS, self._rng, _STREAMED_QUERIES)
        return replace(outcome, n_fitted_rows=n_fitted, neighbor_recall=recall)

    def project(self, model: Projection, path: Path | None, asked: Asked | None) -> Outcome:
        """Write the projection of every row, and check that very output."""
        output, sides = Output(path, self._data), transform_source(model, self._rows)
        certificate = None if asked is None else self._check(sides, asked, self._writer(output))
        if path is not None or certificate is None:
            output.finish(sides.after)
        return self._outcome(certificate)

    def compare(self, after: RowSource, asked: Asked) -> Outcome:
        """Check other rows as a reduction of these."""
        return self._outcome(self._check(Sides(self._rows, after), asked, None))

    def _writer(self, output: Output) -> Writer | None:
        return output.writer if self._is_streamed else None

    def _check(self, sides: Sides, asked: Asked, writer: Writer | None) -> Certificate:
        scope = choose_scope(self._rows, asked.max_pairs)
        return Check(sides, asked.eps).run(scope, self._rng, writer=writer)[1]

    def _outcome(self, certificate: Certificate | None) -> Outcome:
        data, rows = self._data, self._rows
        n_sampled = certificate.n_sampled_rows if certificate and self._is_streamed else None
        return Outcome(
            certificate, rows.shape, data.ids, data.notes, rows.memory, n_sampled_rows=n_sampled
        )
