"""Plants split into performance channels and loop channels, in the user's units or in good ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

from ...numerics.arrays import Array
from ...numerics.balancing import balancing_transformation, power_of_two, system_scales
from ...systems.coordinates import Coordinates, square_root, working_coordinates
from ...systems.system import System, centre


@dataclass(frozen=True, eq=False)
class Plant:
    """Inputs [w; u] and outputs [z; y]. `F` is A, less the identity in discrete time; D22 is left out."""

    F: Array
    B1: Array
    B2: Array
    C1: Array
    C2: Array
    D11: Array
    D12: Array
    D21: Array
    is_discrete: bool

    @classmethod
    def of(cls, system: System, nmeas: int, ncon: int) -> Plant:
        A, B, C, D = system
        w, z = system.ninputs - ncon, system.noutputs - nmeas
        F = A - system.is_discrete * np.eye(len(A))
        return cls(F, B[:, :w], B[:, w:], C[:z], C[z:], D[:z, :w], D[:z, w:], D[z:, :w], system.is_discrete)

    @property
    def A(self) -> Array:
        return self.F + np.eye(len(self.F)) if self.is_discrete else self.F

    @property
    def system(self) -> System:
        D = np.block([[self.D11, self.D12], [self.D21, np.zeros((len(self.C2), self.B2.shape[1]))]])
        return System(self.A, np.hstack([self.B1, self.B2]), np.vstack([self.C1, self.C2]), D, self.is_discrete)

    @property
    def dual(self) -> Plant:
        return Plant(
            self.F.T, self.C1.T, self.C2.T, self.B1.T, self.B2.T, self.D11.T, self.D21.T, self.D12.T, self.is_discrete
        )


@dataclass(frozen=True, eq=False)
class Units:
    """The states' coordinates and the signals' units: ``user's signal = unit * scaled signal``."""

    coordinates: Coordinates
    w: float
    z: float
    u: Array
    y: Array

    def _rescaled(self, system: System) -> System:
        inputs = np.append(np.full(system.ninputs - len(self.u), self.w), self.u)
        outputs = np.append(np.full(system.noutputs - len(self.y), self.z), self.y)[:, None]
        return System(system.A, system.B * inputs, system.C / outputs, system.D * inputs / outputs, system.dt)

    def plant(self, system: System) -> Plant:
        return Plant.of(self.coordinates.system(self._rescaled(system)), len(self.y), len(self.u))

    def for_user(self, controller: System) -> System:
        """Return a controller of the scaled plant in the user's signals."""
        u, y = self.u[:, None], self.y
        return replace(controller, B=controller.B / y, C=u * controller.C, D=u * controller.D / y)

    @property
    def gain(self) -> float:
        """The user's gain from w to z when the scaled one is 1."""
        return self.z / self.w

    def then(self, T: Array) -> Units:
        return replace(self, coordinates=self.coordinates.then(T, np.linalg.inv(T)))


def natural_units(vertices: Sequence[System], nmeas: int, ncon: int) -> Units:
    """Balance the states, and give w, z and each control and measurement a similar strength."""
    return _units(centre(vertices), nmeas, ncon, lambda system: working_coordinates([system], precise=True))


def diagonal_units(vertices: Sequence[System], nmeas: int, ncon: int) -> Units:
    """As `natural_units`, but each state only changes its unit. That is quick, and keeps the zeros of the plant."""

    def coordinates(system: System) -> Coordinates:
        motion = np.abs(system.A - system.is_discrete * np.eye(system.nstates))
        scales = system_scales(motion, system.B, system.C)
        drive, sight = np.abs(system.B / scales[:, None]).max(), np.abs(system.C * scales).max()
        return Coordinates.diagonal(scales * power_of_two(np.sqrt(drive / sight) if sight else 1.0))

    return _units(centre(vertices), nmeas, ncon, coordinates)


def _units(middle: System, nmeas: int, ncon: int, coordinates: Callable[[System], Coordinates]) -> Units:
    units = Units(Coordinates.diagonal(np.ones(middle.nstates)), 1.0, 1.0, np.ones(ncon), np.ones(nmeas))
    for _ in range(4):
        units = replace(units, coordinates=coordinates(units._rescaled(middle)))
        plant = units.plant(middle)
        rates = np.abs(plant.F).max(axis=1)
        roots = np.sqrt(np.where(rates > 1e-9 * rates.max(), rates, rates.max() or 1.0))
        drives = [np.linalg.norm(plant.B1.T / roots), np.linalg.norm(plant.B2.T / roots, axis=1)]
        sights = [np.linalg.norm(plant.C1 / roots), np.linalg.norm(plant.C2 / roots, axis=1)]
        w, u, z, y = (power_of_two(strength) for strength in (*drives, *sights))
        units = Units(units.coordinates, units.w / float(w), units.z * float(z), units.u / u, units.y * y)
        if np.abs(np.log2(np.concatenate([[w, z], u, y]))).max() <= 1:
            break
    return units


def without_feedthrough(controller: System, D22: Array) -> System:
    """Turn a controller for ``D22 = 0`` into one that subtracts ``D22 u`` from its measurements."""
    A, B, C, D = controller
    if not D22.any():
        return controller
    C, D = np.hsplit(np.linalg.solve(np.eye(len(D)) + D @ D22, np.hstack([C, D])), [len(A)])
    return System(A - B @ D22 @ C, B - B @ D22 @ D, C, D)


def riccati_units(vertices: Sequence[System], units: Units) -> Units:
    """Move to the coordinates in which the centre's regularized LQG design is balanced, if there is one."""
    plant = units.plant(centre(vertices))
    with suppress(np.linalg.LinAlgError, ValueError):
        control = square_root(_regulator(plant))
        if not len(units.y):
            return units.then(np.linalg.inv(control.T))
        filtering = square_root(_regulator(plant.dual))
        # The coupling condition keeps the optimal gain above this number.
        gain = max(float(np.linalg.norm(control.T @ filtering, 2)), 1.0)
        return replace(units.then(balancing(filtering, control) * np.sqrt(gain)), z=units.z * gain, u=units.u * gain)
    return units


def _regulator(plant: Plant) -> Array:
    rates = np.abs(plant.F).max(axis=1)
    weight = plant.C1.T @ plant.C1 + 1e-2 * np.diag(np.maximum(rates, 1e-6 * rates.max()) if rates.any() else rates + 1)
    solve = solve_discrete_are if plant.is_discrete else solve_continuous_are
    return solve(plant.F + plant.is_discrete * np.eye(len(rates)), plant.B2, weight, np.eye(plant.B2.shape[1]))


def balancing(right: Array, left: Array) -> Array:
    """Return only the T of `balancing_transformation`."""
    return balancing_transformation(right, left)[0]
