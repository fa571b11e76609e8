"""The largest gain among the members of a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...claims.base import Claim, Consistent
from ...codec.registry import saveable
from ...numerics.guard import numerical
from ...solver import Options
from ..results import Bracket
from .goals import Goal
from .questions import NOMINAL_IN_DOUBT, as_loop, nominal_values
from .results import BANDS, AboutModel, fields_of
from .search import Search
from .verdicts import settled_stability
from .witnesses import unstable_case

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WorstCaseGainResult(AboutModel, Bracket):
    """The result of `worst_case_gain`. ``float()`` is the upper end; both are infinite if a member is unstable."""

    _quantity = "Worst-case gain"

    def _claims_of_lower(self) -> list[Claim]:
        return [self._fails(gain=self.lower)]

    def _claims_of_upper(self) -> list[Claim]:
        return [self._is_safe(gain=self.upper)]

    def _claims(self) -> list[Claim]:
        parts = self._has_only(certificate=self.upper != np.inf, witness=self.lower > 0)
        return [*super()._claims(), *parts, Consistent("the gain is not negative", self.lower >= 0)]

    @property
    def _is_decided(self) -> bool:
        return self.upper < np.inf or self.lower == np.inf

    def _shown_gain(self) -> float:
        return self.upper

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the worst gain at each frequency, with the proven bound; without a finite one, the responses."""
        if self.upper == np.inf:
            return self.plot_responses(ax)
        goal = Goal(self._loop, scales=False, bounds_gain=True)
        return self._plot_bounds(goal, 1 / self.upper, 1 / self.lower if self.lower else np.inf, "gain", ax)


@numerical
def worst_case_gain(
    model: Any, tol: float = 0.02, *, verbose: bool = False, time_limit: float | None = None
) -> WorstCaseGainResult:
    """Bracket the largest H-infinity norm among the members of a model.

    The upper end has, at each frequency, the scalings of `robust_margin` with ``y*y / upper^2 - u*u`` added to their
    sum. The lower end is the gain of a member. The arguments are those of `robust_margin`.

    Examples
    --------
    >>> import lmitool as lmi
    >>> damping = lmi.uncertain.real("damping", 1, range=(0.5, 2))
    >>> result = lmi.worst_case_gain(lmi.uncertain.tf([1, 0], [1, damping, 1]))
    >>> round(result.lower, 3), result.worst_case
    (2.0, {'damping': 0.5})
    """
    options, loop = Options(tol=tol, verbose=verbose, time_limit=time_limit), as_loop(model, needs_channels=True)
    unbounded: dict[str, Any] = {**fields_of(loop.lft), "lower": np.inf, "upper": np.inf, "method": BANDS}
    if loop.response is None:
        if (case := unstable_case(loop, nominal_values(loop))) is None:
            return replace(WorstCaseGainResult(**unbounded), lower=0.0, reason=NOMINAL_IN_DOUBT)
        return WorstCaseGainResult(**unbounded, witness=case, reason="the nominal system is not stable")
    stability = settled_stability(loop, options)
    if stability.witness is not None and stability.upper <= 1:
        return WorstCaseGainResult(**unbounded, witness=stability.witness.case, reason="a member is not stable")

    search = Search(Goal(loop, scales=False, bounds_gain=True), options)
    search.find_members()
    if stability.lower:
        search.find_cover()
    reason = search.shortfall() if stability.lower else f"stability could not be proven: {stability.shortfall()}"
    return WorstCaseGainResult(
        **fields_of(loop.lft),
        lower=1 / search.upper if search.upper else np.inf,
        upper=1 / search.lower if search.lower else np.inf,
        certificate=search.cells if search.lower else None,
        witness=search.witness and search.witness.case,
        _sensitivities=search.sensitivities(),
        reason=reason,
        method=BANDS,
    )
