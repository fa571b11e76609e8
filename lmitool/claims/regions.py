"""Claims about poles and an LMI region."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..codec.registry import saveable
from ..numerics.arrays import Array
from ..numerics.frozen import Result
from ..proof import Enclosure, prove_positive_definite
from ..systems.enclosed import Plant, enclosed
from ..systems.regions import Region, region_words
from .base import Claim, require, require_array
from .exact.stray_poles import proves_pole_outside
from .inequalities import require_at_vertices, require_storage
from .instability import is_nearly_eigenvalue
from .plants import Plants, Polytope


@saveable
@dataclass(frozen=True, kw_only=True)
class StrayPole(Result):
    """A vertex that provably has an eigenvalue outside a region, and that eigenvalue as computed."""

    eigenvalue: complex
    vertex: int


@dataclass(frozen=True, eq=False)
class PolesInside(Claim):
    """Every member's poles lie in the region (Chilali and Gahinet).

    For each piece (L, M) with a symmetric L, ``kron(L, P) + kron(M, PA) + kron(M', A'P) < 0`` and ``P > 0`` give
    ``L + Mz + M' conj(z) < 0`` at each eigenvalue z. The inequality is affine in A.
    """

    plants: Plants
    P: Array | None
    region: Region

    def statement(self) -> str:
        return f"all poles of {self.plants.words()} have {region_words(self.region)}"

    def _prove(self) -> None:
        P = require_storage(self.plants, self.P)
        _require_region(self.region)
        for L, M in self.region.pieces:
            require_at_vertices(self.plants, "the region's inequality", partial(_proves_piece, P, L, M))


@dataclass(frozen=True, eq=False)
class PoleOutside(Claim):
    """A vertex has a pole outside the region or on its boundary, by `proves_pole_outside`."""

    plants: Polytope
    region: Region
    pole: StrayPole

    def statement(self) -> str:
        return f"not all poles of {self.plants.words()} have {region_words(self.region)}"

    def _prove(self) -> None:
        self.plants.validate()
        _require_region(self.region)
        require(isinstance(self.pole, StrayPole), "the witness is a pole")
        system, value = self.plants.system(self.pole.vertex), complex(self.pole.eigenvalue)
        require(is_nearly_eigenvalue(system.A, value), "the eigenvalue shown is one, to rounding")
        A = system._unrounded("A")
        is_outside = A is not None and proves_pole_outside(A, self.region.pieces, value)
        require(is_outside, "an eigenvalue lies outside the region")


def _require_region(region: Region) -> None:
    require(isinstance(region, Region) and len(region.pieces), "the region is given")
    for L, M in region.pieces:
        require_array(M, (len(L), len(L)), "the region's M")
        require(len(L) and np.array_equal(require_array(L, M.shape, "the region's L"), L.T), "its L is symmetric")


def _proves_piece(P: Array, L: Array, M: Array, plant: Plant) -> bool:
    def form(precise: bool) -> Enclosure:
        product, storage, size = P @ enclosed(plant, precise).A, Enclosure.of(P, precise), range(len(L))
        return -Enclosure.block(
            [[storage * L[i, j] + product * M[i, j] + product.T * M[j, i] for j in size] for i in size]
        )

    return prove_positive_definite(form)
