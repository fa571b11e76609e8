"""Classes of uncertain feedback, each described by the supply rates that it makes non-positive.

A class turns one multiplier per block into a supply. The same few lines serve the builder,
with variables, and the proof, with enclosures.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..codec.registry import saveable
from ..numerics.arrays import Array
from ..numerics.wording import exactly
from ..proof.rational import is_semidefinite, rational
from ..systems.system import System
from .blocks import UncertaintyBlock, blocks_words, fit_channels


def _weighted(left: Any, multiplier: Any, right: Any) -> Any:
    """Return ``left' M right``, where a 1 x 1 multiplier stands for a multiple of the identity."""
    if multiplier.shape == (1, 1):
        return (left.T @ right) * multiplier[0, 0]
    return left.T @ (multiplier @ right)


def _sign_patterns(count: int) -> Array:
    if count <= 5:
        return np.array(list(product((1.0, -1.0), repeat=count)))
    return np.random.default_rng(0).choice((1.0, -1.0), (32, count))


@dataclass(frozen=True, eq=False)
class FeedbackClass:
    """Block-diagonal feedback ``u = F(y)``."""

    blocks: tuple[UncertaintyBlock, ...]

    def words(self) -> str:
        raise NotImplementedError

    def is_well_formed(self, outputs: int, inputs: int, *, partial: bool = False) -> bool:
        """Tell whether the fields describe a class of feedback around a system of this size."""
        return fit_channels(self.blocks, outputs, inputs, partial=partial)

    def open_channels(self) -> tuple[slice, slice]:
        """Return the outputs and the inputs that the feedback leaves open."""
        return slice(self.blocks[-1].outputs.stop, None), slice(self.blocks[-1].inputs.stop, None)

    def multiplier_forms(self) -> list[tuple[int, bool]]:
        """Return each multiplier's size, and whether it is symmetric. Its symmetric part is positive definite."""
        return [(1, True) if block.kind == "full" else (block.shape[0], block.kind != "real") for block in self.blocks]

    def supply(self, y: Any, u: Any, multipliers: Sequence[Any], motion: Any = None) -> Any:
        """Return the form in ``[x; u]``; `motion` is the map to the derivative of y."""
        raise NotImplementedError

    def constant_members(self, system: System) -> Iterator[Array]:
        """Yield matrices F of the class that are likely to destabilize."""
        raise NotImplementedError

    def admits(self, F: Array) -> bool:
        """Decide, without rounding, whether a constant feedback is in the class."""
        raise NotImplementedError

    def _has_structure(self, F: Array) -> bool:
        parts = [F[block.inputs, block.outputs] for block in self.blocks]
        scalars = (part for part, block in zip(parts, self.blocks, strict=True) if block.kind != "full")
        return np.array_equal(F, block_diag(*parts)) and all(
            np.array_equal(p, p[0, 0] * np.eye(len(p))) for p in scalars
        )


@saveable
@dataclass(frozen=True, eq=False)
class NormBounded(FeedbackClass):
    """Each block has a norm of at most 1. A repeated real scalar also admits a skew multiplier."""

    def words(self) -> str:
        return f"feedback of norm at most 1 in {blocks_words(self.blocks)}"

    def supply(self, y: Any, u: Any, multipliers: Sequence[Any], motion: Any = None) -> Any:
        total: Any = 0
        for block, M in zip(self.blocks, multipliers, strict=True):
            own_y, own_u = y[block.outputs], u[block.inputs]
            if block.kind == "real":
                # The symmetric part of M scales the norms, and its skew part uses that u is parallel to y.
                half = _weighted(own_u - own_y, M, own_u + own_y) * 0.5
                total = half + half.T + total
            else:
                total = _weighted(own_u, M, own_u) - _weighted(own_y, M, own_y) + total
        return total

    def constant_members(self, system: System) -> Iterator[Array]:
        A, B, C, D = system
        steady = C @ np.linalg.lstsq(system.is_discrete * np.eye(len(A)) - A, B, rcond=None)[0] + D
        aligned = []
        for block in self.blocks:
            left, _, right = np.linalg.svd(steady[block.outputs, block.inputs], full_matrices=False)
            aligned.append(
                (1 - 1e-12) * (left @ right).T
                if block.kind == "full" and max(block.shape) > 1
                else np.eye(*block.shape)
            )
        for size in (0.0, 1.0, 0.75, 0.4375):
            for signs in _sign_patterns(len(aligned))[: None if size else 1]:
                yield block_diag(*(size * sign * part for sign, part in zip(signs, aligned, strict=True)))

    def admits(self, F: Array) -> bool:
        parts = (rational(F[block.inputs, block.outputs]) for block in self.blocks)
        return self._has_structure(F) and all(is_semidefinite(rational(np.eye(len(M))) - M @ M.T) for M in parts)


