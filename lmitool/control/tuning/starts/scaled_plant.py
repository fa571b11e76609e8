"""The plant in good units, and controllers that are packed into one gain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....numerics.arrays import Array
from ....systems.system import System
from ...synthesis.output_feedback import for_plant
from ...synthesis.plant import Plant, natural_units


class ScaledPlant:
    """A plant in its natural units, whose controllers for ``D22 = 0`` are gains ``[[D, C], [B, F]]``."""

    def __init__(self, system: System, nmeas: int, ncon: int) -> None:
        self.system, self.nmeas, self.ncon = system, nmeas, ncon
        self.has_channels = nmeas < system.noutputs and ncon < system.ninputs
        A, B, C, _ = system
        if not self.has_channels:
            B, C = np.tile(B[:, -ncon:], 2), np.tile(C[-nmeas:], (2, 1))
            system = System(A, B, C, np.zeros((2 * nmeas, 2 * ncon)), system.dt)
        self.units = natural_units([system], nmeas, ncon)
        self.plant = self.units.plant(system)
        if not self.has_channels:
            self.plant = with_loop_channels(self.plant)

    def packed(self, F: Array, B: Array, C: Array, D: Array) -> Array:
        return np.block([[D, C], [B, F]])

    def unpacked(self, gain: Array) -> tuple[Array, Array, Array, Array]:
        m, p = self.ncon, self.nmeas
        return gain[m:, p:], gain[m:, :p], gain[:m, p:], gain[:m, :p]

    def gain(self, controller: System) -> Array:
        """Pack a controller for ``D22 = 0`` that is in the user's units."""
        (A, B, C, D), u, y = controller, self.units.u[:, None], self.units.y
        return self.packed(A - np.eye(len(A)) if self.plant.is_discrete else A, B * y, C / u, D * y / u)

    def controller(self, gain: Array) -> System:
        """Return the controller for the user's plant."""
        F, B, C, D = self.unpacked(gain)
        controller = self.units.for_user(System(F + np.eye(len(F)) if self.plant.is_discrete else F, B, C, D))
        return for_plant(controller, self.system)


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
