"""Functionals that prove ``x' = Ax + Ad x(t - h(t))`` stable, of rising order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ...claims.delays.functionals import DecaysUnderDelay, Functional
from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two
from ...numerics.deadline import interruptible
from ...numerics.wording import counted, rounded
from ...problems.runs import program_of, solve_checked, solve_unchecked
from ...problems.searching.guide import Guide
from ...problems.searching.line_search import bisect
from ...solver import Options
from ..results import OUT_OF_TIME
from ..sizes import require_room
from .varying_lmi import Delayed, FunctionalLmi, Shape, unit_free_scales

# The highest order, and the most unknowns for which the order is raised: in one verdict, and in a search.
_VERDICT_BUDGET, _SEARCH_BUDGET = (5, 1600), (3, 700)
# Up to this many unknowns the history of all states is tried too, although that of fewer signals would do.
_MOST_FOR_ALL_STATES = 2000
# A stretch of the history below this share of the longest delay is widened, or merged with its neighbour.
_NEGLIGIBLE_STRETCH = 1e-6
# Without a ceiling, a search ends at this multiple of the loop's slowest time constant.
_FARTHEST = 1e6
# A search for a first delay that can be proven divides it by this factor, up to so many times.
_RETREAT, _MOST_RETREATS = 8.0, 10
# The bracket of a search is this share of the tolerance.
_AIM = 0.5


def find_functional(
    A: Array, Ad: Array, low: float, high: float, rate: float, options: Options
) -> tuple[Functional | None, str]:
    """Return a functional for which `DecaysUnderDelay` holds, or None with the reason."""
    _require_room(A, len(A) ** 2 / 2)
    start, end = _conditioned_range(low, high)
    scales = unit_free_scales(np.abs(A) + np.abs(Ad))
    system = Delayed(A, Ad, rate, scales, float(power_of_two(high or _time_constants(A + Ad)[0])))
    shapes = _shapes(system, start, end, *_VERDICT_BUDGET)
    for shape in shapes:
        with interruptible():
            if (functional := _Trials(system, shape, start, options).proven(end)) is not None:
                return functional, ""
        if options.is_out_of_time:
            return None, OUT_OF_TIME
    order = max(shape.order for shape in shapes)
    return None, f"no Lyapunov-Krasovskii functional of order up to {order} was found; that test is only sufficient"


def longest_delay(
    A: Array, Ad: Array, rate: float, ceiling: float, options: Options
) -> tuple[float, Functional | None, str]:
    """Return the longest `high` up to `ceiling` that is proven with ``low = 0``, its functional and a reason.

    The reason is empty unless time ran out or nothing was proven.
    """
    _require_room(A, len(A) ** 2 / 2)
    if not (ceiling > 0 and np.linalg.eigvals(A + Ad).real.max() < 0):
        return 0.0, None, "the loop was not proven stable without delay"
    slowest = _time_constants(A + Ad)[1]
    limit, guess = (ceiling, ceiling / 2) if ceiling < np.inf else (_FARTHEST * slowest, slowest)
    system = Delayed(A, Ad, rate, unit_free_scales(np.abs(A) + np.abs(Ad)), float(power_of_two(guess)))
    best: Functional | None = None
    for shape in _shapes(system, 0.0, limit, *_SEARCH_BUDGET):
        starts = guess / _RETREAT ** np.arange(_MOST_RETREATS) if best is None else [best.high * (1 + options.tol)]
        if starts[0] < limit:
            trials = _Trials(system, shape, 0.0, options)
            with interruptible():
                trials.lengthen(list(map(float, starts)), limit)
            best = trials.latest or best
        if options.is_out_of_time:
            return (best.high if best else 0.0), best, OUT_OF_TIME
    if best is None:
        return 0.0, None, "no Lyapunov-Krasovskii functional was found, even for short delays"
    return best.high, best, ""


def _require_room(A: Array, unknowns: float) -> None:
    require_room(unknowns, f"a varying delay in a system with {counted(len(A), 'state')}")


def _time_constants(A: Array) -> tuple[float, float]:
    """Return those of the fastest and the slowest mode that moves."""
    speeds = np.abs(np.linalg.eigvals(A))
    return (float(1 / speeds.max()), float(1 / speeds[speeds > 0].min())) if speeds.any() else (1.0, 1.0)


def _conditioned_range(low: float, high: float) -> tuple[float, float]:
    """Return a range around the given one in which no stretch of the history is negligible."""
    negligible = _NEGLIGIBLE_STRETCH * high
    return (low if low >= negligible else 0.0), (max(high, low + negligible) if low < high else high)


def _shapes(system: Delayed, low: float, high: float, highest_order: int, most_unknowns: int) -> list[Shape]:
    """List the shapes to try, the smallest first. The first order is always among them, if it fits in memory."""

    def unknowns(shape: Shape) -> int:
        return system.unknowns(shape, low, high)

    def rising_orders(signal: str) -> Iterator[Shape]:
        first = Shape(signal, 1, 2)
        yield first if unknowns(first) <= most_unknowns else Shape(signal, 1, 1)
        # Higher moments enter only those stretches whose motion the functional can follow.
        if low > 0 or (high > 0 and system.follows_delay):
            higher = (Shape(signal, order, 2) for order in range(2, highest_order + 1))
            yield from (shape for shape in higher if unknowns(shape) <= most_unknowns)

    narrowest = min(("states", "columns", "rows"), key=lambda signal: system.signal_width(signal) or np.inf)
    shapes = list(rising_orders(narrowest))
    _require_room(system.A, unknowns(shapes[0]))
    if narrowest != "states" and high > 0:
        shapes += [shape for shape in rising_orders("states") if unknowns(shape) <= _MOST_FOR_ALL_STATES]
    return sorted(shapes, key=unknowns)


class _Trials:
    """Functionals of one shape, for ranges that start at `low`. `latest` is the last one that was proven."""

    def __init__(self, system: Delayed, shape: Shape, low: float, options: Options) -> None:
        self._system, self._shape, self._low, self._options = system, shape, low, options
        self._lmi = cache(lambda high: FunctionalLmi(system, shape, low, high))
        self._engine = Options(time_limit=options.time_limit, started=options.started)
        self.latest: Functional | None = None
        self._guide = Guide(lambda high: program_of(self._lmi(high).problem, options.memory_limit), self._engine)

    def proven(self, high: float) -> Functional | None:
        """Return a functional for the delays up to `high`, if its claim holds."""
        system, guide, lmi = self._system, self._guide, self._lmi(high)
        solution = None
        if is_inside := guide.is_inside(high):
            # The run is over, so its point is worth taking even after the time limit.
            untimed = replace(self._engine, time_limit=None)
            solution = solve_checked(lmi.problem, untimed, program=guide.programs[high], margin=guide.margins[high])
        elif is_inside is None and not self._options.is_out_of_time:
            solution = solve_unchecked(lmi.problem, self._engine)
        functional = None if solution is None or solution.x is None else lmi.functional(solution)
        holds = DecaysUnderDelay(system.A, system.Ad, self._low, high, system.rate, functional).holds
        if self._options.verbose:
            signal, order, _ = self._shape
            outcome = "proven" if holds else "not proven"
            print(f"order {order} on the {signal}: delays up to {rounded(high, False, 6)} {outcome}", flush=True)
        if not holds:
            return None
        self.latest = functional
        return functional

    def lengthen(self, starts: list[float], limit: float) -> None:
        """Go on from the first of `starts` that is proven, by margins where the LMI is small enough for them."""
        tol = _AIM * self._options.tol

        def improves(high: float) -> bool:
            return self.proven(high) is not None

        def trial(high: float) -> bool:
            return not self._options.is_out_of_time and improves(high)

        if (inside := next(filter(trial, starts), None)) is None:
            return
        limit = min([limit, *(start for start in starts if start > inside)])
        if inside in self._guide.margins:
            passed, outside = self._guide.edge(inside, limit, lambda high: tol * high)
            inside = next(filter(improves, passed[:0:-1]), inside)
            limit = next((high for high in passed if high > inside), limit if outside is None else outside)
        if limit > inside * (1 + tol):
            bisect(trial, inside, limit, tol)
