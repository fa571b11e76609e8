"""The memory that all runs of one script may hold together."""

import weakref
from typing import Any

import numpy as np

MOST_BYTES = 256_000_000
# The budget of work caps what smaller matrices can hold.
_LEAST_COUNTED_BYTES = 1000


class OverBudget(Exception):
    """Unlike a ValueError, this does not just make one value unknown. Its text says what ran out."""


class Memory:
    """The matrices that are still in use; each counts once, however many variables share it."""

    def __init__(self) -> None:
        self._held: set[int] = set()
        self._bytes = 0

    def hold(self, value: Any) -> None:
        if not isinstance(value, np.ndarray):
            return
        owner = value.base if isinstance(value.base, np.ndarray) else value
        if owner.nbytes < _LEAST_COUNTED_BYTES or id(owner) in self._held:
            return
        self._held.add(id(owner))
        self._bytes += owner.nbytes
        weakref.finalize(owner, self._release, id(owner), owner.nbytes)
        if self._bytes > MOST_BYTES:
            raise OverBudget(f"more than {MOST_BYTES // 10**6} MB of memory")

    def _release(self, key: int, size: int) -> None:
        self._held.discard(key)
        self._bytes -= size
