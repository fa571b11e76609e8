"""From many starts to the best parameters: explore each briefly, refine the best, and add the members that it fails.

That last loop is Apkarian, Dao and Noll's. Effort is counted in steps, so a seed repeats its result.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.deadline import interruptible, note_finding
from ...numerics.guard import numerical
from ...solver import Options
from ...systems.system import System
from .blocks import Block, StateSpaceBlock
from .criteria import UNSTABLE
from .descent import Descent, Rating
from .measures.loops import place_of
from .members import worst_members
from .problem import Problem
from .starts.choice import Starts
from .starts.designed import Designs, grown
from .tasks import Task

# Steps for each start and each lap of a finalist, and for each round of the winner; and the most laps and rounds.
_EXPLORING, _ROUND, _MOST_LAPS, _MOST_ROUNDS = 20, 60, 8, 30
# A finalist stays in the race while so many laps like its last would put it ahead.
_CATCHING_UP = 4
_FINALISTS = 3
# A member joins if it is worse by this much, in logarithms. The rounds end when so many gain less than the last number.
_WORSE, _PATIENCE, _NOTABLE = 1e-3, 3, 2e-3
# A state-space block is grown from order 0 if it has at most this order, for a plant of at most so many states.
HIGHEST_GROWN, _LARGEST_GROWN = 8, 40
_FARTHEST_INSIDE = 0.5


class Candidate(NamedTuple):
    """Parameters with their rating, in which the worst members that were found count."""

    rating: Rating
    x: Array


@dataclass(eq=False)
class Search:
    """The search for one set of blocks.

    Attributes
    ----------
    target
        An objective at which it may stop.
    starts
        The number of random starts; by default it depends on the problem.
    sources
        Controllers whose reductions are the starts, in place of designs.
    designs
        Those of a search at another order, to be shared.
    may_grow
        Whether a lone state-space block is first tuned at each lower order.
    ceiling
        An objective that some start must reach in its first steps, or the search gives up.
    candidates, gentler
        What it has reached, for the proofs to choose from; and the steps on the way there, in case they fail.
    """

    tasks: Sequence[Task]
    blocks: Mapping[str, Block]
    options: Options
    seed: int = 0
    target: float | None = None
    starts: int | None = None
    executor: Any = None
    sources: Sequence[tuple[str, System]] = ()
    designs: Designs | None = None
    may_grow: bool = True
    ceiling: float = np.inf
    candidates: list[Candidate] = field(default_factory=list)
    gentler: list[Candidate] = field(default_factory=list)
    tried: list[str] = field(default_factory=list)
    leader: Descent | None = None

    def __post_init__(self) -> None:
        self.problem = Problem.of(self.tasks, self.blocks)
        if self.designs is None and Designs.apply_to(self.problem):
            self.designs = Designs(self.problem, self.options, self.sources)
        self._order = sum(block.order for block in self.blocks.values())
        self._rng = np.random.default_rng([self.seed, self._order])
        self._log_target = -np.inf if self.target is None else float(np.log(self.target))
        self._smaller: tuple[System, float] | None = None

    @property
    def best(self) -> Candidate | None:
        return min(self.candidates, key=lambda candidate: candidate.rating, default=None)

    def run(self) -> None:
        """Under a time limit, `candidates` has what was found by then."""
        with interruptible():
            if self._grows():
                self.follow(self._lower_order())
            descents = self._explored()
            if descents and descents[0].merit > np.log(self.ceiling):
                return
            if descents and not self._is_over(descents[0]):
                descents = self._refined(descents)
            for descent in descents[:_FINALISTS]:
                self.leader = descent
                self.exchange()
                if not descent.rating.shortfall or self.options.is_out_of_time:
                    break

    def screen(self) -> None:
        """Only rate the best reduced design as it is."""
        for name, x in self._starts().reductions()[:1]:
            (descent := Descent(name, self.problem, x)).rate()
            if descent.rating.is_feasible:
                self._add_members(descent)

    def _starts(self) -> Starts:
        return Starts(self.problem, self.designs, self.seed, self.starts, self._smaller)

    def _grows(self) -> bool:
        has_start = not np.isnan(self.problem.limits[2]).all()
        is_small = (
            self._order <= HIGHEST_GROWN and self.problem.criteria[0].loop.nstates - self._order <= _LARGEST_GROWN
        )
        return self.may_grow and self.designs is not None and self._order > 0 and is_small and not has_start

    def _lower_order(self) -> Search:
        """Run the very search that one order less would get, so that this one cannot end worse."""
        blocks = {
            name: own.of_order(own.order - 1) for name, own in self.blocks.items() if isinstance(own, StateSpaceBlock)
        }
        lower = Search(
            self.tasks,
            blocks,
            self.options.until(0.7),
            self.seed,
            self.target,
            self.starts,
            self.executor,
            self.sources,
            self.designs,
        )
        lower.run()
        return lower

    def follow(self, lower: Search) -> None:
        """Take over the members and the best system of the search with one state less."""
        if lower.leader is None or (best := lower.best) is None:
            return
        self.problem = self.problem.with_members_of(lower.leader.problem)
        (smaller,) = lower.problem.systems(best.x).values()
        self._smaller = smaller, best.rating.merit
        self.tried += lower.tried
        self.candidates.append(Candidate(best.rating, next(grown(self.problem, smaller, self._rng, [0.0]))))

    def _explored(self) -> list[Descent]:
        """Return the descents that have stabilized, the best first."""
        descents: list[Descent] = []
        for starts in self._starts().batches():
            waiting = (Descent(name, self.problem, x) for name, x in starts)
            with closing(_advanced(waiting, self.executor, self.options, self._log_target)) as advanced:
                for descent in advanced:
                    self.tried.append(descent.name)
                    self._report(descent)
                    if descent.rating.shortfall < np.inf:
                        descents.append(descent)
                        self._offer_if_certain(descent)
                    if self._is_over(descent):
                        break
            if descents or self.options.is_out_of_time or self.ceiling < np.inf:
                break
        return sorted(descents, key=lambda descent: (not descent.meets(self._log_target), descent.merit))

    def _refined(self, descents: list[Descent]) -> list[Descent]:
        """Let the best race against the members that the leader fails, for as long as another may catch up with it."""
        others = [own for better, own in pairwise(descents) if own.merit > better.merit + _WORSE]
        finalists = [descents[0], *others][:_FINALISTS]
        self._add_members(finalists[0])
        for descent in finalists[1:]:
            descent.with_criteria(descent.problem.with_members_of(finalists[0].problem).criteria)
        racing = finalists
        for _ in range(_MOST_LAPS):
            forecasts = {}
            for descent in racing:
                before = descent.merit
                descent.advanced(_EXPLORING, self.options, self._log_target)
                if not descent.has_settled:
                    forecasts[descent] = descent.merit - _CATCHING_UP * (before - descent.merit)
                self._report(descent, ", refined")
                self._offer_if_certain(descent)
            leader = min(finalists, key=lambda descent: descent.merit)
            bar = forecasts.get(leader, leader.merit) - _WORSE
            racing = [own for own, forecast in forecasts.items() if own is leader or forecast < bar]
            if racing in ([], [leader]) or self._is_over(leader):
                break
        return sorted(finalists, key=lambda descent: descent.merit)

    def exchange(self) -> None:
        """Go on with the leader, and add the members that it fails, until neither gains."""
        leader, history = self.leader, []
        assert leader is not None
        for _ in range(_MOST_ROUNDS):
            has_grown = self._add_members(leader)
            history.append(leader.merit)
            is_stalled = len(history) > _PATIENCE and min(history[:-_PATIENCE]) - min(history) < _NOTABLE
            has_ended = leader.has_settled or leader.meets(self._log_target) or is_stalled
            if self.options.is_out_of_time or (has_ended and not has_grown):
                return
            leader.advanced(_ROUND, self.options, self._log_target)
            self._report(leader, f", with {sum(len(own.places) for own in leader.problem.criteria)} members")
            if leader.rating.shortfall == np.inf:
                return
        self._add_members(leader)

    def _add_members(self, descent: Descent) -> bool:
        """Add the members that are worse than all so far, and note the parameters. Tell whether there were any."""
        criteria, has_grown = list(descent.problem.criteria), False
        for k, (criterion, gain) in enumerate(zip(criteria, descent.problem.gains(descent.x), strict=True)):
            if criterion.loop.elements:
                places, heights = worst_members(criterion, gain, self._rng)
                matters = 0.0 if criterion.task.is_required else min(descent.rating.objective, UNSTABLE)
                if (is_worse := heights > max(criterion.heights(gain).max(), matters - 0.1) + _WORSE).any():
                    criteria[k], has_grown = criterion.with_members(places[is_worse], gain), True
        if has_grown:
            descent.with_criteria(tuple(criteria))
        self.candidates.append(Candidate(descent.rating, descent.x))
        return has_grown

    def learn(self, x: Array, members: Sequence[Mapping[str, Any] | None], misses: Sequence[float]) -> bool:
        """Go on from parameters whose proofs found these members, and missed their goals by these logarithms.

        Where the members do not explain the miss of a requirement, aim further inside it. Tell if anything changed.
        """
        assert self.leader is not None
        criteria, has_changed = [], False
        for own, gain, values, miss in zip(
            self.leader.problem.criteria, self.problem.gains(x), members, misses, strict=True
        ):
            height = own.heights(gain).max()
            if values is not None and own.loop.elements:
                places = [place_of(e, values.get(e.name, e.origin), own.stretch) for e in own.loop.elements]
                own = own.with_members(np.array([places]), gain)
            if own.heights(gain).max() > height + _WORSE:
                has_changed = True
            elif own.task.is_required and miss > 0:
                own, has_changed = replace(own, inside=2 * own.inside + min(miss, _FARTHEST_INSIDE)), True
            criteria.append(own)
        if not has_changed:
            return False
        self.leader, self.candidates = Descent("after a proof", replace(self.problem, criteria=tuple(criteria)), x), []
        with interruptible():
            self.leader.advanced(_ROUND, self.options, self._log_target)
            self.exchange()
        return True

    def _offer_if_certain(self, descent: Descent) -> None:
        """Without other members its ratings are final. With them, the last is only kept for want of any other."""
        if any(criterion.loop.elements for criterion in self.problem.criteria):
            self.candidates.append(
                Candidate(descent.rating._replace(shortfall=1 + descent.rating.shortfall), descent.x)
            )
        else:
            self.candidates.append(Candidate(descent.rating, descent.x))
            self.gentler += [Candidate(Rating(0, 0, objective), x) for objective, x in descent.trail]
        descent.trail = []

    def _is_over(self, descent: Descent) -> bool:
        return self.options.is_out_of_time or descent.meets(self._log_target)

    def _report(self, descent: Descent, stage: str = "") -> None:
        shortfall, violation, objective = descent.rating
        outcome = f"objective {np.exp(objective):.6g}" if self.problem.has_objective else "stable"
        if shortfall:
            outcome = f"bears {1 - shortfall:.0%} of the uncertainty" if shortfall < np.inf else "not stabilized"
        elif violation:
            outcome += f", misses a requirement by {np.expm1(violation):.2%}"
        note_finding(line := f"order {self._order}, {descent.name}{stage}: {outcome}")
        if self.options.verbose:
            print(f"{self.options.seconds:7.1f} s  {line}", flush=True)


def _advanced(descents: Iterable[Descent], executor: Any, options: Options, target: float) -> Any:
    """Yield each descent after its first steps, in their order."""
    if executor is None:
        yield from (descent.advanced(_EXPLORING, options, target) for descent in descents)
        return
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    futures = [pool.submit(_explored_elsewhere, descent, options.seconds_left, target) for descent in descents]
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            future.cancel()


@numerical
def _explored_elsewhere(descent: Descent, seconds: float | None, target: float) -> Descent:
    """Another machine has another clock."""
    return descent.advanced(_EXPLORING, Options(time_limit=None if seconds is None else max(seconds, 1e-9)), target)
