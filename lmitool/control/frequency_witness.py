"""Frequencies at which a supply rate is provably negative."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvals

from ..model.result import Result
from ..proof import Enclosure
from ..solver.program import Array
from .balancing import system_scales
from .certificates import proven_responses
from .dissipation import storage_factors
from .peak import FrequencyResponse, Peak, polished
from .system import System

# How many more frequencies with a negative supply are tried, if none of its minima can be proven.
_SAMPLES = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrequencyWitness(Result):
    """A complex input ``direction * exp((growth + j frequency) t)`` under which a supply rate is negative.

    Attributes
    ----------
    frequency : float
    direction : ndarray
    growth : float
        0 for a steady oscillation. In discrete time the input grows by ``1 + growth`` per step.
    vertex : int
    """

    frequency: float
    direction: Array
    growth: float = 0.0
    vertex: int = 0

    def __repr__(self) -> str:
        return f"an input at {self.frequency:.6g} rad/s" + (
            f" that grows at the rate {self.growth:.3g}" if self.growth else ""
        )

    def _supplies(self, vertices: Sequence[System], supply: Array, blur: float) -> Iterator[Enclosure]:
        """Enclose ``[y; u]* supply [y; u]``, ever more tightly."""
        u, outputs = Enclosure.of(np.column_stack([self.direction.real, self.direction.imag])), vertices[0].noutputs
        for y in proven_responses(vertices[self.vertex], self.frequency, self.direction, self.growth, blur):
            signal = Enclosure.block([[Enclosure.block([[y[:outputs], y[outputs:]]])], [u]])
            gram = signal.T @ (supply @ signal)
            yield gram[:1, :1] + gram[1:, 1:]

    def _refutes(self, vertices: Sequence[System], supply: Array, blur: float = 0.0) -> bool:
        return self.growth >= 0 and any((-value).is_positive() for value in self._supplies(vertices, supply, blur))


class Sweep:
    """A search over frequency, in a band or everywhere, on a grid that knows the poles and zeros."""

    def __init__(self, system: System, band: tuple[float, float] = (0.0, np.inf), growth: float = 0.0) -> None:
        A, B, C, D = system
        d = system_scales(A - system.is_discrete * np.eye(len(A)), B, C) if len(A) else np.ones(0)
        A, B, C = A * (d / d[:, None]), B / d[:, None], C * d
        self._feedthrough, self._period = D, system.dt
        moved = (A / (1 + growth), B / (1 + growth)) if system.is_discrete else (A - growth * np.eye(len(A)), B)
        self._response = FrequencyResponse(System(*moved, C, D, system.dt))
        roots = self._response.poles.astype(complex)
        if len(A) and D.shape[0] == D.shape[1]:
            zeros = eigvals(np.block([[A, B], [C, D]]), np.diag(np.arange(len(A) + len(D)) < len(A)) * 1.0)
            roots = np.append(roots, zeros[np.isfinite(zeros)])
        self.roots = np.log(roots[roots != 0]) / system.dt if system.is_discrete else roots
        self.band = band[0], min(band[1], np.pi / system.dt if system.is_discrete else np.inf)
        sizes = np.abs(self.roots[self.roots != 0]) if self.roots.any() else np.ones(1)
        offsets = np.maximum(np.abs(self.roots.real), 1e-7 * np.abs(self.roots)) * np.array(
            [[-3], [-1], [0.01], [1], [3]]
        )
        grid = [
            *self.band,
            *np.abs(self.roots.imag + offsets).ravel(),
            *np.geomspace(sizes.min() / 1e3, sizes.max() * 1e4, 200),
        ]
        self.grid = np.unique(np.clip(grid, *self.band))

    def add_crossings(self, supply: Array) -> None:
        """Add points between the frequencies at which a supply may change sign, however close those are."""
        _, B, C, D = self._response.system
        n, m = B.shape
        outer = np.block([[C, D], [np.zeros((m, n)), np.eye(m)]])
        form = outer.T @ supply @ outer
        U, V = storage_factors(self._response.system)
        if not (n and np.isfinite(form).all() and form.any()):
            return
        form *= np.abs(U).max() / np.abs(form).max()
        corner = np.zeros((n, n))
        try:
            roots = eigvals(np.block([[corner, U], [U.T, form]]), np.block([[corner, V], [-V.T, 0 * form]]))
        except np.linalg.LinAlgError:
            return
        edges = np.unique(np.abs(roots[np.isfinite(roots)].imag))
        if self._period:
            edges = 2 * np.arctan(edges / 2) / self._period
        points = np.concatenate([self.grid, (edges[1:] + edges[:-1]) / 2, 2 * edges[-1:]])
        self.grid = np.unique(np.clip(points, *self.band))

    def responses(self, frequencies: Array) -> Array:
        """Return the response; NaN at a pole."""
        try:
            return self._response(np.clip(frequencies, *self.band))
        except np.linalg.LinAlgError:
            if len(frequencies) == 1:
                return np.full((1, *self._feedthrough.shape), np.nan + 0j)
            return np.concatenate([self.responses(part) for part in np.array_split(frequencies, 2)])

    def minima(self, measure: Callable[[Array], Array], count: int = 4) -> list[float]:
        """Return the frequencies of the deepest local minima of a function of the response, the deepest first."""

        def negated(frequencies: Array) -> Array:
            responses = self.responses(frequencies)
            usable = np.isfinite(responses).all(axis=(1, 2))
            values = np.full(len(frequencies), -np.inf)
            values[usable] = -measure(responses[usable])
            return np.where(np.isfinite(values), values, -1e300)

        values = negated(self.grid)
        padded = np.pad(values, 1, constant_values=-np.inf)
        tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & (values > -1e300))
        roots = np.where(self.roots.real == 0, self.roots - 1e-9 * (1 + abs(self.roots)), self.roots)
        peaks = [
            polished(negated, Peak(values[k], self.grid[k]), roots, 1e-11 * abs(values[k]))
            for k in tops[np.argsort(-values[tops])][:count]
        ]
        return [float(np.clip(peak.frequency, *self.band)) for peak in sorted(peaks, reverse=True)]


def supply_forms(responses: Array, supply: Array) -> Array:
    """Return ``[G; I]* supply [G; I]`` for each response."""
    outer = np.concatenate(
        [responses, np.broadcast_to(np.eye(responses.shape[2]), (len(responses), *(responses.shape[2],) * 2))], axis=1
    )
    return outer.conj().swapaxes(1, 2) @ supply @ outer


def find_violation(
    vertices: Sequence[System],
    supply: Array,
    band: tuple[float, float] = (0.0, np.inf),
    growths: Sequence[float] = (0.0,),
    blur: float = 0.0,
) -> FrequencyWitness | None:
    """Search each vertex for an input under which the supply is provably negative, even with `blur` in the data."""

    def balanced(responses: Array) -> tuple[Array, Array]:
        """Return the forms with each input in units of the terms that make up its entry, and those units."""
        terms = supply_forms(np.abs(responses), np.abs(supply)).real
        sizes = terms.diagonal(axis1=1, axis2=2)
        fallback = terms.max(axis=(1, 2))[:, None]
        units = np.where(sizes > 0, sizes, np.where(fallback > 0, fallback, 1.0)) ** -0.5
        return supply_forms(responses, supply) * units[:, :, None] * units[:, None, :], units

    def least_relative(responses: Array) -> Array:
        return np.linalg.eigvalsh(np.nan_to_num(balanced(responses)[0], posinf=0.0, neginf=0.0))[:, 0]

    def least_absolute(responses: Array) -> Array:
        """Return the supply under the input that is relatively worst."""
        forms, units = balanced(responses)
        values, vectors = np.linalg.eigh(np.nan_to_num(forms, posinf=0.0, neginf=0.0))
        return values[:, 0] / np.square(np.abs(vectors[:, :, 0]) * units).sum(axis=1)

    def candidates(sweep: Sweep) -> Iterator[float]:
        yield from sweep.minima(least_relative)
        # Relatively, a violation is often deepest beside a zero, where rounding hides it, or beside a pole.
        sweep.add_crossings(supply)
        yield from sweep.minima(least_absolute)
        responses = sweep.responses(sweep.grid)
        usable = np.isfinite(responses).all(axis=(1, 2))
        negative = sweep.grid[usable][least_relative(responses[usable]) < -blur]
        yield from negative[:: len(negative) // _SAMPLES + 1].tolist()

    for growth in growths:
        for k, vertex in enumerate(vertices):
            sweep = Sweep(vertex, band, growth)
            for frequency in candidates(sweep):
                response = sweep.responses(np.array([frequency]))
                forms, units = balanced(response)
                if not np.isfinite(forms).all():
                    continue
                direction = units[0] * np.linalg.eigh(forms[0])[1][:, 0]
                direction /= np.linalg.norm(direction)
                witness = FrequencyWitness(frequency=frequency, direction=direction, growth=growth, vertex=k)
                if witness._refutes(vertices, supply, blur):
                    return witness
    return None
