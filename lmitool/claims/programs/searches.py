"""The claim that two stored problems are one generalized eigenvalue problem, at the two ends of its bracket."""

from dataclasses import dataclass

from ...expressions.encoding import encode_statement
from ...expressions.graph import ordered
from ...expressions.nodes import Scale
from ...expressions.statement import Statement
from ...proof import Check
from ..base import Claim, require


@dataclass(frozen=True, eq=False)
class OnePencil(Claim):
    """Each problem has ``A(x) < value B(x)`` for its own value, and they differ in nothing else.

    With ``B(x) > 0`` a larger value only adds solutions, so a feasible and an infeasible value bracket the least one.
    This proves nothing by itself.
    """

    problems: tuple[Statement, ...]
    values: tuple[float, ...]

    def statement(self) -> str:
        return "the stored problems belong to the ends of the bracket"

    def _checks(self) -> list[Check]:
        for problem, value in zip(self.problems, self.values, strict=True):
            require(value in pencil_factors(problem), "each has its end as the factor of B")
        first, last = (encode_statement(problem) for problem in (self.problems[0], self.problems[-1]))
        ends = [{"factor": self.values[0]}, {"factor": self.values[-1]}]
        for own, other in zip(first["nodes"], last["nodes"], strict=True):
            require(own == other or (own == other | ends[0] and other == own | ends[1]), "they differ in nothing else")
        for own, other in zip(first["constraints"], last["constraints"], strict=True):
            require(own | {"key": ""} == other | {"key": ""}, "they have the same constraints")
        return []


def pencil_factors(problem: Statement) -> list[float]:
    """Return the numbers by which the first constraint multiplies a matrix that another one keeps definite."""
    first, *others = problem.constraints
    definite = set(ordered([c._node for c in others if c.strict and c.kind == "definite"]))
    return [node.factor for node in ordered([first._node]) if isinstance(node, Scale) and node.operands[0] in definite]
