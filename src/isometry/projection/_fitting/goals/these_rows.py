"""All pairs of these rows within eps, whatever becomes of other rows."""

from typing import Any

from isometry.projection._fitting.goals._goal import (
    Goal,
    Trial,
    pairs_of_some_rows,
    pairs_to_pull_in,
    width_for,
)
from isometry.projection._fitting.methods import Method, Needs
from isometry.projection._fitting.pairs import NO_PAIRS, PairList
from isometry.projection._fitting.repair import repair
from isometry.projection._fitting.task import Reduction, Task
from isometry.projection._fitting.tuning import TUNED

_PAIRS_AT_STAKE = 1000
# A repair only passes or fails, so the width then changes by these factors.
_SHRINK, _GROW = 0.75, 1.3


class TheseRows(Goal):
    """Each width starts from the narrowest map that has passed, or else from the last."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._are_few = task.n <= TUNED.few_rows
        gain = TUNED.gain_for_few if self._are_few else TUNED.gain_for_many
        effort = TUNED.for_few_rows if self._are_few else TUNED.for_many_rows
        self.needs = Needs(gain * task.eps, _PAIRS_AT_STAKE, effort, new_rows=False)
        self._schedule = TUNED.quick_repair if self._are_few else TUNED.thorough_repair
        if task.n <= TUNED.handful:
            self._schedule = self._schedule._replace(watch=0.1, steps=30)
        self._earlier: Any = None
        self._hard_pairs, self._has_passed = NO_PAIRS, False

    def attempt(self, method: Method, k: int) -> Trial:
        task, draft = self.task, method.draft(k, self._earlier if method.is_fitted else None)
        hard_pairs = method.hard_pairs(min(0.9 * self._schedule.watch, 0.6) * task.eps)
        if method.is_fitted:
            hard_pairs = PairList.joined(hard_pairs, self._hard_pairs)
        if method.is_fitted and not self._are_few:
            self._earlier = draft
            tally, pairs_for_each = pairs_of_some_rows(method, draft)
            n_outside = (tally.n_outside + 1) * pairs_for_each
            factor = (n_outside / pairs_to_pull_in(task, k)) ** (1 / TUNED.failures_power)
            passed, finding = factor <= TUNED.rung, f"about {n_outside:,.0f} pairs needed repair"
            task.note(method.name, k, passed, finding)
            return Trial(draft, passed, k * min(max(factor, 0.7), 1.5), findings=hard_pairs)
        ended = repair(method, draft, self._schedule, hard_pairs, is_final=False)
        suggested = width_for(k, ended.error, task.eps, method)
        if method.is_fitted:
            suggested = k * (_SHRINK if ended.passed else _GROW)
            if ended.passed or not self._has_passed:
                self._earlier, self._hard_pairs = ended.draft, ended.hard_pairs
                self._has_passed = ended.passed
        return Trial(ended.draft, ended.passed, suggested, ended.reduction, ended.hard_pairs)

    def prove(self, method: Method, trial: Trial) -> Reduction | float:
        ended = repair(method, trial.draft, self._schedule, trial.findings)
        self._earlier = ended.draft
        return ended.reduction or trial.n_components
