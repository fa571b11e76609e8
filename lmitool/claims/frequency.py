"""Claims about the response at one frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Array
from ..numerics.balancing import state_scales
from ..numerics.frozen import Result
from ..proof import Enclosure, ProvenInverse
from ..proof.enclosure import UNIT, rounded_up
from ..systems.enclosed import real_form
from ..systems.system import System


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrequencyWitness(Result):
    """A complex input ``direction * exp((growth + j frequency) t)`` under which a supply rate is negative.

    Attributes
    ----------
    frequency : float
    direction : ndarray
    growth : float
        0 for a steady oscillation. In discrete time the input grows by ``1 + growth`` per step.
    vertex : int
    """

    frequency: float
    direction: Array
    growth: float = 0.0
    vertex: int = 0

    def __repr__(self) -> str:
        return f"an input at {self.frequency:.6g} rad/s" + (
            f" that grows at the rate {self.growth:.3g}" if self.growth else ""
        )

    def _supplies(self, vertices: Sequence[System], supply: Array, blur: float) -> Iterator[Enclosure]:
        """Enclose ``[y; u]* supply [y; u]``, ever more tightly."""
        u, outputs = Enclosure.of(np.column_stack([self.direction.real, self.direction.imag])), vertices[0].noutputs
        for y in proven_responses(vertices[self.vertex], self.frequency, self.direction, self.growth, blur):
            signal = Enclosure.block([[Enclosure.block([[y[:outputs], y[outputs:]]])], [u]])
            gram = signal.T @ (supply @ signal)
            yield gram[:1, :1] + gram[1:, 1:]

    def _refutes(self, vertices: Sequence[System], supply: Array, blur: float = 0.0) -> bool:
        return self.growth >= 0 and any((-value).is_positive() for value in self._supplies(vertices, supply, blur))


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
