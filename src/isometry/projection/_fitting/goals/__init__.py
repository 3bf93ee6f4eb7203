"""What a map must achieve. A goal tries a method at a width, and proves the chosen one."""

from isometry.projection._fitting.goals._goal import Goal as Goal
from isometry.projection._fitting.goals._goal import Trial as Trial
from isometry.projection._fitting.goals.new_rows import NewRows
from isometry.projection._fitting.goals.these_rows import TheseRows
from isometry.projection._fitting.goals.width import Width
from isometry.projection._fitting.task import Task


def goal_of(task: Task) -> Goal:
    """Return the goal that the request names."""
    if task.request.n_components is not None:
        return Width(task, task.request.n_components)
    # Rows that a sampled check has not drawn are as good as new ones.
    return (
        NewRows(task) if task.request.coverage or not task.scope.is_exhaustive else TheseRows(task)
    )
