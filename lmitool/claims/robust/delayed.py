"""Members whose delays get no states: their roots, and their response."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...codec.registry import saveable
from ...numerics.arrays import Array, real_form
from ...numerics.balancing import state_scales
from ...numerics.frozen import Result
from ...proof import Enclosure, enclose_solution
from ...proof.enclosure import FLOOR, UNIT, rounded_up
from ...proof.rational import as_integers, fraction_free_solve, rational
from ...proof.roots import LARGEST_EXACT_SIZE
from ...systems.enclosed import Enclosed
from .loops import Member


@saveable
@dataclass(frozen=True, eq=False, kw_only=True)
class UnstableRoot(Result):
    """A characteristic root lies within `radius` of `eigenvalue`, and that disk is beyond the stability boundary."""

    eigenvalue: complex
    radius: float


@dataclass(frozen=True, eq=False)
class Delayed:
    """A member whose delays are left as the first channels of `system`, with ``w = (exp(-s delay) - 1) z``.

    Its characteristic matrix, for the state and z, is ``T(s) = diag(s, 1) - [A B; C D] diag(1, exp(-s delay) - 1)``.
    In discrete time, ``s^-delay`` takes the place of ``exp(-s delay)``. Beyond the stability boundary, the slope of
    either is at most the delay.
    """

    member: Member

    @cached_property
    def system(self) -> Enclosed:
        return self.member.closed(True)

    @cached_property
    def delays(self) -> Array:
        """The delay of each open channel."""
        values, repeats = self.member.values, self.member.loop.lft.repeats
        return np.array([values[k] for k in self.member.open_delays for _ in range(repeats[k])])

    @cached_property
    def _matrix(self) -> Enclosure:
        """``[A B; C D]``, with the state and z in balanced units."""
        A, B, C, D, _ = self.system
        whole, size = Enclosure.block([[A, B], [C, D]]), len(A.mid) + len(self.delays)
        scales = state_scales(whole.mid[:size, :size])
        rows, columns = (np.pad(scales, (0, length - size), constant_values=1) for length in whole.shape)
        return whole * (columns / rows[:, None])

    def _diagonal(self, on_states: complex, on_delays: Array | float, errors: Array | float = 0.0) -> Enclosure:
        states, count = len(self.system.A.mid), len(self.delays)
        values = np.concatenate([np.full(states, on_states, complex), np.broadcast_to(on_delays, count)])
        radii = np.diag(np.concatenate([np.zeros(states), np.broadcast_to(errors, count)]))
        return Enclosure(real_form(np.diag(values)), np.tile(radii, (2, 2)))

    def _factors(self, s: complex) -> tuple[Enclosure, Enclosure]:
        """Enclose ``diag(1, exp(-s delay) - 1)`` and its derivative in real form, for an s that is not stable."""
        exponent, size, pace = s, abs(s), 1 + 0j
        if self.member.dt:
            exponent, size, pace = np.log(s), 2 + 2 * abs(np.log(s)), 1 / s
        values, errors = np.exp(-exponent * self.delays), 16 * UNIT * (1 + size * self.delays)
        slopes = -self.delays * values * pace
        return self._diagonal(1, values - 1, errors), self._diagonal(0, slopes, errors * self.delays)

    def characteristic(self, s: complex) -> tuple[Enclosure, Enclosure]:
        """Enclose T(s) and its derivative, in real form."""
        size = len(self.system.A.mid) + len(self.delays)
        own, (factor, slope) = _twice(self._matrix[:size, :size]), self._factors(s)
        return self._diagonal(s, 1.0) - own @ factor, self._diagonal(1, 0.0) - own @ slope

    def has_root(self, root: UnstableRoot) -> bool:
        """Prove it, whatever its multiplicity.

        Without a root in the disk, ``log det T`` would be analytic there. By the inequality of Borel and Carathéodory
        its slope ``trace(inv(T) T')`` at the centre would be at most ``2 / radius`` times its growth in the disk.
        """
        s, radius = complex(root.eigenvalue), root.radius
        if not (s or radius):
            return not self.member.dt and self._is_singular_at_rest()
        room = abs(s) * (1 - 8 * UNIT) - 1 if self.member.dt else s.real
        if not 0 < radius < room < np.inf:
            return False
        (T, slope), states = self.characteristic(s), len(self.system.A.mid)
        size = len(T.mid) // 2
        if (solved := enclose_solution(T, Enclosure.block([[slope, Enclosure.of(np.eye(2 * size))]]))) is None:
            return False
        steepest = self._matrix[:size, :size].largest() * np.append(np.zeros(states), self.delays)
        steepest = steepest + np.diag(np.arange(size) < states)
        change = radius * (solved[:, 2 * size :].largest() @ np.tile(steepest.sum(axis=1), 2)).max()
        growth = size * math.log1p(2 * rounded_up(change + FLOOR, 4 * size))
        # The real form has twice the real part of the trace.
        trace = np.ones((1, 2 * size)) @ solved[:, : 2 * size].rearranged(lambda part: part.diagonal()[:, None])
        return bool(trace.smallest()[0, 0] * radius > 4.01 * growth)

    def _is_singular_at_rest(self) -> bool:
        """At s = 0 a delay has no effect."""
        values = [0.0 if k in self.member.open_delays else value for k, value in enumerate(self.member.values)]
        A = Member(self.member.loop, values).exact_state_matrix(0)
        if A is None or not 0 < len(A) <= LARGEST_EXACT_SIZE:
            return False
        return fraction_free_solve(as_integers(rational(A))[0], np.zeros((len(A), 0), object))[0] == 0

    def response(self, frequency: float, inputs: Array) -> Enclosure | None:
        """Enclose the response to complex columns, with the real parts above the imaginary ones."""
        size, matrix = len(self.system.A.mid) + len(self.delays), self._matrix
        drive = np.vstack([inputs.real, inputs.imag])
        signals = enclose_solution(self.characteristic(1j * frequency)[0], _twice(matrix[:size, size:]) @ drive)
        if signals is None:
            return None
        through = _twice(matrix[size:, :size]) @ (self._factors(1j * frequency)[0] @ signals)
        return through + _twice(matrix[size:, size:]) @ drive

    def gain(self, frequency: float, direction: Array) -> float:
        """Return a number that the gain at a finite frequency provably reaches."""
        length = float(np.linalg.norm(direction))
        if not (0.5 < length < 2 and 0 <= frequency < np.inf):
            return 0.0
        response = self.response(frequency, direction[:, None])
        reached = 0.0 if response is None else float(np.linalg.norm(response.smallest()))
        operations = 4 * (len(direction) + len(self._matrix.mid))
        return reached / rounded_up(length, operations) if 1e-150 < reached < 1e150 else 0.0


def _twice(matrix: Enclosure) -> Enclosure:
    """Return the real form of a real matrix."""
    return matrix.rearranged(lambda part: np.kron(np.eye(2), part))
