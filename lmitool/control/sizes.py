"""Refusing a system whose LMI cannot fit in memory, before any work is spent on it."""

from collections.abc import Sequence

from ..numerics.limits import require_memory
from ..systems.system import System

# A Newton matrix and its factor take at least this many bytes per entry.
_BYTES_PER_ENTRY = 8.0
# Up to this many states, a search for a witness that would make the LMI needless is quick enough to come first.
_QUICK_WITNESS = 500


def require_room(unknowns: float, subject: str, advice: str = "Reduce the order of the model.") -> None:
    require_memory(_BYTES_PER_ENTRY * unknowns**2, f"the LMI for {subject}", advice=advice)


def require_storage_room(vertices: Sequence[System], *, before_witness: bool = False) -> None:
    """Require room for a dissipation inequality. For one system with few channels, KYP elimination needs far less."""
    n = vertices[0].nstates
    if before_witness and n <= _QUICK_WITNESS:
        return
    if len(vertices) > 1:
        subject = f"a polytope of {len(vertices)} systems with {n} states"
        require_room(n * (n + 1) / 2, subject, "Reduce the order of the model, or analyse each vertex alone.")
    else:
        channels = min(vertices[0].D.shape)
        advice = "Reduce the order of the model, or its number of channels."
        require_room(n * min(channels, (n + 1) / 2), f"a system with {n} states and {channels} channels", advice)
