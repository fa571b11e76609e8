"""Bounds on the structured singular value at given frequencies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, qr

from ..numerics.arrays import Array, real_form
from ..numerics.balancing import state_scales
from ..numerics.wording import counted, rounded
from ..proof import Enclosure, enclose_solution, is_positive_definite
from ..proof.enclosure import FLOOR, rounded_up
from ..systems.system import System
from ..uncertain.blocks import UncertaintyBlock, blocks_words, fit_channels
from .base import Claim, require, require_array
from .frequency import proven_responses, require_frequency
from .inequalities import is_positive
from .plants import Polytope

Blocks = Sequence[UncertaintyBlock]

# How near to a shown perturbation a singular one must be proven, relatively.
_LEAST_RADIUS, LARGEST_RADIUS = 1e-15, 1e-2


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
        require(fit_channels(self.blocks, outputs, inputs), "the blocks fit the channels")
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


def _responses(system: System, frequency: float) -> Iterator[Enclosure]:
    """Enclose the real form of the response, in working and then in doubled precision."""
    for response in proven_responses(system, frequency, np.eye(system.ninputs) + 0j, at_exactly=True):
        real, imaginary = response[: system.noutputs], response[system.noutputs :]
        yield Enclosure.block([[real, -imaginary], [imaginary, real]])


def proves_scaled_gain(
    system: System, frequency: float, blocks: Blocks, bound: float, D: Sequence[Array], G: Sequence[Array]
) -> bool:
    outer, inner, skew = assembled(blocks, D, G, block_diag)
    for M in _responses(system, frequency):
        twist = real_form(1j * skew) @ M
        room = Enclosure.of(real_form(inner + 0j), M.precise) * bound * bound - M.T @ (real_form(outer + 0j) @ M)
        if is_positive_definite(room - twist - twist.T):
            return True
    return False


@dataclass(frozen=True, eq=False)
class MuAbove(Claim):
    """At each frequency, the response M of some vertex has a mu of at least the bound.

    No matrix of doubles need make ``I - M Delta`` singular. So each perturbation comes with a radius r, and it is
    proven that one with the blocks' structure does, within r times its norm of it, and that
    ``(1 + r) norm <= 1 / bound``. A bound of 0 claims nothing, and its perturbation is zero.
    """

    plants: Polytope
    blocks: Blocks
    frequencies: Array
    bounds: Array
    perturbations: Array
    radii: Array
    vertex_indices: tuple[int, ...]

    def statement(self) -> str:
        where = counted(len(self.bounds), "frequency", "frequencies")
        peak = f"{rounded(self.bounds.max(), False)} at {self.frequencies[self.bounds.argmax()]:.6g} rad/s"
        subject = f"mu of {self.plants.words()} for {blocks_words(self.blocks)}"
        return f"at {where}, {subject} reaches its lower bound, which is {peak}"

    def _prove(self) -> None:
        self.plants.validate()
        (_, inputs, outputs), count = self.plants.sizes, len(self.frequencies)
        require(fit_channels(self.blocks, outputs, inputs), "the blocks fit the channels")
        require(self.frequencies.shape == (count,), "the frequencies are a list")
        require((require_array(self.bounds, (count,), "each bound") >= 0).all(), "no bound is negative")
        require_array(self.radii, (count,), "each radius")
        require_array(self.perturbations, (count, inputs, outputs), "each perturbation", may_be_complex=True)
        rows = zip(self.frequencies, self.bounds, self.perturbations + 0j, self.radii, self.vertex_indices, strict=True)
        for frequency, bound, delta, radius, index in rows:
            system = self.plants.system(index)
            require_frequency(system, frequency)
            if not bound:
                require(not delta.any(), "a bound of 0 has no perturbation")
                continue
            require(_has_structure(delta, self.blocks), "each perturbation has the blocks' structure")
            require(_LEAST_RADIUS <= radius <= LARGEST_RADIUS, "each radius is small and positive")
            are_small = (_is_contraction(delta[b.inputs, b.outputs], bound, radius) for b in self.blocks)
            require(all(are_small), "each perturbation is that small")
            is_near = (
                _is_nearly_singular(M, system, frequency, self.blocks, delta, radius)
                for M in _responses(system, frequency)
            )
            require(any(is_near), f"I - M Delta is singular near the perturbation at {frequency:.6g} rad/s")


def _is_contraction(block: Array, bound: float, radius: float) -> bool:
    scaled = Enclosure.of(real_form(block)) * bound * rounded_up(1 + radius)
    return is_positive_definite(np.eye(scaled.shape[1]) - scaled.T @ scaled)


def _has_structure(delta: Array, blocks: Blocks) -> bool:
    structured = np.zeros_like(delta)
    for kind, inputs, outputs in blocks:
        part = delta[inputs, outputs]
        scalar = part[0, 0].real if kind == "real" else part[0, 0]
        structured[inputs, outputs] = part if kind == "full" else scalar * np.eye(len(part))
    return np.array_equal(delta, structured)


def has_real_response(system: System, frequency: float) -> bool:
    return not (frequency and system.nstates)


def complex_part(delta: Array, blocks: Blocks) -> Array:
    """Return the perturbation with its real blocks set to zero."""
    part = delta.copy()
    for kind, inputs, _ in blocks:
        if kind == "real":
            part[inputs] = 0
    return part


def _is_nearly_singular(
    M: Enclosure, system: System, frequency: float, blocks: Blocks, delta: Array, radius: float
) -> bool:
    # Powers of two balance the loop without changing its eigenvalues.
    scales = np.tile(state_scales(np.abs(M.mid).reshape(2, len(delta.T), 2, -1).sum(axis=(0, 2)) @ np.abs(delta)), 2)

    def loop(perturbation: Array) -> Enclosure:
        return M @ real_form(perturbation) * (scales / scales[:, None])

    if (free := complex_part(delta, blocks)).any():
        return _has_complex_root(loop(delta), loop(free), radius)
    moves = []
    for _, inputs, outputs in (block for block in blocks if block.kind == "real"):
        move = np.zeros_like(delta)
        np.fill_diagonal(move[inputs, outputs], np.abs(delta.real).max())
        moves.append(loop(move))
    return _has_real_root(loop(delta), moves, radius, has_real_response(system, frequency))


def _has_complex_root(N: Enclosure, move: Enclosure, radius: float) -> bool:
    """Prove that ``f(t) = det(I - N - t move)`` has a complex root within the radius; both are in real form.

    f has at most n roots, and ``f'/f`` is the sum of their ``1 / (t - root)``. So one lies within ``n / |f'/f|`` of any
    t, whatever its multiplicity. Here ``f'/f = -trace(inv(I - N - t move) move)``, at a t within half the radius.
    """
    size = N.shape[0]
    solved = enclose_solution(np.eye(size) - N - move * (radius / (4 * size)), move)
    if solved is None:
        return False
    # The real form has twice the size, and twice the real part of the trace.
    trace = np.ones((1, size)) @ solved.rearranged(lambda part: part.diagonal()[:, None])
    return bool(trace.smallest()[0, 0] * radius > rounded_up(2.0 * size))


def _has_real_root(N: Enclosure, moves: list[Enclosure], radius: float, is_real: bool) -> bool:
    """Prove that ``I - N - sum(t_k moves_k)`` is singular for some real t within the radius; all are in real form.

    Take an x near its null space, hold x's largest entry, and correct the others by e. Use as many t as make the
    equations square: two, or one for real matrices. With ``d = [e; t]`` they read
    ``G d = sum(t_k moves_k e) - (I - N) x``. If that maps the cube ``|d| <= radius`` into itself, Brouwer's theorem
    gives a solution.
    """
    n = N.shape[0] // 2
    if not np.isfinite(N.mid).all():
        return False
    if is_real:
        N, moves = N[:n, :n], [move[:n, :n] for move in moves]
    gap = np.eye(N.shape[0]) - N
    null = np.linalg.svd(gap.mid if is_real else gap.mid[:n, :n] + 1j * gap.mid[n:, :n])[2][-1].conj()
    pivot = int(np.abs(null).argmax())
    null, held = null / null[pivot], [pivot] if is_real else [pivot, pivot + n]
    x, others = np.append(null.real, null.imag)[: N.shape[0], None], np.delete(np.arange(N.shape[0]), held)
    if len(moves) < len(held) or not x[pivot, 0]:
        return False
    unreached = np.linalg.svd(gap.mid[:, others])[0][:, -len(held) :].T
    strongest = qr(unreached @ np.hstack([move.mid @ x for move in moves]), pivoting=True)[2][: len(held)]
    moves = [moves[k] for k in strongest]
    G = Enclosure.block([[gap[:, others], *(-(move @ x) for move in moves)]])
    solved = enclose_solution(G, Enclosure.block([[gap @ x, *(move[:, others] for move in moves)]]))
    if solved is None:
        return False
    sizes = solved.largest()
    reach = sizes[:, 0] + sizes[:, 1:].sum(axis=1) * radius * radius + FLOOR
    return bool((rounded_up(reach, sizes.shape[1] + 4) <= radius).all())
