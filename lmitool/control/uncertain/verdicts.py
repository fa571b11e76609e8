"""Whether every member of a model is stable."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ...claims.base import Claim
from ...claims.robust.loops import Loop
from ...codec.registry import saveable
from ...solver import Options
from ..results import Verdict
from .goals import Goal
from .questions import NOMINAL_IN_DOUBT, as_loop, nominal_values
from .results import BANDS, AboutModel, fields_of
from .search import Search
from .witnesses import unstable_case

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Scalings are sought with this much room at first, and with less where a member is near.
_ROOM = 0.05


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


def model_stability(model: Any, options: Options) -> ModelStabilityResult:
    loop = as_loop(model)
    fields = {**fields_of(loop.lft), "method": BANDS}
    if loop.response is None:
        if (case := unstable_case(loop, nominal_values(loop))) is None:
            return ModelStabilityResult(**fields, holds=None, reason=NOMINAL_IN_DOUBT)
        return ModelStabilityResult(**fields, holds=False, witness=case, reason="the nominal system is not stable")
    search = settled_stability(loop, options)
    if search.witness is not None and search.upper <= 1:
        return ModelStabilityResult(**fields, holds=False, witness=search.witness.case, reason="a member is not stable")
    if search.lower:
        return ModelStabilityResult(**fields, holds=True, certificate=search.cells)
    return ModelStabilityResult(**fields, holds=None, reason=search.shortfall())


def settled_stability(loop: Loop, options: Options) -> Search:
    """Search until the stability margin is known to lie above 1, or not. The nominal system is stable."""
    search = Search(Goal(loop, scales=True), replace(options, tol=_ROOM, verbose=False), enough=1.0)
    if loop.lft.elements:
        search.find_members()
        search.find_cover()
    else:
        search.lower = 1.0
    return search
