"""Static, low-order, decentralized and PID controllers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....numerics.arguments import as_count, require_choice, require_positive
from ....numerics.arrays import Array
from ....numerics.deadline import interruptible
from ....numerics.wording import counted
from ....solver import Options
from ....systems.inputs import as_system
from ...results import OUT_OF_TIME, DesignError
from ...time_limits import NO_DESIGN_IN_TIME, SEARCH_SHARE, keep, time_limited
from ..lmi.goals import Goals
from ..lmi.selection import channel_count, design_error, require_designable
from ..result import OutputFeedbackResult
from .complementarity import BRIEF, THOROUGH, Attempts, ConeComplementarity
from .loop import ScaledPlant
from .structures import Pid, as_pattern, fixed_order
from .truncation import Truncations, lqg_gain
from .tuning import Tuning

# The closed-loop states up to which the LMI start is cheap, and up to which it is worth trying as a last resort.
_CHEAP_LMI, _AFFORDABLE_LMI = 10, 30
# While starts fail to stabilize or settle early, the default number of restarts grows by up to this factor.
_PERSISTENCE = 4
_LMI_START, _LQG_START = "cone complementarity", "truncated LQG"
_FELL_BACK = "a controller with a smaller computed norm could not be proven"


@time_limited
def reduced_order_synthesis(
    plant: Any,
    nmeas: int,
    ncon: int,
    order: int = 0,
    *,
    gamma: float | None = None,
    pattern: Any = None,
    structure: str | None = None,
    seed: int = 0,
    restarts: int | None = None,
    dt: Any = None,
    verbose: bool = False,
    time_limit: float | None = None,
) -> OutputFeedbackResult:
    """Search for a controller of a given order or structure, static by default, with a small H-infinity norm.

    From each of several starts, nonsmooth BFGS first stabilizes the loop and then lowers its norm. This is a
    heuristic: it may miss a controller that exists, and its norm need not be the least. What it returns is proven.

    Parameters
    ----------
    plant
        With inputs ``[w; u]`` and outputs ``[z; y]``. Without w or z, the controller only stabilizes.
    nmeas, ncon, dt
        As in `hinf_synthesis`.
    order
        The number of the controller's states.
    gamma
        A target; the search ends at the first controller that provably meets it.
    pattern
        An ``ncon`` by ``nmeas`` matrix of 0 and 1. Where it is 0, the controller's transfer function from that
        measurement to that control is exactly zero. Controls with equal rows form one subcontroller, and the `order`
        states are dealt evenly to these, the first ones taking any remainder.
    structure : {"pid", "pi", "pd"}, optional
        ``Kp + Ki / s + Kd s / (tau s + 1)``, with matrix gains that follow `pattern` and one tuned ``tau > 0``. In
        discrete time, ``Kp + Ki / (z - 1) + Kd (z - 1) / (z - a)`` with ``0 <= a < 1``. It sets the order itself.
    seed
        Of the random starts.
    restarts
        The number of random starts. By default 10 to 40, as the descents are long or short, and fewer beyond
        30 states.
    verbose
        Print one line per start.
    time_limit
        In seconds. The best controller that is proven by then is returned, with a `reason`.

    Raises
    ------
    DesignError
        If the heuristic finds no stabilizing controller, or none that meets `gamma`.

    See Also
    --------
    reduce_controller
    """
    options, system = Options(verbose=verbose, time_limit=time_limit), as_system(plant, dt, "plant")
    nmeas = channel_count(nmeas, "nmeas", system.noutputs, "outputs", 0)
    ncon = channel_count(ncon, "ncon", system.ninputs, "inputs", 0)
    order, has_channels = as_count(order, "order", 0), nmeas < system.noutputs and ncon < system.ninputs
    allowed, rng = as_pattern(pattern, ncon, nmeas), np.random.default_rng(as_count(seed, "seed", 0))
    restarts = None if restarts is None else as_count(restarts, "restarts", 0)
    if structure is not None:
        require_choice("structure", structure, ("pid", "pi", "pd"))
        if order:
            raise ValueError(f"order must be left out with structure={structure!r}, which sets it")
    if order > system.nstates and allowed.all():
        raise ValueError(f"order must not exceed the plant's {system.nstates} states")
    if gamma is not None:
        require_positive("gamma", gamma)
        if not has_channels:
            raise ValueError("gamma needs channels w and z, but the plant has only u or only y")
    keep(DesignError(NO_DESIGN_IN_TIME))
    require_designable((system,), nmeas, ncon)

    outputs, objective = tuple(range(system.noutputs - nmeas)), "hinf" if has_channels else "stable"
    goals = Goals(objective=objective, hinf_outputs=outputs, h2_outputs=outputs, hinf_bound=gamma)
    scaled = ScaledPlant(system, nmeas, ncon, is_structured=structure is not None or not allowed.all())
    family = fixed_order(scaled, order, allowed) if structure is None else Pid(scaled, structure, allowed)
    tuning, tried = Tuning(scaled, family, goals, options.until(SEARCH_SHARE)), []
    with interruptible():
        for name, start in _starts(tuning, restarts, rng):
            tuning.explore(name, start)
            tried.append(name)
            if tuning.is_over:
                break
        tuning.refine()
        tuning.shortlist.prove()

    kind = f"controller of order {order}" if structure is None else f"{structure.upper()} controller"
    best = _outcome(tuning, kind + " with this pattern" * (not allowed.all()))
    return replace(best, method=_method(tried))


def _starts(tuning: Tuning, restarts: int | None, rng: np.random.Generator) -> Iterator[tuple[str, Array]]:
    """Yield named starts, the cheap ones first. Which ones follow depends on whether any has stabilized."""
    scaled, family = tuning.scaled, tuning.structure
    nstates = scaled.system.nstates + family.order
    # Zero is a saddle point for a controller with states.
    yield ("small gain", 1e-2 * family.random(rng)) if family.order else ("zero gain", np.zeros(family.free.sum()))
    if not scaled.is_structured:
        yield from _lqg_start(tuning)
        if nstates <= _CHEAP_LMI:
            yield from _lmi_start(tuning, BRIEF)
    usual = tuning.effort.restarts if restarts is None else restarts
    for count in range(_PERSISTENCE * usual if restarts is None else usual):
        if count >= usual and tuning.has_explored_enough:
            break
        yield f"restart {count + 1}", family.random(rng)
    if not (tuning.descents or scaled.is_structured) and nstates <= _AFFORDABLE_LMI:
        yield from _lmi_start(tuning, THOROUGH)


def _lqg_start(tuning: Tuning) -> Iterator[tuple[str, Array]]:
    if (full := lqg_gain(tuning.scaled)) is not None:
        starts = [gain.ravel() for _, gain in Truncations(tuning.scaled, full).gains(tuning.structure.order)]
        yield from [(_LQG_START, x) for x in sorted((x for x in starts if x.any()), key=tuning.promise)[:1]]


def _lmi_start(tuning: Tuning, attempts: Attempts) -> Iterator[tuple[str, Array]]:
    scaled, options = tuning.scaled, replace(tuning.options, tol=1e-4, verbose=False, max_iterations=attempts.steps)
    controller = None
    with suppress(np.linalg.LinAlgError):
        sizes = scaled.nmeas, scaled.ncon, tuning.structure.order
        controller = ConeComplementarity(scaled.system, *sizes, scaled.has_channels, options).start(attempts)
    if controller is not None:
        yield _LMI_START, scaled.gain(controller).ravel()


def _outcome(tuning: Tuning, kind: str) -> OutputFeedbackResult:
    """Return the best proven design with the reason for any shortfall, or raise `DesignError`."""
    scaled, shortlist = tuning.scaled, tuning.shortlist
    best, target = shortlist.best, shortlist.goals.target
    is_cut_short = tuning.is_cut_short
    prefix = f"{OUT_OF_TIME}: " * is_cut_short
    if best is None:
        found = f"{kind} that could be proven" if tuning.descents else f"stabilizing {kind}"
        failure = f"{prefix}the heuristic found no {found}; one may still exist"
        raise design_error(failure, (scaled.system,), scaled.nmeas, scaled.ncon)
    if target is not None and best.gamma > target:
        raise DesignError(f"{prefix}the heuristic reached {best.gamma:.6g}, not the target {target:g}, with a {kind}")
    has_lost = shortlist.has_fallen_back and not shortlist.meets_target
    return replace(best, reason=OUT_OF_TIME if is_cut_short else _FELL_BACK * has_lost)


def _method(tried: list[str]) -> str:
    special = [name for name in (_LMI_START, _LQG_START) if name in tried]
    among = f", including {' and '.join(special)}" if special else ""
    return f"nonsmooth BFGS from {counted(len(tried), 'start')}{among} (heuristic)"
