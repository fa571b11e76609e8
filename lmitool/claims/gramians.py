"""Bounds on the two norms that a Gramian gives: H2, and energy to peak.

For a stable system, the observability Gramian G solves ``A'G + GA + C'C = 0``, or ``A'GA - G + C'C = 0``. A symmetric
matrix that makes the left side negative lies above G, and one that makes it positive lies below. The squared H2 norm
is the trace of ``B'GB + D'D``. The squared energy-to-peak gain is its largest eigenvalue for the transposed system.
Both count as infinite if the system is not stable, or if D is not zero in continuous time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..numerics.arrays import Array
from ..numerics.wording import rounded
from ..proof import Enclosure, is_positive_definite, prove_positive_definite
from ..systems.enclosed import Enclosed, Plant, enclosed, lyapunov_form
from .base import Claim, require, require_array
from .inequalities import require_at_vertices, require_storage
from .plants import Plants


def squared_norm(plant: Plant, P: Array, is_peak: bool) -> Enclosure:
    """Enclose the matrix whose largest eigenvalue would be the squared norm if P were the Gramian."""
    _, B, _, D, _ = _oriented(plant, is_peak, True)
    form = B.T @ (P @ B) + D.T @ D
    return form if is_peak else np.ones((1, len(form.mid))) @ form.rearranged(lambda part: part.diagonal()[:, None])


def _oriented(plant: Plant, is_peak: bool, precise: bool) -> Enclosed:
    A, B, C, D, discrete = enclosed(plant, precise)
    return Enclosed(A.T, C.T, B.T, D.T, discrete) if is_peak else Enclosed(A, B, C, D, discrete)


def _bounds_gramian(plant: Plant, P: Array, is_peak: bool, *, from_above: bool) -> bool:
    def excess(precise: bool) -> Enclosure:
        A, _, C, _, discrete = _oriented(plant, is_peak, precise)
        residual = lyapunov_form(A, P, discrete) + C.T @ C
        return -residual if from_above else residual

    return prove_positive_definite(excess)


def _norm_words(is_peak: bool) -> str:
    return "an energy-to-peak gain" if is_peak else "an H2 norm"


@dataclass(frozen=True, eq=False)
class NormBelow(Claim):
    """``P > 0`` lies above the Gramian of every member, since both inequalities are convex in the system."""

    plants: Plants
    P: Array | None
    bound: float
    is_peak: bool = False

    def statement(self) -> str:
        return f"{self.plants.words()} is stable, with {_norm_words(self.is_peak)} below {rounded(self.bound, True)}"

    def _prove(self) -> None:
        P = require_storage(self.plants, self.P)
        require(0 < self.bound < np.inf, "the bound is positive and finite")
        require(self.plants.dt or not self.plants.feedthrough().any(), "there is no feedthrough")

        def is_below(plant: Plant) -> bool:
            form = squared_norm(plant, P, self.is_peak)
            return is_positive_definite(Enclosure.of(np.eye(len(form.mid)), True) * self.bound * self.bound - form)

        require_at_vertices(self.plants, "the bound that P gives", is_below)
        proves = partial(_bounds_gramian, P=P, is_peak=self.is_peak, from_above=True)
        require_at_vertices(self.plants, "the Gramian's inequality", proves)


@dataclass(frozen=True, eq=False)
class NormAbove(Claim):
    """P lies below the Gramian of one vertex, if that is stable. An infinite `bound` takes a feedthrough instead."""

    plants: Plants
    vertex: int
    P: Array | None
    bound: float
    is_peak: bool = False

    def statement(self) -> str:
        size = "that is infinite" if self.bound == np.inf else f"above {rounded(self.bound, False)}"
        return f"{self.plants.words()} has {_norm_words(self.is_peak)} {size}"

    def _prove(self) -> None:
        self.plants.validate()
        require(isinstance(self.vertex, int | np.integer) and 0 <= self.vertex < self.plants.count, "the vertex exists")
        system, states = partial(self.plants.vertex, int(self.vertex)), self.plants.sizes[0]
        if self.bound == np.inf:
            has_feedthrough = system(True).D.smallest().any()
            return require(has_feedthrough and not self.plants.dt, "D is not zero in continuous time")
        P = require_array(self.P, (states, states), "a matrix below the Gramian")
        is_below = np.array_equal(P, P.T) and _bounds_gramian(system, P, self.is_peak, from_above=False)
        require(is_below, "the matrix lies below the Gramian")
        form = squared_norm(system, P, self.is_peak)
        v = Enclosure.of(np.linalg.eigh(form.mid)[1][:, -1:], True)
        require((v.T @ form @ v - v.T @ v * self.bound * self.bound).is_positive(), "that matrix gives the bound")
