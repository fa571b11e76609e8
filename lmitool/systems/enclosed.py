"""Systems whose matrices are enclosures, and the quadratic forms that belong to them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..proof import Enclosure
from .system import System


class Enclosed(NamedTuple):
    """A system whose matrices are enclosures, such as a closed loop formed without rounding."""

    A: Enclosure
    B: Enclosure
    C: Enclosure
    D: Enclosure
    is_discrete: bool

    @classmethod
    def of(cls, system: System, precise: bool) -> "Enclosed":
        A, B, C, D = (Enclosure.of(matrix, precise) for matrix in system)
        return cls(A, B, C, D, system.is_discrete)


# A system, or a function from "in doubled precision?" to its enclosure.
Plant = System | Callable[[bool], Enclosed]


def enclosed(plant: Plant, precise: bool) -> Enclosed:
    return Enclosed.of(plant, precise) if isinstance(plant, System) else plant(precise)


def lyapunov_form(A: Enclosure, P: Any, discrete: bool, shift: float = 0.0) -> Enclosure:
    """Enclose ``A'P + PA - shift P``, or ``A'PA - P - shift P``."""
    product = P @ A
    form = A.T @ product - P if discrete else product + product.T
    return form - Enclosure.of(P, A.precise) * shift if shift else form


def storage_form(system: Enclosed, P: Any) -> Enclosure:
    """Enclose the change of x'Px as a form in ``[x; u]``."""
    PB = P @ system.B
    side = system.A.T @ PB if system.is_discrete else PB
    corner = system.B.T @ PB if system.is_discrete else Enclosure.of(np.zeros((PB.shape[1],) * 2))
    return Enclosure.block([[lyapunov_form(system.A, P, system.is_discrete), side], [side.T, corner]])


def signal_maps(system: Enclosed) -> tuple[Enclosure, Enclosure]:
    """Enclose the maps from ``[x; u]`` to y and to u."""
    states, inputs = system.B.shape
    return Enclosure.block([[system.C, system.D]]), Enclosure.of(
        np.eye(inputs, states + inputs, states), system.A.precise
    )


def supply_form(supply: Array, y: Enclosure, u: Enclosure) -> Enclosure:
    """Enclose ``[y; u]' supply [y; u]``."""
    outer = Enclosure.block([[y], [u]])
    return outer.T @ (supply @ outer)
