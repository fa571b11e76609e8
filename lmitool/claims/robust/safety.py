"""What the two proofs of a model's safe side share."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ...numerics.wording import rounded
from ...uncertain.elements import RealParameter
from ...uncertain.lft import LFT
from ..base import Claim, require
from .loops import Loop


def variation_words(lft: LFT, lead: str = "") -> str:
    """Say whether a model's real parameters are constant, if it has any."""
    parameters = [element for element in lft.elements if isinstance(element, RealParameter)]
    if not parameters:
        return ""
    are_constant = all(element.is_time_invariant for element in parameters)
    return lead + ("for constant parameters" if are_constant else "for parameters that vary at the rates given")


class IsSafe(Claim):
    """With its uncertainty multiplied by `scale`, each member of a `loop` is stable, and below any `gain`."""

    loop: Loop
    scale: float
    gain: float | None
    _norm: ClassVar[str]

    def statement(self) -> str:
        factor = "" if self.scale == 1 else f", with its uncertainty scaled by {rounded(self.scale, False)},"
        bound = "" if self.gain is None else f", with an {self._norm} below {rounded(self.gain, True)}"
        return f"every member of {self.loop.words()}{factor} is stable{bound}{variation_words(self.loop.lft, ', ')}"

    def _require_bounds(self) -> None:
        require(0 < self.scale < np.inf and (self.gain is None or 0 < self.gain < np.inf), "the bounds are positive")
        require(self.scale <= self.loop.lft._largest_scale, "the model's radius holds for that factor")
        require(self.gain is None or min(self.loop.open_sizes) > 0, "the model has inputs and outputs")
