"""The plant in good units, and its closed loop with a controller that is packed into one gain."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ....numerics.arrays import Array
from ....systems.system import System
from ..output_feedback import for_plant
from ..plant import Plant, natural_units

# Poles below this share of the plant's size count as integrators.
_ZERO_SPEED = 1e-7
# The stability margin to keep, as a share of the slowest decay or growth in the plant.
_MARGIN = 1e-3


class Closed(NamedTuple):
    """The matrix ``[[F, B], [C, D]]`` of a closed loop, which a change dK of the gain moves by ``left dK right``."""

    matrix: Array
    nstates: int
    is_discrete: bool
    left: Array
    right: Array

    def parts(self) -> tuple[Array, Array, Array, Array]:
        """Return F, B, C and D, where F is A less the identity in discrete time."""
        n, M = self.nstates, self.matrix
        return M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:]

    def outputs(self, rows: tuple[int, ...]) -> Closed:
        kept = [*range(self.nstates), *(self.nstates + row for row in rows)]
        return self._replace(matrix=self.matrix[kept], left=self.left[kept])

    def continuous(self) -> System:
        """Return the loop itself or, in discrete time, its image under ``s = 2 (z - 1) / (z + 1)``."""
        F, B, C, D = self.parts()
        if not self.is_discrete:
            return System(F, B, C, D)
        inverse = np.linalg.inv(np.eye(len(F)) + F / 2)
        return System(inverse @ F, inverse @ B, C @ inverse, D - C @ inverse @ B / 2)


class ScaledPlant:
    """A plant in its natural units, whose controllers are gains ``[[D, C / r], [B / r, F / r^2]]`` with r^2 = `rate`.

    A controller without structure is designed for ``D22 = 0`` and converted, which spares the search the gains at
    which the loop is ill-posed. That would destroy a structure, so with `is_structured` the loop includes D22.
    """

    def __init__(self, system: System, nmeas: int, ncon: int, is_structured: bool = False) -> None:
        self.system, self.nmeas, self.ncon, self.is_structured = system, nmeas, ncon, is_structured
        self.has_channels = nmeas < system.noutputs and ncon < system.ninputs
        A, B, C, D = system
        if not self.has_channels:
            B, C = np.tile(B[:, -ncon:], 2), np.tile(C[-nmeas:], (2, 1))
            system = System(A, B, C, np.zeros((2 * nmeas, 2 * ncon)), system.dt)
        self.units = natural_units([system], nmeas, ncon)
        self.plant = self.units.plant(system)
        if not self.has_channels:
            self.plant = with_loop_channels(self.plant)
        self.D22 = D[-nmeas:, -ncon:] * self.units.u / self.units.y[:, None] * is_structured
        self.speeds, self.margin = _time_scales(self.plant)
        self.rate = float(np.exp(np.log(self.speeds).mean()))

    def packed(self, F: Array, B: Array, C: Array, D: Array) -> Array:
        root = np.sqrt(self.rate)
        return np.block([[D, C / root], [B / root, F / self.rate]])

    def unpacked(self, gain: Array) -> tuple[Array, Array, Array, Array]:
        m, p, root = self.ncon, self.nmeas, np.sqrt(self.rate)
        return self.rate * gain[m:, p:], root * gain[m:, :p], root * gain[:m, p:], gain[:m, :p]

    def gain(self, controller: System) -> Array:
        """Pack a controller for ``D22 = 0`` that is in the user's units."""
        (A, B, C, D), u, y = controller, self.units.u[:, None], self.units.y
        return self.packed(A - self.plant.is_discrete * np.eye(len(A)), B * y, C / u, D * y / u)

    def controller(self, gain: Array) -> System:
        """Return the controller for the user's plant."""
        F, B, C, D = self.unpacked(gain)
        controller = self.units.for_user(System(F + self.plant.is_discrete * np.eye(len(F)), B, C, D))
        return for_plant(controller, replace(self.system, D=0 * self.system.D) if self.is_structured else self.system)


class Interconnection:
    """A scaled plant with the states of a controller added, so that the controller is a static gain."""

    def __init__(self, scaled: ScaledPlant, order: int, plant: Plant | None = None) -> None:
        p, own = plant or scaled.plant, np.sqrt(scaled.rate) * np.eye(order)
        n = len(p.F)
        self.nstates, self.is_discrete = n + order, p.is_discrete
        self._open = np.block([[p.F, p.B1], [p.C1, p.D11]])
        for axis in (0, 1):
            self._open = np.insert(self._open, [n] * order, 0.0, axis)
        self._left = np.vstack([block_diag(p.B2, own), np.pad(p.D12, ((0, 0), (0, order)))])
        self._right = np.hstack([block_diag(p.C2, own), np.pad(p.D21, ((0, order), (0, 0)))])
        self._feedthrough = np.pad(scaled.D22, (0, order)) if scaled.D22.any() else None

    def closed(self, gain: Array) -> Closed:
        """Close the loop; raise `LinAlgError` if it is ill-posed."""
        left, right, D22 = self._left, self._right, self._feedthrough
        if D22 is not None:
            left = left @ np.linalg.inv(np.eye(len(gain)) - gain @ D22)
            right = np.linalg.solve(np.eye(len(D22)) - D22 @ gain, right)
        return Closed(self._open + left @ gain @ self._right, self.nstates, self.is_discrete, left, right)


def with_loop_channels(plant: Plant) -> Plant:
    """Let w disturb u and y, and let z be y and u: the norm of these four blocks measures robust stability."""
    (n, m), p = plant.B2.shape, len(plant.C2)
    noise = np.eye(p, m + p, m)
    return replace(
        plant,
        B1=np.hstack([plant.B2, np.zeros((n, p))]),
        C1=np.vstack([plant.C2, np.zeros((m, n))]),
        D11=np.vstack([noise, np.eye(m, m + p)]),
        D12=np.eye(p + m, m, -p),
        D21=noise,
    )


def _time_scales(plant: Plant) -> tuple[Array, float]:
    """Return the sizes of the poles that are not integrators, and the stability margin to keep."""
    poles, size = np.linalg.eigvals(plant.F), np.abs(plant.F).max() or 1.0
    poles = poles[np.abs(poles) > _ZERO_SPEED * size]
    speeds = np.abs(poles) if len(poles) else np.array([size])
    decays = np.abs(np.abs(poles + 1) - 1 if plant.is_discrete else poles.real)
    return speeds, _MARGIN * float(decays[decays > _ZERO_SPEED * size].min(initial=speeds.min()))
