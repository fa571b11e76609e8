"""Bounds on the structured singular value at given frequencies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..numerics.arrays import Array, real_form
from ..numerics.wording import counted, rounded
from ..proof import Enclosure, is_positive_definite
from ..systems.system import System
from ..uncertain.blocks import UncertaintyBlock, blocks_words, covers
from .base import Claim, require, require_array
from .frequency import proven_responses, require_frequency
from .inequalities import is_positive
from .plants import Polytope

Blocks = Sequence[UncertaintyBlock]


@dataclass(frozen=True, eq=False)
class MuBelow(Claim):
    """At each frequency, the response M of each vertex has a mu of at most the bound (Fan, Tits and Doyle).

    `scalings` has, by vertex and frequency, a number ``b > 0`` no larger than the bound, and blocks D and G with::

        M* D M + j (G M - M* G) < b^2 D

    Each block of D is Hermitian, positive definite and, for a full block, a scalar. G is Hermitian on real blocks and
    zero on the others. An infinite bound claims nothing.
    """

    plants: Polytope
    blocks: Blocks
    frequencies: Array
    bounds: Array
    scalings: tuple

    def statement(self) -> str:
        finite = self.bounds[self.bounds != np.inf]
        where = counted(len(finite), "frequency", "frequencies") + " and each vertex" * (self.plants.count > 1)
        bound = rounded(finite.max(), True)
        return f"at {where}, mu of {self.plants.words()} for {blocks_words(self.blocks)} is at most {bound}"

    def _prove(self) -> None:
        self.plants.validate()
        _, inputs, outputs = self.plants.sizes
        require(covers(self.blocks, outputs, inputs), "the blocks fit the channels")
        require(
            self.frequencies.ndim == 1 and self.bounds.shape == self.frequencies.shape, "each bound has a frequency"
        )
        for vertex, row in zip(self.plants.vertices, self.scalings, strict=True):
            for frequency, claimed, (bound, D, G) in zip(self.frequencies, self.bounds, row, strict=True):
                require_frequency(vertex, frequency)
                if claimed != np.inf:
                    require(0 < bound <= claimed, "each bound is positive")
                    self._require_structure(D, G)
                    holds = proves_scaled_gain(vertex, frequency, self.blocks, bound, D, G)
                    require(holds, f"the scaled inequality holds at {frequency:.6g} rad/s")

    def _require_structure(self, D: Sequence[Array], G: Sequence[Array]) -> None:
        for block, d, g in zip(self.blocks, D, G, strict=True):
            require_array(d, (1, 1) if block.kind == "full" else block.shape, "each block of D", may_be_complex=True)
            require_array(g, block.shape, "each block of G", may_be_complex=True)
            require(is_positive(real_form(d + 0j)), "D > 0")
            require(np.array_equal(g, g.conj().T) if block.kind == "real" else not g.any(), "G has its structure")


def assembled(blocks: Blocks, D: Sequence[Any], G: Sequence[Any], join: Any) -> tuple[Any, Any, Any]:
    """Return D on the outputs, D on the inputs, and G."""
    on = [
        [d if block.kind != "full" else d[0, 0] * np.eye(block.shape[side]) for block, d in zip(blocks, D, strict=True)]
        for side in (1, 0)
    ]
    return join(*on[0]), join(*on[1]), join(*G)


def proves_scaled_gain(
    system: System, frequency: float, blocks: Blocks, bound: float, D: Sequence[Array], G: Sequence[Array]
) -> bool:
    outer, inner, skew = assembled(blocks, D, G, block_diag)
    for response in proven_responses(system, frequency, np.eye(system.ninputs) + 0j, at_exactly=True):
        real, imaginary = response[: system.noutputs], response[system.noutputs :]
        M = Enclosure.block([[real, -imaginary], [imaginary, real]])
        twist = real_form(1j * skew) @ M
        room = Enclosure.of(real_form(inner + 0j), M.precise) * bound * bound - M.T @ (real_form(outer + 0j) @ M)
        if is_positive_definite(room - twist - twist.T):
            return True
    return False
