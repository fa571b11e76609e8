"""Whether every member of a model is stable."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ...claims.base import Claim
from ...claims.robust.loops import Loop
from ...codec.registry import saveable
from ...numerics.deadline import interruptible
from ...solver import Options
from ..results import OUT_OF_TIME, Verdict
from .goals import Goal
from .members.witnesses import nominal_failure
from .questions import NOMINAL_IN_DOUBT, as_loop, as_poles, new_search
from .results import NOMINAL, AboutModel, fields_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Scalings are sought with this much room at first, and with less where a member is near.
_ROOM = 0.05
UNSTABLE_MEMBER = "a member is not stable"


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelStabilityResult(AboutModel, Verdict):
    """The result of `stability` for an uncertain model. A no comes with the member in `worst_case`."""

    _question = "Stable for every member"

    def _claims_of_yes(self) -> list[Claim]:
        return [self._is_safe()]

    def _claims_of_no(self) -> list[Claim]:
        return [self._fails()]

    def _claims(self) -> list[Claim]:
        return [*super()._claims(), *self._has_only(certificate=self.holds is True, witness=self.holds is False)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the stability margin at each frequency, which exceeds 1 throughout for a yes."""
        return self._plot_bounds(Goal(self._loop, scales=True), float(self.holds is True), 1.0, "margin", ax)


def model_stability(model: Any, options: Options, multiplier_poles: Any) -> ModelStabilityResult:
    loop = as_loop(model)
    return ModelStabilityResult(**fields_of(loop), **decided_stability(loop, options, as_poles(multiplier_poles, loop)))


def decided_stability(loop: Loop, options: Options, poles: tuple[float, ...] | None = None) -> dict[str, Any]:
    """Return the fields of a verdict that depend on the answer."""
    with interruptible():
        return _verdict(loop, options, poles)
    return {"holds": None, "reason": OUT_OF_TIME, "method": NOMINAL}


def _verdict(loop: Loop, options: Options, poles: tuple[float, ...] | None) -> dict[str, Any]:
    if loop.response is None:
        if (case := nominal_failure(loop)) is None:
            return {"holds": None, "reason": NOMINAL_IN_DOUBT, "method": NOMINAL}
        return {"holds": False, "witness": case, "reason": "the nominal system is not stable", "method": NOMINAL}
    if not loop.lft.elements:
        return {"holds": True, "certificate": (), "method": NOMINAL}
    search = new_search(Goal(loop, scales=True), replace(options, tol=_ROOM), poles, required=1.0)
    search.run()
    if search.is_refuted:
        answer = {"holds": False, "witness": search.worst_case, "reason": UNSTABLE_MEMBER}
    elif search.lower:
        answer = {"holds": True, "certificate": search.certificate}
    else:
        answer = {"holds": None, "reason": search.shortfall()}
    return answer | {"method": search.method}
