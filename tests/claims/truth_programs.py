"""Oracles for solutions, searches and applications, whose claims are about the problems stored with them."""

import numpy as np
import pytest
from claims.truth_numerics import CannotTellError, exceeds, least_eigenvalue, require_moderate

_rivals = {}


class Program:
    """A stored problem as tables: entry 0 of each is the constant, and the others the coefficients of x."""

    def __init__(self, statement):
        graph, self.sign, self.weights = statement.graph, statement.sign, statement.weights
        slopes = [graph.evaluate(unit, linear_part=True) for unit in np.eye(graph.count)]
        tables = [np.array(parts) for parts in zip(graph.evaluate(np.zeros(graph.count)), *slopes, strict=True)]
        require_moderate(*tables, self.weights)
        self.cost, self.tables = tables[0].ravel(), tables[1:]
        self.kinds = [constraint.kind for constraint in statement.constraints]
        self.rows = list(zip(self.kinds, self.tables, self.weights, strict=True))

    def slacks(self, point):
        """For ``[1, x]``, or ``[0, ray]``: by how much each constraint holds, and the size of its terms."""
        for kind, table, _ in self.rows:
            value, size = np.tensordot(point, table, 1), np.tensordot(1 + np.abs(point), np.abs(table), 1).sum()
            if kind == "definite":
                yield least_eigenvalue(value), size
            elif kind == "cone":
                a, b, u = value[:, 0], value[:, 1], value[:, 2:]
                yield (a + b - np.sqrt((a - b) ** 2 + 2 * (u**2).sum(axis=1))).min() / 2, size
            else:
                yield (-np.abs(value) if kind == "equality" else value).min(initial=np.inf), size

    def is_violated(self, point, tolerance):
        return any(slack < -tolerance * size - 1e-200 for slack, size in self.slacks(point))

    def minimized(self, point):
        total = self.cost @ point
        for kind, table, weight in self.rows:
            if weight:
                value = np.tensordot(point, table, 1)
                total -= weight * np.log(np.linalg.eigvalsh(value) if kind == "definite" else value).sum()
        return total

    def rival(self):
        """Return a good point ``[1, x]`` that is strictly feasible by NumPy, or None."""
        key = repr((self.cost.tolist(), self.kinds, self.weights, [table.tolist() for table in self.tables]))
        if key not in _rivals:
            _rivals[key] = self._solved()
        if (point := _rivals[key]) is None:
            return None
        slacks = zip(self.kinds, self.slacks(point), strict=True)
        return (
            point if all(s >= (-1e-10 if kind == "equality" else 1e-12) * size for kind, (s, size) in slacks) else None
        )

    def _solved(self):
        cp = pytest.importorskip("cvxpy")
        if any((np.abs(table[table != 0]) < 1e-100).any() for table in self.tables):
            raise CannotTellError
        point = cp.Variable(len(self.cost))
        cost, constraints = self.cost @ point, [point[0] == 1, cp.abs(point) <= 1e3]
        for kind, table, weight in self.rows:
            value = cp.reshape(point @ table.reshape(len(table), -1), table.shape[1:], order="C")
            if kind == "definite":
                constraints.append(value >> 1e-6 * np.eye(table.shape[1]))
            elif kind == "cone":
                a, b, u = value[:, :1], value[:, 1:2], value[:, 2:]
                constraints.append(cp.norm(cp.hstack([a - b, np.sqrt(2) * u]), axis=1) <= (a + b)[:, 0] - 1e-6)
            else:
                constraints.append(value == 0 if kind == "equality" else value >= 1e-6)
            if weight:
                cost -= weight * (cp.log_det(value) if kind == "definite" else cp.sum(cp.log(value)))
        try:
            cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)
        except cp.SolverError:
            return None
        return None if point.value is None else np.append(1, point.value[1:])


def _tolerance(result):
    """What `verify` states, with room for measuring in other norms. A tolerance above 10% would say nothing."""
    stated = max((check.tolerance for check in result.verify().checks if check.tolerance > 0), default=0.0)
    return 2 * min(stated, 0.1) + 1e-7


