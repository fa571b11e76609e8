"""The structures of tunable blocks. Each maps parameters to ``[[D, C], [B, F]]``; F is A, less I in discrete time."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.balancing import unit_of
from ...systems.system import System

Pattern = tuple[tuple[bool, ...], ...]


@saveable
@dataclass(frozen=True)
class Limit:
    """The range of a parameter, which is fixed if that is one number, and its start if it has one."""

    low: float = -np.inf
    high: float = np.inf
    start: float | None = None


class Guess(NamedTuple):
    """A static `gain` that suits the loop at a `speed`, and the size of a notable change in each entry."""

    gain: Array
    sizes: Array
    speed: float


@dataclass(frozen=True, kw_only=True)
class Block:
    """`pattern` marks the entries of its transfer matrix that need not be zero."""

    pattern: Pattern = ((True,),)
    dt: float = 0
    limits: tuple[Limit, ...]
    # Whether its parameters move by factors rather than by steps.
    is_logarithmic: ClassVar[bool] = True

    @cached_property
    def allowed(self) -> Array:
        return np.array(self.pattern, bool)

    @property
    def order(self) -> int:
        return 0

    def words(self) -> str:
        raise NotImplementedError

    def matrix(self, x: Array) -> Array:
        raise NotImplementedError

    def parameters(self, x: Array) -> Any:
        """Return them as users read them."""
        raise NotImplementedError

    def random(self, rng: np.random.Generator, guess: Guess) -> Array:
        raise NotImplementedError

    def jacobian(self, x: Array) -> Any:
        """Return the slopes of the matrix's entries, with a column per parameter, by complex steps."""
        steps = 1e-30 * np.where(x == 0, 1.0, np.abs(x))
        return np.array([self.matrix(x + 1j * step).imag.ravel() for step in np.diag(steps)]).T / steps

    def sizes(self, x: Array, sensitivities: Array) -> Array:
        """Return a notable change of each parameter, given how sensitive the loop is to each entry of the matrix."""
        return 1 / (sensitivities.ravel() @ abs(self.jacobian(x)))

    def system(self, x: Array) -> System:
        (m, p), M = self.allowed.shape, self.matrix(x)
        A = M[m:, p:] + np.eye(self.order) if self.dt else M[m:, p:].copy()
        return System(A, M[m:, :p].copy(), M[:m, p:].copy(), M[:m, :p].copy(), self.dt)

    def _per_step(self, speed: Any) -> Any:
        return -np.expm1(-speed * self.dt) if self.dt else speed


@saveable
@dataclass(frozen=True, kw_only=True)
class NumberBlock(Block):
    def words(self) -> str:
        return "a tunable number"

    def matrix(self, x: Array) -> Array:
        return x.reshape(1, 1)

    def parameters(self, x: Array) -> float:
        return float(x[0])

    def random(self, rng: np.random.Generator, guess: Guess) -> Array:
        low, high, start = astuple(self.limits[0])
        if start:
            return np.array([start * 10 ** rng.uniform(-1, 1)])
        if low * high > 0 and np.isfinite(high - low):
            return np.array([low * (high / low) ** rng.random()])
        return rng.uniform(low, high, 1) if np.isfinite(high - low) else guess.gain.ravel()


