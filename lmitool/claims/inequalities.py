"""The textbook inequalities in enclosures, written apart from the builders. They are steps of the claims' proofs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..proof import Enclosure, prove_positive_definite
from ..systems.enclosed import Plant, enclosed, lyapunov_form, signal_maps, storage_form
from ..systems.system import System
from .base import require, require_array
from .plants import Plants


def is_positive(P: Array) -> bool:
    return bool(np.array_equal(P, P.T)) and prove_positive_definite(lambda precise: Enclosure.of(P, precise))


def require_storage(plants: Plants, P: Any) -> Array:
    """Require a valid set of systems, and a symmetric ``P > 0`` in its states."""
    plants.validate()
    states = plants.sizes[0]
    require(is_positive(require_array(P, (states, states), "P")), "P > 0")
    return P


def require_at_vertices(plants: Plants, inequality: str, proves: Callable[[Plant], bool]) -> None:
    for k in range(plants.count):
        require(proves(partial(plants.vertex, k)), f"{inequality} holds" + f" at vertex {k}" * (plants.count > 1))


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


def decay_shift(rate: float, dt: float, *, upward: bool = False) -> float:
    """Return the relative change of x'Px, per time or per step, that a decay rate allows; rounded down or up."""
    if not (dt and rate):
        return -2 * rate
    step = 1e-15 if upward else -1e-15
    exponent = -2 * rate * dt
    shift = float(np.expm1(exponent + step * abs(exponent)))
    return shift + step * max(abs(shift), 1e-280)
