"""What a question returns when its time is up: the best result that it has proven, with the limit as the reason."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

from ..numerics.deadline import OutOfTimeError, allow_interruption, is_late
from ..numerics.guard import numerical
from .results import OUT_OF_TIME, Bracket, DesignError, Verdict

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# A search that proves only its last result gets this share of the time, which leaves the rest for that proof.
SEARCH_SHARE = 0.7
NO_DESIGN_IN_TIME = f"no controller was found: {OUT_OF_TIME}"

# What the running question has kept, or None if it has no time limit of its own.
_kept: ContextVar[list[Any] | None] = ContextVar("kept", default=None)


def time_limited(question: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Make a `numerical` function of a question, which returns what it has kept if its `time_limit` cuts it off."""

    @functools.wraps(question)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        kept: list[Any] | None = None if kwargs.get("time_limit") is None else []
        token = _kept.set(kept)
        try:
            result = question(*args, **kwargs)
        except OutOfTimeError:
            if not kept:
                raise
            if isinstance(kept[0], DesignError):
                raise kept[0] from None
            return replace(kept[0], reason=OUT_OF_TIME)
        finally:
            _kept.reset(token)
        return _blaming_the_limit(result) if is_late() else result

    return numerical(wrapper)


def keep(result: Any) -> None:
    """From here on the question may be cut off, and then returns this proven result, or raises this `DesignError`."""
    if (kept := _kept.get()) is not None:
        kept[:] = [result]
        allow_interruption()


def _blaming_the_limit(result: Any) -> Any:
    """A late search cannot tell that rounding or conservatism is why its result falls short."""
    is_decided = isinstance(result, Verdict) and result.holds is not None
    is_exact = isinstance(result, Bracket) and result.lower == result.upper
    if is_decided or is_exact or not result.reason or OUT_OF_TIME in result.reason:
        return result
    return replace(result, reason=OUT_OF_TIME)
