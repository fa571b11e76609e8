"""BLAS threads, set by the size of the work and restored afterwards.

Threads slow small factorizations down. NumPy's and SciPy's wheels also carry one BLAS each, and the idle
threads of one spin while the other works. So everything runs on one thread, except that large steps
get threads in one of the two. The caller's setting comes first: it is never exceeded, and a change that the
caller makes during a solve stands.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController


class _Hold:
    """One library's thread count, while solves are under way."""

    def __init__(self, library: Any) -> None:
        self.library, self.users = library, 0
        self.original = self.applied = library.num_threads
        self._controller = _controlling_thread(library)

    def set(self, count: int) -> None:
        """Set the count, unless the caller has set another one meanwhile."""
        is_taken = _controlling_thread(self.library) not in (None, self._controller)
        if count != self.applied and self.library.num_threads == self.applied and not is_taken:
            # Recent threadpoolctl heeds only the first thread to set OpenBLAS. That right stays with the caller.
            getattr(self.library, "_real_set_num_threads", self.library.set_num_threads)(count)
            self.applied = count


_lock = threading.Lock()
_owners: list[int] = []
_holds: dict[tuple[Any, int | None], _Hold] = {}


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _controlling_thread(library: Any) -> threading.Thread | None:
    """Return the thread that is inside `threadpool_limits`, where threadpoolctl records it."""
    return getattr(getattr(library, "_SHARED_STATE", None), "controlling_thread", None)


def _scopes() -> list[tuple[Any, int | None]]:
    """Pair each library with this thread if threadpoolctl sets it per thread, and else with None."""

    def is_per_thread(library: Any) -> bool:
        is_openmp = hasattr(library, "_real_set_num_threads") and library.threading_layer == "openmp"
        return is_openmp or "MKL_Set_Num_Threads_Local" in getattr(library, "check_symbols", ())

    return [(library, threading.get_ident() if is_per_thread(library) else None) for library in _libraries()]


@contextmanager
def single_threaded(*, throughout: bool = False) -> Iterator[None]:
    """Run on one BLAS thread. The setting is mostly process-wide, so the last caller to leave restores it.

    With `throughout`, the caller counts as another solve, so that not even large steps get threads.
    """
    owner = -1 if throughout else threading.get_ident()
    with _lock:
        scopes = _scopes()
        for scope in scopes:
            if scope not in _holds:
                _holds[scope] = _Hold(scope[0])
                _holds[scope].set(1)
            _holds[scope].users += 1
        _owners.append(owner)
    try:
        yield
    finally:
        with _lock:
            _owners.remove(owner)
            for scope in scopes:
                hold = _holds[scope]
                hold.users -= 1
                if not hold.users:
                    del _holds[scope]
                    hold.set(hold.original)


@contextmanager
def multithreaded(worthwhile: bool, package: str) -> Iterator[None]:
    """Inside `single_threaded`, give the BLAS of "numpy" or "scipy" the caller's threads, unless other solves run."""
    if not worthwhile:
        yield
        return
    other = {"numpy": "scipy", "scipy": "numpy"}[package]
    with _lock:
        is_alone = set(_owners) == {threading.get_ident()}
        before = {hold: hold.applied for hold in _holds.values() if is_alone}
        for hold in before:
            hold.set(1 if other in Path(hold.library.filepath).parent.name else hold.original)
    try:
        yield
    finally:
        with _lock:
            for hold, count in before.items():
                hold.set(count)
