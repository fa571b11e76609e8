import io
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest

import lmitool as lmi
from lmitool.numerics import deadline

SYSTEM = [[0, 1], [-2, -0.6]], [[0], [1]], [[1, 0]], 0


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def slow(monkeypatch):
    """Each reading of the clock takes a tenth of a second."""
    monkeypatch.delenv("LMITOOL_PROGRESS", raising=False)
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=count(0, 0.1).__next__))


def shown(monkeypatch, call, stream=None):
    stream = Terminal() if stream is None else stream
    monkeypatch.setattr(sys, "stderr", stream)
    call()
    return stream.getvalue()


def test_a_long_call_shows_one_line_and_erases_it(slow, monkeypatch):
    text = shown(monkeypatch, lambda: lmi.peak_to_peak(SYSTEM))
    *_, last, blank, end = text.rsplit("\r", 3)
    labels = {part.split(":")[0] for part in text.split("\r") if part.strip()}
    assert labels == {"peak_to_peak"} and "\n" not in text and blank == " " * len(last) and not end


def test_a_short_call_shows_nothing(monkeypatch):
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=count(0, 1e-6).__next__))
    assert not shown(monkeypatch, lambda: lmi.hinf_norm(SYSTEM))


def test_when_it_is_silent(slow, monkeypatch):
    assert "iteration" in shown(monkeypatch, lambda: lmi.hinf_norm(SYSTEM))
    assert not shown(monkeypatch, lambda: lmi.hinf_norm(SYSTEM), io.StringIO())
    assert not shown(monkeypatch, lambda: lmi.hinf_norm(SYSTEM, verbose=True))
    with ThreadPoolExecutor(1) as pool:
        assert not shown(monkeypatch, lambda: lmi.sweep(lmi.hinf_norm, [SYSTEM], pool, progress=False))
    monkeypatch.setenv("LMITOOL_PROGRESS", "0")
    assert not shown(monkeypatch, lambda: lmi.hinf_norm(SYSTEM))


def test_a_missing_stream_does_not_stop_the_work(slow, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert lmi.hinf_norm(SYSTEM).verify()


def test_a_notebook_gets_one_output_that_ends_empty(slow, monkeypatch):
    outputs = []
    handle = SimpleNamespace(display=lambda data, raw: None, update=lambda data, raw: outputs.append(data))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object())))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(DisplayHandle=lambda: handle))
    assert not shown(monkeypatch, lambda: lmi.hinf_norm(SYSTEM))
    assert outputs[0]["text/plain"].startswith("hinf_norm: 00:01") and outputs[-1] == {}
