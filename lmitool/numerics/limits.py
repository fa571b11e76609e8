"""The memory limit, checked before anything large is allocated."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

GIGABYTE = 1e9


class ProblemTooLargeError(MemoryError):
    """A problem was refused because its estimated memory exceeds the limit.

    Attributes
    ----------
    estimate, limit : float
        In bytes.
    """

    def __init__(self, message: str, estimate: float = 0.0, limit: float = 0.0) -> None:
        super().__init__(message)
        self.estimate, self.limit = estimate, limit


@cache
def default_memory_limit() -> float:
    """Return half of the machine's or the container's memory in bytes, or 8 GB where that cannot be read."""
    total = 16 * GIGABYTE
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total / 2


def require_memory(estimate: float, subject: str, limit: float | None = None, advice: str = "") -> None:
    """Raise `ProblemTooLargeError` if `estimate` bytes exceed the limit."""
    limit = default_memory_limit() if limit is None else limit
    if estimate > limit:
        message = (
            f"{subject} needs about {estimate / GIGABYTE:.3g} GB of memory; the limit is {limit / GIGABYTE:.3g} GB"
        )
        raise ProblemTooLargeError(f"{message}. {advice}" if advice else message, estimate, limit)
