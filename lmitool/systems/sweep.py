"""Searches over frequency."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvals

from ..control.dissipation import storage_factors
from ..numerics.arrays import Array
from ..numerics.balancing import system_scales
from .response import FrequencyResponse, Peak, polished
from .system import System

# How many more frequencies with a negative supply are tried, if none of its minima can be proven.
_SAMPLES = 12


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
