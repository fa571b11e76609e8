"""The three kinds of certificate for a model's safe side, and the claim of each."""

from ..robust.bands import Cell, StaysRobust
from ..robust.loops import Loop
from ..robust.multipliers import MeetsConstraints, Multipliers
from ..robust.safety import IsSafe
from .exclusion import ExcludesZero, Subdivision

Certificate = tuple[Cell, ...] | tuple[Subdivision, ...] | Multipliers


def safety(loop: Loop, certificate: Certificate | None, scale: float = 1.0, gain: float | None = None) -> IsSafe:
    assert certificate is not None
    if isinstance(certificate, Multipliers):
        return MeetsConstraints(loop, certificate, scale, gain)
    if subdivisions := [part for part in certificate if isinstance(part, Subdivision)]:
        return ExcludesZero(loop, subdivisions, scale, gain)
    return StaysRobust(loop, [part for part in certificate if isinstance(part, Cell)], scale, gain)
