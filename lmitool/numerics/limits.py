"""The memory limit, checked before anything large is allocated."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

if sys.platform != "win32":
    import resource

GIGABYTE = 1e9
_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")

# Less than this is not worth asking the system about.
_NEGLIGIBLE_BYTES = 1e6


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


def default_memory_limit() -> float:
    """Return half of the memory that the machine, the cgroup and ``ulimit`` allow in bytes, or what the last leaves."""
    return min([_installed_memory() / 2, *_ulimit_shares()])


@cache
def _installed_memory() -> float:
    """Return the machine's memory, 16 GB where that cannot be read, or the cgroup's limit if that is lower."""
    total = 16 * GIGABYTE
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            total = os.sysconf("SC_PAGE_SIZE") * pages
    for file in _cgroup_limit_files():
        with suppress(ValueError):  # the file is missing, or says "max"
            total = min(total, int(_text(file)))
    return total


def _ulimit_shares() -> Iterator[float]:
    """Yield what ``ulimit -v`` and ``-d`` allow. They count the loaded libraries too, and can change at any time."""
    if sys.platform == "win32":
        return
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY and limit >= 0:
            pages = _text(_PROCESS / "statm").split()
            used = int(pages[column]) * resource.getpagesize() if len(pages) > column else 0
            # Small work fits into memory that the process has mapped and freed.
            yield min(limit / 2, max(limit - used, limit / 100))


def _cgroup_limit_files() -> Iterator[Path]:
    """Yield the files that may limit this process's cgroup and its parents, in versions 1 and 2."""
    names = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}
    groups = dict.fromkeys(names, PurePosixPath("/"))
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)$", _text(_PROCESS / "cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for version, root, folder in _cgroup_mounts():
        # A container sees only its own part of the hierarchy, from `root` down.
        steps = groups[version].relative_to(root).parts if groups[version].is_relative_to(root) else ()
        for depth in range(len(steps) + 1):
            yield folder.joinpath(*steps[:depth], names[version])


def _cgroup_mounts() -> list[tuple[str, str, Path]]:
    """Return the version, the root within the hierarchy and the folder of each mount; the usual ones come first."""
    mounts = [("cgroup2", "/", _CGROUPS), ("cgroup", "/", _CGROUPS / "memory")]
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for root, folder, version, options in re.findall(pattern, _text(_PROCESS / "mountinfo"), re.MULTILINE):
        if version == "cgroup2" or "memory" in options.split(","):
            mounts.append((version, _unescaped(root), Path(_unescaped(folder))))
    return mounts


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""


def require_memory(estimate: float, subject: str, limit: float | None = None, advice: str = "") -> None:
    """Raise `ProblemTooLargeError` if `estimate` bytes exceed the limit."""
    if limit is None and estimate < _NEGLIGIBLE_BYTES:
        return
    limit = default_memory_limit() if limit is None else limit
    if estimate > limit:
        message = (
            f"{subject} needs about {estimate / GIGABYTE:.3g} GB of memory; the limit is {limit / GIGABYTE:.3g} GB"
        )
        raise ProblemTooLargeError(f"{message}. {advice}" if advice else message, estimate, limit)
