"""A user's starting point and multipliers, in the engine's terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..expressions.expression import Expression
from ..expressions.nodes import Unknown
from ..expressions.statement import Statement
from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from ..solver import Multipliers
from . import lowering
from .solution import Solution

Start = Mapping[Expression, Any] | Solution


def start_vector(statement: Statement, start: Start) -> Array:
    graph = statement.graph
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


def start_multipliers(statement: Statement, start: Start | None, dual_start: Any) -> Multipliers | None:
    constraints = statement.constraints
    duals = [np.zeros(constraint._node.shape) for constraint in constraints]
    if dual_start is not None:
        numbers = {constraint._key: k for k, constraint in reversed(list(enumerate(constraints)))}
        if not isinstance(dual_start, Mapping) or not all(getattr(c, "_key", None) in numbers for c in dual_start):
            raise ValueError("dual_start must be a dict whose keys are constraints of this problem")
        for constraint, value in dual_start.items():
            data = _shaped(value, constraint.shape, f"the dual start of {constraint!r}", constraint._is_complex)
            duals[numbers[constraint._key]] = constraint._real_multiplier(data)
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
