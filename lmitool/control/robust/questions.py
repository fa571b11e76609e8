"""What every question about a model starts with."""

from dataclasses import replace
from typing import Any, TypeVar

from ...claims.robust.bands import are_constant
from ...claims.robust.loops import Loop
from ...claims.robust.multipliers import MOST_POLES, are_filter_poles
from ...numerics.arguments import as_array
from ...numerics.limits import require_memory
from ...solver import Options
from ...systems.last_digits import LAST_DIGITS, boundary_poles
from ...uncertain.elements import Delay, require_tuned
from ...uncertain.lft import LFT
from ...uncertain.model import as_model
from .bands.search import BandSearch
from .goals import Goal
from .members.roots import pade_order
from .multipliers.enrichment import MultiplierSearch
from .parametric.search import PolynomialSearch, is_cheaper_by_polynomials
from .search import Search

AnyLoop = TypeVar("AnyLoop", bound=Loop)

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
    require_room(lft, needs_channels)
    return screened(Loop(lft, order=pade_order(Loop(lft))))


def screened(loop: AnyLoop) -> AnyLoop:
    """Put a loop in doubt if the last digits of the numbers that went into it decide its nominal stability."""
    matrix = loop.lft._matrix
    blurred = replace(loop, lft=replace(loop.lft, _exact=matrix.widened(LAST_DIGITS * matrix.sizes)))
    A = blurred.with_shortest_delays(True).A
    return replace(loop, is_in_doubt=bool(boundary_poles(A.mid, A.radius, bool(loop.dt))))


def require_room(lft: LFT, has_gain: bool) -> None:
    require_tuned(lft.elements)
    system = lft.system
    shifts = sum(own.repeats * own.element.high for own in lft.channels if isinstance(own.element, Delay))
    states = system.nstates + int(shifts if system.dt else 0)
    entries = (_POINTS_PER_STATE * states + _LEAST_POINTS) * system.D.size + 40 * states**2
    if len(lft.repeats) > 1 or has_gain:  # the scalings then need an LMI
        entries += 2 * sum(count**2 for count in lft.repeats) * (2 * lft.inner_inputs) ** 2
    subject = f"a model with {states} states and {lft.inner_inputs} uncertain channels"
    require_memory(48.0 * entries, subject)


def as_poles(value: Any, loop: Loop) -> tuple[float, ...] | None:
    if value is None:
        return None
    poles = tuple(as_array(value, "multiplier_poles").ravel().tolist())
    if not are_filter_poles(poles, loop.dt):
        place = "from 0 to below 1, in discrete time" if loop.dt else "negative"
        raise ValueError(f"multiplier_poles must be at most {MOST_POLES} real numbers that are {place}; got {value!r}")
    return poles


def new_search(goal: Goal, options: Options, poles: tuple[float, ...] | None, required: float | None = None) -> Search:
    """Use polynomials or bands where they apply, since they lose nothing; multipliers otherwise, or with `poles`."""
    lft = goal.loop.lft
    if not are_constant(lft) or (poles is not None and lft.elements):
        return MultiplierSearch(goal, options, required, poles)
    kind = PolynomialSearch if is_cheaper_by_polynomials(goal) else BandSearch
    return kind(goal, options, required)
