"""The clock of a public call, and the checkpoints at which long work can be cut off.

A search ends by itself at the time limit. The proofs that follow get `GRACE` seconds more. After that, `checkpoint`
raises `OutOfTimeError`, but only where the call has said that it has a result to return.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from .progress_line import ProgressLine

GRACE = 0.5


class OutOfTimeError(Exception):
    """Work was cut off. It is none of the errors that a claim takes for a failed check, so no claim remembers it."""


@dataclass
class _Call:
    end: float
    line: ProgressLine
    # When checkpoints start to raise; None where work is not interruptible.
    cutoff: float | None = None
    # How long before its limit a search must stop, for one more iteration not to use up the grace.
    lead: float = 0.0


_current: ContextVar[_Call | None] = ContextVar("call", default=None)


def now() -> float:
    return time.perf_counter()


@contextmanager
def public_call(label: str, time_limit: float, *, is_quiet: bool) -> Iterator[None]:
    """Start the clock and the progress line. Inside another call there is no second line.

    A user's function never runs where work is interruptible, so the calls that it makes get no limit but their own.
    """
    outer = _current.get()
    if outer is not None and outer.cutoff is not None:
        yield
        return
    line = ProgressLine(label, now()) if outer is None else outer.line
    if is_quiet:
        line.close()
    call = _Call(now() + time_limit, line)
    token = _current.set(call)
    try:
        yield
    finally:
        _current.reset(token)
        if outer is None:
            line.close()
        else:
            outer.lead = max(outer.lead, call.lead)


def checkpoint() -> None:
    """Refresh the progress line, and cut off interruptible work whose grace is over."""
    if (call := _current.get()) is not None:
        moment = now()
        call.line.refresh(moment)
        if call.cutoff is not None and moment > call.cutoff:
            raise OutOfTimeError


def allow_interruption() -> None:
    """Let checkpoints raise for the rest of the call, which must catch `OutOfTimeError`."""
    if (call := _current.get()) is not None:
        call.cutoff = call.end + GRACE


@contextmanager
def interruptible(seconds: float | None = None) -> Iterator[None]:
    """Let checkpoints end this block after the grace, or after `seconds`. What it changes must be valid at each one."""
    if (call := _current.get()) is None:
        yield
        return
    before = call.cutoff
    call.cutoff = call.end + GRACE if before is None else before
    if seconds is not None:
        call.cutoff = min(call.cutoff, now() + seconds)
    try:
        yield
    except OutOfTimeError:
        pass
    finally:
        call.cutoff = before


def is_late() -> bool:
    """Tell whether the call's time limit is reached."""
    call = _current.get()
    return call is not None and now() + call.lead > call.end


def lead() -> float:
    call = _current.get()
    return 0.0 if call is None else call.lead


def note_iteration(number: int, error: float, seconds: float) -> None:
    """Hear of an iteration of the engine, and of how long it took."""
    if (call := _current.get()) is not None:
        call.lead = max(call.lead, seconds - GRACE / 2)
        call.line.iteration = number, error
        call.line.refresh(now())


def note_finding(words: str) -> None:
    """Show what a search has found, in place of the engine's iterations."""
    if (call := _current.get()) is not None:
        call.line.finding = words
