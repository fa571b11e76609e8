"""A problem in the form that lowering and checking share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .constraint import Constraint, require_real
from .convex.curved import ConvexExpression
from .expression import as_expression
from .graph import Graph
from .logdet import LogDetObjective


@dataclass(frozen=True, eq=False)
class Statement:
    """Minimize the first root of `graph` less the weighted log-dets of the others, which are the constraints.

    The user's objective is `sign` times this one. Each log-det adds its domain as a strict constraint.
    Last come the constraints that keep auxiliary variables above their convex functions.
    If parameters were replaced by constants, `values` has their keys and values, for evaluating other expressions.
    """

    graph: Graph
    constraints: tuple[Constraint, ...]
    weights: tuple[float, ...]
    sign: int
    values: tuple[tuple[int, Array], ...] = ()

    @classmethod
    def of(cls, constraints: tuple[Constraint, ...], objective: Any, sign: int) -> "Statement":
        name = "minimize" if sign > 0 else "maximize"
        logdets: tuple[tuple[float, Constraint], ...] = ()
        if isinstance(objective, LogDetObjective):
            logdets, objective = objective._logdets, objective._linear
        if any(sign * weight > 0 for weight, _ in logdets):
            raise ValueError(f"{name}: logdet is concave, so it can only be maximized, or its negative minimized")
        definitions = tuple(part for constraint in constraints for part in constraint._definitions)
        if isinstance(objective, ConvexExpression):
            objective, own = objective._objective(sign, name)
            definitions += own
        linear = as_expression(0 if objective is None else objective, name)
        if linear.size != 1:
            raise ValueError(f"{name} must be a scalar, got shape {linear.shape}; did you mean lmi.trace of it?")
        require_real(linear._real, linear._imaginary, name)
        everything = constraints + tuple(domain for _, domain in logdets) + definitions
        weights = (0.0,) * len(constraints) + tuple(abs(weight) for weight, _ in logdets) + (0.0,) * len(definitions)
        roots = [(linear if sign > 0 else -linear)._real, *(constraint._node for constraint in everything)]
        return cls(Graph(roots), everything, weights, sign)

    @property
    def is_parametric(self) -> bool:
        return any(root.is_parametric for root in self.graph.roots)

    @property
    def has_cones(self) -> bool:
        return any(constraint.kind == "cone" for constraint in self.constraints)

    @property
    def has_objective(self) -> bool:
        return not self.graph.roots[0].is_constant or any(self.weights)

    @cached_property
    def _objective_graph(self) -> Graph:
        return self.graph if any(self.weights) else Graph(self.graph.roots[:1], self.graph.layout)

    def objective_at(self, x: Array) -> float:
        """Return the user's objective."""
        linear, *values = self._objective_graph.evaluate(x)
        total = linear.item()
        for value, weight in zip(values, self.weights, strict=False):
            if weight:
                total -= weight * log_determinant(value)
        return float(self.sign * total) + 0.0


def log_determinant(value: Array) -> float:
    """Return ``log det`` of a matrix, or the sum of the logarithms of a vector; minus infinity outside the domain."""
    signs, logarithms = np.linalg.slogdet(value if value.shape[0] == value.shape[1] else value.reshape(-1, 1, 1))
    return float(np.sum(logarithms)) if np.all(signs > 0) else -np.inf
