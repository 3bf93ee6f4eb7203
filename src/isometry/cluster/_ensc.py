"""Link rows by the elastic net."""

from collections.abc import Iterator

from isometry._common.parameters import check_fraction
from isometry.cluster._active_set import lasso_links
from isometry.cluster._method import GraphMethod
from isometry.cluster._problem import Links, Problem


class ElasticNet(GraphMethod):
    """Elastic-net subspace clustering (You, Li, Robinson and Vidal); its name is ``"ensc"``.

    Row i of the coefficients minimises
    ``‖x_i - Xᵀc‖² / 2 + penalty (l1_ratio ‖c‖₁ + (1 - l1_ratio) ‖c‖² / 2)`` with ``c_i = 0``, and
    with ``Σc = 1`` for affine subspaces. The squared term connects each cluster better than `SSC`
    does. An active-set method finds the exact optimum. It holds an n×n matrix.

    Parameters
    ----------
    penalty : float or "auto", default="auto"
        The weight of the penalty, for rows of unit length. ``"auto"`` chooses by the eigengap.
    l1_ratio : float, default=0.5
        The share of ``‖c‖₁`` in the penalty: above 0 and at most 1.
    max_iter : int, default=2000
        The most rounds of the solver.
    """

    _n_squares = 1

    def __init__(
        self, *, penalty: float | str = "auto", l1_ratio: float = 0.5, max_iter: int = 2000
    ) -> None:
        self.penalty = penalty
        self.l1_ratio = l1_ratio
        self.max_iter = max_iter

    def _propose(self, problem: Problem) -> Iterator[Links]:
        l1_ratio = check_fraction("l1_ratio", self.l1_ratio, allow_one=True)
        return lasso_links(problem, self.penalty, l1_ratio, self.max_iter)
