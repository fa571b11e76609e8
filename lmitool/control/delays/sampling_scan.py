"""A held loop in floating point: its steps over all intervals, and patterns that may make it unstable."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

from ...numerics.arrays import Array, quartered, transposed
from ...numerics.deadline import checkpoint
from ...systems.coordinates import Coordinates
from ...systems.system import System

# A scan starts at this share of the fastest time constant.
_SHORTEST = 2.0**-7
# Points in each octave of a scan: at least, at most, and per radian of a mode that still lives.
_FEWEST_POINTS, _MOST_POINTS, _POINTS_PER_RADIAN = 16, 1024, 3
# A mode has died out after this many time constants; a plant that is not stable is scanned for that many.
_LIFETIME, _FARTHEST = 40.0, 1e6
# A spectral radius counts as above 1 from this excess on.
_GROWTH = 1e-10
# Patterns are grown from these shares of their longest interval.
_SHARES = np.concatenate([2.0 ** np.arange(-8, -3), np.arange(2, 17) / 16])
# How many patterns are kept, and how long they get: the most for few states, and the fewest for many.
_BEAMS, _LENGTHS, _SEARCH_ENTRIES = (3, 24), (4, 12), 2400


@dataclass(frozen=True, eq=False)
class HeldLoop:
    """A and ``F = A - BK``, in coordinates where a Lyapunov matrix is the identity."""

    A: Array
    F: Array
    coordinates: Coordinates

    @classmethod
    def of(cls, plant: System, K: Array, P: Array) -> HeldLoop:
        coordinates = Coordinates.of_storage(P)
        A, B, gain, _ = coordinates.system(System(plant.A, plant.B, K, np.zeros((len(K), len(K)))))
        return cls(A, A - B @ gain, coordinates)

    @cached_property
    def _poles(self) -> Array:
        return np.linalg.eigvals(self.A)

    @cached_property
    def shortest(self) -> float:
        return _SHORTEST / float(max(np.linalg.norm(self.A, 2), np.linalg.norm(self.F, 2)))

    @cached_property
    def horizon(self) -> float:
        """The interval beyond which nothing new is expected."""
        decay = -self._poles.real.max()
        farthest = _FARTHEST / np.abs(np.linalg.eigvals(self.F)).min()
        return float(min(_LIFETIME / decay, farthest) if self.settles else farthest)

    @property
    def settles(self) -> bool:
        """Whether the plant is stable, without which no loop bears all intervals."""
        return bool(self._poles.real.max() < 0)

    def step(self, interval: float) -> Array:
        """Return ``L(T) - I``."""
        return self._flow(interval)[: len(self.A), len(self.A) :]

    def _flow(self, interval: float) -> Array:
        checkpoint()
        return expm(interval * quartered(self.A, self.F, 0 * self.A, 0 * self.A))

    def _octaves(self, end: float) -> Iterator[tuple[Array, Array]]:
        """Yield rising intervals up to `end` with their steps, as long as those are finite."""
        n, octaves = len(self.A), max(int(np.ceil(np.log2(end / self.shortest))), 1)
        for start in end * 2.0 ** np.arange(-octaves, 0):
            fastest = np.abs(self._poles.imag[self._poles.real * start > -_LIFETIME]).max(initial=0)
            count = int(np.clip(_POINTS_PER_RADIAN * fastest * start, _FEWEST_POINTS, _MOST_POINTS))
            stride, steps = self._flow(start / count)[:n], [self.step(start)]
            for _ in range(count):
                steps.append(stride[:, n:] + stride[:, :n] @ steps[-1])
            is_finite = np.isfinite(np.square(steps).sum(axis=(1, 2)))[1:]
            yield np.linspace(start, 2 * start, count + 1)[1:][is_finite], np.array(steps)[1:][is_finite]
            if not is_finite.all():
                return

    def first_failure(self, excess: Callable[[Array], Array]) -> float:
        """Return the shortest interval at which the `excess` of its step turns positive, or infinity."""
        safe = 0.0
        for times, steps in self._octaves(self.horizon):
            for time, value in zip(times.tolist(), excess(steps), strict=True):
                if value > 0:
                    try:
                        return float(brentq(lambda T: excess(self.step(T)), safe, time, xtol=1e-12 * time)) or time
                    except ValueError:  # rounding has moved the change of sign
                        return time
                safe = time
        return np.inf

    def peaks(self, end: float) -> list[float]:
        """Return the intervals up to `end` at which ``|x|`` grows the most, one for each peak, the worst first."""
        times, values = map(np.concatenate, zip(*((t, expansion(s)) for t, s in self._octaves(end)), strict=True))
        padded = np.pad(values, 1, constant_values=-np.inf)
        is_peak = (values >= np.maximum(padded[:-2], padded[2:])) & (values >= 0)
        return times[is_peak][np.argsort(-values[is_peak])].tolist()

    def unstable_pattern(self, longest: float, suspects: list[float]) -> tuple[float, ...] | None:
        """Look for intervals up to `longest` whose repetition is unstable, by extending the largest products."""
        n = len(self.A)
        intervals = sorted({*(longest * _SHARES).tolist(), *(cut for cut in suspects if cut < longest)})
        maps = np.eye(n) + np.array([self.step(T) for T in intervals])
        beam, length = (int(np.clip(_SEARCH_ENTRIES / n**2, *limits)) for limits in (_BEAMS, _LENGTHS))
        patterns: list[tuple[float, ...]] = [(longest,)]
        products = maps[-1:]
        for _ in range(length - 1):
            products = (maps[:, None] @ products).reshape(-1, n, n)
            patterns = [(*pattern, T) for T in intervals for pattern in patterns]
            if not np.isfinite(np.square(products).sum()):
                return None
            if (excess := growth(products - np.eye(n))).max() > 0:
                return patterns[excess.argmax()]
            kept = np.argsort(-expansion(products - np.eye(n)))[:beam]
            products, patterns = products[kept], [patterns[k] for k in kept]
        return None


def growth(steps: Array) -> Array:
    """Return, for each step, a number that is positive if repeating it is unstable."""
    changes = np.linalg.eigvals(steps)
    return (2 * changes.real + np.abs(changes) ** 2).max(axis=-1) - _GROWTH


def expansion(steps: Array) -> Array:
    """Return the largest relative rise of ``|x|^2`` in each step."""
    return np.linalg.eigvalsh(steps + transposed(steps) + transposed(steps) @ steps)[..., -1]
