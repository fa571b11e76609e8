"""The setting in which public functions compute."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

from .magnitudes import range_error
from .threads import single_threaded

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def numerical(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Run a public function on one BLAS thread, and without warnings: its result is checked in any case.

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

    return wrapper
