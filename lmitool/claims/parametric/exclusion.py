"""The safe side of a margin or a gain for constant real parameters: the characteristic polynomial is never zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...numerics.wording import counted
from ...proof import Enclosure
from ...proof.bernstein.elimination import are_positive_definite
from ...proof.bernstein.patches import HIGHEST_DEGREE, Patch
from ...proof.bernstein.quotients import DONE, Quotient, Variable
from ...proof.disks import Disks
from ...proof.enclosure import FLOOR, UNIT, rounded_up
from ...uncertain.elements import RealParameter
from ...uncertain.lft import LFT
from ..base import Proviso, require
from ..robust.loops import Loop
from ..robust.safety import IsSafe
from .members import elements_first, variables_of
from .sides import TurnedLoop

_MOST_ENTRIES = 1.5e7


@saveable
@dataclass(frozen=True, eq=False, repr=False)
class Subdivision(Result):
    """How to cut the parameters and the frequency into boxes.

    Attributes
    ----------
    steps : ndarray
        Depth first, the lower half first: the variable to halve, or -1 for a box that is done, or -2 to interpolate.
    speed : float
        The last variable t stands for the frequency ``speed t / (1 - t)``; in discrete time, that of `Cell`.
    """

    steps: Array
    speed: float

    @property
    def boxes(self) -> int:
        return int(np.sum(self.steps == DONE))

    def __repr__(self) -> str:
        return f"<a subdivision into {counted(self.boxes, 'box', 'boxes')}>"


@dataclass(frozen=True, eq=False)
class ExcludesZero(IsSafe):
    """With every range multiplied by `scale`, each member is stable; and its gain is below any `gain`.

    The response is ``N / d``, where ``d = det [sI - A, -B Delta; -C, I - D Delta]`` and N are polynomials in the
    parameters and the frequency. On each box, all their coefficients in the Bernstein basis have ``Re ud > 0`` and
    ``|N| < gain Re ud``, for one u of modulus 1. These inequalities are convex, and so hold throughout the box (Zettler
    and Garloff). So no member is ill posed or has a pole on the boundary. The nominal one is stable, and so are all.
    """

    loop: Loop
    subdivisions: Sequence[Subdivision]
    scale: float = 1.0
    gain: float | None = None
    _norm = "H-infinity norm"

    def _prove(self) -> Proviso:
        loop, has_gain = self.loop, self.gain is not None
        loop.validate()
        require(are_parameters(loop.lft), "every element is a constant real parameter")
        self._require_bounds()
        require(is_moderate(loop, has_gain), "the polynomials are of moderate size")
        require(loop.response is not None, "the nominal system is stable")
        for matrix, subdivision in zip(pencils(loop, has_gain), self.subdivisions, strict=True):
            require(0 < subdivision.speed < np.inf, "the frequency has a unit")
            quotient = quotient_of(loop, matrix, self.scale, subdivision.speed)
            for patch in quotient.leaves(subdivision.steps):
                require(are_safe(patch, quotient.shape, self.gain).all(), "the inequalities hold on each box")
        return Proviso(f"by polynomials on {counted(sum(own.boxes for own in self.subdivisions), 'box', 'boxes')}")


def are_parameters(lft: LFT) -> bool:
    return all(isinstance(element, RealParameter) and element.is_time_invariant for element in lft.elements)


def degrees_of(loop: Loop) -> list[int]:
    """Return the degrees in the parameters, and last that in the frequency."""
    return [*_unturned(loop).lft.repeats, _unturned(loop).sizes[0]]


def coefficient_count(loop: Loop) -> float:
    return float(np.prod(np.add(degrees_of(loop), 1.0)))


def is_moderate(loop: Loop, has_gain: bool) -> bool:
    """Tell whether the polynomials can be interpolated, in about a gigabyte."""
    degrees = degrees_of(loop)
    entries = np.prod(np.add(loop.open_sizes if has_gain else (0, 0), degrees[-1] + 1))
    return bool(max(degrees) <= HIGHEST_DEGREE and coefficient_count(loop) * entries <= _MOST_ENTRIES)


def pencils(loop: Loop, has_gain: bool) -> list[Disks]:
    """Return ``[A B; C D]`` with the elements' channels first, and with ``A - I`` in discrete time.

    A turned loop has a complex one, whose conjugate serves the negative frequencies.
    """
    system, inner = _unturned(loop).vertex(0, True), _unturned(loop).lft.inner_inputs
    states = len(system.A.mid)
    M = elements_first(system._replace(A=system.A - np.eye(states)) if loop.dt else system, inner)
    if isinstance(loop, TurnedLoop):
        require(not has_gain, "a turned loop has no gain")
        turned = Disks.from_parts(M, elements_first(loop.imaginary.vertex(0, True), inner))
        return [turned, Disks(turned.mid.conj(), turned.radius)]
    kept: Enclosure = M if has_gain else M[: inner + states, : inner + states]
    return [Disks(kept.mid, kept.spread())]


def quotient_of(loop: Loop, pencil: Disks, scale: float, speed: float) -> Quotient:
    """The states are the last copies, closed by ``1 / s`` or by ``1 / (z - 1)``."""
    top, bottom = ((1 / speed, -1j), (0, 2j)) if loop.dt else ((1 / speed, 0), (0, 1j))
    return Quotient(pencil, [*variables_of(_unturned(loop).lft, scale), Variable(degrees_of(loop)[-1], top, bottom)])


def _unturned(loop: Loop) -> Loop:
    return loop.real if isinstance(loop, TurnedLoop) else loop


def projected(points: Array, shape: tuple[int, int], gain: float | None) -> Array:
    """Return ``Re ud`` for each coefficient. Each allows an arc for u, which is taken in the middle of them all."""
    determinants, first = points[:, 0], np.angle(points[0, 0])
    angles, reaches = np.angle(determinants * np.exp(-1j * first)), np.pi / 2
    if gain is not None:
        reaches = np.arccos(np.fmin(numerator_norms(points, shape) / np.abs(determinants) / gain, 1))
    middle = ((angles - reaches).max() + (angles + reaches).min()) / 2
    return (determinants * np.exp(-1j * (first + middle))).real


def numerator_norms(points: Array, shape: tuple[int, int]) -> Array:
    if min(shape) == 1:
        return np.linalg.norm(points[..., 1:], axis=-1)
    return np.linalg.norm(np.nan_to_num(points[..., 1:]).reshape(*points.shape[:-1], *shape), 2, axis=(-2, -1))


@np.errstate(all="ignore")
def are_safe(patch: Patch, shape: tuple[int, int], gain: float | None) -> Array:
    """Mark the coefficients that meet the inequalities."""
    points = patch.points
    error = rounded_up(patch.error[0] + 8 * UNIT * np.abs(points[:, 0]))
    least = (projected(points, shape, gain) - error) * (1 - 16 * UNIT)
    is_positive = (least > FLOOR) & (least < np.inf)
    if gain is None or not is_positive.all():
        return is_positive
    bounds = (gain * least)[:, None]
    ratios = points[:, 1:] / bounds
    errors = rounded_up(patch.error[1:] / bounds + 8 * UNIT * np.abs(ratios) + FLOOR)
    responses = Disks(ratios.reshape(-1, *shape), errors.reshape(-1, *shape))
    holds = responses.norm_bounds() < 1
    if min(shape) > 1:
        tall = responses.at(~holds) if shape[0] >= shape[1] else responses.at(~holds).adjoint()
        squares = tall.adjoint().times(tall)
        holds[~holds] = are_positive_definite(Disks(-squares.mid, squares.radius).plus(Disks.of(np.eye(min(shape)))))
    return holds & (bounds[:, 0] > FLOOR) & (bounds[:, 0] < np.inf)