@saveable
@dataclass(frozen=True, eq=False)
class Passive(FeedbackClass):
    """``u = -F(y)`` with each block of F passive."""

    def words(self) -> str:
        return f"passive negative feedback in {blocks_words(self.blocks)}"

    def is_well_formed(self, outputs: int, inputs: int, *, partial: bool = False) -> bool:
        are_valid = all(block.shape[0] == block.shape[1] and block.kind != "complex" for block in self.blocks)
        return are_valid and super().is_well_formed(outputs, inputs, partial=partial)

    def supply(self, y: Any, u: Any, multipliers: Sequence[Any], motion: Any = None) -> Any:
        half: Any = sum(_weighted(u[b.inputs], M, y[b.outputs]) for b, M in zip(self.blocks, multipliers, strict=True))
        return half + half.T

    def constant_members(self, system: System) -> Iterator[Array]:
        for gain in (0.0, *4.0 ** np.arange(-12, 13)):
            for signs in _sign_patterns(len(self.blocks))[: 8 if gain else 1]:
                yield block_diag(
                    *(-gain * (sign > 0) * np.eye(*b.shape) for sign, b in zip(signs, self.blocks, strict=True))
                )

    def admits(self, F: Array) -> bool:
        return self._has_structure(F) and is_semidefinite(-rational(F) - rational(F.T))


@saveable
@dataclass(frozen=True, eq=False)
class Sector(FeedbackClass):
    """``u_i = -f_i(y_i)`` with ``low <= f_i(y) / y <= high``.

    With `popov`, further multipliers weigh the integrals of ``f_i(y) - low y`` in the Lyapunov function.
    """

    low: Array
    high: Array
    popov: bool = False

    def words(self) -> str:
        edges = (f"[{exactly(low)}, {exactly(high)}]" for low, high in zip(self.low, self.high, strict=True))
        return f"{'time-invariant ' * self.popov}negative feedback in the sector {', '.join(edges)}"

    def is_well_formed(self, outputs: int, inputs: int, *, partial: bool = False) -> bool:
        are_scalar = self.low.shape == self.high.shape == (len(self.blocks),) == (inputs,) == (outputs,)
        are_ordered = are_scalar and bool((np.isfinite(self.low) & (self.low < self.high)).all())
        return are_ordered and super().is_well_formed(outputs, inputs, partial=partial)

    def multiplier_forms(self) -> list[tuple[int, bool]]:
        return [(1, True)] * (len(self.blocks) * (1 + self.popov))

    def supply(self, y: Any, u: Any, multipliers: Sequence[Any], motion: Any = None) -> Any:
        half: Any = 0
        for k, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            own_y, own_u = y[k : k + 1], u[k : k + 1]
            above_low = -own_u - own_y * low
            below_high = own_y if high == np.inf else own_y * high + own_u
            half = half - _weighted(above_low, multipliers[k], below_high)
            if self.popov:
                half = half - _weighted(above_low, multipliers[len(self.low) + k], motion[k : k + 1])
        return half + half.T

    def constant_members(self, system: System) -> Iterator[Array]:
        is_bounded = np.isfinite(self.high)
        for share in (1.0, 0.75, 0.5, 0.25, 0.125, *(() if is_bounded.all() else 4.0 ** -np.arange(2, 24))):
            top = np.where(is_bounded, self.low + share * (self.high - self.low), self.low + share * 4.0**12)
            for signs in _sign_patterns(len(self.low)):
                yield -np.diag(np.where(signs > 0, np.minimum(top, self.high), self.low))

    def admits(self, F: Array) -> bool:
        return self._has_structure(F) and bool(((self.low <= -F.diagonal()) & (-F.diagonal() <= self.high)).all())
