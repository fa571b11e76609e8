"""`Problem`: constraints and an objective, handed to the engine and checked on return."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import solver
from ..expressions.constraint import Constraint
from ..expressions.expression import Expression
from ..expressions.graph import Graph
from ..expressions.nodes import Unknown
from ..expressions.statement import Statement
from ..numerics.arguments import as_array, require_choice
from ..numerics.arrays import Array
from ..numerics.threads import single_threaded
from ..solver import Iteration, Options, Program, Status, StopReason
from ..solver.options import METHODS
from . import lowering
from .solution import Solution
from .solving import Solving


class Problem:
    """A semidefinite program: constraints, and at most one of `minimize` and `maximize`.

    Parameters
    ----------
    constraints
        Comparisons of expressions, such as ``[A.T @ P + P @ A < 0, P > 0]``.
    minimize, maximize
        A real affine scalar, to which `logdet` terms may be added. With neither, any feasible point will do.

    Examples
    --------
    >>> import numpy as np, lmitool as lmi
    >>> t = lmi.scalar()
    >>> solution = lmi.Problem([np.diag([1, 3]) << t * np.eye(2)], minimize=t).solve()
    >>> print(solution.status, round(solution[t], 6))
    optimal 3.0
    """

    def __init__(
        self, constraints: Iterable[Any] | Constraint = (), *, minimize: Any = None, maximize: Any = None
    ) -> None:
        if minimize is not None and maximize is not None:
            raise ValueError("give minimize or maximize, not both")
        listed = as_constraints(constraints)
        self._statement = Statement.of(listed, *((minimize, 1) if maximize is None else (maximize, -1)))
        self._listed = len(listed)
        if not self._statement.graph.unknowns:
            raise ValueError("the problem has no variables")

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self._statement.constraints[: self._listed]

    def __repr__(self) -> str:
        return f"<Problem with {self._statement.graph.count} unknowns and {self._listed} constraints>"

    def solve(
        self,
        *,
        method: str = "predictor-corrector",
        direction: str = "nt",
        nu: float = 10.0,
        tol: float | None = None,
        max_iterations: int | None = None,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        phase1: str = "big-m",
        newton: str = "auto",
        start: Mapping[Expression, Any] | Solution | None = None,
        dual_start: Mapping[Constraint, Any] | None = None,
        verbose: bool = False,
        callback: Callable[[Iteration], Any] | None = None,
    ) -> Solution:
        """Solve by a primal-dual interior-point method, and check the answer independently.

        Parameters
        ----------
        method
            The default, or a textbook method: ``"potential-1"``, ``"potential-2"``, ``"potential-2*"``,
            ``"potential-3"``, ``"short-step"``, ``"long-step"``, ``"alternating"``, ``"barrier"``, ``"centers"``,
            ``"bmz-first-order"`` or ``"bmz-second-order"``.
        direction : {"nt", "hkm", "aho"}
            For the default and the three path-following methods.
        nu
            The weight of the gap in the potential function.
        tol
            ``"optimal"`` means that the relative gap and both residuals are at most this. It is 1e-7 for the
            default method, 1e-4 for the first-order one and 1e-6 for the others.
        max_iterations, time_limit
            Limits, the latter in seconds and checked once per iteration. The best iterate is returned.
        memory_limit
            In bytes; half of the machine's memory by default.
        phase1 : {"big-m", "infeasible"}
            How to start when no strictly feasible pair is known.
        newton : {"auto", "terms", "kyp", "dense", "qr", "iterative"}
            How to solve the Newton systems. ``"auto"`` takes the cheapest direct way, and moves to a more
            accurate one when needed. ``"iterative"`` stores no Newton matrix, and may end at a lower accuracy.
        start
            Values by variable (missing ones are zero), or the solution of a nearby problem of the same shape.
        dual_start
            Multipliers by constraint; used if they are strictly dual feasible.
        verbose
            Print a table of the iterations.
        callback
            Called with each `Iteration`; a true return value stops the run.

        Raises
        ------
        ProblemTooLargeError
            Before the work starts, if the estimated memory exceeds the limit.
        """
        require_choice("method", method, tuple(METHODS))
        options = Options(
            method=method,
            direction=direction,
            nu=nu,
            tol=METHODS[method][0] if tol is None else tol,
            max_iterations=METHODS[method][1] if max_iterations is None else max_iterations,
            time_limit=time_limit,
            memory_limit=memory_limit,
            phase1=phase1,
            newton=newton,
            verbose=verbose,
            callback=callback,
        )
        return self._solve_checked(options, start, dual_start)

    def _solve_checked(self, options: Options, start: Any = None, dual_start: Any = None) -> Solution:
        with single_threaded():
            solution = self._solve_unchecked(options, start, dual_start)
            # A ray of multipliers has passed its check already.
            if solution.status in (Status.INFEASIBLE, Status.INACCURATE, Status.FAILED) or solution.verify():
                return solution
        status = Status.INACCURATE if solution.status == Status.OPTIMAL else Status.FAILED
        x = np.zeros(self._statement.graph.count) if solution.x is None else solution.x
        objective = self._statement.objective_at(x)
        return replace(solution, status=status, reason=StopReason.UNCONFIRMED, x=x, ray=None, objective=objective)

    def _solve_unchecked(self, options: Options, start: Any = None, dual_start: Any = None) -> Solution:
        """Run the engine. Builders that prove their own certificate call this."""
        statement = self._statement
        start_vector = None if start is None else self._start_vector(start)
        outcome = Solving(statement, options).outcome(start_vector, self._start_multipliers(start, dual_start))
        extremes = {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf}
        with np.errstate(all="ignore"):
            finite = outcome.status not in extremes
            objective = statement.objective_at(outcome.x) if finite else statement.sign * extremes[outcome.status]
        return Solution(
            _statement=statement,
            status=outcome.status,
            reason=outcome.reason,
            objective=objective,
            x=None if outcome.status == Status.INFEASIBLE else outcome.x,
            ray=outcome.ray,
            accuracy=float(outcome.accuracy),
            method=outcome.method + (f" ({options.direction})" if options.direction != "nt" else ""),
            phase1=outcome.phase1,
            newton=outcome.newton,
            history=outcome.history,
            _duals=lowering.per_constraint(outcome.dual, statement.constraints),
            _tails=outcome.tails,
            _tol=options.tol,
            _objective_unit=outcome.objective_unit,
        )

    def _inner_point(self, options: Options) -> Array | None:
        """Return a point that satisfies every inequality strictly, if one is found."""
        program = self._program(options.memory_limit).without_objective()
        rows = replace(program.inequalities, strict=np.ones(program.inequalities.size, bool))
        blocks = tuple(replace(block, strict=True) for block in program.blocks)
        outcome = solver.solve(replace(program, blocks=blocks, inequalities=rows), options)
        return outcome.x if outcome.status == Status.OPTIMAL else None

    def _program(self, memory_limit: float | None = None) -> Program:
        return lowering.lowered(self._statement, memory_limit)

    def _start_vector(self, start: Mapping[Expression, Any] | Solution) -> Array:
        graph = self._statement.graph
        if isinstance(start, Solution):
            if start.x is None or len(start.x) != graph.count:
                raise ValueError(f"start must be a solution with {graph.count} unknowns, as in this problem")
            return start.x
        if not isinstance(start, Mapping):
            raise TypeError(f"start must be a Solution or a dict from variables to values, got {type(start).__name__}")
        x = np.zeros(graph.count)
        for variable, value in start.items():
            parts = variable._parts if isinstance(variable, Expression) else [None]
            unknowns = [part for part in parts if isinstance(part, Unknown) and part.key in graph.layout]
            if len(unknowns) < len(parts):
                raise ValueError(f"start has the key {variable!r}, which is not a variable of this problem")
            data = _shaped(value, variable.shape, f"the start of {variable!r}", len(parts) > 1)
            for unknown, part in zip(unknowns, (data.real, data.imag), strict=False):
                placed = graph.layout[unknown.key]
                x[placed.span] = part.reshape(unknown.shape)[placed.rows, placed.columns]
        return x

    def _start_multipliers(self, start: Any, dual_start: Mapping[Constraint, Any] | None) -> solver.Multipliers | None:
        constraints = self._statement.constraints
        duals = [np.zeros(constraint._node.shape) for constraint in constraints]
        if dual_start is not None:
            if not isinstance(dual_start, Mapping) or not all(key in constraints for key in dual_start):
                raise ValueError("dual_start must be a dict whose keys are constraints of this problem")
            for constraint, value in dual_start.items():
                data = _shaped(value, constraint.shape, f"the dual start of {constraint!r}", constraint._is_complex)
                duals[constraints.index(constraint)] = constraint._real_multiplier(data)
        elif isinstance(start, Solution) and [d.shape for d in start._duals] == [d.shape for d in duals]:
            duals = list(start._duals)
        else:
            return None
        return lowering.joined(duals, constraints)


def _shaped(value: Any, shape: tuple[int, ...], name: str, allow_complex: bool) -> Array:
    data = as_array(value, name, allow_complex=allow_complex)
    if data.squeeze().shape != tuple(extent for extent in shape if extent != 1):
        raise ValueError(f"{name} must have shape {shape}, got {data.shape}")
    return data.reshape(shape)


def as_constraints(constraints: Any) -> tuple[Constraint, ...]:
    if isinstance(constraints, Constraint):
        return (constraints,)
    if not isinstance(constraints, Iterable) or isinstance(constraints, str):
        raise TypeError(f"constraints must be a list of constraints, got {type(constraints).__name__}")
    listed = tuple(part for item in constraints for part in (item if isinstance(item, list | tuple) else (item,)))
    for k, item in enumerate(listed):
        if not isinstance(item, Constraint):
            hint = "; that comparison holds no variable" if isinstance(item, bool | np.bool_ | np.ndarray) else ""
            raise TypeError(f"constraints[{k}] must be a constraint such as X >> 0, got {type(item).__name__}{hint}")
    return listed


def evaluate(expression: Expression, values: Mapping[Expression, Array]) -> Array:
    """Return a real expression's value for given values of its real variables."""
    graph = Graph([expression._real])
    x = np.zeros(graph.count)
    for variable, value in values.items():
        if isinstance(node := variable._real, Unknown) and (placed := graph.layout.get(node.key)) is not None:
            x[placed.span] = np.reshape(value, node.shape)[placed.rows, placed.columns]
    return graph.evaluate(x)[0]
