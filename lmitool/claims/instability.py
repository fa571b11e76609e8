"""Claims that a member of a set of systems is not stable."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..numerics.frozen import Result
from ..proof import Enclosure, enclose_solution
from ..proof.roots import proves_not_stable
from ..systems.enclosed import Enclosed
from ..systems.system import System
from .inequalities import proves_decrease


@dataclass(frozen=True, eq=False, kw_only=True)
class UnstableMode(Result):
    """A witness that a system is not asymptotically stable.

    Attributes
    ----------
    eigenvalue : complex
        The offending eigenvalue, as computed.
    weights : ndarray
        The convex combination of the vertices that has it.
    vertex : int or None
        The vertex, if the combination is a single one.
    feedback : ndarray or None
        Where the system has uncertain feedback ``u = feedback @ y``, the value that destabilizes it.
    """

    eigenvalue: complex
    weights: Array
    feedback: Array | None = None
    # x'Xx falls along the system less `_shift`, yet is negative at `_state`. Without X the proof is in integers.
    _X: Array | None = None
    _state: Array | None = None
    _shift: float = 0.0

    @property
    def vertex(self) -> int | None:
        return int(self.weights.argmax()) if self.weights.max() == 1 else None

    def __repr__(self) -> str:
        value = self.eigenvalue
        text = f"eigenvalue {value.real + 0.0:.6g}" + (f" +/- {abs(value.imag):.6g}j" if value.imag else "")
        if self.vertex is None:
            text += f" at the vertex weights {np.round(self.weights, 4).tolist()}"
        elif len(self.weights) > 1:
            text += f" at vertex {self.vertex}"
        return text if self.feedback is None else f"{text} under the feedback u = {self.feedback.round(6).tolist()} y"

    def _is_proven(self, vertices: Sequence[System], least_shift: float = 0.0) -> bool:
        if self._X is None or self._state is None:
            plain = self.vertex is not None and self.feedback is None and least_shift <= 0
            return plain and proves_not_stable(vertices[self.vertex or 0].A, vertices[0].is_discrete)
        state = Enclosure.of(self._state[:, None], True)
        is_negative = self._shift >= least_shift and (-(state.T @ (self._X @ state))).is_positive()
        plant = member(vertices, self.weights, self.feedback)
        return is_negative and np.array_equal(self._X, self._X.T) and proves_decrease(plant, self._X, self._shift)


def member(vertices: Sequence[System], weights: Array, feedback: Array | None = None) -> Callable[[bool], Enclosed]:
    """Enclose a convex combination of vertices, closed by ``u = feedback y`` if that is given."""

    def build(precise: bool) -> Enclosed:
        parts = [(Enclosed.of(vertices[k], precise), weights[k]) for k in np.flatnonzero(weights).tolist()]
        A, B, C, D = (sum((part[k] * w for part, w in parts[1:]), parts[0][0][k] * parts[0][1]) for k in range(4))
        is_convex = weights.min() >= 0 and math.fsum([*weights, -1.0]) == 0
        if feedback is not None:
            output = enclose_solution(np.eye(len(D.mid)) - D @ feedback, C)
            A = A * np.nan if output is None else A + B @ feedback @ output
        return Enclosed(A if is_convex else A * np.nan, B, C, D, vertices[0].is_discrete)

    return build
