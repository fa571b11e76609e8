"""Rigorous checks of control certificates, written from the textbook inequalities and apart from the builders."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..proof import Check, Enclosure, ProvenInverse, prove_positive_definite
from ..proof.enclosure import UNIT, rounded_up
from ..solver.program import Array
from .balancing import state_scales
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


def is_positive(P: Array) -> bool:
    return bool(np.array_equal(P, P.T)) and prove_positive_definite(lambda precise: Enclosure.of(P, precise))


def positivity(P: Array, name: str = "P") -> Check:
    return Check(f"{name} > 0", is_positive(P))


def lyapunov_form(A: Enclosure, P: Any, discrete: bool, shift: float = 0.0) -> Enclosure:
    """Enclose ``A'P + PA - shift P``, or ``A'PA - P - shift P``."""
    product = P @ A
    form = A.T @ product - P if discrete else product + product.T
    return form - Enclosure.of(P, A.precise) * shift if shift else form


def proves_decrease(plant: Plant, P: Array, shift: float = 0.0) -> bool:
    """Prove that x'Px changes more slowly than ``shift x'Px`` along free motion."""

    def decrease(precise: bool) -> Enclosure:
        system = enclosed(plant, precise)
        return -lyapunov_form(system.A, P, system.is_discrete, shift)

    return prove_positive_definite(decrease)


def proves_common_decrease(vertices: Sequence[System], P: Array | None, shift: float = 0.0) -> bool:
    """Prove ``P > 0``, and the inequality of `proves_decrease` at every vertex."""
    return P is not None and is_positive(P) and all(proves_decrease(vertex, P, shift) for vertex in vertices)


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


def real_form(matrix: Array) -> Array:
    """Return the real matrix that acts on ``[real; imaginary]`` as a complex one does."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def proven_responses(
    system: System, frequency: float, inputs: Array, growth: float = 0.0, blur: float = 0.0
) -> Iterator[Enclosure]:
    """Enclose the response to complex input columns: in working, then in doubled precision.

    Real parts stand above imaginary ones. With `growth` the point is ``growth + jw``, or has radius ``1 + growth``.
    With `blur` the enclosure covers all systems whose entries differ by that relative amount.
    """
    inputs = inputs.reshape(len(inputs), -1)
    n, discrete, count = system.nstates, system.is_discrete, inputs.shape[1]
    w = np.hstack([inputs.real, inputs.imag])
    scales, inverse = state_scales(system.A - discrete * np.eye(n)), None
    for precise in (False, True):
        A, B, C, D = (replace(Enclosure.of(M, precise), radius=blur * np.abs(M)) for M in system)
        response = D @ w
        if n and np.isfinite(frequency):
            A, drive, identity = A * (scales / scales[:, None]), B @ w * (1 / scales[:, None]), np.eye(n)
            if discrete:
                # (a + jb) / (a - jb) lies exactly on the unit circle, however a and b are rounded.
                a, b = np.cos(frequency * system.dt / 2), np.sin(frequency * system.dt / 2)
                real, imaginary = ((1 + growth) * identity - A) * a, ((1 + growth) * identity + A) * b
                drive = drive @ np.kron([[a, -b], [b, a]], np.eye(count))
            else:
                real, imaginary = growth * identity - A if growth else -A, Enclosure.of(frequency * identity)
            matrix = Enclosure.block([[real, -imaginary], [imaginary, real]])
            inverse = inverse or _complex_inverse(matrix, real.mid + 1j * imaginary.mid)
            if inverse is None:
                continue
            state = inverse.solve(matrix, Enclosure.block([[drive[:, :count]], [drive[:, count:]]]))
            response = response + C * scales @ Enclosure.block([[state[:n], state[n:]]])
        yield Enclosure.block([[response[:, :count]], [response[:, count:]]])


def _complex_inverse(embedded: Enclosure, matrix: Array) -> ProvenInverse | None:
    try:
        guess = np.linalg.inv(matrix.T).T
    except np.linalg.LinAlgError:
        return None
    return ProvenInverse.of(embedded, real_form(guess))


def proven_gain(system: System, frequency: float, direction: Array, looseness: float = 1e-9) -> float:
    """Return a number that the gain at `frequency` provably reaches, within `looseness` of it if possible."""
    best, size = 0.0, rounded_up(np.linalg.norm(direction), 2 * len(direction) + 8)
    with np.errstate(all="ignore"):
        for response in proven_responses(system, frequency, direction):
            gain = float(np.linalg.norm(response.smallest()) / size * (1 - 2 * (len(response.mid) + 8) * UNIT))
            best = max(best, gain) if 1e-150 < gain < 1e150 else best
            if best * (1 + looseness) * size >= np.linalg.norm(response.mid):
                break
    return best


def reaches_gain(system: System, frequency: float, direction: Array, gain: float) -> bool:
    """Prove that the gain at `frequency` is at least `gain`, in doubled precision only if need be."""
    return any(proven_gain(system, frequency, direction, looseness) >= gain for looseness in (1, 0))