@saveable
@dataclass(frozen=True, kw_only=True)
class StateSpaceBlock(Block):
    """Outputs with equal rows of the pattern form one part, and the `states` are dealt to these in turn.

    `direct` marks the entries of D that need not be zero.
    """

    states: int
    direct: Pattern
    is_logarithmic: ClassVar[bool] = False

    @classmethod
    def of(cls, pattern: Array, states: int, dt: float, direct: Array | None = None) -> StateSpaceBlock:
        own = as_pattern(pattern if direct is None else direct)
        block = cls(pattern=as_pattern(pattern), dt=dt, limits=(), states=states, direct=own)
        return replace(block, limits=(Limit(),) * int(block.free.sum()))

    def of_order(self, states: int) -> StateSpaceBlock:
        return self.of(self.allowed, states, self.dt, np.array(self.direct))

    def without_direct(self, entries: Array) -> StateSpaceBlock:
        """Return the block in which these entries of D are zero."""
        block = self.of(self.allowed, self.states, self.dt, np.array(self.direct) & ~entries)
        return replace(block, limits=tuple(compress(self.limits, block.free[self.free])))

    @property
    def order(self) -> int:
        return self.states

    @cached_property
    def free(self) -> Array:
        rows = list(dict.fromkeys(row for row in self.pattern if any(row)))
        owners = np.sort(np.arange(self.states) % len(rows))
        reads = np.array(rows)[owners]
        drives = (self.allowed[:, None] == reads).all(axis=2)
        return np.block([[np.array(self.direct), drives], [reads, owners[:, None] == owners]])

    def words(self) -> str:
        return "a tunable {} x {} ".format(*self.allowed.shape) + (
            f"system of order {self.order}" if self.order else "gain"
        )

    def matrix(self, x: Array) -> Array:
        matrix = np.zeros(self.free.shape)
        matrix[self.free] = x
        return matrix

    def entries_of(self, system: System) -> Array:
        A, B, C, D = system
        return np.block([[D, C], [B, A - np.eye(len(A)) if self.dt else A]])[self.free]

    def parameters(self, x: Array) -> dict[str, Array]:
        system = self.system(x)
        return dict(zip("ABCD", system, strict=True)) if self.order else {"gain": system.D}

    @cached_property
    def _selection(self) -> Any:
        return sparse.identity(self.free.size, format="csc")[:, self.free.ravel()]

    def jacobian(self, x: Array) -> Any:
        return self._selection

    def sizes(self, x: Array, sensitivities: Array) -> Array:
        """A state that hardly acts yet may still only change by about its own size."""
        sizes, m = 1 / sensitivities, len(self.allowed)
        columns = sizes[:m].min(axis=0)
        sizes[m:] = np.fmin(sizes[m:], np.outer((np.abs(self.matrix(x)[m:]) / columns).max(axis=1), columns))
        return sizes[self.free]

    def random(self, rng: np.random.Generator, guess: Guess) -> Array:
        """Return a stable system with poles around the speed."""
        rates = self._per_step(guess.speed * 10 ** rng.uniform(-1, 1, self.order))
        outputs, inputs = guess.sizes[:, 0], guess.sizes[0] / guess.sizes[0, 0]
        B = rates[:, None] * inputs * rng.standard_normal((self.order, len(inputs)))
        C = outputs[:, None] * rng.standard_normal((len(outputs), self.order)) / unit_of(self.order)
        return np.block([[guess.gain, C], [B, -np.diag(rates)]])[self.free]


@saveable
@dataclass(frozen=True, kw_only=True)
class FractionBlock(Block):
    """The coefficients of a numerator and then of a monic denominator, from the highest power of s or z - 1 down."""

    poles: int
    zeros: int

    @property
    def order(self) -> int:
        return self.poles

    def words(self) -> str:
        return f"a tunable transfer function of order {self.order}"

    def _polynomials(self, x: Array) -> tuple[Array, Array]:
        return np.pad(x[: self.zeros + 1], (self.poles - self.zeros, 0)), np.append(1, x[self.zeros + 1 :])

    def matrix(self, x: Array) -> Array:
        top, bottom = self._polynomials(x)
        matrix = np.eye(self.order + 1, k=-1, dtype=x.dtype)
        matrix[0] = np.append(top[0], top[1:] - top[0] * bottom[1:])
        matrix[1:2, 1:] = -bottom[1:]
        return matrix

    def parameters(self, x: Array) -> dict[str, Array]:
        variable = np.poly1d([1, -1] if self.dt else [1, 0])
        top, bottom = (np.poly1d(np.poly1d(part)(variable)).coeffs for part in self._polynomials(x))
        return {"numerator": top, "denominator": bottom}

    def random(self, rng: np.random.Generator, guess: Guess) -> Array:
        speeds = (
            self._per_step(guess.speed * 10 ** rng.uniform(-1.5, 1.5, count)) for count in (self.zeros, self.poles)
        )
        top, bottom = (np.atleast_1d(np.poly(-own)) for own in speeds)
        point = self._per_step(guess.speed)
        return np.append(top * guess.gain.item() * np.polyval(bottom, point) / np.polyval(top, point), bottom[1:])


