"""Changes of variables that make a closed loop affine (Scherer, Gahinet and Chilali)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....expressions.expression import Expression
from ....expressions.functions import block
from ....expressions.variables import matrix, symmetric
from ....numerics.arrays import Array, symmetrized
from ....systems.coordinates import square_root
from ....systems.system import System
from ..plant import Plant, Units, balancing

Values = dict[Expression, Array]


class Loop(NamedTuple):
    """A closed loop after a congruence: its P, PF, PB, C and D become X, F, B, C and D, all affine."""

    X: Any
    F: Any
    B: Any
    C: Any
    D: Any
    is_discrete: bool


class StateFeedbackForm:
    """``Q = inv(P)`` and ``W = -KQ``, common to all vertices."""

    def __init__(self, states: int, controls: int) -> None:
        self.Q, self.W, self._effort = symmetric(states), matrix(controls, states), symmetric(controls)
        self.X: Expression = self.Q
        self.variables, self.efforts = [self.Q, self.W, self._effort], [self._effort]

    def loops(self, plants: Sequence[Plant]) -> list[Loop]:
        Q, W = self.Q, self.W
        return [Loop(Q, p.F @ Q + p.B2 @ W, p.B1, p.C1 @ Q + p.D12 @ W, p.D11, p.is_discrete) for p in plants]

    def effort_bounds(self) -> list[Expression]:
        """Return matrices whose positivity makes `efforts` bound the size of the gains."""
        return [block([[self._effort, self.W], [..., self.Q]])]

    def storage(self, values: Values) -> Array:
        return values[self.Q]

    def recentred(self, values: Values) -> tuple[Array, Values]:
        """Return the change of states that makes Q the identity, and the values after it."""
        T = square_root(values[self.Q])
        return T, values | {self.Q: np.eye(len(T)), self.W: np.linalg.solve(T, values[self.W].T).T}

    def controller(self, values: Values, plants: Sequence[Plant], units: Units) -> Array:
        return (
            -units.u[:, None] * np.linalg.solve(values[self.Q], values[self.W].T).T @ units.coordinates.inverse_matrix
        )


class OutputFeedbackForm:
    """The corners Y and S of ``inv(P)`` and P, common to all vertices, and a full-order controller for each."""

    def __init__(self, states: int, measurements: int, controls: int, count: int, feedthrough: bool) -> None:
        n, self._feedthrough = states, feedthrough
        self.Y, self.S = symmetric(n), symmetric(n)
        self.X = block([[self.Y, np.eye(n)], [..., self.S]])
        self._parts: list[tuple] = [
            (
                matrix(n, n),
                matrix(n, measurements),
                matrix(controls, n),
                matrix(controls, measurements) if feedthrough else np.zeros((controls, measurements)),
            )
            for _ in range(count)
        ]
        self.efforts = [symmetric(controls), symmetric(measurements)]
        self.variables = [self.Y, self.S, *self.efforts, *(v for part in self._parts for v in part[: 3 + feedthrough])]

    def loops(self, plants: Sequence[Plant]) -> list[Loop]:
        Y, S = self.Y, self.S
        return [
            Loop(
                self.X,
                block([[p.F @ Y + p.B2 @ C, p.F + p.B2 @ D @ p.C2], [A, S @ p.F + B @ p.C2]]),
                block([[p.B1 + p.B2 @ D @ p.D21], [S @ p.B1 + B @ p.D21]]),
                block([[p.C1 @ Y + p.D12 @ C, p.C1 + p.D12 @ D @ p.C2]]),
                p.D11 + p.D12 @ D @ p.D21,
                p.is_discrete,
            )
            for p, (A, B, C, D) in zip(plants, self._parts, strict=True)
        ]

    def effort_bounds(self) -> list[Expression]:
        control, sensing = self.efforts
        bounds = []
        for _, B, C, D in self._parts:
            bounds.append(block([[control, C, D], [..., self.Y, 0], [..., ..., np.eye(D.shape[1])]]))
            bounds.append(block([[sensing, B.T], [..., self.S]]))
        return bounds

    def storage(self, values: Values) -> Array:
        identity = np.eye(self.Y.shape[0])
        return np.block([[values[self.Y], identity], [identity, values[self.S]]])

    def recentred(self, values: Values) -> tuple[Array, Values]:
        """Return the change of states that makes Y and S equal and diagonal, and the values after it."""
        T = balancing(square_root(values[self.Y]), square_root(values[self.S]))
        inverse = np.linalg.inv(T)
        moved = {
            self.Y: symmetrized(inverse @ values[self.Y] @ inverse.T),
            self.S: symmetrized(T.T @ values[self.S] @ T),
        }
        for A, B, C, _ in self._parts:
            moved |= {A: T.T @ values[A] @ inverse.T, B: T.T @ values[B], C: values[C] @ inverse.T}
        return T, values | moved

    def controller(self, values: Values, plants: Sequence[Plant], units: Units) -> tuple[System, ...]:
        """Undo the change of variables with ``NM' = I - SY``; the result is for ``D22 = 0``, and has no dt yet."""
        Y, S = values[self.Y], values[self.S]
        U, gaps, Vt = np.linalg.svd(np.eye(len(Y)) - S @ Y)
        left, right = U.T / np.sqrt(gaps)[:, None], Vt.T / np.sqrt(gaps)
        controllers = []
        for p, part in zip(plants, self._parts, strict=True):
            A, B, C, D = (values[v] if isinstance(v, Expression) else v for v in part)
            output, drive = C - D @ p.C2 @ Y, B - S @ p.B2 @ D
            motion = left @ (A - B @ p.C2 @ Y - S @ p.B2 @ output - S @ p.F @ Y) @ right
            scaled = System(motion + p.is_discrete * np.eye(len(Y)), left @ drive, output @ right, D)
            controllers.append(units.for_user(scaled))
        return tuple(controllers)


Form = StateFeedbackForm | OutputFeedbackForm
