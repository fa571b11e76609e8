"""One line of progress for a call that lasts, on a terminal or in a notebook."""

from __future__ import annotations

import importlib
import math
import multiprocessing
import os
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

_QUIET_SECONDS, _REFRESH_SECONDS = 1.5, 0.25
# What a missing or closed stream raises.
_UNWRITABLE = (AttributeError, OSError, ValueError)

# Replaces the text that is shown. An empty one erases it.
Display = Callable[[str], None]


class ProgressLine:
    """Shows the time, and the latest finding or iteration. It looks for a display only once the call has lasted."""

    def __init__(self, label: str, started: float) -> None:
        self._label, self._started = label, started
        self._due = started + _QUIET_SECONDS
        self._display: Display | None = None
        self.finding = ""
        self.iteration: tuple[int, float] | None = None

    def refresh(self, moment: float) -> None:
        if moment < self._due:
            return
        self._due = math.inf
        with suppress(*_UNWRITABLE):
            if self._display is None:
                self._display = _find_display()
            if self._display is not None:
                self._display(self._text(moment))
                self._due = moment + _REFRESH_SECONDS

    def close(self) -> None:
        """Erase the line, and show it no more."""
        self._due = math.inf
        if self._display is not None:
            with suppress(*_UNWRITABLE):
                self._display("")
            self._display = None

    def _text(self, moment: float) -> str:
        minutes, seconds = divmod(int(moment - self._started), 60)
        text = f"{self._label}: {minutes:02}:{seconds:02}"
        if self.finding:
            return f"{text}, {self.finding}"
        if self.iteration is None:
            return text
        number, error = self.iteration
        return f"{text}, iteration {number}, error {error:.0e}"


def _find_display() -> Display | None:
    """Workers stay silent, since they share their stream with others."""
    is_worker = threading.current_thread() is not threading.main_thread() or multiprocessing.parent_process()
    if is_worker or os.environ.get("LMITOOL_PROGRESS") == "0":
        return None
    if _is_notebook():
        return _notebook_display()
    return _terminal_display() if sys.stderr.isatty() else None


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None


def _notebook_display() -> Display:
    handle = importlib.import_module("IPython.display").DisplayHandle()
    handle.display({"text/plain": ""}, raw=True)

    def show(text: str) -> None:
        handle.update({"text/plain": text} if text else {}, raw=True)

    return show


def _terminal_display() -> Display:
    stream, length = sys.stderr, 0

    def show(text: str) -> None:
        nonlocal length
        # A line that wraps could not be overwritten.
        text = text[: shutil.get_terminal_size().columns - 1]
        stream.write(f"\r{' ' * length}\r{text}")
        stream.flush()
        length = len(text)

    return show
