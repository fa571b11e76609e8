"""Nodes that wait for the values of parameters, and their replacement by ordinary ones.

Nothing is lowered, checked or saved before that, so the claims only ever see constants.
"""

import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from ..numerics.arrays import Array
from .graph import Graph
from .nodes import Constant, Node, Shape

# The value of each parameter, by its key, in the shape of its node.
Values = Mapping[int, Array]


class _Waiting(Node):
    is_parametric = True

    def _refuse(self, *_: Any) -> NoReturn:
        raise ValueError("a parameter has no value here; use numbers, or problem.with_values({parameter: value})")

    lower = forward = _refuse


class Parameter(_Waiting):
    """A real matrix of data. Its `key` identifies it even after pickling."""

    def __init__(self, shape: Shape, label: str) -> None:
        super().__init__(shape)
        self.label, self.key = label, uuid.uuid4().int


class Weighted(_Waiting):
    """What ``operation(data, operand)`` makes once the `factor` has a value, which it gets in `data_shape`."""

    def __init__(
        self,
        operation: Callable[[Array, Node], Node],
        factor: Node,
        data_shape: tuple[int, ...],
        operand: Node,
        shape: Shape,
    ) -> None:
        super().__init__(shape, factor, operand)
        self.operation, self.data_shape = operation, data_shape


class Power(_Waiting):
    """A power of a scalar that is free of variables."""

    def __init__(self, base: Node, exponent: float) -> None:
        super().__init__(base.shape, base)
        self.exponent = exponent


def substituted(nodes: Iterable[Node], values: Values) -> dict[Node, Node]:
    """Map each of the nodes that depends on a parameter to one that does not. They must follow their operands."""
    plain: dict[Node, Node] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.is_parametric:
                plain[node] = _plain(node, tuple([plain.get(operand, operand) for operand in node.operands]), values)
    return plain


def _plain(node: Node, operands: tuple[Node, ...], values: Values) -> Node:
    if isinstance(node, Parameter):
        if node.key not in values:
            raise KeyError(f"the parameter {node.label} does not occur in this problem")
        return Constant(values[node.key])
    if isinstance(node, Weighted):
        return node.operation(_value(operands[0]).reshape(node.data_shape), operands[1])
    if isinstance(node, Power):
        base = _value(operands[0])
        if not np.isfinite(power := base**node.exponent).all():
            raise ValueError(f"parameters: these values need {base.item():g} to the power {node.exponent:g}")
        return Constant(power)
    twin = object.__new__(type(node))
    vars(twin).update(vars(node), operands=operands, is_parametric=False)
    return twin


def _value(node: Node) -> Array:
    if isinstance(node, Constant):
        return node.value
    (value,) = Graph([node]).evaluate(np.zeros(0))
    if not np.isfinite(value).all():
        raise ValueError("parameters: these values overflow when multiplied out; rescale them")
    return value
