"""How far a box of parameters may grow before quadratic stability is lost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...claims.inequalities import positivity, proves_common_decrease, proves_decrease
from ...model import Solution
from ...model.line_search import bisect
from ...numerics.arguments import require_positive
from ...numerics.arrays import Array
from ...numerics.guard import numerical
from ...proof import Check
from ...solver import Options
from ...systems.box import ParameterBox, as_box
from ...systems.system import worst_instability
from ..results import ROUNDING_GAP
from .decay import _LyapunovBracket
from .lyapunov_matrix import proven_lyapunov_matrix
from .quadratic import common_lyapunov_matrix, decide_stability, lyapunov_problem

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarginResult(_LyapunovBracket):
    """The result of `stability_margin`; `vertices` are those of the box scaled by `lower`, which is ``float()``.

    Attributes
    ----------
    box : ParameterBox
    refutation : Solution or None
        The certificate that no common P exists at `upper`, unless `witness` is an unstable mode there.
    """

    box: ParameterBox
    refutation: Solution | None = None
    # The storage matrix that set the coordinates of `refutation`.
    _frame: Array | None = None
    _quantity = "Quadratic stability margin"

    def _checks(self) -> list[Check]:
        checks = []
        if (P := self.P) is not None:
            proven = all(proves_decrease(vertex, P) for vertex in self.box.scaled(self.lower).vertices)
            checks += [positivity(P), Check("x'Px falls at every vertex of the scaled box", proven)]
        if self.refutation is not None:
            problem = lyapunov_problem(self.box.scaled(self.upper).vertices, self._frame)[0]
            checks += replace(self.refutation, _statement=problem._statement, x=None).verify().checks
        elif self.upper < np.inf:
            unstable = self.witness is not None and self.witness._is_proven(self.box.scaled(self.upper).vertices)
            checks.append(Check(f"at the upper bound, {self.witness}", unstable))
        return checks


@numerical
def stability_margin(
    box: ParameterBox, tol: float = 1e-4, *, verbose: bool = False, time_limit: float | None = None
) -> MarginResult:
    """Bracket the largest factor by which a box can be stretched about its centre and stay quadratically stable.

    The lower bound comes with the P of `stability` for the stretched box. A margin above 1 covers the box itself,
    with parameters that vary arbitrarily fast.
    """
    require_positive("tol", tol, below=1)
    box, options = as_box(box), Options(verbose=verbose, time_limit=time_limit)
    point = box.scaled(0).vertices
    result = MarginResult(
        vertices=point, box=box, lower=0.0, upper=np.inf, P=proven_lyapunov_matrix(point[0]), method="lmi, bisection"
    )
    if result.P is None:
        failure = decide_stability(point, options)
        upper = 0.0 if failure.holds is False else np.inf
        return replace(result, upper=upper, witness=failure.witness, reason=f"at the centre: {failure.reason}")

    def trial(factor: float) -> bool | None:
        nonlocal result
        vertices = box.scaled(factor).vertices
        if worst_instability(vertices) >= 0:
            if (verdict := decide_stability(vertices, options)).holds is False and factor < result.upper:
                result = replace(result, upper=factor, witness=verdict.witness, refutation=None)
            return False if verdict.holds is False else None
        P, solution = common_lyapunov_matrix(vertices, result.P, options)
        if proves_common_decrease(vertices, P):
            result = replace(result, lower=factor, P=P, vertices=vertices) if factor > result.lower else result
            return True
        if solution.status == "infeasible" and factor < result.upper:
            result = replace(result, upper=factor, witness=None, refutation=solution, _frame=result.P)
        return False if solution.status == "infeasible" else None

    bisect(trial, 0.0, np.inf, tol)
    if result.upper <= result.lower * (1 + tol):
        return result
    return replace(result, reason="no limit was found" if result.upper == np.inf else ROUNDING_GAP)
