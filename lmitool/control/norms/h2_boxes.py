"""Boxes of the parameters, on each of which an interpolated Gramian proves a bound on the H2 norm."""

from __future__ import annotations

import numpy as np

from ...claims.parametric.gramians import DEGREES, approximated, squared_bound
from ...claims.parametric.members import Members
from ...numerics.arrays import Array
from ...numerics.balancing import unit_of
from ...numerics.deadline import checkpoint
from ...proof.bernstein.patches import Patch, nodes
from ...proof.bernstein.quotients import ANEW, DONE, halved
from ...proof.disks import Disks
from ...solver import Options
from ...systems.lyapunov import LyapunovEquation
from ...systems.system import System, from_joined
from ..results import OUT_OF_TIME
from ..robust.parametric.climbing import Climb

# The bound lies this share of the tolerance above the worst member. The Gramians take this share of the room below it.
_AIM, _SLACK = 0.9, 0.7
# Each state counts as reached by this share of what reaches all.
_LEAST_REACH = 1e-4
# After so many boxes, or when time is up, each failure raises the aim by this factor. No box is narrower than this.
_MOST_BOXES, _RETREAT, _NARROWEST = 3000, 1.05, 2.0**-30
# Polynomials are interpolated anew where the determinant has this relative error.
_BLURRED = 1e-9
_EFFORT = f"the limit of {_MOST_BOXES} boxes was reached"


class GramianSearch:
    """Halve boxes until each proves the aim, which rises with every worse member that turns up.

    Attributes
    ----------
    worst
        The places of that member's parameters.
    steps, storages, upper
        The certificate and its bound, once it `is_complete`.
    """

    def __init__(self, members: Members, climb: Climb, worst: Array, options: Options) -> None:
        self._members, self._climb, self._options = members, climb, options
        self._aim = 0.0
        self._follow(worst)
        self.steps: list[int] = []
        self.storages: list[Array] = []
        self.upper, self.is_complete, self.shortfall = 0.0, False, "the worst member's norm is lost in rounding"

    def _follow(self, places: Array) -> None:
        self.worst, self._height = places, self._climb.height(places)
        self._aim = max(self._aim, self._height * (1 + _AIM * self._options.tol) ** 2, 1e-200)

    def run(self) -> None:
        quotient = self._members.quotient
        pending = [(quotient.whole, quotient.on(quotient.whole))]
        while pending:
            checkpoint()
            box, patch = pending.pop()
            if self.steps and not patch.error[0] <= _BLURRED * patch.largest()[0]:
                patch = quotient.on(box)
                self.steps.append(ANEW)
            system = approximated(self._members, patch)
            storage = self._storage(box, patch)
            if storage is not None and (squared := squared_bound(self._members, system, storage)) <= self._aim:
                self.steps.append(DONE)
                self.storages.append(storage)
                self.upper = max(self.upper, float(np.sqrt(squared) * (1 + 1e-14)))
                continue
            if len(self.steps) > 2 * _MOST_BOXES or self._options.is_out_of_time:
                self._aim *= _RETREAT
                self.shortfall = OUT_OF_TIME if self._options.is_out_of_time else _EFFORT
            axis = _most_bent_axis(system, storage, box)
            if np.ptp(box[axis]) <= _NARROWEST or len(self.steps) > 4 * _MOST_BOXES:
                return
            self.steps.append(axis)
            pending += reversed(list(zip(halved(box, axis), patch.halves(axis), strict=True)))
        self.is_complete = True

    def _storage(self, box: Array, patch: Patch) -> Array | None:
        """Interpolate the Gramians for ``C'C`` and as much more as the aim allows."""
        (determinant, numerator), degree = self._members.parts(patch), DEGREES[len(box)]
        values, plant = numerator.at_nodes(degree) / determinant.at_nodes(degree), self._members.lft.system
        if not np.isfinite(values).all():
            return None
        grid, n = values.shape[:-2], plant.nstates
        systems = [from_joined(matrix, n, plant.dt) for matrix in values.reshape(-1, *values.shape[-2:])]
        extra = _cheapest_source(systems[len(systems) // 2])
        equations = [LyapunovEquation(own.A, own.is_discrete) for own in systems]
        gramians = np.array([equation.solve(own.C.T @ own.C) for equation, own in zip(equations, systems, strict=True)])
        added, B = np.array([equation.solve(extra) for equation in equations]), np.array([own.B for own in systems])
        norms = (B * (gramians @ B)).sum(axis=(1, 2)) + [np.vdot(own.D, own.D) for own in systems]
        if norms.max() > self._height * (1 + self._options.tol / 10):
            shares = nodes(degree)[list(np.unravel_index(norms.argmax(), grid))]
            found = self._climb.from_place(2 * (box[:, 0] + shares * np.ptp(box, axis=1)) - 1)
            self._follow(max(self.worst, found, key=self._climb.height))
        costs = (B * (added @ B)).sum(axis=(1, 2))
        share = _SLACK * np.min((self._aim - norms) / np.maximum(costs, 1e-3))
        storage = Patch.through(Disks.of((gramians + share * added).reshape(*grid, n, n)), len(box)).coefficients
        return (storage + storage.swapaxes(-1, -2)) / 2


def _cheapest_source(system: System) -> Array:
    """Return the inverse of the controllability Gramian: added to ``C'C``, it costs the same in every direction."""
    A, B, _, _ = system
    equation = LyapunovEquation(A.T, system.is_discrete)
    reach, anywhere = equation.solve(B @ B.T), equation.solve(np.eye(len(A)))
    floor = np.where(
        reach.diagonal() > 0, reach.diagonal(), anywhere.diagonal() * unit_of(reach.trace()) / anywhere.trace()
    )
    return np.linalg.inv(reach + _LEAST_REACH * np.diag(floor))


def _most_bent_axis(system: Patch, storage: Array | None, box: Array) -> int:
    """Choose by the highest differences of the coefficients, relative to their sizes."""
    if storage is None or not np.isfinite(system.error).all():
        return int(np.ptp(box, axis=1).argmax())
    roots = np.sqrt(np.abs(storage.reshape(-1, *storage.shape[-2:]).mean(axis=0).diagonal()))
    parts = storage / np.outer(roots, roots), system.coefficients / (system.largest() + 1e-300)
    degree = DEGREES[len(box)]
    bends = [sum(np.abs(np.diff(part, degree, axis)).max(initial=0) for part in parts) for axis in range(len(box))]
    return int(np.argmax(np.add(bends, 1e-6 * np.ptp(box, axis=1))))
