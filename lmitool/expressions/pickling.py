"""Pickling and copying deep graphs without recursion.

An object that holds nodes first lists them, each after its operands, so that the pickler's memo has every operand
by the time that it is needed. The memo also keeps nodes shared among all the objects of one pickle.
"""

import threading
import weakref
from collections.abc import Sequence
from typing import Any

from .graph import ordered
from .nodes import Node

_current = threading.local()


class _Progress:
    """The nodes that one pickler has written, so that many holders of one graph do not each list it all.

    That pickler's memo keeps this alive and reduces it once. A second reduction therefore comes from another pickler.
    """

    def __init__(self) -> None:
        self.written: set[Node] = set()
        self._is_claimed = False

    def __reduce__(self) -> tuple[Any, ...]:
        if self._is_claimed:
            self.written, _current.progress = set(), None
        self._is_claimed = True
        return tuple, ()


class _Unwritten:
    """Becomes the list of the nodes below `roots` that the pickler has yet to write."""

    def __init__(self, roots: Sequence[Node], progress: _Progress) -> None:
        self._roots, self._progress = roots, progress

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (ordered(self._roots, self._progress.written),)


def reduced(holder: Any, roots: Sequence[Node]) -> tuple[Any, ...]:
    """Return the `__reduce__` value of an object whose attributes refer to `roots`."""
    reference = getattr(_current, "progress", None)
    progress = (reference and reference()) or _Progress()
    _current.progress = weakref.ref(progress)
    return blank, (type(holder), progress, _Unwritten(roots, progress)), vars(holder)


def blank(holder_type: type, *_: Any) -> Any:
    """Return an instance for unpickling to fill. Pickles name this function."""
    return object.__new__(holder_type)
