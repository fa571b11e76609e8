"""Robust performance: the structured singular value of a model with one more block for its gain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...claims.base import Claim, Consistent
from ...claims.robust.loops import Loop
from ...codec.registry import saveable
from ...numerics.deadline import interruptible
from ...solver import Options
from ..results import OUT_OF_TIME, Bracket
from ..time_limits import time_limited
from .goals import Goal
from .members.witnesses import nominal_failure
from .questions import NOMINAL_IN_DOUBT, new_search
from .results import NOMINAL, AboutModel, fields_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The inverse of a level is moved outward by this share, for its rounding.
_OUTWARD = 1e-15


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RobustPerformanceResult(AboutModel, Bracket):
    """The least g such that, with all uncertainty scaled by ``1 / g``, each member is stable with a gain below g."""

    _quantity = "Robust-performance mu"

    def _claims_of_lower(self) -> list[Claim]:
        return [self._fails(1 / self.lower, self.lower)]

    def _claims_of_upper(self) -> list[Claim]:
        return [self._is_safe(1 / self.upper, self.upper)]

    def _claims(self) -> list[Claim]:
        parts = self._has_only(certificate=self.upper != np.inf, witness=self.lower > 0)
        return [*super()._claims(), *parts, Consistent("mu is not negative", self.lower >= 0)]

    @property
    def _is_decided(self) -> bool:
        return self.upper < np.inf or self.lower == np.inf

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot mu at each frequency, with the proven bound."""
        goal = Goal(self._loop, scales=True, bounds_gain=True)
        return self._plot_bounds(goal, 1 / self.upper, 1 / self.lower if self.lower else np.inf, "mu", ax)


@time_limited
def robust_performance(loop: Loop, tol: float, *, time_limit: float | None = None) -> RobustPerformanceResult:
    unknown: dict[str, Any] = fields_of(loop) | {"lower": 0.0, "upper": np.inf, "method": NOMINAL}
    with interruptible():
        if loop.response is None:
            if (case := nominal_failure(loop)) is None:
                return RobustPerformanceResult(**unknown, reason=NOMINAL_IN_DOUBT)
            unknown["lower"] = np.inf
            return RobustPerformanceResult(**unknown, witness=case, reason="the nominal system is not stable")
        search = new_search(Goal(loop, scales=True, bounds_gain=True), Options(tol=tol, time_limit=time_limit), None)
        search.run()
        return RobustPerformanceResult(
            **fields_of(loop),
            lower=(1 - _OUTWARD) / search.upper,
            upper=(1 + _OUTWARD) / search.lower if search.lower else np.inf,
            certificate=search.certificate,
            witness=search.worst_case,
            reason=search.shortfall(),
            method=search.method,
        )
    return RobustPerformanceResult(**unknown, reason=OUT_OF_TIME)
