"""One statement with parameters, solved for many values: what they leave alone is lowered only once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..expressions.constraint import Constraint, require_symmetric
from ..expressions.expression import Expression
from ..expressions.graph import Graph
from ..expressions.nodes import Constant, Node
from ..expressions.parameters import Parameter, Values, Weighted, substituted
from ..expressions.statement import Statement
from ..numerics.arguments import as_array
from ..numerics.arrays import Array, symmetrized
from ..numerics.coefficients import Coefficients
from ..solver import Options, Program, Rows, Status, StopReason
from . import lowering
from .runs import Posed, solve_checked
from .solution import Solution
from .solving import Solving
from .starts import Start

_DECIDED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
_STOPS = (StopReason.TIME_LIMIT, StopReason.CALLBACK)
# The textbook methods need a central start, which a solution is not.
_WARM_METHOD = "predictor-corrector"
_NO_OBJECTIVE = Constant(np.zeros((1, 1)))


class _Dependence(NamedTuple):
    """Sets of parameters, one bit each: all that a node depends on, and those that multiply its variables."""

    anywhere: int = 0
    factors: int = 0


class Family:
    """The problems that a statement gives for the values of its parameters, and what the latest solve left behind.

    Those remains are replaced whole and never changed, so threads may share a family.
    """

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._nodes = [node for node in statement.graph.nodes if node.is_parametric]
        self._parameters = {node.key: node for node in self._nodes if isinstance(node, Parameter)}
        self._bits = {key: 1 << k for k, key in enumerate(self._parameters)}
        self._dependences = _dependences(self._nodes, statement.graph.roots, self._bits)
        self._lowered: tuple[Values, Program, bool] | None = None
        self._optimum: Solution | None = None
        roots = enumerate(statement.graph.roots[1:])
        self._parametric = [k for k, root in roots if root.is_parametric]

    def __reduce__(self) -> tuple[Any, ...]:
        return Family, (self._statement,)

    def member(self, parameters: Any) -> Statement:
        """Return the statement with these values as constants."""
        statement = self._bound(self._values(parameters))
        _require_symmetric(statement, self._parametric)
        return statement

    def solve(self, parameters: Any, options: Options, start: Start | None, dual_start: Any, warm: bool) -> Solution:
        """Solve from the latest optimum, and again from scratch if that decides nothing."""
        values = self._values(parameters)
        statement = self._bound(values)
        program = self._program(statement, values, options)
        self._lowered, problem = (values, program, options.allows_explicit), Posed(statement)
        solution, latest = None, self._optimum
        if warm and latest is not None and start is None and dual_start is None and options.method == _WARM_METHOD:
            solution = solve_checked(problem, options, latest, program=program)
        if solution is None or not (solution.status in _DECIDED or solution.reason in _STOPS):
            solution = solve_checked(problem, options, start, dual_start, program=program)
        if solution.status == Status.OPTIMAL:
            self._optimum = solution
        return solution

    def _values(self, parameters: Any) -> Values:
        parameters = {} if parameters is None else parameters
        if not isinstance(parameters, Mapping):
            raise TypeError(f"parameters must be a dict from parameters to values, got {type(parameters).__name__}")
        values = {}
        for parameter, value in parameters.items():
            parts = parameter._parts if isinstance(parameter, Expression) else []
            nodes = [part for part in parts if isinstance(part, Parameter)]
            if len(nodes) < len(parts) or not any(node.key in self._parameters for node in nodes):
                raise ValueError(f"parameters has the key {parameter!r}, which is not a parameter of this problem")
            data = _shaped(value, parameter.shape, f"the value of the parameter {nodes[0].label}", len(nodes) > 1)
            values[nodes[0].key] = data.real.reshape(nodes[0].shape)
            if len(nodes) > 1:
                values[nodes[1].key] = data.imag.reshape(nodes[1].shape)
        for key, node in self._parameters.items():
            if key not in values:
                raise ValueError(f"the parameter {node.label} has no value; give it one in parameters={{...}}")
        return values

    def _bound(self, values: Values) -> Statement:
        source, plain = self._statement, substituted(self._nodes, values)
        constraints = list(source.constraints)
        for k in self._parametric:
            constraints[k] = replace(constraints[k], _node=plain[constraints[k]._node])
        if constraints and constraints[-1]._defines:
            bound = {constraint._key: constraint for constraint in constraints}
            constraints = [
                replace(c, _definitions=tuple(bound[part._key] for part in c._definitions)) if c._definitions else c
                for c in constraints
            ]
        graph = Graph([plain.get(root, root) for root in source.graph.roots], source.graph.layout)
        return replace(source, graph=graph, constraints=tuple(constraints), values=tuple(values.items()))

    def _program(self, statement: Statement, values: Values, options: Options) -> Program:
        """Lower the first member in full. After that, redo only what the changed parameters reach."""
        if self._lowered is None or self._lowered[2] != options.allows_explicit:
            _require_symmetric(statement, self._parametric)
            return Solving(statement, options).program
        before, program, _ = self._lowered
        changed = sum(bit for key, bit in self._bits.items() if (values[key] != before[key]).any())
        stale = [k for k, needs in enumerate(self._dependences) if needs.factors & changed]
        shifted = [k for k, needs in enumerate(self._dependences) if needs.anywhere & changed]
        if stale:
            program = _with_coefficients(program, statement, stale, options)
        return _with_constants(program, statement, shifted) if shifted else program


def _dependences(nodes: Sequence[Node], roots: Sequence[Node], bits: Mapping[int, int]) -> list[_Dependence]:
    found: dict[Node, _Dependence] = {}
    for node in nodes:
        anywhere, factors = bits[node.key] if isinstance(node, Parameter) else 0, 0
        for operand in node.operands:
            if operand.is_parametric:
                anywhere, factors = anywhere | found[operand].anywhere, factors | found[operand].factors
        if isinstance(node, Weighted) and not node.is_constant:
            factors |= found[node.operands[0]].anywhere
        found[node] = _Dependence(anywhere, factors)
    return [found.get(root, _Dependence()) for root in roots]


def _shaped(value: Any, shape: tuple[int, ...], name: str, allow_complex: bool) -> Array:
    """Accept a vector for a row or a column, and the reverse, but no row for a column."""
    data = as_array(value, name, allow_complex=allow_complex)
    if data.shape != shape and (data.ndim == len(shape) or data.squeeze().shape != tuple(n for n in shape if n != 1)):
        raise ValueError(f"{name} must have shape {shape}, got {data.shape}")
    return data


def _require_symmetric(statement: Statement, numbers: Sequence[int]) -> None:
    for k in numbers:
        if (constraint := statement.constraints[k]).kind == "definite":
            try:
                require_symmetric(constraint)
            except ValueError as error:
                raise ValueError(f"with these parameters, in {constraint._label(k)}, {error}") from None


def _with_coefficients(program: Program, statement: Statement, roots: list[int], options: Options) -> Program:
    """Lower some roots again, and put their coefficients in place of the old ones. Root 0 is the objective."""
    graph, numbers = statement.graph, [k - 1 for k in roots if k]
    _require_symmetric(statement, numbers)
    constraints = tuple(statement.constraints[k] for k in numbers)
    objective = graph.roots[0] if roots[0] == 0 else _NO_OBJECTIVE
    part = Graph([objective, *(constraint._node for constraint in constraints)], graph.layout)
    weights = tuple(statement.weights[k] for k in numbers)
    fresh = Solving(Statement(part, constraints, weights, statement.sign), options).program

    marks, fresh_blocks = _marks(statement.constraints, set(numbers)), iter(fresh.blocks)
    return replace(
        program,
        cost=fresh.cost if roots[0] == 0 else program.cost,
        blocks=tuple(next(fresh_blocks) if M.any() else old for old, M in zip(program.blocks, marks[0], strict=True)),
        inequalities=_spliced(program.inequalities, fresh.inequalities, marks[1]),
        equalities=_spliced(program.equalities, fresh.equalities, marks[2]),
    )


def _marks(constraints: Sequence[Constraint], numbers: set[int]) -> Any:
    """Return true where the program holds these constraints, in the layout of its multipliers."""
    return lowering.joined([np.full(c._node.shape, k in numbers) for k, c in enumerate(constraints)], constraints)


def _spliced(rows: Rows, fresh: Rows, marks: Array) -> Rows:
    if not fresh.size:
        return rows
    kept = rows.coefficients.select(marks[rows.coefficients.position] == 0)
    moved = fresh.coefficients._replace(position=np.flatnonzero(marks)[fresh.coefficients.position])
    return replace(rows, coefficients=Coefficients.joined([kept, moved]))


def _with_constants(program: Program, statement: Statement, roots: list[int]) -> Program:
    """Evaluate some roots at zero, and put the results in place of their old constants."""
    graph, constraints = statement.graph, statement.constraints
    old = program.zero_multipliers()._replace(
        blocks=tuple(block.constant for block in program.blocks),
        inequalities=program.inequalities.constant,
        equalities=program.equalities.constant,
    )
    constants = [np.array(program.offset), *lowering.per_constraint(old, constraints)]
    with np.errstate(all="ignore"):
        values = Graph([graph.roots[k] for k in roots], graph.layout).evaluate(np.zeros(graph.count))
    for k, value in zip(roots, values, strict=True):
        if not np.isfinite(value).all():
            raise ValueError("the problem's data overflow when multiplied out; rescale them")
        if k and constraints[k - 1].kind == "definite" and (value != value.T).any():
            _require_symmetric(statement, [k - 1])
            value = symmetrized(value)
        constants[k] = value
    new = lowering.joined(constants[1:], constraints)
    pairs = zip(program.blocks, new.blocks, strict=True)
    return replace(
        program,
        blocks=tuple(block if F is block.constant else replace(block, constant=F) for block, F in pairs),
        inequalities=replace(program.inequalities, constant=new.inequalities),
        equalities=replace(program.equalities, constant=new.equalities),
        offset=constants[0].item(),
    )
