"""The further delay that an open loop bears under negative feedback."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...claims.base import Claim, Consistent, Qualified
from ...claims.margins.loops import any_delay_loop, perturbed_loop
from ...claims.margins.short_delays import BearsNoDelay
from ...claims.robust.bands import Cell, are_constant
from ...claims.robust.loops import Loop, Member
from ...codec.registry import saveable
from ...numerics.balancing import power_of_two, unit_of
from ...numerics.deadline import interruptible
from ...numerics.guard import numerical
from ...numerics.wording import counted, time_base
from ...solver import Options
from ...uncertain.elements import Delay, as_number
from ...uncertain.lft import LFT
from ..results import OUT_OF_TIME
from ..robust.loop_margins import LoopMargin, fields_of, grown_margin, own_stability
from ..robust.members.roots import finite_member
from ..robust.open_loops import prepared, unused_name
from ..robust.questions import screened
from ..robust.search import NO_MEMBER
from ..robust.verdicts import decided_stability
from .direct_terms import direct_witness, largest_direct_gain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_UPPER_END = "no longer delay was proven stable, and no constant delay unstable"
_DIRECT = "the gain at infinite frequency is above 1, so delays destabilize the loop however short they are"
_NEARLY_DIRECT = "the gain at infinite frequency is not below 1, so no delay was proven safe"
# The test of all delays at once gets this share of a time limit.
_FIRST_SHARE = 0.4
# Delays of up to so many samples are tried one by one, where the bands leave them open.
_MOST_STEPS = 128
_UNTRIED = f"the bands leave longer delays open, and only up to {_MOST_STEPS} samples are tried one by one"


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoopDelayMarginResult(LoopMargin):
    """The result of `delay_margin` for an open loop, which is its `system`. ``float()`` is the lower end.

    The last of the `elements` is the further delay, and `worst_case` has its value under the name "delay".
    """

    # In discrete time, the proofs for the last safe delays, one by one. The `certificate` covers those before them.
    _steps: tuple[tuple[Cell, ...], ...] = ()
    # Whether the witness shows the gain at infinite frequency.
    _is_direct: bool = False

    @property
    def _quantity(self) -> str:  # type: ignore[override]
        return "Delay margin in samples" if self.system.dt else "Delay margin"

    @cached_property
    def _loop(self) -> Loop:
        lft = perturbed_loop(self._open_loop, self.elements[self._kept :], self.repeats[self._kept :])
        return Loop(lft, order=self._order)

    def _loop_at(self, size: float) -> Loop:
        if size == np.inf:
            return Loop(any_delay_loop(self._open_loop, self.elements[-1].name), order=self._order)
        return _with_delays(self._loop, 0.0, size) if size else self._unperturbed

    def _qualified(self, claim: Claim) -> Claim:
        return Qualified(f"where L is under negative unit feedback, through any {self.elements[-1].name!r}", claim)

    def _claims_of_lower(self) -> list[Claim]:
        last = self.lower - len(self._steps)
        claims = [self._stays_stable(self._loop_at(last), self.certificate)]
        for k, cells in enumerate(self._steps, 1):
            claims.append(self._stays_stable(_with_delays(self._loop, last + k, last + k), cells))
        return claims

    def _claim_of_no_margin(self) -> Claim:
        if self._is_direct:
            return BearsNoDelay(Loop(self._open_loop), self._own_witness)
        return super()._claim_of_no_margin()

    def _claims(self) -> list[Claim]:
        (delay,), count = self.elements[self._kept :], self._open_loop.nominal.ninputs
        is_delay = isinstance(delay, Delay) and not (delay.low or delay.rate) and self.repeats[-1] == count
        are_steps_whole = self.system.is_discrete and len(self._steps) <= self.lower < np.inf
        return [
            *super()._claims(),
            Consistent("all loops have one constant delay", is_delay),
            Consistent("only whole delays are proven one by one", are_steps_whole or not self._steps),
            Consistent("the gain at infinity leaves no margin", not (self._is_direct and self.upper)),
        ]

    @property
    def _is_decided(self) -> bool:
        return super()._is_decided or (self.system.is_discrete and self.upper == 1)

    def _lines(self) -> list[str]:
        lines = self._headline()
        if self.witness is not None:
            lines.append(f"worst case at {self.frequency:.6g} rad/s: {self.witness.words(self._loop)}")
        sizes = counted(self.system.nstates, "state"), counted(self.repeats[-1], "loop"), time_base(self.system.dt)
        return [*lines, ", ".join(sizes)]

    @numerical
    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the Nyquist curve of the worst member, without a further delay and with the one that fails."""
        from ...plot import plot_delayed_loop

        values = tuple(element.resting for element in self.elements) if self.witness is None else self.witness.values
        member = finite_member(Member(Loop(self._open_loop), values[: self._kept]))
        delay = values[-1] if isinstance(values[-1], float) else None
        return plot_delayed_loop(member, delay, self.frequency, ax=ax)


