"""Frequencies at which a supply rate is provably negative."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...claims.frequency import FrequencyWitness, SupplyIsNegative
from ...claims.plants import Polytope
from ...numerics.arrays import Array
from ...systems.sweep import Sweep, supply_forms
from ...systems.system import System

# Where the supply is negative over a range, this many plain frequencies are tried as well as its minima.
_SAMPLES = 12


def find_violation(
    vertices: Sequence[System],
    supply: Array,
    band: tuple[float, float] | None = None,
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
            sweep = Sweep(vertex, band or (0.0, np.inf), growth)
            for frequency in candidates(sweep):
                response = sweep.responses(np.array([frequency]))
                forms, units = balanced(response)
                if not np.isfinite(forms).all():
                    continue
                direction = units[0] * np.linalg.eigh(forms[0])[1][:, 0]
                direction /= np.linalg.norm(direction)
                witness = FrequencyWitness(frequency=frequency, direction=direction, growth=growth, vertex=k)
                if SupplyIsNegative(Polytope(tuple(vertices)), witness, supply, band=band, blur=blur).holds:
                    return witness
    return None
