"""Rigorous checks of control certificates, written from the textbook inequalities and apart from the builders."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..numerics.arrays import Array
from ..proof import Check, Enclosure, prove_positive_definite
from ..systems.enclosed import Plant, enclosed, lyapunov_form, signal_maps, storage_form
from ..systems.system import System

if TYPE_CHECKING:
    pass


def is_positive(P: Array) -> bool:
    return bool(np.array_equal(P, P.T)) and prove_positive_definite(lambda precise: Enclosure.of(P, precise))


def positivity(P: Array, name: str = "P") -> Check:
    return Check(f"{name} > 0", is_positive(P))


def proves_decrease(plant: Plant, P: Array, shift: float = 0.0) -> bool:
    """Prove that x'Px changes more slowly than ``shift x'Px`` along free motion."""

    def decrease(precise: bool) -> Enclosure:
        system = enclosed(plant, precise)
        return -lyapunov_form(system.A, P, system.is_discrete, shift)

    return prove_positive_definite(decrease)


def proves_common_decrease(vertices: Sequence[System], P: Array | None, shift: float = 0.0) -> bool:
    """Prove ``P > 0``, and the inequality of `proves_decrease` at every vertex."""
    return P is not None and is_positive(P) and all(proves_decrease(vertex, P, shift) for vertex in vertices)


def proves_dissipation(
    plant: Plant, P: Array, supply: Callable[[Enclosure, Enclosure], Enclosure], decay: float = 0.0
) -> bool:
    """Prove that x'Px grows strictly more slowly than ``supply(y, u) - decay x'Px``; y and u are maps from [x; u]."""

    def margin(precise: bool) -> Enclosure:
        system = enclosed(plant, precise)
        form = supply(*signal_maps(system)) - storage_form(system, P)
        return form - Enclosure.of(np.pad(P, (0, system.B.shape[1])), precise) * decay if decay else form

    return prove_positive_definite(margin)


def proves_gain(plant: Plant, P: Array, gamma: float) -> bool:
    """Prove the bounded-real inequality; with ``P > 0`` it gives stability and a gain below `gamma`."""
    return gamma >= 0 and proves_dissipation(plant, P, lambda y, u: u.T @ u * gamma * gamma - y.T @ y)


def decay_shift(rate: float, dt: float) -> float:
    """Return the relative change of x'Px, per time or per step, that a decay rate allows; rounded down."""
    return float(np.expm1(-2 * rate * dt)) * (1 + 1e-15 * np.sign(rate)) if dt else -2 * rate
