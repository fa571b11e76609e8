"""One line of progress on a terminal, for runs that last."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..solver import Iteration
from ..solver.progress import listener

_QUIET_SECONDS, _REFRESH_SECONDS = 1.0, 0.25


@contextmanager
def progress_line(label: str) -> Iterator[None]:
    """Show the time and the engine's latest iteration on standard error, and erase them afterwards."""
    if not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    line = tqdm(desc=label, bar_format="{desc}: {elapsed}{postfix}", leave=False, delay=_QUIET_SECONDS, miniters=0)
    done = threading.Event()

    def note(row: Iteration) -> None:
        line.set_postfix_str(f"iteration {row.number}, error {row.error:.0e}", refresh=False)

    def tick() -> None:
        while not done.wait(_REFRESH_SECONDS):
            line.update(0)

    token, clock = listener.set(note), threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()
        listener.reset(token)
        line.close()
