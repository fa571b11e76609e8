"""Stability under a delay that varies, by a Lyapunov-Krasovskii functional."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from itertools import product

import numpy as np

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...numerics.wording import counted, exactly
from ...proof import Enclosure, prove_positive_definite
from ...proof.enclosure import UNIT
from ..base import Claim, require, require_array
from ..inequalities import is_positive
from .histories import SIGNALS, History, Stretch, delayed_channel

HIGHEST_ORDER = 12
# Within these limits on a delay, its reciprocal neither overflows nor underflows.
_SHORTEST, _LONGEST = 1e-290, 1e290


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Functional(Result):
    """A Lyapunov-Krasovskii functional; `DecaysUnderDelay` states its form.

    Attributes
    ----------
    order : int
        The number of Legendre moments of each stretch of the history.
    signal : {"states", "columns", "rows"}
        Whose history it weighs: that of all states, of those that Ad reads, or of the nonzero rows of ``Ad x``.
    low, high : float
        The range of delays that it is built on.
    follows_delay : bool
        Whether it depends on h(t), and so needs a bound on the rate.
    P : ndarray
    Q : tuple of ndarray
        One for each stretch.
    R : tuple of ndarray
        One for ``[0, low]`` and one for ``[low, high]``, unless that has no length.
    Y : tuple of ndarray
        The two slack matrices of the reciprocally convex bound, if ``low < high``.
    """

    order: int
    signal: str
    low: float
    high: float
    follows_delay: bool
    P: Array
    Q: tuple[Array, ...]
    R: tuple[Array, ...]
    Y: tuple[Array, ...]

    def __repr__(self) -> str:
        return f"<Lyapunov-Krasovskii functional of order {self.order}>"


@dataclass(frozen=True, eq=False)
class DecaysUnderDelay(Claim):
    """``x' = Ax + Ad x(t - h(t))`` is asymptotically stable whenever ``low <= h <= high`` and ``abs(h') <= rate``.

    With ``Ad = BC``, ``y = Cx``, and the stretches, a and z of `histories` on the functional's own range::

        V = e'Pe + sum over the stretches of the integral of y'Qy
            + sum over I = [0, low] and [low, high] of |I| * integral over s in I of integral from t - s to t of y''R y'

    where e holds x and the z. Let ``Q, R > 0`` and ``W = diag(R, 3R, 5R, ...)``. By Bessel's inequality a stretch of
    length d has ``d * integral of y''R y' >= a'Wa`` (Seuret and Gouaisbaut), and likewise for y, so that V is at least
    a quadratic form in x and the z. That form must be positive. For the two stretches that take the shares s and
    ``1 - s`` of ``[low, high]``, completing two squares gives the reciprocally convex bound::

        a'Wa / s + b'Wb / (1 - s) >= (1 - s) (2 a'Wa + b'Wb + 2 a'Y0 b - a'Y1 inv(W) Y1'a)
                                         + s (a'Wa + 2 b'Wb + 2 a'Y1 b - b'Y0' inv(W) Y0 b)

    Now e is affine in h and free of h', while e' is affine in h' and free of h. So the bound on V' is affine in each
    of the two, and it is negative definite if it is so at the corners. A functional that does not follow the delay is
    free of h altogether, and serves every measurable h.
    """

    A: Array
    Ad: Array
    low: float
    high: float
    rate: float
    functional: Functional | None

    def statement(self) -> str:
        speed = "at any rate" if self.rate == np.inf else f"at a rate of up to {exactly(self.rate)}"
        return (
            f"the delayed system ({counted(len(self.A), 'state')}) is asymptotically stable for every delay from "
            f"{exactly(self.low)} to {exactly(self.high)} that varies {speed}"
        )

    def _prove(self) -> None:
        n, functional = len(self.A), self.functional
        require(n > 0, "the system has states")
        require_array(self.A, (n, n), "A")
        require_array(self.Ad, (n, n), "Ad")
        require(0 <= self.low <= self.high < np.inf, "the delays are in order, finite and not negative")
        require(self.rate >= 0, "the rate is not negative")
        require(isinstance(functional, Functional), "there is a functional")
        assert functional is not None
        require(0 <= functional.low <= self.low and self.high <= functional.high, "the functional covers the delays")
        require(self.rate < np.inf or not functional.follows_delay, "the functional suits a delay of any rate")
        forms = _Forms(self.A, self.Ad, functional)
        forms.validate()
        require(prove_positive_definite(forms.floor), "the functional is positive")
        shares = (0, 1) if forms.history.has_moving else (0,)
        speeds = {-self.rate, self.rate} if functional.follows_delay else {0.0}
        for share, speed in product(shares, speeds):
            require(prove_positive_definite(partial(forms.decrease, share, speed)), "the functional falls")


@dataclass(frozen=True, eq=False)
class _Forms:
    """The quadratic forms of a functional, in enclosures."""

    A: Array
    Ad: Array
    functional: Functional

    @cached_property
    def history(self) -> History:
        f = self.functional
        return History(delayed_channel(self.Ad, f.signal)[1], f.order, bool(f.low > 0), bool(f.low < f.high))

    @cached_property
    def span(self) -> float:
        """``high - low``, rounded up: the functional reaches back to ``low + span``."""
        low, high = float(self.functional.low), float(self.functional.high)
        span = high - low
        return span if Fraction(low) + Fraction(span) >= Fraction(high) else float(np.nextafter(span, np.inf))

    def validate(self) -> None:
        f = self.functional
        require(type(f.order) is int and 1 <= f.order <= HIGHEST_ORDER, f"the order is from 1 to {HIGHEST_ORDER}")
        require(f.signal in SIGNALS and len(self.history.C), "the delayed signal is named, and not empty")
        is_moderate = f.high <= _LONGEST and all(not length or length >= _SHORTEST for length in (f.low, self.span))
        require(is_moderate, "the delays are within the range of double precision")
        history, width = self.history, len(self.history.C)
        require_array(f.P, (history.moment_count(f.follows_delay),) * 2, "P")
        require(np.array_equal(f.P, f.P.T), "P is symmetric")
        counts = history.count, history.has_fixed + history.has_moving, 2 * history.has_moving
        require((len(f.Q), len(f.R), len(f.Y)) == counts, "each stretch of the history has its matrices")
        for weight in (*f.Q, *f.R):
            require(is_positive(require_array(weight, (width, width), "each Q and R")), "Q > 0 and R > 0")
        for slack in f.Y:
            require_array(slack, ((f.order + 1) * width,) * 2, "each Y")
        is_smooth = f.follows_delay or not history.has_moving or np.array_equal(f.Q[-2], f.Q[-1])
        require(is_smooth, "a functional that does not follow the delay has one Q on both sides of it")

    def floor(self, precise: bool) -> Enclosure:
        """Bound V from below, as a form in x and the z."""
        f, history = self.functional, self.history
        moments, (width, n) = history.moments(f.follows_delay), history.C.shape
        form = moments.T @ Enclosure.of(f.P, precise) @ moments
        parts = np.eye(moments.shape[1])[n:].reshape(history.count, f.order * width, moments.shape[1])
        for z, Q, length in zip(parts, f.Q, history.longest(f.low, self.span), strict=True):
            weights = (1 - 8 * UNIT) / (4 * length * _odd_numbers(f.order))
            form = form + z.T @ _repeated(Q, weights, precise) @ z
        return form

    def decrease(self, share: int, speed: float, precise: bool) -> Enclosure:
        """Bound -V' from below at ``h = low + share span`` and ``h' = speed``, with inv(W) as a Schur complement."""
        f, history, exact = self.functional, self.history, partial(Enclosure.of, precise=precise)
        motion = exact(self.A) @ history.state + exact(delayed_channel(self.Ad, f.signal)[0]) @ history.delayed
        form = -self._change_of_moments(motion, share, speed)
        for stretch, Q in zip(history.stretches, map(exact, f.Q), strict=True):
            form = form + stretch.older.T @ Q @ stretch.older - stretch.newer.T @ Q @ stretch.newer
        slope = history.C @ motion
        for R, length in zip(f.R, filter(None, (f.low, self.span)), strict=True):
            form = form - (slope * length).T @ R @ (slope * length)
        if history.has_fixed:
            a = history.stretches[0].slopes
            form = form + a.T @ _repeated(f.R[0], _odd_numbers(f.order + 1), precise) @ a
        if not history.has_moving:
            return form
        form = form + history.delayed.T @ ((exact(f.Q[-1]) - f.Q[-2]) * speed) @ history.delayed
        return self._with_reciprocal_bound(form, history.stretches[-2:], share)

    def _change_of_moments(self, motion: Enclosure, share: int, speed: float) -> Enclosure:
        f, history, exact = self.functional, self.history, partial(Enclosure.of, precise=motion.precise)
        values, changes = [[exact(history.state)]], [[motion]]
        lengths = history.lengths(f.low, self.span, share)
        for stretch, length, turn in zip(history.stretches, lengths, history.turns, strict=True):
            values.append([exact(stretch.means) * length])
            changes.append([exact(turn) * speed + 2 * stretch.sliding])
        moments = history.moments(f.follows_delay)
        half = (moments @ Enclosure.block(values)).T @ f.P @ (moments @ Enclosure.block(changes))
        return half + half.T

    def _with_reciprocal_bound(self, form: Enclosure, stretches: list[Stretch], share: int) -> Enclosure:
        f, (a, b) = self.functional, (stretch.slopes for stretch in stretches)
        W = _repeated(f.R[-1], _odd_numbers(f.order + 1), form.precise)
        own, other = (Enclosure.of(f.Y[k], form.precise) for k in (share, 1 - share))
        cross = a.T @ own @ b
        form = form + (a.T @ W @ a) * (2 - share) + (b.T @ W @ b) * (1 + share) + cross + cross.T
        border = other @ b if share else other.T @ a
        return Enclosure.block([[form, border.T], [border, W]])


def _odd_numbers(count: int) -> Array:
    return 2.0 * np.arange(count) + 1


def _repeated(matrix: Array, weights: Array, precise: bool) -> Enclosure:
    """Enclose the block-diagonal matrix that holds these multiples of one matrix."""
    return Enclosure.of(np.kron(np.eye(len(weights)), matrix), precise) * np.repeat(weights, len(matrix))
