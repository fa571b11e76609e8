"""The way from a value's ``plot()`` to the code that draws it, which lies in a higher layer and needs Matplotlib."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

_loaders: list[Callable[[], ModuleType]] = []


def provide(loader: Callable[[], ModuleType]) -> None:
    """Name the module that draws; it is loaded on first use."""
    _loaders[:] = [loader]


def draw(function: str, *args: Any, **options: Any) -> Any:
    return getattr(_loaders[0](), function)(*args, **options)
