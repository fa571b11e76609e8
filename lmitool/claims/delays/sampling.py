"""Loops that hold ``u = -K x(t_k)`` between samples.

With ``F = A - BK``, an interval T takes the state from x to ``L(T) x``, where ``L(T) = I + integral of exp(As) F``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two, state_scales
from ...numerics.wording import counted, exactly, rounded
from ...proof import Enclosure, enclose_solution, is_positive_definite
from ...proof.enclosure import rounded_up
from ...proof.exponential import SHORT, Flow, enclose_flow, spectral_norm_bound
from ...proof.rational import rational
from ...systems.coordinates import square_root
from ...systems.enclosed import Enclosed
from ..base import Claim, require, require_array
from ..inequalities import require_storage
from ..plants import Plants, Polytope, StateLoops

LONGEST_PATTERN = 64
# Limits on one proof: its cells, its octaves on either side of the unit of time, and the halvings of an octave.
_MOST_CELLS, _MOST_OCTAVES, _MOST_HALVINGS = 4000, 100, 40


def require_held_loop(plant: Polytope, K: Array) -> None:
    plant.validate()
    states, inputs, _ = plant.sizes
    require(plant.count == 1 and states and not plant.dt, "there is one plant, with states, in continuous time")
    require_array(K, (inputs, states), "K")


def _loop_words(plant: Polytope) -> str:
    return f"the loop ({counted(plant.sizes[0], 'state')}, {counted(plant.sizes[1], 'input')})"


@dataclass(frozen=True, eq=False)
class ContractsWhenHeld(Claim):
    """``L(T)' P L(T) < P`` for all T in ``(0, bound]``, so the loop is stable however the intervals vary.

    Let ``|x|^2 = x'Px``. The range is cut into cells. On a cell ``[a, a + d]``, L lies within a distance of its chord
    that ``L''(a + s) = exp(As) L''(a)`` bounds, and a norm is convex. So it is enough that, at both ends T::

        |L(T) x| + d^2 / 8 * max |exp(As)| * |L''(a) x|  <  |x|

    On the first cell the distance vanishes in proportion to T. There the right end alone, with ``d^2 / 2``, gives
    ``|L(T)| <= 1 - cT`` for some c > 0, which also covers intervals that shrink to zero. Once ``|exp(Aa)| <= 1/2``, all
    longer intervals make up one last cell, with the distance ``2a * max |exp(As)| * |L'(a) x|`` from ``L(a) x``.
    """

    plant: Polytope
    K: Array
    P: Array | None
    bound: float

    def statement(self) -> str:
        intervals = "of any length" if self.bound == np.inf else f"up to {rounded(self.bound, False)}"
        return (
            f"{_loop_words(self.plant)} is asymptotically stable under u = -K x(t_k), held over any intervals "
            f"{intervals}, with x'Px falling from each sample to the next"
        )

    @cached_property
    def reach(self) -> float:
        """How far the cells get: `bound`, or else about where the inequality, or its proof, fails."""
        require_held_loop(self.plant, self.K)
        P = require_storage(self.plant, self.P)
        require(self.bound > 0, "the bound is positive")
        scales = power_of_two(P.diagonal() ** -0.5)
        storage = Enclosure.of(P, True) * scales * scales[:, None]
        A, F, basis = _in_triangular_basis(self.plant, self.K, scales, np.linalg.inv(square_root(storage.mid)).T)
        unit = self.bound if self.bound < np.inf else 1 / spectral_norm_bound(F)
        require(0 < unit < np.inf, "the loop is within the range of double precision")
        octaves = _Octaves(A * unit, F * unit, _working(basis.T @ storage @ basis))
        covered = octaves.reach(0 if self.bound < np.inf else _MOST_OCTAVES)
        if covered >= self.bound / unit:
            return self.bound
        return min(unit * covered, math.nextafter(self.bound, 0))

    def _prove(self) -> None:
        require(self.reach >= self.bound, "x'Px falls over every such interval")


@dataclass(frozen=True, eq=False)
class Unsampled(StateLoops):
    """The loop ``x' = Fx``. Unless it is asymptotically stable, no bound on the intervals makes the held loop so.

    Intervals ``c / k`` have an infinite sum but squares of finite sum. For a small c, the held loop therefore keeps the
    growing modes of F, and its modes on the axis do not decay.
    """

    plant: Polytope

    def words(self) -> str:
        return f"{_loop_words(self.plant)} under u = -Kx, without sampling,"

    def validate(self) -> None:
        require_held_loop(self.plant, self.K)

    def exact_state_matrix(self, k: int) -> Array | None:
        A, B = map(self.plant.vertices[k]._unrounded, "AB")
        return None if A is None or B is None else rational(A) - rational(B) @ rational(self.K)


@dataclass(frozen=True, eq=False)
class HeldPattern(Plants):
    """The discrete-time system whose one step is a held loop's passage through these intervals."""

    plant: Polytope
    K: Array
    intervals: tuple[float, ...]

    @property
    def count(self) -> int:
        return 1

    @property
    def dt(self) -> float:
        return 1.0

    def words(self) -> str:
        listed = ", ".join(map(exactly, self.intervals))
        return f"{_loop_words(self.plant)} under u = -K x(t_k), held over the repeated intervals [{listed}],"

    def validate(self) -> None:
        require_held_loop(self.plant, self.K)
        is_short = 0 < len(self.intervals) <= LONGEST_PATTERN
        require(is_short and all(0 < T < np.inf for T in self.intervals), "the intervals are few, positive and finite")

    def vertex(self, k: int, precise: bool) -> Enclosed:
        nothing = Enclosure.of(np.zeros((len(self._passage.mid), 0)), precise)
        return Enclosed(self._passage if precise else _working(self._passage), nothing, nothing.T, nothing[:0], True)

    @cached_property
    def _passage(self) -> Enclosure:
        system = self.plant.vertices[0]
        identity, scales = np.eye(system.nstates), state_scales(np.abs(system.A) + np.abs(system.B @ self.K))
        A, F, basis = _in_triangular_basis(self.plant, self.K, scales, identity)
        steps = {T: enclose_flow(A, T).integral @ F for T in set(self.intervals)}
        passage = _solved(basis, Enclosure.of(identity, True))
        for T in self.intervals:
            passage = passage + steps[T] @ passage
        return basis @ passage * scales[:, None] * (1 / scales)


