"""A given width, with as little distortion as can be found."""

from typing import Any

import numpy as np

from isometry.distortion._internal import BINS_PER_UNIT
from isometry.projection._fitting.goals._goal import (
    Goal,
    Trial,
    pairs_of_some_rows,
    pairs_to_pull_in,
)
from isometry.projection._fitting.methods import FittedMatrix, Method, Needs
from isometry.projection._fitting.repair import repair
from isometry.projection._fitting.task import Reduction, Task
from isometry.projection._fitting.tuning import TUNED

_PAIRS_AT_STAKE = 1000
# A map that cannot be pulled in to its aim is tried again with a higher one.
_AIMS = (1, 1.25)


class Width(Goal):
    """Every map passes. A fitted one first has its worst pairs pulled in."""

    def __init__(self, task: Task, k: int) -> None:
        super().__init__(task)
        self.least, self.most = k, min(k, self.most)
        self.needs = Needs(task.eps, _PAIRS_AT_STAKE, TUNED.for_a_width, width=k)

    def first_width(self, method: Method) -> float:
        return self.least

    def attempt(self, method: Method, k: int) -> Trial:
        return Trial(method.draft(k), True, k)

    def prove(self, method: Method, trial: Trial) -> Reduction:
        task, draft = self.task, trial.draft
        if isinstance(method, FittedMatrix):
            draft = self._pulled_in(method, draft)
        reducer = method.reducer(draft)
        images = task.source.mapped(reducer.apply)
        certificate = task.check(images, task.eps)[1]
        task.note(
            method.name,
            trial.n_components,
            True,
            f"the distortion was {certificate.distortion:.3g}",
        )
        return Reduction(reducer, images, certificate)

    def _pulled_in(self, method: FittedMatrix, draft: Any) -> Any:
        task, schedule = self.task, TUNED.thorough_repair
        tally, pairs_for_each = pairs_of_some_rows(method, draft)
        # Aim at the error beyond which there are as many pairs as a repair can take on.
        errors = np.abs((np.arange(len(tally.histogram)) + 0.5) / BINS_PER_UNIT - 1)
        order = np.argsort(-errors)
        beyond = np.cumsum(tally.histogram[order]) * pairs_for_each
        place = np.searchsorted(beyond[:-1], pairs_to_pull_in(task, draft.n_components))
        aim = max(float(errors[order[place]]), TUNED.least_share_of_distortion * tally.distortion)
        for factor in _AIMS if task.scope.is_exhaustive else ():
            if 0 < (eps := factor * aim) < min(tally.distortion, 1):
                hard_pairs = method.hard_pairs(schedule.watch * eps)
                if (
                    ended := repair(method, draft, schedule, hard_pairs, eps=eps, is_final=False)
                ).passed:
                    return ended.draft
        return (tally.distortion > 1 and method.principal_draft(draft.n_components)) or draft
