"""The result of solving a `Problem`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..proof import Check, Verification
from ..solver import Iteration, Status, StopReason
from ..solver.program import Array
from ..solver.threads import single_threaded
from . import checks
from .constraint import Constraint
from .expression import Expression
from .graph import Graph
from .result import Answer
from .statement import Statement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The independent checks allow this multiple of the engine's tolerance, since they measure in other norms.
_CHECK_SLACK = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Answer):
    """A solved problem. ``solution[expression]`` evaluates any expression in its variables.

    Attributes
    ----------
    status : Status
        ``"optimal"`` (also for a solved feasibility problem), ``"infeasible"``, ``"unbounded"``,
        ``"inaccurate"`` or ``"failed"``. The first three have passed `verify`.
    reason : StopReason
        Why the iterations ended.
    objective : float
        Infinite if the problem is infeasible or unbounded; 0 for a feasibility problem.
    x : ndarray or None
        The best decision vector found; None if the problem is infeasible.
    ray : ndarray or None
        If unbounded, a direction from `x` that stays feasible and improves the objective without end.
    accuracy : float
        The largest of the relative gap and residuals, or the relative error of a ray.
    method, phase1, newton : str
        What ran: the algorithm, its start, and the ways in which Newton systems were solved.
    history : tuple of Iteration
    """

    _statement: Statement
    status: Status
    reason: StopReason
    objective: float
    x: Array | None
    ray: Array | None
    accuracy: float
    method: str
    phase1: str
    newton: str
    history: tuple[Iteration, ...]
    _duals: tuple[Array, ...]
    _tol: float
    _objective_unit: float = 1.0

    @property
    def iterations(self) -> int:
        return self.history[-1].number if self.history else 0

    @property
    def certificate(self) -> Any:
        """The improving `ray` if unbounded; otherwise the multipliers of all constraints, in order."""
        if self.status == Status.UNBOUNDED:
            return self.ray
        return tuple(c._multiplier(dual) for c, dual in zip(self._statement.constraints, self._duals, strict=True))

    def __getitem__(self, expression: Expression) -> Any:
        if self.x is None:
            raise ValueError("the problem is infeasible, so its variables have no values")
        return self._evaluate(expression, self.x, linear_part=False)

    def direction(self, expression: Expression) -> Any:
        """Return how an expression changes along the `ray` of an unbounded problem."""
        if self.ray is None:
            raise ValueError(f"only an unbounded problem has a ray; the status is {self.status}")
        return self._evaluate(expression, self.ray, linear_part=True)

    def _evaluate(self, expression: Expression, x: Array, *, linear_part: bool) -> Any:
        if not isinstance(expression, Expression):
            raise TypeError(f"a solution is indexed by a variable or an expression, not {type(expression).__name__}")
        graph = Graph(expression._parts, self._statement.graph.layout)
        for key, unknown in graph.unknowns.items():
            if key not in graph.layout:
                label = f"of shape {unknown.shape}" if unknown.name is None else repr(unknown.name)
                raise KeyError(f"the variable {label} does not occur in this problem")
        real, *imaginary = graph.evaluate(x, linear_part=linear_part)
        value = real + 1j * imaginary[0] if imaginary else real
        return value.reshape(expression.shape).copy() if expression.shape else value.item()

    def dual(self, constraint: Constraint) -> Any:
        """Return a constraint's multiplier or, if the problem is infeasible, its weight in the certificate.

        Minimizing f, the Lagrangian is ``f + <Z, a - b>`` for ``a << b``, ``a <= b`` and ``a == b``.
        Maximizing f is minimizing -f.
        """
        if not isinstance(constraint, Constraint):
            raise TypeError(f"constraint must be one of the problem's constraints, got {type(constraint).__name__}")
        shares = [d for c, d in zip(self._statement.constraints, self._duals, strict=True) if c._key == constraint._key]
        if not shares:
            raise KeyError("this constraint is not in the problem; keep the object that you passed to Problem")
        return constraint._multiplier(sum(shares[1:], shares[0]))

    def verify(self) -> Verification:
        """Check the answer against the expressions as written, without the engine.

        Strict inequalities are proven, with all rounding accounted for. Optimality, equalities, rays and
        inequalities that hold with no margin are checked to a tolerance.
        """
        statement, tolerance = self._statement, _CHECK_SLACK * self._tol
        with single_threaded(), np.errstate(all="ignore"):
            if self.x is None:
                return Verification(tuple(checks.infeasibility(statement, self._duals)))
            found = checks.feasibility(statement, self.x, tolerance)
            if self.ray is not None:
                found += checks.unboundedness(statement, self.ray)
            elif statement.has_objective or not found:
                found += checks.optimality(statement, self.x, self._duals, tolerance, self._objective_unit)
        return Verification(tuple(found))

    def _is_decided(self) -> bool:
        return self.status not in (Status.INACCURATE, Status.FAILED)

    def _summary_checks(self) -> list[Check]:
        statement, unbounded = self._statement, self.status == Status.UNBOUNDED
        fits = (self.x is None) == (self.status == Status.INFEASIBLE) and (self.ray is not None) == unbounded
        if self.x is None or unbounded:
            same = self.objective == statement.sign * (-np.inf if unbounded else np.inf)
        else:
            with np.errstate(all="ignore"):
                value, slack = statement.objective_at(self.x), self._tol * self._objective_unit
            same = bool(np.isclose(self.objective, value, rtol=1e-12, atol=slack, equal_nan=True))
        return [Check("the status fits the certificate", fits), Check("the objective is that of x", same)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the gap and the residuals against the iteration."""
        from ..plot import plot_convergence

        return plot_convergence(self.history, ax=ax)

    def __repr__(self) -> str:
        lines = [f"Solution: {self.status} ({self.reason})"]
        if self._statement.has_objective and self.x is not None:
            lines.append(f"objective {self.objective:.9g}, accuracy {self.accuracy:.1e}")
        lines.append(f"{self.iterations} iterations of {self.method}; phase I: {self.phase1}; Newton: {self.newton}")
        return "\n  ".join(lines)