@saveable
@dataclass(frozen=True, kw_only=True)
class PidBlock(Block):
    """The allowed entries of each gain among its `terms`, and last the time of the derivative's filter.

    The integrators are the first states, and the filters follow.
    """

    terms: str

    @cached_property
    def _cover(self) -> tuple[Array, Array]:
        """The fewest rows and columns that hold the pattern (Koenig). More integrators could not be stabilized."""
        pattern = self.allowed
        row_of = maximum_bipartite_matching(sparse.csr_matrix(pattern), perm_type="row")
        is_reached = ~np.isin(np.arange(len(pattern)), row_of)
        for _ in pattern:
            is_reached[row_of[pattern[is_reached].any(axis=0)]] = True
        return np.flatnonzero(~is_reached), np.flatnonzero(pattern[is_reached].any(axis=0))

    @property
    def order(self) -> int:
        return sum(map(len, self._cover)) * (len(self.terms) - 1)

    def words(self) -> str:
        return f"a tunable {self.terms.upper()} controller"

    def _gains(self, x: Array) -> dict[str, Array]:
        count, gains = int(self.allowed.sum()), {}
        for k, term in enumerate(self.terms):
            gains[f"K{term}"] = np.zeros(self.allowed.shape, x.dtype)
            gains[f"K{term}"][self.allowed] = x[k * count : (k + 1) * count]
        return gains

    def matrix(self, x: Array) -> Array:
        gains, (m, p), step = self._gains(x), self.allowed.shape, float(unit_of(self.dt))
        matrix = np.zeros((m + self.order, p + self.order), x.dtype)
        matrix[:m, :p] = gains["Kp"]
        # Each bank of states adds ``residue * factor / (s + pole)``.
        banks = [(gains["Ki"], step, 0.0)] if "Ki" in gains else []
        if "Kd" in gains:
            lag = x[-1] + self.dt
            matrix[:m, :p] += gains["Kd"] / lag
            banks.append((-gains["Kd"] / lag, step / lag, step / lag))
        (rows, columns), count = self._cover, self.order // len(banks)
        for k, (residue, factor, pole) in enumerate(banks):
            # A state either sums the terms of one output, or serves one input to the remaining outputs.
            sums, serves = np.split(k * count + np.arange(count), [len(rows)])
            matrix[m + sums, :p], matrix[rows, p + sums] = factor * residue[rows], 1
            matrix[m + serves, columns], matrix[:m, p + serves] = factor, residue[:, columns]
            matrix[np.ix_(rows, p + serves)] = 0
            matrix[m + np.append(sums, serves), p + np.append(sums, serves)] = -pole
        return matrix

    def parameters(self, x: Array) -> dict[str, Any]:
        named = {name: gain.item() if gain.size == 1 else gain for name, gain in self._gains(x).items()}
        return named | {"filter_time": float(x[-1])} if "d" in self.terms else named

    def random(self, rng: np.random.Generator, guess: Guess) -> Array:
        slow, fast, faster = guess.speed * 10 ** rng.uniform([-1.5, -0.5, 1], [-0.3, 1, 1.5])
        factors = {"p": 1.0, "i": slow, "d": 1 / fast}
        gains = [guess.gain[self.allowed] * factors[term] for term in self.terms]
        return np.concatenate([*gains, [1 / faster] if "d" in self.terms else []])


def as_pattern(matrix: Array) -> Pattern:
    return tuple(map(tuple, np.asarray(matrix, bool).tolist()))
