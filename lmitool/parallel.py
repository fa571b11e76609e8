"""`sweep`: one function over many items, on local processes or a cluster."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from .numerics.arguments import as_count
from .numerics.threads import single_threaded

__all__ = ["SweepFailure", "sweep"]

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
Outcomes = Iterator[tuple[int, Any]]


@dataclass(frozen=True, repr=False)
class SweepFailure:
    """Takes the place of an item's result in a `sweep`; it is false.

    Attributes
    ----------
    item
    error : BaseException
    traceback : str
    """

    item: Any
    error: BaseException
    traceback: str

    def __bool__(self) -> bool:
        return False

    def __repr__(self) -> str:
        return f"SweepFailure({type(self.error).__name__}: {self.error})"


def sweep(
    function: Callable[[Any], Any],
    items: Iterable[Any],
    executor: Any = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> list[Any]:
    """Return ``[function(item) for item in items]``, computed in parallel, each on one BLAS thread.

    Parameters
    ----------
    function, items
        The default executor also takes lambdas and functions defined in a notebook.
    executor
        A ``concurrent.futures`` executor or a Dask client, which is left open. Local processes by default.
    workers
        The number of local processes; one per core by default.
    progress
        Whether to show a bar; by default, on a terminal or in a notebook.

    Returns
    -------
    list
        In the order of `items`, with a `SweepFailure` for each item that raised or killed its worker.
    """
    from tqdm.auto import tqdm

    if not callable(function):
        raise TypeError(f"function must be callable, got {type(function).__name__}")
    if not isinstance(items, Iterable):
        raise TypeError(f"items must be iterable, got {type(items).__name__}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, got {executor!r}")
    if executor is not None and workers is not None:
        raise ValueError("workers applies to the default executor only; give workers or executor")
    listed = list(items)
    if executor is None:
        outcomes = _on_processes(function, listed, None if workers is None else as_count(workers, "workers"))
    else:
        # Unless told that calls are impure, Dask runs equal items once, which would spoil a Monte Carlo run.
        pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        outcomes = _on_executor(pool, function, listed, range(len(listed)), len(listed))
    results: list[Any] = [None] * len(listed)
    bar = tqdm(total=len(listed), disable=None if progress is None else not progress, unit="item")
    with bar, closing(outcomes):  # type: ignore[type-var]
        for k, outcome in outcomes:
            results[k] = replace(outcome, item=listed[k]) if isinstance(outcome, SweepFailure) else outcome
            bar.update()
    return results


def _failure(error: BaseException) -> SweepFailure:
    return SweepFailure(None, error, "".join(traceback.format_exception(error)))


def _guarded(function: Callable[[Any], Any], item: Any) -> Any:
    """Run in the worker. An exception that cannot travel back would break the pool, so it is replaced."""
    import cloudpickle

    try:
        with single_threaded(throughout=True):
            return function(item)
    except (Exception, SystemExit) as error:
        try:
            cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:
            return replace(_failure(error), error=RuntimeError(f"{type(error).__name__}: {error}"))
        return _failure(error)


def _on_executor(
    executor: Any, function: Callable[[Any], Any], items: list[Any], numbers: Iterable[int], width: int
) -> Outcomes:
    """Yield outcomes as they arrive, with at most `width` items submitted at a time."""
    running: dict[Future[Any], int] = {}

    def finished() -> Outcomes:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            try:
                outcome = future.result()
            except (Exception, CancelledError) as error:
                outcome = _failure(error)
            yield running.pop(future), outcome

    try:
        for k in numbers:
            try:
                running[executor.submit(_guarded, function, items[k])] = k
            except (BrokenExecutor, TypeError) as error:
                yield k, _failure(error)
            if len(running) >= width:
                yield from finished()
        while running:
            yield from finished()
    finally:
        for future in running:
            future.cancel()


def _on_processes(function: Callable[[Any], Any], items: list[Any], workers: int | None) -> Outcomes:
    """A worker that dies takes its pool along. The items then under way run again one by one, to find the cause."""
    import loky

    def attempt(numbers: Iterable[int], width: int) -> Outcomes:
        pool = loky.ProcessPoolExecutor(width, env=dict.fromkeys(_THREAD_SETTINGS, "1"))
        try:
            yield from _on_executor(pool, function, items, numbers, 2 * width)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()

    waiting = list(reversed(range(len(items))))
    suspects: list[int] = []

    def until_broken() -> Iterator[int]:
        while waiting and not suspects:
            yield waiting.pop()

    while waiting:
        for k, outcome in attempt(until_broken(), min(workers or loky.cpu_count(), len(waiting))):
            if isinstance(outcome, SweepFailure) and isinstance(outcome.error, BrokenExecutor):
                suspects.append(k)
            else:
                yield k, outcome
        while suspects:
            yield from attempt([suspects.pop()], 1)
