"""Descents from several starts: stabilize each, explore briefly, and refine the most promising."""

from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....numerics.deadline import is_late
from ....solver import Options
from ..lmi.goals import Goals
from .bfgs import Descent, Point
from .cost import Cost
from .loop import ScaledPlant
from .shortlist import Candidate, Shortlist
from .structures import Structure

# Stabilization ends this many margins inside the boundary.
_CLEARANCE = 10.0
# A descent has settled when its norm falls by less than this share.
_TOLERANCE = 1e-4
# Two descents whose costs and parameters differ by less than these shares are after the same minimum.
_SAME_COST, _SAME_PLACE = 0.02, 0.2
# A finalist may trail the best by this share for each place in its round; each round is longer by a factor.
_CATCH_UP, _LONGER = 0.1, 1.5
_NOTABLE_GAIN = 3e-3
# A norm this far below the target leaves room for the proof.
_ROOM = 0.998
# After a failed proof, the norm must fall by this factor before the next.
_RETRY = 0.98
# Up to this many closed-loop states, evaluations are cheap; their number then shrinks to the least share.
_CHEAP_STATES, _LEAST_SHARE = 30, 0.2


class Effort(NamedTuple):
    """Counts of evaluations, not seconds, so that a design does not depend on the machine's load."""

    restarts: int = 10
    stabilizing: int = 400
    exploring: int = 150
    finalists: int = 4
    refining: int = 300
    extensions: int = 15

    @classmethod
    def of(cls, nstates: int, order: int) -> "Effort":
        """Spend less on a large loop, and refine a controller with states for longer."""
        full, share = cls(), max(min(_CHEAP_STATES / (nstates + order), 1.0), _LEAST_SHARE)
        root = np.sqrt(share)
        return cls(
            round(full.restarts * share),
            round(full.stabilizing * root),
            round(full.exploring * root),
            max(round(full.finalists * share), 2),
            round(full.refining * root * (2 if order else 1)),
            round(full.extensions * share),
        )


class Tuning:
    """The search within one structure. What it meets goes to `shortlist`."""

    def __init__(self, scaled: ScaledPlant, structure: Structure, goals: Goals, options: Options) -> None:
        self.scaled, self.structure, self.options = scaled, structure, options
        self.cost, self.shortlist = Cost(scaled, structure, goals), Shortlist(scaled, goals)
        self.effort = Effort.of(scaled.system.nstates, structure.order)
        self.descents: list[tuple[str, Descent]] = []
        self.was_out_of_time = False
        self._good_enough = _ROOM * (goals.target or 0.0)

    @property
    def is_over(self) -> bool:
        """Tell whether the target is met or the time is up."""
        self.was_out_of_time = self.options.is_out_of_time
        return self.shortlist.meets_target or self.was_out_of_time

    @property
    def is_cut_short(self) -> bool:
        """Tell whether the time limit ended the search, or a proof, before the target was met."""
        return (self.was_out_of_time or is_late()) and not self.shortlist.meets_target

    @property
    def has_explored_enough(self) -> bool:
        """Tell whether the descents have used the evaluations that the usual number of restarts may take."""
        return sum(descent.evaluations for _, descent in self.descents) >= self.effort.restarts * self.effort.exploring

    def promise(self, x: Array) -> tuple[float, float]:
        """Return a key that sorts stabilizing starts by their cost, and the others after them by their instability."""
        cost = self.cost.performance(x).cost
        return cost, 0.0 if np.isfinite(cost) else self.cost.instability(x).cost

    def screen(self, x: Array) -> None:
        """Prove a controller as it is, if it seems to meet the target."""
        target = self.shortlist.goals.target or np.inf
        self.offer(self.cost.performance(x, largest_norm=target))
        self.shortlist.prove(up_to=target)

    def explore(self, name: str, x: Array) -> None:
        """Stabilize a start, and descend from it for a while."""
        stable = self._stabilized(x)
        descent = Descent(self.cost.performance, stable.x, self.structure.scales(stable.x), _TOLERANCE)
        if not np.isfinite(descent.point.cost):
            self.report(name, "not stabilized")
            return
        self.descents.append((name, descent))
        self.offer(descent.point)
        self._advance(name, descent, self.effort.exploring)

    def refine(self) -> None:
        """Continue the best descents that have not settled, in ever smaller and longer rounds."""
        count, evaluations = self.effort.finalists, self.effort.refining
        while count and self.descents:
            ranked = sorted(self.descents, key=lambda pair: pair[1].point.cost)
            hopeless = ranked[0][1].point.cost + _CATCH_UP * count
            running = [(name, each) for name, each in ranked if not each.has_settled and each.point.cost < hopeless]
            for name, descent in running[:count]:
                if not self.is_over:
                    self._advance(f"{name}, refined", descent, evaluations)
            count, evaluations = count // 2, round(evaluations * _LONGER)
        if self.descents:
            self._extend(*min(self.descents, key=lambda pair: pair[1].point.cost))

    def _extend(self, name: str, descent: Descent) -> None:
        """Go on with the winner while it still gains notably."""
        for _ in range(self.effort.extensions):
            before = descent.point.cost
            if not (self.is_over or descent.has_settled):
                self._advance(f"{name}, extended", descent, self.effort.refining)
            if before - descent.point.cost < _NOTABLE_GAIN:
                break

    def offer(self, point: Point) -> None:
        """Put a point on the shortlist, and prove it at once if it seems to meet the target."""
        if not np.isfinite(point.norm):
            return
        self.shortlist.waiting.append(Candidate(point.cost, point.norm, self.structure.gain(point.x)))
        if point.norm <= self._good_enough:
            self.shortlist.prove(up_to=self._good_enough)
            self._good_enough = point.norm * _RETRY

    def _stabilized(self, x: Array) -> Point:
        margin = self.scaled.margin
        clear = -_CLEARANCE * margin

        def instability(x: Array, ceiling: float) -> Point:
            """Flatten out once clear, or the line search would follow a falling abscissa to huge gains."""
            point = self.cost.instability(x, ceiling)
            return point._replace(gradient=0 * point.gradient) if point.cost < clear else point

        descent = Descent(instability, x, self.structure.scales(x), margin)
        if descent.point.cost > -margin:
            for point in descent.steps(self.effort.stabilizing, lambda: self.is_over):
                if point.cost < clear:
                    break
        return descent.point

    def _advance(self, name: str, descent: Descent, evaluations: int) -> None:
        for point in descent.steps(evaluations, lambda: self.is_over):
            self.offer(point)
            descent.has_settled |= self._is_known_minimum(descent)
        if self.scaled.has_channels:
            norm = descent.point.norm
            self.report(name, f"norm {norm:.6g}" if np.isfinite(norm) else "stable, but another goal is missed")
        else:
            self.report(name, "stable")
            self.shortlist.prove()

    def _is_known_minimum(self, descent: Descent) -> bool:
        """Tell whether a descent is closing in on the point at which a better one has settled."""
        point = descent.point
        return any(
            other.has_settled
            and 0 < point.cost - other.point.cost < _SAME_COST
            and np.linalg.norm(point.x - other.point.x) < _SAME_PLACE * np.linalg.norm(point.x)
            for _, other in self.descents
        )

    def report(self, name: str, outcome: str) -> None:
        if self.options.verbose:
            print(f"{self.options.seconds:7.1f} s  order {self.structure.order}, {name}: {outcome}", flush=True)
