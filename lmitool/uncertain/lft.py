"""An uncertain system as one linear fractional transformation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..codec.registry import saveable
from ..numerics.frozen import Result
from ..systems.system import System
from .elements import Delay, Element


class Channel(NamedTuple):
    """An element reads the system's `outputs` and drives its `inputs`, in `repeats` copies one after the other."""

    element: Element
    repeats: int
    inputs: slice
    outputs: slice


@saveable
@dataclass(frozen=True, eq=False, repr=False)
class LFT(Result):
    """``[z; y] = system [w; u]``, closed by ``w = diag(I kron (value - nominal)) z`` over the elements.

    So the part from u to y is the nominal system, without any delay. Deviations are in the elements' own units.
    """

    system: System
    elements: tuple[Element, ...]
    repeats: tuple[int, ...]

    @property
    def channels(self) -> Iterator[Channel]:
        row = column = 0
        for element, repeats in zip(self.elements, self.repeats, strict=True):
            rows, columns = (repeats * size for size in element.shape)
            yield Channel(element, repeats, slice(row, row + rows), slice(column, column + columns))
            row, column = row + rows, column + columns

    @property
    def inner_inputs(self) -> int:
        """The size of w."""
        return sum(repeats * element.shape[0] for element, repeats in zip(self.elements, self.repeats, strict=True))

    @property
    def inner_outputs(self) -> int:
        """The size of z."""
        return sum(repeats * element.shape[1] for element, repeats in zip(self.elements, self.repeats, strict=True))

    @property
    def nominal(self) -> System:
        (A, B, C, D), w, z = self.system, self.inner_inputs, self.inner_outputs
        return System(A, B[:, w:], C[z:], D[z:, w:], self.system.dt)

    @property
    def is_well_formed(self) -> bool:
        names = {element.name for element in self.elements}
        if not (len(names) == len(self.elements) == len(self.repeats) and min(self.repeats, default=1) > 0):
            return False
        fits = self.inner_inputs <= self.system.ninputs and self.inner_outputs <= self.system.noutputs
        are_whole = all(element.fits(self.system.dt) for element in self.elements if isinstance(element, Delay))
        return fits and all(element.is_well_formed for element in self.elements) and are_whole