def _is_above(a, b, tolerance):
    return exceeds(a, b + tolerance * (1 + min(abs(a), abs(b), 1e300)))


def _feasible_point(result):
    require_moderate(result.x)
    if np.isnan(result.x).any() or Program(result._statement).is_violated(np.append(1, result.x), _tolerance(result)):
        yield "x is infeasible"


def solution(result):
    program, status, tolerance = Program(result._statement), result.status, _tolerance(result)
    claimed = program.sign * result.objective
    if status in ("optimal", "unbounded"):
        yield from _feasible_point(result)
    if status == "infeasible":
        if program.rival() is not None:
            yield "the problem is feasible"
        if claimed < np.inf:
            yield f"an infeasible problem has the objective {result.objective:g}"
    elif status == "unbounded":
        ray = np.append(0, result.ray / (np.abs(result.ray).max() or 1))
        if program.is_violated(ray, tolerance) or (program.cost @ ray >= 0 and not any(program.weights)):
            yield "the ray leaves the feasible set, or does not improve the objective"
        if claimed > -np.inf:
            yield f"an unbounded problem has the objective {result.objective:g}"
    elif result.x is not None:
        require_moderate(result.x)
        actual = program.minimized(np.append(1, result.x))
        if _is_above(claimed, actual, tolerance) or _is_above(actual, claimed, tolerance):
            yield f"the objective at x is {program.sign * actual:g}, not {result.objective:g}"
        if status == "optimal" and (program.cost[1:].any() or any(program.weights)):
            rival = program.rival()
            if rival is not None and _is_above(claimed, best := program.minimized(rival), tolerance):
                yield f"a feasible point has the objective {program.sign * best:g}, better than {result.objective:g}"


def search(result):
    """The file does not say how the scalar enters its problems, so only the bracket's form can be refuted."""
    found, beyond = result.solution, result.refutation
    has_point = found is not None and found.x is not None
    if result.status == "optimal" and not has_point:
        yield "it is optimal without a feasible point"
    if result.status == "infeasible" and (has_point or beyond is None or beyond.status != "infeasible"):
        yield "it is infeasible, with a feasible point or without a refutation"
    if result.status == "unbounded" and beyond is not None and has_point and found.status != "unbounded":
        yield "it is unbounded, with a refutation beyond the value"
    if not np.isnan(result.value):
        if not has_point:
            yield f"nothing is feasible at value = {result.value:g}"
        if result.lower > result.upper or result.value not in (result.lower, result.upper):
            yield f"value = {result.value:g} is not an end of [{result.lower:g}, {result.upper:g}]"
    if -np.inf < result.lower < result.upper < np.inf and (beyond is None or beyond.status != "infeasible"):
        yield "nothing is infeasible at the far end of the bracket"
    for name, part in (("solution", found), ("refutation", beyond)):
        yield from (f"in its {name}, {fault}" for fault in (() if part is None else solution(part)))
    if result.status == "optimal" and has_point:
        yield from _feasible_point(found)


def optimum(result):
    objective = result.solution.objective
    # Some applications report the logarithm or the root of their program's objective.
    readings = (objective, np.log(max(objective, 1.0)), np.sqrt(max(objective, 0.0)))
    if all(exceeds(result.value, reading) or exceeds(reading, result.value) for reading in readings):
        yield f"value = {result.value:g} does not follow from the objective {objective:g}"
    yield from solution(result.solution)


def cut(result):
    """The objective lies between value and bound for a heaviest cut, and its negative does for a lightest one."""
    value, bound, objective = result.value, result.bound, result.solution.objective
    room = _tolerance(result.solution)
    orders = ((value, objective, bound), (bound, -objective, value))
    if all(_is_above(low, middle, room) or _is_above(middle, high, room) for low, middle, high in orders):
        yield f"value = {value:g} and bound = {bound:g} do not follow from the objective {objective:g}"
    yield from solution(result.solution)
