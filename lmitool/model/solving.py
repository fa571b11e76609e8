"""One run of the engine on a statement, with the exact checks that the engine cannot make itself."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from .. import solver
from ..claims import points as checks
from ..claims.rays import ROUNDING
from ..expressions.statement import Statement
from ..numerics.arrays import Array
from ..solver import Margin, Multipliers, Options, Outcome, Program, Status
from . import lowering
from .polishing.dual import polish_infeasible
from .polishing.margin import polish_margin
from .polishing.primal import polish_unbounded


@dataclass(frozen=True, eq=False)
class Solving:
    """A statement on its way through the engine, for which it acts as `solver.Referee`."""

    statement: Statement
    options: Options
    lowered: Program | None = None  # the statement's program, if the caller has it already
    margin: Margin | None = None  # its margin, likewise
    _latest: list[checks.Point] = field(default_factory=list)

    @cached_property
    def program(self) -> Program:
        options = self.options
        return self.lowered or lowering.lowered(
            self.statement, options.memory_limit, may_unroll=options.allows_explicit
        )

    def outcome(self, start: Array | None = None, dual_start: Multipliers | None = None) -> Outcome:
        return solver.solve(
            self.program, self.options, start=start, dual_start=dual_start, referee=self, margin=self.margin
        )

    def point(self, x: Array) -> checks.Point:
        """Return a point with what is proven about it. The latest is kept, since the solution's check needs it too."""
        if not (self._latest and self._latest[0].is_same(self.statement, x)):
            self._latest[:] = [checks.Point(self.statement, x)]
        return self._latest[0]

    def is_strict(self, x: Array) -> bool:
        point = self.point(x)
        return all(point.is_proven(k) for k, c in enumerate(self.statement.constraints) if c.strict)

    def is_inside(self, x: Array) -> bool:
        pairs = zip(self.statement.constraints, checks.feasibility(self.point(x), self.options.tol), strict=True)
        return all(check.passed and (c.kind == "equality" or not check.tolerance) for c, check in pairs)

    def confirmed(self, outcome: Outcome) -> Outcome | None:
        polish = polish_infeasible if outcome.ray is None else polish_unbounded
        return polish(self.statement, self.program, outcome, self.options)

    def confirmed_margin(self, margin: Margin, outcome: Outcome) -> Outcome | None:
        return polish_margin(self.statement, margin, outcome) or self.confirmed(outcome)

    def restored(self, saved: Outcome) -> Outcome | None:
        """Polish a ray that was saved in working precision; multipliers may need the engine's help."""
        found = self.confirmed(saved)
        if saved.ray is not None or (found is not None and found.accuracy < ROUNDING):
            return found
        fresh = self.outcome()
        # Even a run that decides nothing ends at a point that exposes the face of the ray.
        return fresh if fresh.status == Status.INFEASIBLE else self.confirmed(replace(saved, x=fresh.x)) or found
