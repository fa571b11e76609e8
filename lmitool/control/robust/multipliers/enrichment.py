"""The search for nonlinear or time-varying models: multipliers from below, and constant members from above."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

import numpy as np

from ....claims.robust.constraints import Constrained, constrained, instantaneous
from ....claims.robust.members import MemberFails
from ....claims.robust.multipliers import MeetsConstraints, Multipliers, has_direct_loop
from ....claims.robust.response import StableResponse
from ....numerics.deadline import interruptible
from ....numerics.limits import require_memory
from ....numerics.wording import counted
from ....solver import Options
from ....uncertain.elements import Delay, Nonlinearity, RealParameter
from ..bands.partition import Partition
from ..bands.search import BandSearch
from ..goals import Goal
from ..members.guesses import first_guesses, worst_near
from ..members.search import report
from ..members.witnesses import edge_witness
from ..mu.scalings import balancing_units
from ..search import LARGEST_LEVEL, Search
from .weights import WeightProblem

CONSERVATIVE = "the multipliers prove no more, and no worse constant, linear member was found; both can be conservative"
UNDELAYED = "these multipliers need the model to be stable without its delays, and that could not be proven"
UNBOUNDED = "a delay at a rate of 1 or more has no finite gain, so its input must have no direct term; filter it"
# A bisection ends at this share of the tolerance.
_RESOLUTION = 0.25
# Levels are tried down to this share of the first.
_HOPELESS = 1e-6
# Enrichment ends after so many sets of poles in a row that gained less than this share of the tolerance.
_PATIENCE, _PROGRESS = 3, 0.25
# It also ends before an LMI with more unknowns than both of these: with P, and after its elimination.
_MOST_UNKNOWNS, _MOST_LEFT = 3200, 700
# The filters' corner frequencies, as multiples of the critical one.
_CORNERS = ((1,), (1, 1), (0.25, 1, 4), (0.3, 0.3, 1, 1, 4, 4), (0.03, 0.1, 0.3, 1, 1, 1, 3, 10, 30))
# In discrete time the filters are shifts, and also those lags if the critical frequency is below this angle per sample.
_SHIFTS, _SLOW = (1, 2, 4, 8, 16), 0.3
# The search for members gets so many LMIs. Large signals are tried from so many guesses, at these levels.
_MOST_SCOUTING_LMIS, _MOST_LIMIT_GUESSES, _LIMIT_LEVELS = 150, 4, (1.0, 16.0, 256.0)
# It also gets this share of a time limit.
_SCOUTING_SHARE = 0.4

Poles = tuple[float, ...]


class _Scout(BandSearch):
    """A search for constant elements that is run only for its members."""

    def _must_stop(self, partition: Partition) -> bool:
        return partition.solved > _MOST_SCOUTING_LMIS or super()._must_stop(partition)

    def _accept(self, partition: Partition) -> None:
        self.lower = float(partition.level)


class MultiplierSearch(Search):
    """A search whose certificate is one set of dynamic multipliers, with the given `poles` or ever more."""

    def __init__(self, goal: Goal, options: Options, required: float | None, poles: Poles | None) -> None:
        super().__init__(goal, options, required)
        self.poles = poles
        self._newton = ""

    @property
    def method(self) -> str:
        poles = "" if self.certificate is None else f" with {counted(len(self.certificate.poles), 'pole')}"
        way = "KYP elimination" if self._newton.startswith("kyp") else "the KYP lemma"
        return f"integral quadratic constraints{poles}, by {way}, and a local search for constant members"

    @property
    def _has_limits(self) -> bool:
        return any(isinstance(element, Nonlinearity) and element.level for element in self.goal.loop.lft.elements)

    def run(self) -> None:
        with interruptible():
            self.find_members()
            self.find_certificate()

    def find_members(self) -> None:
        """Search as for constant elements. Their bands prove nothing here, but show where to look."""
        if self._has_limits:
            self._find_limits()
            return
        scout = _Scout(self.goal, self.options.until(_SCOUTING_SHARE), self.required)
        scout.find_members()
        with interruptible(scout.options.seconds_left):
            scout.find_certificate()
        self.members = scout.members
        self.members.has_skipped_guesses |= scout.options.is_out_of_time

    def _find_limits(self) -> None:
        """Saturations and dead zones are members only with their gain for small signals, or that for large ones."""
        # What fails at a lower level need not be a member at the required one. So a verdict sees only the last witness.
        goal, members = self.goal, self.members if self.required is None else replace(self.members)
        large = replace(goal, signals="large")
        for own in (replace(goal, signals="small"), large):
            members.goal = own
            members.search_from_guesses()
        points = []
        for guess in islice(first_guesses(large), _MOST_LIMIT_GUESSES):
            found = worst_near(large, guess)
            points.append(guess if found is None else found)
        for point, level in product(points if goal.scales else (), _LIMIT_LEVELS):
            if level < members.upper:
                members.search_towards(point._replace(level=level), 0.0)
        if self.required is not None and not (members.witness and MemberFails(goal.loop, members.witness.case).holds):
            members.witness = next(filter(None, (edge_witness(large, point) for point in points)), None)
        members.suspected = members.upper
        self.members = members

    def sensitivities(self) -> tuple[float, ...]:
        """They are those of a constant member, which tell little where the multipliers decide."""
        return super().sensitivities() if self.is_narrow and not self._has_limits else ()

    def find_certificate(self) -> None:
        if self.is_refuted:
            return
        if self._has_unbounded_delay():
            self.reason = UNBOUNDED
            return
        self.reason = CONSERVATIVE
        idle = 0
        for poles in self._pole_sets():
            before = self.lower
            self._improve(poles)
            idle = 0 if not self.lower or self.lower > before * (1 + _PROGRESS * self.tol) else idle + 1
            is_spent = idle == _PATIENCE or self.reason == UNDELAYED or self.options.is_out_of_time
            if self.lower >= self._ceiling or is_spent:
                break
        if self.worst_case is None and self.lower >= self._ceiling:
            self.reason = ""

    def _has_unbounded_delay(self) -> bool:
        lft = self.goal.loop.lft
        D = lft.system.D[:, : None if self.goal.has_gain else lft.inner_inputs]
        fast = (own for own in lft.channels if isinstance(own.element, Delay) and own.element.rate >= 1)
        return not lft.system.dt and any(D[own.outputs].any() for own in fast)

    @property
    def _ceiling(self) -> float:
        farthest = LARGEST_LEVEL * self.goal.natural_level
        return min(self.aim, farthest) if self.required is None else self.required

    def _pole_sets(self) -> Iterator[Poles]:
        if self.poles is not None:
            yield self.poles
            return
        yield ()
        if not any(map(_has_use_for_filters, self.goal.loop.lft.elements)):
            return
        frequency, dt = self._critical_frequency(), self.goal.loop.dt
        for corners, shifts in zip(_CORNERS, _SHIFTS, strict=True):
            poles = tuple(-frequency * corner for corner in corners)
            if dt:
                slow = tuple(float(np.exp(pole * dt)) for pole in poles if -pole * dt < 2)
                poles = (0.0,) * min(shifts, 2) + slow if frequency * dt < _SLOW else (0.0,) * shifts
            unknowns, left = self._unknowns(poles)
            if unknowns > _MOST_UNKNOWNS and left > _MOST_LEFT:
                return
            yield poles

    def _critical_frequency(self) -> float:
        """Return where the worst member fails or, if that is no help, the frequency of the highest peak."""
        goal, poles = self.goal, np.abs(self.goal.response.poles)
        if self.worst_case is not None and 0 < self.worst_case.frequency < np.inf:
            return self.worst_case.frequency
        last = goal.response.grid[np.flatnonzero(goal.heights >= 0.9 * goal.heights.max())[-1]]
        return goal.in_radians(np.clip(last, poles.min(), poles.max()) if len(poles) else 1.0)

    def _unknowns(self, poles: Poles) -> tuple[float, float]:
        """Return about their number with P, and after its elimination."""
        problem = constrained(self.goal.loop.lft, poles, 1.0, 1.0 if self.goal.has_gain else None)
        states, inputs = problem.system.B.shape
        weights = sum(own.size if own.kind in ("positive", "diagonal") else own.size**2 for own in problem.constraints)
        return states**2 / 2 + weights, states * inputs + inputs**2 / 2 + weights

    def _improve(self, poles: Poles) -> None:
        """Prove as high a level as these poles allow."""
        require_memory(24.0 * min(self._unknowns(poles)) ** 2, f"multipliers with {counted(len(poles), 'pole')}")
        high = self._ceiling
        if self.required is not None:
            self._try_level(poles, high)
        elif self.goal.scales:
            self._bisect(poles, high)
        else:
            self._minimize_gain(poles, high)

    def _minimize_gain(self, poles: Poles, high: float) -> None:
        """The optimal weights usually survive their proof. If not, seek central ones for ever larger gains."""
        start = self.lower if self.lower else min(high, self.goal.natural_level)
        if (problem := self._problem(poles, start)) is None or (found := problem.least_gain(self.tol / 20)) is None:
            return
        levels = [min(start / found[0] / (1 + self.tol * 4.0**k / 32), high) for k in range(6)]
        if levels[0] < min(self.lower * (1 + _PROGRESS * self.tol), high):
            return
        if self._try_multipliers(Multipliers(poles, found[1]), levels[0], problem.newton):
            return
        for level in levels[1:]:
            if level > self.lower and self._try_level(poles, level):
                return

    def _bisect(self, poles: Poles, high: float) -> None:
        resolution = 1 + _RESOLUTION * self.tol
        if self._try_level(poles, high) or (
            self.lower and not self._try_level(poles, min(self.lower * resolution, high))
        ):
            return
        least = _HOPELESS * min(high, self.goal.natural_level)
        while high > max(self.lower * resolution, least) and not (self.lower and self.options.is_out_of_time):
            trial = np.sqrt(self.lower * high) if self.lower else min(high / 4, self.goal.natural_level)
            high = high if self._try_level(poles, float(trial)) else float(trial)
            if self.reason == UNDELAYED:
                return

    def _try_level(self, poles: Poles, level: float) -> bool:
        if (problem := self._problem(poles, level)) is None or (weights := problem.feasible_weights()) is None:
            return False
        return self._try_multipliers(Multipliers(poles, weights), level, problem.newton)

    def _try_multipliers(self, found: Multipliers, level: float, newton: str) -> bool:
        """Add the weights that show well-posedness, and keep the multipliers if their claim holds."""
        goal, loop = self.goal, self.goal.loop_at(level)
        if has_direct_loop(loop.lft):
            direct = self._in_good_units(instantaneous(loop.lft, goal.scale(level)), level)
            weights = None if direct is None else direct.feasible_weights()
            found = replace(found, instant=() if weights is None else weights)
        if not MeetsConstraints(loop, found, goal.scale(level), goal.gain(level)).holds:
            return False
        self.lower, self.certificate, self._newton = float(level), found, newton
        report(self.options, f"multipliers with {counted(len(found.poles), 'pole')} prove {goal.words(level)}")
        return True

    def _problem(self, poles: Poles, level: float) -> WeightProblem | None:
        goal, lft = self.goal, self.goal.loop_at(level).lft
        return self._in_good_units(constrained(lft, poles, goal.scale(level), goal.gain(level)), level)

    def _in_good_units(self, problem: Constrained, level: float) -> WeightProblem | None:
        goal, (outputs, inputs) = self.goal, self.goal.owners
        if (response := StableResponse.of(lambda _: problem.system)) is None:
            has_delays = any(isinstance(element, Delay) and element.low for element in goal.loop.lft.elements)
            self.reason = UNDELAYED if has_delays else self.reason
            return None
        reaches = goal.reaches_at(level)
        sizes = balancing_units(goal.peak_norms * reaches)
        own = (sizes * reaches)[inputs][: problem.system.B.shape[1] - len(problem.owners)]
        # Until something is proven, a run may use up the grace.
        options = self.options if self.lower else replace(self.options, time_limit=None)
        return WeightProblem(problem, response, np.append(own, sizes[outputs[problem.owners]]), options)


def _has_use_for_filters(element: object) -> bool:
    if isinstance(element, Nonlinearity):
        return element.bounds_slope and not element.is_varying
    return not (isinstance(element, RealParameter) and element.rate == np.inf)
