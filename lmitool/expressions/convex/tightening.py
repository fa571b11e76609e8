"""Setting the variables that bound atoms to the values of those atoms, so that the objective is the user's own."""

import numpy as np

from ...numerics.arrays import Array
from ...proof import Enclosure
from ..constraint import Constraint
from ..graph import Graph
from ..statement import Statement

# A bound stays above its atom by this multiple of the rounding in its operand, and this share, so that it is provable.
_RADII, _SHARE = 4.0, 2.0**-46
# Above an atom of zero it keeps this much, which is clear of underflow.
_LEAST_ROOM = 2.0**-400


def tightened(statement: Statement, x: Array) -> Array:
    """Return x with every bound just above its atom. No constraint suffers from a lower bound."""
    layout = statement.graph.layout
    definitions = [constraint for constraint in statement.constraints if constraint._defines in layout]
    if not definitions or not np.isfinite(x).all():
        return x
    before, x = x, x.copy()
    # The operand of a sum holds the bounds of other atoms, so those come first.
    for is_outer in (False, True):
        group = [(c, layout[c._defines].span) for c in definitions if (c._function == "sum") == is_outer]
        for _, span in group:
            x[span] = 0
        values = Graph([c._node for c, _ in group], layout).evaluate(Enclosure.of(x))
        for (constraint, span), value in zip(group, values, strict=True):
            atom, error = _atom_and_error(constraint, value, span.stop - span.start)
            bound = np.where(before[span] < atom - error, atom + error, np.minimum(before[span], atom + error))
            x[span] = np.where(np.isfinite(bound), bound, before[span])
    return x


def _atom_and_error(constraint: Constraint, value: Enclosure, count: int) -> tuple[Array, Array]:
    """Return an atom's values and the room for their rounding, from its constraint under a bound of zero."""
    mid, radius = value.mid, _RADII * value.radius + _SHARE * np.abs(value.mid)
    if constraint.kind == "definite":
        worse = mid - radius.sum(axis=1).max() * np.eye(len(mid))
    elif constraint.kind == "cone":
        worse = np.hstack([mid[:, :2], (np.abs(mid) + radius)[:, 2:]])
    else:
        worse = mid - radius
    atom, above = (-constraint._slacks(part).reshape(count, -1).min(axis=1) for part in (mid, worse))
    return atom, above - atom + _LEAST_ROOM
