"""The setting in which public functions compute."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from numbers import Real
from typing import ParamSpec, TypeVar

import numpy as np

from .deadline import public_call
from .magnitudes import range_error
from .threads import single_threaded

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def timed(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Give a public function a clock for its `time_limit`, and a progress line unless it may print by itself."""
    label = "lmitool" if function.__name__.startswith("_") else function.__name__

    @functools.wraps(function)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        # The function itself refuses a limit that is no positive number.
        limit = kwargs.get("time_limit")
        seconds = float(limit) if isinstance(limit, Real) else np.inf
        is_quiet = bool(kwargs.get("verbose")) or kwargs.get("callback") is not None
        with public_call(label, seconds, is_quiet=is_quiet):
            return function(*args, **kwargs)

    return wrapper


def numerical(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Run a `timed` function on one BLAS thread, and without warnings: its result is checked in any case.

    If extreme arguments make the arithmetic break down, the error is a `ValueError` that names them. They are not
    refused in advance, because most problems with a few extreme entries are solved.
    """

    @functools.wraps(function)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        with single_threaded(), np.errstate(all="ignore"):
            try:
                return function(*args, **kwargs)
            except (ArithmeticError, ValueError) as error:
                arguments = inspect.signature(function).bind(*args, **kwargs).arguments
                if (explained := range_error(error, arguments)) is None:
                    raise
                raise explained from error

    return timed(wrapper)
