"""A local search for the constant member that makes a measure largest. Nothing here is proven."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ....numerics.arrays import Array
from ....numerics.balancing import nearly_solved, unit_of
from ....numerics.deadline import checkpoint
from ....systems.system import System, from_joined
from ....uncertain.elements import Ranged
from ....uncertain.lft import LFT
from ..members.corners import worst_corners

_MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class Climb:
    """A member is given by the place of each real parameter in its range, from -1 to 1."""

    lft: LFT
    measure: Callable[[System], float]

    @property
    def _ends(self) -> Array:
        return np.array([(own.low, own.high) for own in self.lft.elements if isinstance(own, Ranged)]).T

    def values(self, places: Array) -> tuple[float, ...]:
        low, high = self._ends
        return tuple(np.clip((low * (1 - places) + high * (1 + places)) / 2, low, high).tolist())

    def places(self, values: tuple) -> Array:
        (low, high), pairs = self._ends, zip(self.lft.elements, values, strict=True)
        numbers = np.array([element.nominal if value is None else value for element, value in pairs])
        return (2 * numbers - low - high) / (high - low)

    def member(self, places: Array) -> System:
        lft, nominal = self.lft, [element.nominal for element in self.lft.elements]
        (A, B, C, D), k = lft.system, lft.inner_inputs
        gains = np.repeat(np.subtract(self.values(places), nominal), lft.repeats)[:, None]
        signals = nearly_solved(np.eye(k) - gains * D[:k, :k], gains * np.hstack([C[:k], D[:k, k:]]))
        return from_joined(lft.nominal._joined + np.vstack([B[:, :k], D[k:, :k]]) @ signals, len(A), lft.system.dt)

    def height(self, places: Array) -> float:
        checkpoint()
        member = self.member(places)
        return self.measure(member) if np.isfinite(member._joined).all() else np.inf

    def from_corners(self) -> Array:
        """Climb from the worst corner, or from the nominal member if that is worse."""
        count, size = len(self.lft.elements), 4 * (self.lft.system.nstates + self.lft.inner_inputs)
        corners, _ = worst_corners(lambda rows: np.array(list(map(self.height, rows))), count, size)
        return self.from_place(max(corners[0], self.places((None,) * count), key=self.height))

    def from_place(self, start: Array) -> Array:
        if not np.isfinite(first := self.height(start)):
            return start
        found = minimize(
            lambda places: -np.nan_to_num(self.height(places) / unit_of(abs(first)), posinf=1e10),
            start,
            method="L-BFGS-B",
            bounds=[(-1, 1)] * len(start),
            options={"maxiter": _MOST_STEPS},
        )
        return max(start, found.x, key=self.height)
