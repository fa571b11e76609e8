"""Near-optimal points with a margin, so that a certificate survives rounding."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..problems import Problem, Solution
from ..problems.runs import inner_point, solve_unchecked, statement_of
from ..solver import Iteration, Options


class InteriorPath:
    """Solves a problem and keeps its strictly feasible iterates.

    `gauge` is the linear function to be small, the objective by default; the run ends once it reaches `goal`.
    Further keywords replace fields of the `options` for this run.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        start: Any = None,
        *,
        gauge: Callable[[Array], float] | None = None,
        goal: float = -np.inf,
        **changes: Any,
    ) -> None:
        self._problem, self._options = problem, options
        statement = statement_of(problem)
        self._gauge = gauge or (lambda x: statement.sign * statement.objective_at(x))
        self._points: list[Array] = []
        self._values: list[float] = []

        def watch(row: Iteration) -> bool:
            # Runs for feasibility alone have no gap, and may have another variable.
            if row.x is not None and not row.primal_residual and row.relative_gap:
                self._keep(row.x)
            return self.best <= goal

        self.solution = solve_unchecked(problem, replace(options, callback=watch, **changes), start)
        if (
            gauge is None
            and self.solution.x is not None
            and self.solution.accuracy < 1e-3
            and self.solution.ray is None
        ):
            self._keep(self.solution.x)

    def _keep(self, x: Array) -> None:
        if np.isfinite(value := float(self._gauge(x))):
            self._points.append(x)
            self._values.append(value)

    @property
    def best(self) -> float:
        return min(self._values, default=np.inf)

    def inside(self, room: float) -> Solution:
        """Return a point whose gauge exceeds the best by at most `room`.

        The room is shared among the iterates, each of which is deep inside in the directions that mattered at
        its stage.
        """
        points, rises = np.array(self._points), np.array(self._values) - self.best
        best = points[rises.argmin()]
        shares = room / np.maximum(rises, max(room, 1e-300)) / len(points)
        return replace(self.solution, x=best + shares @ (points - best))

    def candidates(self, tol: float, unit: float | None = None) -> Iterator[Solution]:
        """Yield points ever deeper inside, starting within `tol` of the best; relative unless `unit` is given."""
        for k, width in enumerate(np.geomspace(0.2 * tol, 2, int(np.log10(10 / tol)) + 1) if self._points else ()):
            scale = max(abs(self.best), self.solution._objective_unit) if unit is None else unit
            yield self.inside(width * scale)
            # Phase I may have lasted to the end, so that no iterate is deep inside.
            if k == 0 and (inner := inner_point(self._problem, self._options)) is not None:
                self._keep(inner)
                yield self.inside(width * scale)
