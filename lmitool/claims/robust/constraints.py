"""The integral quadratic constraints of each kind of element.

A constraint says that the sum over its pairs of ``left' W right`` has no negative integral, for each weight W of its
kind. Each holds for ``t w`` in place of an element's output w as well, with t from 0 to 1: that is the homotopy.
Dynamic multipliers are constant weights on filtered signals, so that a weight's own condition is only its sign.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from ...proof import Enclosure
from ...proof.enclosure import rounded_up
from ...systems.enclosed import Enclosed
from ...uncertain.elements import Delay, Dynamics, Element, Nonlinearity, RealParameter
from ...uncertain.lft import LFT
from .bands import stretched
from .signals import Lag, Signals, stacked

# Symmetric and definite; with a definite symmetric part; diagonal and positive; diagonal; symmetric.
Kind = Literal["definite", "accretive", "positive", "diagonal", "symmetric"]


class Constraint(NamedTuple):
    kind: Kind
    pairs: list[tuple[Enclosure, Enclosure]]

    @property
    def size(self) -> int:
        return self.pairs[0][0].shape[0]


class Constrained(NamedTuple):
    """A loop with its filters.

    Attributes
    ----------
    system
        Its outputs are the left sides of all pairs, and then the right sides.
    owners
        For each input beyond the loop's own, the z whose size it has.
    """

    system: Enclosed
    constraints: list[Constraint]
    owners: list[int]


def constrained(lft: LFT, poles: Sequence[float], scale: float, gain: float | None) -> Constrained:
    """Return all constraints of a model, with that on the gain last."""
    A, B, C, D, is_discrete = lft._enclosed(True)
    z, w = np.s_[: lft.inner_outputs if gain is None else None], np.s_[: lft.inner_inputs if gain is None else None]
    return _Builder(lft, Enclosed(A, B[:, w], C[z], D[z, w], is_discrete), poles, scale, False).built(gain)


def instantaneous(lft: LFT, scale: float) -> Constrained:
    """Return the loop of direct terms, with the constraint that each element puts on increments at one instant."""
    A, B, C, D, is_discrete = lft._enclosed(True)
    z, w = np.s_[: lft.inner_outputs], np.s_[: lft.inner_inputs]
    direct = Enclosed(A[:0, :0], B[:0, w], C[z, :0], D[z, w], is_discrete)
    return _Builder(lft, direct, (), scale, True).built(None)


def _ball(outer: Enclosure, radius: float, inner: Enclosure) -> list[tuple[Enclosure, Enclosure]]:
    """Return the pairs of ``|inner| <= radius |outer|``."""
    bound = outer * rounded_up(radius)
    return [(bound, bound), (inner, -inner)]


def _with_states(signal: Enclosure, lags: Sequence[Lag]) -> Enclosure:
    return stacked([signal, *(lag.state for lag in lags)])


class _Builder:
    def __init__(self, lft: LFT, system: Enclosed, poles: Sequence[float], scale: float, is_instant: bool) -> None:
        self._is_instant = is_instant
        self._lft, self._system, self._poles, self._scale = lft, system, poles, scale
        self._signals = Signals(system, (2 * len(poles) + 1) * (lft.inner_inputs + lft.inner_outputs))

    def built(self, gain: float | None) -> Constrained:
        """At one instant only an element's first constraint counts; without filters, that has no memory."""
        lft, signals = self._lft, self._signals
        constraints: list[Constraint] = []
        owners: list[int] = []
        for element, _, inputs, outputs in lft.channels:
            is_smooth = not (signals.is_discrete or self._system.D[outputs].largest().any())
            own = self._of(element, signals.outputs[outputs], signals.inputs[inputs], is_smooth)
            constraints += islice(own, 1 if self._is_instant else None)
            added = signals.input_count - self._system.D.shape[1] - len(owners)
            owners += np.resize(np.arange(outputs.start, outputs.stop), added).tolist()
        if gain is not None:
            y, u = signals.outputs[lft.inner_outputs :] * rounded_up(1 / gain), signals.inputs[lft.inner_inputs :]
            rows = [(y[[k]], y[[k]]) for k in range(y.shape[0])] + [(u[[k]], -u[[k]]) for k in range(u.shape[0])]
            constraints.append(Constraint("positive", rows))
        sides = [pair[side] for side in (0, 1) for constraint in constraints for pair in constraint.pairs]
        return Constrained(signals.system(stacked(sides)), constraints, owners)

    def _of(self, element: Element, z: Enclosure, w: Enclosure, is_smooth: bool) -> Iterator[Constraint]:
        """`is_smooth` tells that z has a derivative, since it has no direct term."""
        match element:
            case RealParameter():
                return self._parameter(element, z, w, is_smooth)
            case Nonlinearity():
                return self._nonlinearity(element, z, w, is_smooth)
            case Delay() if self._signals.is_discrete:
                return self._sampled_delay(element, z, w)
            case Delay():
                return self._delay(element, z, w, is_smooth)
        assert isinstance(element, Dynamics)
        return self._dynamics(element, z, w)

    def _dynamics(self, element: Dynamics, z: Enclosure, w: Enclosure) -> Iterator[Constraint]:
        """They commute with filters, so the norm bound holds for filtered signals too."""
        Z, W = (_with_states(signal, self._signals.lagged(signal, self._poles)) for signal in (z, w))
        bound, (rows, columns) = Z * rounded_up(self._scale * element.bound), element.shape
        pairs = [(bound[k::columns], bound[k::columns]) for k in range(columns)]
        yield Constraint("definite", pairs + [(W[k::rows], -W[k::rows]) for k in range(rows)])

    def _parameter(self, element: RealParameter, z: Enclosure, w: Enclosure, is_smooth: bool) -> Iterator[Constraint]:
        """With d the deviation and x a filtered z, ``dx`` is the filtered w, pushed by ``d' x`` (the swapping lemma).

        In discrete time the push is the step of d times the next x. Also, the derivative of ``d z'Wz`` has the
        integral 0.
        """
        signals, dt = self._signals, self._lft.system.dt
        (low, high), rate = stretched(element, self._scale, dt), rounded_up(element.rate * self._scale * (dt or 1))
        poles = self._poles if rate < (high - low if dt else math.inf) else ()
        lags = signals.lagged(z, poles)
        changes = [signals.new_inputs(z.shape[0]) for _ in poles if element.rate]
        Z, W = _with_states(z, lags), _with_states(w, signals.lagged(w, poles, [change * rate for change in changes]))
        yield Constraint("accretive", [(W - Z * low, Z * high - W)])
        if changes:
            change, moved = stacked(changes), stacked([lag.motion if dt else lag.state for lag in lags])
            yield Constraint("accretive", [(change + moved, moved - change)])
        if is_smooth and not element.rate:
            yield Constraint("symmetric", [(w, signals.derivative(z))])
        elif is_smooth and rate < math.inf:
            yield from (Constraint("definite", [(z * rate, z), (w * sign, signals.derivative(z))]) for sign in (2, -2))

    def _nonlinearity(self, element: Nonlinearity, z: Enclosure, w: Enclosure, is_smooth: bool) -> Iterator[Constraint]:
        """The circle criterion, Popov's, and those of Zames and Falb for each filter, causal and anticausal.

        The last need only that the filter's impulse response is positive with integral 1.
        """
        signals, (low, high) = self._signals, stretched(element, self._scale, self._lft.system.dt)
        above, below = w - z * low, z * high - w
        yield Constraint("positive", [(above, below)])
        if is_smooth and not element.is_varying:
            yield Constraint("diagonal", [(w, signals.derivative(z))])
        if element.bounds_slope and not element.is_varying and self._poles:
            for one, other in ((above, below), (below, above)):
                lags = signals.lagged(one, self._poles)
                rests = [one + lag.state * sign for lag in lags for sign in (-1, 1)[: 1 + element.is_odd]]
                yield Constraint("positive", [(stacked(rests), stacked([other] * len(rests)))])

    def _longest(self, element: Delay) -> float:
        return rounded_up(element.low + stretched(element, self._scale, self._lft.system.dt)[1])

    def _delay(self, element: Delay, z: Enclosure, w: Enclosure, is_smooth: bool) -> Iterator[Constraint]:
        """With x a filtered z, its delayed value less x is e: the filtered w, pushed by ``-h'`` times a delayed x'.

        A delay up to H at a rate below 1 has a gain of at most ``1 / sqrt(1 - rate)``, and at any rate
        ``|e| <= H |x'|``. A constant one also has ``|e|^2 + H x'e <= |H^2 x''|^2 / 12``, since
        ``2 - 2 cos t - T sin t <= T^4 / 12`` for ``0 <= t <= T``.
        """
        signals, longest, rate = self._signals, self._longest(element), element.rate
        poles, growth = (self._poles, rounded_up((1 - rate) ** -0.5)) if rate < 1 else ((), 1.0)
        lags = signals.lagged(z, poles)
        changes = [signals.new_inputs(z.shape[0]) for _ in poles if rate]
        errors = signals.lagged(w, poles, [change * rate * pole for change, pole in zip(changes, poles, strict=False)])
        if rate < 1 or self._is_instant:
            Z = _with_states(z, lags)
            yield Constraint("definite", _ball(Z, growth, Z + _with_states(w, errors)))
        if changes:
            yield Constraint(
                "definite", _ball(stacked([lag.source - lag.state for lag in lags]), growth, stacked(changes))
            )
        # Each signal with its error, and the number of derivatives that it has.
        smooth = [(z, w, int(is_smooth))]
        smooth += [(lag.state, error.state, lag.depth + is_smooth) for lag, error in zip(lags, errors, strict=True)]
        for needed in (1,) if rate else (1, 2):
            if not (chosen := [(x, e) for x, e, derivatives in smooth if derivatives >= needed]):
                continue
            x, e = map(stacked, zip(*chosen, strict=True))
            step = signals.derivative(x) * longest
            if needed == 1:
                yield Constraint("definite", _ball(step, 1.0, e))
            else:
                yield Constraint("definite", [*_ball(signals.derivative(step) * longest, 12**-0.5, e), (step, -e)])

    def _sampled_delay(self, element: Delay, z: Enclosure, w: Enclosure) -> Iterator[Constraint]:
        """A delay that varies over n values reads each sample at most n times. Its error is a sum of up to H steps."""
        signals, longest = self._signals, self._longest(element)
        poles, count = ((), longest - element.low + 1) if element.rate else (self._poles, 1.0)
        lags, errors = signals.lagged(z, poles), signals.lagged(w, poles)
        Z, W = _with_states(z, lags), _with_states(w, errors)
        yield Constraint("definite", _ball(Z, math.sqrt(count), Z + W))
        steps = [z - signals.lagged(z, (0.0,))[0].state, *(lag.state - lag.motion for lag in lags)]
        yield Constraint("definite", _ball(steps[0], longest, w))
        if lags:
            yield Constraint("definite", _ball(stacked(steps[1:]), longest, W[z.shape[0] :]))
