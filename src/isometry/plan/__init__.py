"""How many dimensions or measurements a job needs: numbers in, numbers out."""

from typing import TYPE_CHECKING

from isometry._common.lazy import lazy_exports

if TYPE_CHECKING:
    from isometry.plan._gaussian_width import gaussian_width as gaussian_width
    from isometry.plan._least_squares import least_squares as least_squares
    from isometry.plan._low_rank import completion as completion
    from isometry.plan._low_rank import low_rank as low_rank
    from isometry.plan._margin import margin as margin
    from isometry.plan._points import points as points
    from isometry.plan._result import Plan as Plan
    from isometry.plan._sparse import sparse as sparse
    from isometry.plan._subspaces import subspaces as subspaces
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_result": ["Plan"],
            "_points": ["points"],
            "_gaussian_width": ["gaussian_width"],
            "_subspaces": ["subspaces"],
            "_sparse": ["sparse"],
            "_low_rank": ["low_rank", "completion"],
            "_least_squares": ["least_squares"],
            "_margin": ["margin"],
        },
    )
