"""Families of controllers: how a vector of parameters gives the packed gain of `ScaledPlant`."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ....numerics.arguments import as_array
from ....numerics.arrays import Array
from .loop import ScaledPlant

# Random gains have sizes between these powers of ten.
_GAIN_DECADES = (-1.5, 2.5)


def as_pattern(value: Any, ncon: int, nmeas: int) -> Array:
    """Return which measurements each control may use, as a Boolean matrix."""
    if value is None:
        return np.ones((ncon, nmeas), bool)
    pattern = as_array(value, "pattern")
    if pattern.ndim < 2 and min(ncon, nmeas) == 1 and pattern.size == ncon * nmeas:
        pattern = pattern.reshape(ncon, nmeas)
    if pattern.shape != (ncon, nmeas):
        raise ValueError(f"pattern must have shape (ncon, nmeas) = {(ncon, nmeas)}, got {pattern.shape}")
    if not np.isin(pattern, (0, 1)).all() or not pattern.any():
        raise ValueError("pattern must hold only 0 for a gain that is zero and 1 for a free one, and at least one 1")
    return pattern.astype(bool)


class Structure:
    """Gains whose entries in `free` are the parameters, and whose others are zero."""

    def __init__(self, scaled: ScaledPlant, free: Array) -> None:
        self.scaled, self.free, self.order = scaled, free, len(free) - scaled.ncon

    def gain(self, x: Array) -> Array:
        gain = np.zeros(self.free.shape)
        gain[self.free] = x
        return gain

    def gradient(self, x: Array, by_gain: Array) -> Array:
        """Turn a gradient by the gain into one by the parameters."""
        return by_gain[self.free]

    def scales(self, x: Array) -> Array:
        """Return the size of a notable change in each parameter; a fast state takes large ones."""
        scaled = self.scaled
        motion = np.abs(self.gain(x)[scaled.ncon :, scaled.nmeas :])
        rates = np.sqrt(np.sum(motion * motion.T, axis=1))
        return self._sizes(np.maximum(rates, scaled.margin / scaled.rate))[self.free]

    def random(self, rng: np.random.Generator) -> Array:
        """Return a stable controller with poles among the plant's."""
        scaled = self.scaled
        rates = self._random_speeds(rng, self.order) / scaled.rate
        gain = self._sizes(rates) * rng.standard_normal(self.free.shape)
        gain *= _random_size(rng) / np.sqrt(max(gain.shape))
        gain[scaled.ncon :, scaled.nmeas :] = -np.diag(rates)
        return gain[self.free]

    def _sizes(self, rates: Array) -> Array:
        roots = np.sqrt(rates)
        return np.outer(np.append(np.ones(self.scaled.ncon), roots), np.append(np.ones(self.scaled.nmeas), roots))

    def _random_speeds(self, rng: np.random.Generator, count: int) -> Array:
        logarithms = np.log(self.scaled.speeds)
        speeds = np.exp(rng.uniform(logarithms.min() - 1, logarithms.max() + 1, count))
        return -np.expm1(-speeds) if self.scaled.plant.is_discrete else speeds


def fixed_order(scaled: ScaledPlant, order: int, pattern: Array, is_strictly_proper: bool = False) -> Structure:
    """Let the controls with equal rows of `pattern` form a subcontroller, and deal the states to these in turn."""
    rows = list(dict.fromkeys(tuple(row) for row in pattern.tolist() if any(row)))
    owners = np.sort(np.arange(order) % len(rows))
    reads = np.array(rows)[owners]
    drives = (pattern[:, None] == reads).all(axis=2)
    direct = pattern & (not is_strictly_proper)
    return Structure(scaled, np.block([[direct, drives], [reads, owners[:, None] == owners]]))


class Pid(Structure):
    """``D + I / s + R p / (s + p)``, a PID controller in partial fractions; in discrete time s is ``z - 1``.

    The integrators come first, then the filters. The last parameter is the logarithm of the filters' speed.
    """

    def __init__(self, scaled: ScaledPlant, terms: str, pattern: Array) -> None:
        m, p = pattern.shape
        rows, columns = _cover(pattern)
        count, banks = len(rows) + len(columns), len(terms) - 1
        # A state either sums the terms of one control, or serves one measurement to the remaining controls.
        sums, serves = np.eye(m, dtype=bool)[:, rows], np.eye(p, dtype=bool)[columns]
        served = pattern[:, columns] & ~np.isin(np.arange(m), rows)[:, None]

        def layout(direct: Array, drives: list[Array], reads: list[Array]) -> Array:
            own = np.zeros((banks * count,) * 2, bool)
            return np.block([[direct, np.hstack(drives * banks)], [np.vstack(reads * banks), own]])

        super().__init__(scaled, layout(pattern, [sums & False, served], [pattern[rows], serves & False]))
        self._links = layout(pattern & False, [sums, served & False], [pattern[rows] & False, serves]).astype(float)
        self._filters = np.arange(self.order - count * ("d" in terms), self.order)
        self._links[m + self._filters, p + self._filters] = -1.0
        is_integrator = np.arange(self.order) < count * ("i" in terms)
        self._is_integral = (np.append([False] * m, is_integrator)[:, None] | np.append([False] * p, is_integrator))[
            self.free
        ]

    def _pole(self, x: Array) -> tuple[float, float]:
        """Return p and its derivative, over the plant's rate. In discrete time the pole 1 - p stays in (0, 1)."""
        speed, rate = np.exp(x[-1]), self.scaled.rate
        if self.scaled.plant.is_discrete:
            return -np.expm1(-speed) / rate, speed * np.exp(-speed) / rate
        return speed / rate, speed / rate

    def gain(self, x: Array) -> Array:
        gain = super().gain(x[:-1]) + self._links
        gain[self.scaled.ncon + self._filters] *= self._pole(x)[0]
        return gain

    def gradient(self, x: Array, by_gain: Array) -> Array:
        rows, (pole, slope) = self.scaled.ncon + self._filters, self._pole(x)
        by_pole = np.vdot(by_gain[rows], (super().gain(x[:-1]) + self._links)[rows])
        by_entry = by_gain.copy()
        by_entry[rows] *= pole
        return np.append(by_entry[self.free], by_pole * slope)

    def scales(self, x: Array) -> Array:
        integral = np.abs(x[:-1][self._is_integral]).max(initial=self.scaled.margin / self.scaled.rate)
        return np.append(np.where(self._is_integral, integral, 1.0), 1.0)

    def random(self, rng: np.random.Generator) -> Array:
        slow, fast = np.sort(self._random_speeds(rng, 2))
        sizes = np.where(self._is_integral, slow / self.scaled.rate, 1.0) * _random_size(rng)
        return np.append(sizes * rng.standard_normal(len(sizes)) / np.sqrt(max(self.free.shape)), np.log(fast) + 1)


def _random_size(rng: np.random.Generator) -> float:
    return 10 ** rng.uniform(*_GAIN_DECADES)


def _cover(pattern: Array) -> tuple[Array, Array]:
    """Return the fewest rows and columns that hold all of a pattern (Koenig's theorem).

    That is the rank of its matrices. With more integrators, some could not be stabilized.
    """
    row_of = maximum_bipartite_matching(sparse.csr_matrix(pattern), perm_type="row")
    is_reached = ~np.isin(np.arange(len(pattern)), row_of)
    for _ in pattern:
        is_reached[row_of[pattern[is_reached].any(axis=0)]] = True
    return np.flatnonzero(~is_reached), np.flatnonzero(pattern[is_reached].any(axis=0))
