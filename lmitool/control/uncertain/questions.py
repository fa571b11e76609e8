"""What every question about a model starts with."""

from typing import Any

from ...claims.robust.bands import are_constant
from ...claims.robust.loops import Loop
from ...numerics.limits import require_memory
from ...uncertain.model import as_model

NOMINAL_IN_DOUBT = (
    "the nominal system was proven neither stable nor unstable: it may be within rounding of the stability boundary, "
    "or too ill-conditioned for double precision"
)
# The response is held as a residue for each state, and on a grid with about this many points for each.
_POINTS_PER_STATE, _LEAST_POINTS = 30, 300


def as_loop(model: Any, *, needs_channels: bool = False) -> Loop:
    lft = as_model(model).lft
    if needs_channels and not lft.nominal.D.size:
        raise ValueError("model has no inputs or no outputs, and so no gain")
    if not are_constant(lft):
        raise ValueError("model has an element that varies with time")
    system = lft.system
    entries = (_POINTS_PER_STATE * system.nstates + _LEAST_POINTS) * system.D.size + 40 * system.nstates**2
    scaling_entries = 2 * sum(count**2 for count in lft.repeats) * (2 * lft.inner_inputs) ** 2
    subject = f"a model with {system.nstates} states and {lft.inner_inputs} uncertain channels"
    require_memory(48.0 * (entries + scaling_entries), subject)
    return Loop(lft)


def nominal_values(loop: Loop) -> tuple[None, ...]:
    return (None,) * len(loop.lft.elements)
