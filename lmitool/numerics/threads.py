"""BLAS threads, set by the size of the work and restored afterwards.

Threads slow small factorizations down. NumPy's and SciPy's wheels also carry one BLAS each, and the idle
threads of one spin while the other works. So everything runs on one thread, except that large steps
get threads in one of the two.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_owners: list[int] = []
_original: list[int] = []


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        # Recent threadpoolctl heeds only the first thread to set OpenBLAS; here the last to leave restores it.
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(count)
        release(force=True)


@contextmanager
def single_threaded(*, throughout: bool = False) -> Iterator[None]:
    """Run on one BLAS thread. The setting is process-wide, so the last caller to leave restores it.

    With `throughout`, the caller counts as another solve, so that not even large steps get threads.
    """
    owner = -1 if throughout else threading.get_ident()
    with _lock:
        if not _owners:
            _original[:] = [library.num_threads for library in _libraries()]
            _set([1] * len(_original))
        _owners.append(owner)
    try:
        yield
    finally:
        with _lock:
            _owners.remove(owner)
            if not _owners:
                _set(_original)


@contextmanager
def multithreaded(worthwhile: bool, package: str) -> Iterator[None]:
    """Inside `single_threaded`, give the BLAS of "numpy" or "scipy" the caller's threads, unless other solves run."""
    if not worthwhile:
        yield
        return
    other = {"numpy": "scipy", "scipy": "numpy"}[package]
    with _lock:
        lend = set(_owners) == {threading.get_ident()}
        if lend:
            before = [library.num_threads for library in _libraries()]
            is_other = [other in Path(library.filepath).parent.name for library in _libraries()]
            _set([1 if idle else count for idle, count in zip(is_other, _original, strict=True)])
    try:
        yield
    finally:
        if lend:
            with _lock:
                _set(before)