def _in_triangular_basis(plant: Polytope, K: Array, scales: Array, start: Array) -> tuple[Enclosure, Enclosure, Array]:
    """Enclose A and F in the states z of ``x = scales * (basis z)``. The basis is `start`, turned to A's Schur form."""
    given, B, *_ = plant.vertex(0, True)
    A, F = (matrix * scales * (1 / scales[:, None]) for matrix in (given, given - B @ K))
    basis = start @ schur(np.linalg.solve(start, A.mid @ start))[1]
    return _solved(basis, A @ basis), _solved(basis, F @ basis), basis


def _solved(basis: Array, right_side: Enclosure) -> Enclosure:
    solution = enclose_solution(Enclosure.of(basis, True), right_side)
    if solution is None:
        raise FloatingPointError("the basis may be singular")
    return solution


def _working(matrix: Enclosure) -> Enclosure:
    return Enclosure(matrix.mid, matrix.spread())


class _Node(NamedTuple):
    """An end of a cell: T, ``exp(AT)``, ``L(T) - I`` and ``L''(T)``. A positive `room` is less than ``P - L'PL``."""

    time: float
    exponential: Enclosure
    step: Enclosure
    bend: Enclosure
    room: Enclosure
    slack: float


class _Octaves:
    """The cells of `ContractsWhenHeld`. A cell of level j has the width ``2^j``; P is near the identity."""

    def __init__(self, A: Enclosure, F: Enclosure, P: Enclosure) -> None:
        self._A, self._F, self._P, self._bend = A, F, P, A @ F
        self._size, self._P_size = spectral_norm_bound(_working(A)), spectral_norm_bound(P)
        self._flows: dict[int, Flow] = {}
        self._nodes: dict[int, _Node] = {}
        self._growths: dict[int, float] = {}
        self._cells = 0

    def reach(self, top: int) -> float:
        """Cover the intervals from 0 to ``2^top``, octave by octave, and return how far that succeeds."""
        if not self._size < 2.0**_MOST_OCTAVES:
            return 0.0
        levels = range(-max(math.frexp(self._size)[1], 0), -_MOST_OCTAVES, -1)
        if (first := next(filter(self._covers_start, levels), None)) is None:
            return 0.0
        for level in range(first, top):
            if self._covers_rest(level):
                return np.inf
            if (stuck := self._uncovered(level)) is not None:
                return stuck
        return 2.0**top

    def _covers_start(self, level: int) -> bool:
        return self._has_room(self._node(level), _working(self._bend), 4.0**level / 2 * self._growth(level))

    def _covers_rest(self, level: int) -> bool:
        node = self._node(level)
        if not spectral_norm_bound(node.exponential) <= 0.5:
            return False
        slope = _working(self._flow(level).exponential @ self._F)
        return self._has_room(node, slope, 2 * node.time * self._growth(level))

    def _uncovered(self, octave: int) -> float | None:
        """Halve the cell from ``2^octave`` to twice that as far as needed; return the start of a part that fails."""
        pending = [(self._node(octave), self._node(octave + 1), octave)]
        while pending:
            left, right, level = pending.pop()
            self._cells += 1
            factor = 4.0**level / 8 * self._growth(level)
            if self._has_room(right, left.bend, factor) and self._has_room(left, left.bend, factor):
                continue
            if self._cells > _MOST_CELLS or level <= octave - _MOST_HALVINGS:
                return left.time
            middle = self._after(left, self._node(level - 1))
            pending += [(middle, right, level - 1), (left, middle, level - 1)]
        return None

    def _has_room(self, node: _Node, direction: Enclosure, factor: float) -> bool:
        """Prove ``|L x| + factor |direction x| < |x|``, by ``(a + b)^2 <= (1 + slack) a^2 + (1 + 1 / slack) b^2``."""
        if not node.slack > 0:
            return False
        distance = direction * factor
        weight = rounded_up(self._P_size * (1 + 1 / node.slack))
        return is_positive_definite(node.room - distance.T @ distance * weight)

    def _flow(self, level: int) -> Flow:
        if level not in self._flows:
            is_short = self._size * 2.0**level <= SHORT
            self._flows[level] = enclose_flow(self._A, 2.0**level) if is_short else self._flow(level - 1).doubled()
        return self._flows[level]

    def _node(self, level: int) -> _Node:
        """Return the node at ``2^level``. Doubled precision keeps the modes that have died out from its radii."""
        if level not in self._nodes:
            E, integral = self._flow(level)
            self._nodes[level] = self._node_of(2.0**level, *map(_working, (E, integral @ self._F, E @ self._bend)))
        return self._nodes[level]

    def _after(self, node: _Node, further: _Node) -> _Node:
        E, step = further.exponential, node.step + node.exponential @ further.step
        return self._node_of(node.time + further.time, E @ node.exponential, step, E @ node.bend)

    def _node_of(self, time: float, exponential: Enclosure, step: Enclosure, bend: Enclosure) -> _Node:
        weighed = self._P @ step
        fall = -(weighed + weighed.T + step.T @ weighed)
        slack = float(np.linalg.eigvalsh(fall.mid)[0]) / 2 if np.isfinite(fall.mid).all() else 0.0
        return _Node(time, exponential, step, bend, fall - self._P * slack, slack)

    def _growth(self, level: int) -> float:
        """Bound the 2-norm of ``exp(As)`` for s up to ``2^level``, by a product or by the chord of the second half."""
        if level not in self._growths:
            if (exponent := self._size * 2.0**level) <= SHORT:
                bound = 1 + 2 * exponent
            else:
                earlier, half, end = self._growth(level - 1), self._flow(level - 1).exponential, self._node(level)
                bend = spectral_norm_bound(_working(self._A @ (self._A @ half)))
                by_product = earlier * np.maximum(spectral_norm_bound(_working(half)), 1)
                by_chord = np.maximum(spectral_norm_bound(end.exponential), earlier) + 4.0**level / 32 * earlier * bend
                bound = np.minimum(by_product, by_chord)
            self._growths[level] = float(rounded_up(bound))
        return self._growths[level]
