"""Choosing between the Riccati equations and the LMI search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic

from ...numerics.arguments import require_choice, require_positive
from ...numerics.deadline import OutOfTimeError
from ...numerics.limits import ProblemTooLargeError
from ...solver import Options
from ...systems.system import System
from ..results import OUT_OF_TIME, DesignError
from ..sizes import require_room
from ..time_limits import NO_DESIGN_IN_TIME, keep
from .lmi.forms import Form
from .lmi.goals import Goals
from .lmi.search import Search
from .lmi.selection import Designed, choose, design_error, missed_target, proven, require_designable, require_finite_h2
from .riccati.route import riccati_design
from .stopping import SETTLED, VANISHING

_LARGEST_BACKOFF = 10
# The LMI's design replaces the Riccati one only if it is better by this share of the backoff.
_CLEARLY_BETTER = 0.5
# Up to these numbers of unknowns the LMI search may improve a Riccati design whose objective heads for zero, improve
# one that has not settled, or replace one that failed. It then takes about a second, a minute, or many minutes.
_QUICK_LMI, _SLOW_LMI, _BEARABLE_LMI = 300, 1800, 8000


@dataclass(frozen=True, kw_only=True)
class Task(Generic[Designed]):
    """A design problem. State feedback has no measurements, and an observer is the `swapped` one of the dual plant."""

    vertices: Sequence[System]
    nmeas: int
    ncon: int
    goals: Goals
    form: Callable[[], Form]
    package: Callable[[Any], Designed]
    backoff: float
    options: Options
    swapped: bool = False

    def solved(self, method: str) -> Designed:
        require_choice("method", method, ("auto", "lmi", "riccati"))
        require_positive("backoff", self.backoff, below=_LARGEST_BACKOFF)
        has_objective = len(self.vertices) == 1 and self.goals.objective in ("hinf", "h2")
        is_plain = has_objective and self.goals.has_only_objective
        if method == "riccati" and not is_plain:
            raise ValueError("method='riccati' takes one plant and one norm, with no region, limits or other bound")
        if method == "lmi" or not has_objective:
            self._require_lmi_room()
        keep(DesignError(NO_DESIGN_IN_TIME))
        require_designable(self.vertices, self.nmeas, self.ncon, self.swapped)
        require_finite_h2(self.vertices, self.ncon, self.goals)
        if method == "lmi" or not has_objective:
            return self._by_lmi()
        if not is_plain:
            return self._unconstrained() or self._by_lmi()
        found = self._by_riccati(self.goals)
        if method == "auto" and self._needs_lmi(found):
            found = self._improved_by_lmi(found)
        return self._accepted(found)

    @property
    def _unknowns(self) -> float:
        return self.vertices[0].nstates ** 2 * (1 + len(self.vertices) if self.nmeas else 0.5)

    def _require_lmi_room(self) -> None:
        advice = "Reduce the order of the plant; one plant with one norm takes method='riccati'."
        require_room(self._unknowns, f"a design with {self.vertices[0].nstates} states", advice)

    def _by_lmi(self) -> Designed:
        self._require_lmi_room()
        search = Search(self.vertices, self.nmeas, self.ncon, self.form(), self.goals, self.options)
        return choose(search, lambda design: self.package(design.controller), self.backoff, self.swapped)

    def _by_riccati(self, goals: Goals) -> Designed | None:
        def package(controller: Any) -> Designed:
            return replace(self.package(controller), _goals=goals)

        return riccati_design(self.vertices[0], self.nmeas, self.ncon, goals, package, self.backoff, self.options)

    def _unconstrained(self) -> Designed | None:
        """A design for the objective alone that happens to meet the other goals is the optimum for them all."""
        found = None if self.goals.initial_states is not None else self._by_riccati(self.goals.objective_alone())
        if found is None or found.reason:
            return None
        whole = proven(replace(found, _goals=self.goals))
        return whole if whole is not None and whole.verify() else None

    def _needs_lmi(self, found: Designed | None) -> bool:
        if self.options.is_out_of_time:
            return False
        if found is None:
            return self._unknowns <= _BEARABLE_LMI
        if found.reason in (SETTLED, OUT_OF_TIME) or self._meets_target(found):
            return False
        return self._unknowns <= (_QUICK_LMI if found.reason == VANISHING else _SLOW_LMI)

    def _improved_by_lmi(self, found: Designed | None) -> Designed:
        try:
            other = self._by_lmi()
        except (DesignError, OutOfTimeError, ProblemTooLargeError) as error:
            if found is None:
                raise
            return replace(found, reason=OUT_OF_TIME) if OUT_OF_TIME in str(error) else found
        if found is None or other.gamma * (1 + _CLEARLY_BETTER * self.backoff) < found.gamma:
            return other
        return replace(found, reason=OUT_OF_TIME) if other.reason == OUT_OF_TIME else found

    def _meets_target(self, found: Designed) -> bool:
        return self.goals.target is not None and found.gamma <= self.goals.target

    def _accepted(self, found: Designed | None) -> Designed:
        if found is None:
            failure = "no controller was found: no solution of the Riccati equations could be proven"
            failure = NO_DESIGN_IN_TIME if self.options.is_out_of_time else failure
            raise design_error(failure, self.vertices, self.nmeas, self.ncon, self.swapped)
        if self.goals.target is not None and not self._meets_target(found):
            is_cut_short = found.reason == OUT_OF_TIME or self.options.is_out_of_time
            raise missed_target(self.goals.target, found.gamma, is_cut_short)
        return found
