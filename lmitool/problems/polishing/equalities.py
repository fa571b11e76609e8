"""How much the equalities count in a ray of multipliers."""

import numpy as np

from ...numerics.arrays import Array
from ...solver import Rows
from ...solver.presolve.subspace import equilibrated


class EqualityUnits:
    """What the multipliers of the equalities are relative to."""

    def __init__(self, equalities: Rows) -> None:
        table = equalities.coefficients
        involved, local = np.unique(table.index, return_inverse=True)
        self._units = equilibrated(table._replace(index=local).dense(equalities.size, len(involved)).T)[0]
        self._table = table._replace(value=np.abs(table.value)).select(table.value != 0)

    def full_sizes(self, y: Array, inequality_terms: Array) -> Array:
        """Return the size at which each multiplier matches the whole ray, given bounds on the terms of ``A*(Z)``.

        The largest multiplier will not do alone: if the equalities play no part in the conflict, it is rounding too.
        """
        position, index, value = self._table.select(inequality_terms[self._table.index] > 0)
        matching = inequality_terms[index] / (value * self._units[position])
        least = matching.min() if len(matching) else 0.0
        return np.abs(y / self._units).max(initial=least) * self._units

    def terms(self, y: Array, inequality_terms: Array) -> Array:
        """Bound the terms of ``A*(Z) + E'y``, with all multipliers at their `full_sizes`."""
        return inequality_terms + self._table.adjoint(self.full_sizes(y, inequality_terms), len(inequality_terms))
