"""The positive-real inequality: set up so that it has an interior where possible, and checked."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import null_space

from ..model import Constraint, Solution, symmetric
from ..model.checks import is_semidefinite
from ..proof import Check
from ..solver.cones import symmetrized
from ..solver.program import Array
from .balancing import power_of_two
from .certificates import Enclosed, proves_dissipation, signal_maps, storage_form, supply_form
from .coordinates import working_coordinates
from .dissipation import dissipation, signals
from .system import System, outputs_vary, worst_instability

# Where no strict certificate exists, the inequality must hold for entries changed by this relative amount.
TOLERANCE = 1e-8


def passivity_supply(channels: int, input: float = 0.0, output: float = 0.0) -> Array:
    """Return the form in ``[y; u]`` of ``2 (u'y - input u'u - output y'y)``."""
    return np.kron([[-2 * output, 1], [1, -2 * input]], np.eye(channels))


def passivity_check(vertices: Sequence[System], P: Array, input: float = 0.0, output: float = 0.0) -> Check:
    """Prove the inequality strictly, or else check it to `TOLERANCE`."""
    supply, claim = passivity_supply(vertices[0].ninputs, input, output), "the positive-real inequality"

    supplied = partial(supply_form, supply)

    def nearly_holds(system: System) -> bool:
        plant = Enclosed.of(system, True)
        margin = (supplied(*signal_maps(plant)) - storage_form(plant, P)).mid
        A, B, C, D = map(np.abs, system)
        n, roots = len(A), np.sqrt(np.abs(P.diagonal()))
        step = roots @ np.hstack([np.abs(system.A - system.is_discrete * np.eye(n)), B])
        # A pure integrator has no rate of its own, so it borrows the system's.
        rate = np.abs(np.linalg.eigvals(system.A) - system.is_discrete).max(initial=0) or (C @ B).max() / (
            D.max() or np.inf
        )
        step[:n] = np.where(step[:n] > 0, step[:n], rate * roots)
        state = np.pad(roots, (0, B.shape[1])) + system.is_discrete * step / 2
        outer = np.vstack(signals(System(A, B, C, D)))
        slack = TOLERANCE * (np.outer(step, state) + np.outer(state, step) + outer.T @ np.abs(supply) @ outer)
        return is_semidefinite(
            np.where(np.abs(margin) > slack, symmetrized(margin), 0) + np.diag(slack.diagonal())
        ) or is_semidefinite(symmetrized(margin) + np.diag(slack.diagonal()))

    if output < 0 and outputs_vary(vertices):
        return Check(claim, False)
    if all(proves_dissipation(vertex, P, supplied) for vertex in vertices):
        return Check(claim, True)
    return Check(claim, bool(np.isfinite(P).all()) and all(map(nearly_holds, vertices)), TOLERANCE)


class PositiveRealProblem:
    """The inequality in balanced states with a gain near 1.

    Inputs on which ``D + D'`` vanishes force ``PB = C'``. With `deflate`, P is parametrized to meet that exactly and
    their zero rows are dropped, which leaves a smaller KYP inequality that can have an interior.
    """

    def __init__(self, vertices: Sequence[System], deflate: bool) -> None:
        n, m = vertices[0].B.shape
        self._coordinates = working_coordinates(vertices, precise=True) if n else None
        bilinear = worst_instability(vertices) < -1e-9
        scaled = [
            v if self._coordinates is None else self._coordinates.system(v, continuous=bilinear) for v in vertices
        ]
        sizes = [np.abs(vertex.D).max() for vertex in scaled]
        for A, B, C, _ in scaled if n else ():
            rates = np.abs(A - scaled[0].is_discrete * np.eye(n)).max(axis=1)
            rates = np.abs(A.diagonal()) if bilinear else np.where(rates > 0, rates, rates.max() or 1.0)
            sizes.append((np.abs(B).max(axis=1) * np.abs(C).max(axis=0) / rates).max())
        root = float(power_of_two(np.sqrt(max(sizes))))
        self.gain = root**2
        self._vertices = [System(A, B / root, C / root, D / self.gain, scaled[0].dt) for A, B, C, D in scaled]

        self._free = symmetric(max(n, 1))
        self._P: Any = self._free if n else np.zeros((0, 0))
        self._kept, self._equalities = np.eye(n + m), list[Constraint]()
        if deflate and n and not scaled[0].is_discrete:
            self._deflate()

    def _deflate(self) -> None:
        first, n = self._vertices[0], self._vertices[0].nstates
        values, vectors = np.linalg.eigh(sum(symmetrized(vertex.D) for vertex in self._vertices))
        silent, loud = vectors[:, np.abs(values) <= 1e-13], vectors[:, np.abs(values) > 1e-13]
        if not silent.size:
            return
        self._kept = np.block([[np.eye(n), np.zeros((n, loud.shape[1]))], [np.zeros((len(loud), n)), loud]])
        B, C = first.B @ silent, silent.T @ first.C
        markov = symmetrized(C @ B)
        is_shared = all(
            np.allclose(v.B @ silent, B, 1e-14, 0) and np.allclose(silent.T @ v.C, C, 1e-14, 0) for v in self._vertices
        )
        if is_shared and silent.shape[1] < n and np.linalg.eigvalsh(markov)[0] > 1e-12 * np.abs(markov).max():
            rest = null_space(B.T).T
            self._free = symmetric(len(rest))
            self._P = symmetrized(C.T @ np.linalg.solve(markov, C)) + rest.T @ self._free @ rest
        else:
            self._equalities = [self._P @ (v.B @ silent) == v.C.T @ silent for v in self._vertices]

    def constraints(self, *, strict: bool, input: Any = 0.0, output: Any = 0.0) -> list[Constraint]:
        constraints = [self._free > 0, *self._equalities]
        for vertex in self._vertices:
            y, u = signals(vertex)
            supply = y.T @ u + u.T @ y - 2 * input * (u.T @ u) - 2 * output * (y.T @ y)
            margin = self._kept.T @ (dissipation(vertex, self._P, supply) if vertex.nstates else supply) @ self._kept
            # A set with no interior does not survive the rounding of the scaled data, so it gets a sliver of one.
            rates = np.abs(vertex.A - vertex.is_discrete * np.eye(vertex.nstates)).max(axis=1, initial=0)
            sliver = 1e-4 * TOLERANCE * np.diag(np.append(rates, np.ones(self._kept.shape[1] - len(rates))))
            constraints.append(margin > 0 if strict else margin + sliver >> 0)
        return constraints

    def storage(self, solution: Solution) -> Array:
        return self._P if self._coordinates is None else self._coordinates.storage(symmetrized(solution[self._P]))