def _with_delays(loop: Loop, low: float, high: float) -> Loop:
    """Give the further delay another range."""
    *own, delay = loop.lft.elements
    return replace(loop, lft=replace(loop.lft, elements=(*own, Delay(name=delay.name, low=low, high=high))))


def loop_delay_margin(L: LFT, options: Options) -> LoopDelayMarginResult:
    """Ask in turn whether the loop bears no delay or every delay, and else let the delay grow."""
    unit = 1.0 if L.system.dt else _time_scale(L)
    delay = Delay(name=unused_name("delay", L), low=0.0, high=unit)
    loop = prepared(perturbed_loop(L, (delay,), (L.nominal.ninputs,)))
    fields, verdict = fields_of(L, loop), own_stability(L, loop, options)
    direct_gain = 0.0
    if verdict["holds"] is not False and not L.system.dt:
        direct_gain, values = largest_direct_gain(L)
        if (case := direct_witness(L, values)) is not None:
            lost: dict[str, Any] = {"witness": replace(case, values=(*values, None)), "reason": _DIRECT}
            return LoopDelayMarginResult(
                **fields, **lost, lower=0.0, upper=0.0, method="the direct term", _is_direct=True
            )
    if verdict["holds"] and L.system.dt and (first := _stability_at(1.0, loop, options))["holds"] is False:
        lost = {"witness": first["witness"], "method": first["method"]}
        return LoopDelayMarginResult(**fields, **lost, lower=0.0, upper=1.0)
    always = _stability_at_any_delay(L, delay.name, loop.order, options) if verdict["holds"] else {}
    if always.pop("holds", None):
        return LoopDelayMarginResult(**fields, **always, lower=np.inf, upper=np.inf)
    # Rounding down to whole samples takes the other half of the tolerance.
    finer = replace(options, tol=options.tol / 2) if L.system.dt else options
    answer = grown_margin(loop, len(L.elements), verdict, finer)
    answer.update(lower=unit * answer["lower"], upper=unit * answer["upper"], _sensitivities=())
    if answer["upper"] == np.inf and always.get("reason") == OUT_OF_TIME:
        answer["reason"] = OUT_OF_TIME
    elif answer["reason"] == NO_MEMBER:
        answer["reason"] = NO_UPPER_END
    elif direct_gain >= 1 and not answer["lower"] and verdict["holds"]:
        answer["reason"] = _NEARLY_DIRECT
    answer["reason"] = answer["reason"].replace("the nominal system", "the nominal loop")
    result = LoopDelayMarginResult(**fields, **answer)
    return _in_whole_samples(result, loop, verdict, options) if L.system.dt and verdict["holds"] else result


def _time_scale(L: LFT) -> float:
    """Return about that of the fastest closed-loop pole; it is a power of two, so that products are exact."""
    poles = np.linalg.eigvals(perturbed_loop(L, (), ()).system.A)
    return float(1 / power_of_two(unit_of(np.abs(poles).max(initial=0))))


def _stability_at_any_delay(L: LFT, name: str, order: int, options: Options) -> dict[str, Any]:
    early = replace(options.until(_FIRST_SHARE), verbose=False)
    with interruptible(early.seconds_left):
        loop = screened(Loop(any_delay_loop(L, name), order=order))
        return {} if loop.response is None else decided_stability(loop, early)
    return {"reason": OUT_OF_TIME}


def _stability_at(delay: float, loop: Loop, options: Options) -> dict[str, Any]:
    return decided_stability(screened(_with_delays(loop, delay, delay)), replace(options, verbose=False))


def _in_whole_samples(
    result: LoopDelayMarginResult, loop: Loop, verdict: dict[str, Any], options: Options
) -> LoopDelayMarginResult:
    """The bands also cover fractional delays, which may fail where whole ones do not. So go on sample by sample."""
    result = replace(result, lower=float(math.floor(result.lower)))
    certificate = result.certificate if result.lower else verdict["certificate"]
    if result.witness is not None:
        result = replace(result, upper=as_number(result.witness.values[-1], "the delay"))

    def is_narrow() -> bool:
        return result.upper <= max(result.lower + 1, result.lower * (1 + options.tol))

    while not is_narrow() and result.lower < _MOST_STEPS and are_constant(loop.lft) and not options.is_out_of_time:
        delay = result.lower + 1
        step = _stability_at(delay, loop, options)
        if step["holds"]:
            result = replace(result, lower=delay, _steps=(*result._steps, step["certificate"]), reason=_UNTRIED)
        elif step["holds"] is False:
            result = replace(result, upper=delay, witness=step["witness"])
        else:
            result = replace(
                result, reason=f"a delay of {counted(int(delay), 'sample')} was not decided: {step['reason']}"
            )
            break
    result = replace(result, certificate=certificate if result.lower else None)
    return replace(result, reason="") if is_narrow() else result
