"""The dissipation inequality under a class of uncertain feedback, by the S-procedure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..numerics.arrays import Array
from ..numerics.wording import rounded
from ..proof import Enclosure, prove_positive_definite
from ..systems.enclosed import Plant, enclosed, signal_maps, storage_form
from ..systems.system import System, outputs_vary
from ..uncertain.feedback_classes import FeedbackClass, NormBounded, Sector
from .base import Claim, Proviso, UnmetError, require, require_array
from .exact.infinite_sectors import proves_with_equalities
from .inequalities import require_at_vertices, require_storage
from .plants import Plants, Polytope


@dataclass(frozen=True, eq=False)
class LoopIsStable(Claim):
    """The loop is stable under every feedback of a class; with `gain`, the open channels have an L2 gain below it.

    Each class has a supply that no feedback in it makes positive, provided that every multiplier has its form and a
    positive definite symmetric part. If x'Px, with ``P > 0``, grows strictly more slowly than that supply, it falls.
    The supplies are concave in y, but for those of `sector_fault`. With `gain`, ``gain^2 |w|^2 - |z|^2`` is added.
    Where the gain of the feedback has no bound, the inequality may be an equality as in `proves_with_equalities`.
    """

    plants: Plants
    P: Array | None
    feedback: FeedbackClass
    multipliers: Sequence[Array]
    gain: float | None = None

    def statement(self) -> str:
        words = f"{self.plants.words()} is stable under every {self.feedback.words()}"
        return words if self.gain is None else f"{words}, with an L2 gain below {rounded(self.gain, True)}"

    def _prove(self) -> Proviso | None:
        P, feedback = require_storage(self.plants, self.P), self.feedback
        require_class(self.plants, feedback, partial=self.gain is not None)
        require(self.gain is None or 0 < self.gain < np.inf, "the bound is positive and finite")
        if isinstance(feedback, Sector):
            assert isinstance(self.plants, Polytope)
            fault = sector_fault(self.plants.vertices, feedback)
            require(not fault, f"the criterion applies: {fault}")
        forms = feedback.multiplier_forms()
        require(len(self.multipliers) == len(forms), "each block has its multiplier")
        for M, (size, is_symmetric) in zip(self.multipliers, forms, strict=True):
            require_array(M, (size, size), "each multiplier")
            is_valid = np.array_equal(M, M.T) or not is_symmetric
            require(is_valid and prove_positive_definite(partial(Enclosure.of, M)), "the multipliers are positive")
        try:
            require_at_vertices(
                self.plants, "the S-procedure inequality", lambda v: prove_positive_definite(partial(self._margin, v))
            )
        except UnmetError:
            if self.gain is not None or not isinstance(self.plants, Polytope):
                raise
            if not proves_with_equalities(self.plants.vertices, feedback, P, self.multipliers):
                raise
            return Proviso("once the certificate is corrected to meet its equalities exactly")
        return None

    def _margin(self, vertex: Plant, precise: bool) -> Enclosure:
        plant = enclosed(vertex, precise)
        y, u = signal_maps(plant)
        supply = self.feedback.supply(y, u, self.multipliers, plant.C @ Enclosure.block([[plant.A, plant.B]]))
        if self.gain is not None:
            outputs, inputs = self.feedback.open_channels()
            supply = supply + u[inputs].T @ u[inputs] * self.gain * self.gain - y[outputs].T @ y[outputs]
        return supply - storage_form(plant, self.P)


def require_class(plants: Plants, feedback: FeedbackClass, *, partial: bool = False) -> None:
    """Require a class that closes all channels or, if `partial`, a norm-bounded one that leaves the last ones open."""
    _, inputs, outputs = plants.sizes
    require(feedback.is_well_formed(outputs, inputs, partial=partial), "the feedback's blocks fit the channels")
    require(not partial or isinstance(feedback, NormBounded), "the feedback is norm-bounded")


def sector_fault(vertices: Sequence[System], sector: Sector) -> str:
    """Name the hypothesis of the circle or Popov criterion that fails, if any."""
    if sector.popov and (vertices[0].is_discrete or Polytope(tuple(vertices)).feedthrough().any()):
        return "sys must be in continuous time with D = 0 for the Popov criterion; use circle_criterion"
    excludes_zero = (sector.low > 0) | (sector.high < 0)
    if outputs_vary(vertices) and (sector.popov or excludes_zero.any()):
        return "the vertices of sys must share C and D for this sector, or they would not cover the polytope"
    return ""
