"""The positive-real inequality: strictly, after an exact repair, or for a slightly damped system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..numerics.arrays import Array
from ..numerics.wording import rounded
from ..proof import Enclosure
from ..proof.rational import TooLargeError, rational
from ..systems.enclosed import Enclosed, supply_form
from ..systems.system import System
from .base import Claim, Proviso, require
from .exact.lossless import exact_signals, lossless_motions, silent_inputs
from .exact.repair import Inequality, is_strict_elsewhere, proven_repair
from .inequalities import proves_decrease, proves_dissipation, require_at_vertices, require_storage
from .plants import Polytope

# The relative damping that a system may be given if rounding has left it on the edge of passivity.
TOLERANCE = 1e-12
# Terms that cancel may widen that tolerance by this factor at most.
_MOST_CANCELLATION = 1e4
# A pole or a residue below this share of its terms is zero but for rounding.
_ROUNDING = 1e-14
# Eigenvectors of unit length count as dependent if a singular value is below this.
_DEPENDENT = 1e-7

_INEQUALITY = "the positive-real inequality holds"


@dataclass(frozen=True, eq=False)
class HasIndices(Claim):
    """x'Px, with ``P > 0``, grows no faster than ``2 (u'y - input u'u - output y'y)``; there is no tolerance.

    The vertices cover their polytope if the supply is concave in y, which takes ``output >= 0``, or if they share C and
    D. Where the inequality cannot be strict, it is proven for P corrected to meet its equalities exactly.
    """

    plants: Polytope
    P: Array | None
    input: float = 0.0
    output: float = 0.0

    def statement(self) -> str:
        kind, index = ("an output", self.output) if self.output else ("an input", self.input)
        words = f"has {kind} passivity index of at least {rounded(index, False)}" if index else "is passive"
        return f"{self.plants.words()} {words}"

    def _prove(self) -> Proviso | None:
        P = _require_square(self.plants, self.P)
        require(self.output >= 0 or self.plants.shares_outputs(), "the index is not negative, or C and D do not vary")
        holds, proviso = _proves_exactly(self.plants.vertices, P, self.input, self.output, strict=False)
        require(holds, _INEQUALITY)
        return proviso


@dataclass(frozen=True, eq=False)
class IsPassive(Claim):
    """x'Px, with ``P > 0``, grows no faster than ``2 u'y``; as in `HasIndices`, or else for the systems of `damped`.

    A system with ``D = 0`` or without losses is on the edge of passivity, and the rounding of its data may put it on
    either side. The damping depends on the data alone, so no P can stretch it. With `strict`, the inequality is strict
    except on the null space of ``D + D'``, and x'Px falls without input.
    """

    plants: Polytope
    P: Array | None
    strict: bool = False

    def statement(self) -> str:
        return f"{self.plants.words()} is {'strictly ' * bool(self.strict)}passive"

    def _prove(self) -> Proviso | None:
        P, vertices = _require_square(self.plants, self.P), self.plants.vertices
        if self.strict:
            require_at_vertices(self.plants, "the Lyapunov inequality", partial(proves_decrease, P=P))
        holds, proviso = _proves_exactly(vertices, P, 0.0, 0.0, strict=self.strict)
        if holds:
            return proviso
        supply, (rate, gains) = passivity_supply(vertices[0].ninputs), damping(vertices)
        for vertex in vertices:
            require(
                proves_dissipation(partial(damped, vertex, rate, gains), P, partial(supply_form, supply)), _INEQUALITY
            )
            if self.strict:
                inequality = _inequality(vertex, supply, silent_inputs(vertex))
                require(
                    is_strict_elsewhere(inequality, Enclosure.of(P, True), rational([1])), f"{_INEQUALITY} strictly"
                )
        shift = f"{rate:.1e} {'A' if self.plants.dt else 'I'}"
        return Proviso(f"with {shift} taken from A and at most {gains.max():.1e} I added to D", TOLERANCE)


def _require_square(plants: Polytope, P: Array | None) -> Array:
    storage = require_storage(plants, P)
    require(plants.sizes[1] == plants.sizes[2] > 0, "the system has as many inputs as outputs")
    return storage


def passivity_supply(channels: int, input: float = 0.0, output: float = 0.0) -> Array:
    """Return the form in ``[y; u]`` of ``2 (u'y - input u'u - output y'y)``."""
    return np.kron([[-2 * output, 1], [1, -2 * input]], np.eye(channels))


def forced_directions(system: System, *, input: bool = False, output: bool = False, strict: bool = False) -> Array:
    """Return the directions in which the inequality is an equality; `input` and `output` tell the nonzero indices."""
    return silent_inputs(system) if strict else lossless_motions(system, poles=not output, zeros=not input)


def _proves_exactly(
    vertices: Sequence[System], P: Array, input: float, output: float, *, strict: bool
) -> tuple[bool, Proviso | None]:
    supply = passivity_supply(vertices[0].ninputs, input, output)
    require(np.isfinite(supply).all(), "the index is finite")
    if all(proves_dissipation(vertex, P, partial(supply_form, supply)) for vertex in vertices):
        return True, None
    try:
        directions = [forced_directions(v, input=bool(input), output=bool(output), strict=strict) for v in vertices]
    except TooLargeError:
        return False, None
    if not any(Z.size for Z in directions):
        return False, None
    inequalities = [_inequality(v, supply, Z) for v, Z in zip(vertices, directions, strict=True)]
    weight = proven_repair(inequalities, P, np.ones(1))
    return weight is not None and weight.is_positive(), Proviso("once P is corrected to meet its equalities exactly")


def damped(system: System, rate: float, gains: Array, precise: bool) -> Enclosed:
    """Enclose the system with ``A - rate I``, in discrete time ``A - rate A``, and with ``D + diag(gains)``."""
    plant = Enclosed.of(system, precise)
    loss = plant.A * rate if system.is_discrete else rate * np.eye(system.nstates)
    return plant._replace(A=plant.A - loss, D=plant.D + np.diag(gains))


def damping(vertices: Sequence[System]) -> tuple[float, Array]:
    """Return `TOLERANCE` times the rate of the slowest mode, and times each channel's gain above the fastest one."""
    rates, gains = [], []
    for system in vertices:
        _, B, C, D = map(np.abs, system)
        certain = (Enclosure.of(system.C, True) @ system.B).smallest()
        markov = np.minimum(C @ B, _MOST_CANCELLATION * certain).diagonal()
        slowest, fastest = (1.0, 1.0) if system.is_discrete else _rates(system)
        if not fastest:
            # Integrators have no rate of their own. They take that at which D begins to dominate.
            corners = markov[D.diagonal() > 0] / D.diagonal()[D.diagonal() > 0]
            slowest = fastest = 1.0 if not corners.any() else float(corners[corners > 0].min())
        rates.append(slowest)
        gains.append(D.diagonal() + markov / fastest)
    return TOLERANCE * min(rates), TOLERANCE * np.min(gains, axis=0)


def _rates(system: System) -> tuple[float, float]:
    """Return the slowest and the fastest rate; a pole that is small by cancellation counts as the terms that cancel.

    Neither those terms nor a fast pole elsewhere may hide a slow pole, or the band in which an integrator dominates.
    """
    A, B, C, D = system
    poles, right = np.linalg.eig(A)
    left, speeds = np.linalg.inv(right), np.abs(poles)
    terms = (np.abs(left) @ np.abs(A) @ np.abs(right)).diagonal()
    # A repeated pole has huge terms however well it is known, so it is also compared with the fastest one.
    is_zero = (speeds <= _ROUNDING * terms) & (speeds <= _DEPENDENT * speeds.max(initial=0))
    is_zero |= speeds == 0
    if is_zero.any():
        require(np.linalg.svd(right[:, is_zero], compute_uv=False)[-1] > _DEPENDENT, "no integrator feeds another")
    residues = C @ right * (left @ B).T
    residues[np.abs(residues) <= _ROUNDING * (np.abs(C) @ np.abs(right)) * (np.abs(left) @ np.abs(B)).T] = 0
    points = np.array([0.0, speeds[~is_zero].min(initial=np.inf)])
    low_gains = np.abs(D.diagonal()[:, None] + residues[:, ~is_zero] @ (1 / (points - poles[~is_zero, None])))
    corners = np.abs(residues[:, is_zero].sum(axis=1)) / low_gains.max(axis=1)
    features = np.concatenate([speeds[~is_zero], corners[corners > 0]])
    fastest = float(speeds.max(initial=0))
    slowest = min(terms[terms > 0].min(initial=fastest), _MOST_CANCELLATION * features.min(initial=np.inf))
    return float(slowest), fastest


def _inequality(system: System, supply: Array, directions: Array) -> Inequality:
    outer = np.vstack(exact_signals(system))
    return Inequality(system, [outer.T @ (rational(supply) @ outer)], directions)
