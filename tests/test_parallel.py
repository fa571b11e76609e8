import io
import os
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import CancelledError, ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest
from helpers import random_stable
from threadpoolctl import threadpool_info, threadpool_limits

import lmitool as lmi
from lmitool.numerics.threads import multithreaded, single_threaded


def blas_threads():
    """Leave out the copies that peers bring along."""
    ours = [library for library in threadpool_info() if any(name in library["filepath"] for name in ("numpy", "scipy"))]
    return [library["num_threads"] for library in ours or threadpool_info() if library["user_api"] == "blas"]


def by_value(function):
    """Workers cannot import this test module, so send them a copy that does not name it."""
    function.__module__ = "__main__"
    return cloudpickle.loads(cloudpickle.dumps(function))


def check_awkward_outcomes(executor):
    def job(kind):
        class Unloadable:
            def __reduce__(self):
                return int, ("not a number",)

        if kind == "exception":
            raise ValueError(threading.Lock())
        if kind == "exit":
            raise GeneratorExit
        return {"lock": threading.Lock(), "unloadable": Unloadable(), "plain": 7}[kind]

    *failures, plain = lmi.sweep(by_value(job), ["lock", "unloadable", "exception", "exit", "plain"], executor)
    assert [type(failure.error) for failure in failures] == [TypeError, ValueError, RuntimeError, GeneratorExit]
    assert plain == 7


@pytest.mark.parametrize("is_missing", [True, False])
def test_awkward_outcomes_without_a_stderr(monkeypatch, is_missing):
    (closed := io.TextIOWrapper(io.BytesIO())).close()
    monkeypatch.setattr(sys, "stderr", stream := None if is_missing else closed)
    check_awkward_outcomes(None)
    with ThreadPoolExecutor(1) as pool:
        assert lmi.sweep(abs, [-1], pool, progress=True) == [1] and sys.stderr is stream


@pytest.mark.skipif(os.name != "posix", reason="needs a shell that closes a descriptor")
def test_a_process_that_starts_without_a_stderr():
    code = "import lmitool; print(lmitool.sweep(abs, [-1]))"
    run = subprocess.run(["sh", "-c", '"$0" -c "$1" 2>&-', sys.executable, code], capture_output=True, timeout=120)
    assert run.stdout.strip() == b"[1]"


def test_cancelled_items_are_failures():
    pool, is_submitted = ThreadPoolExecutor(1), threading.Event()
    numbers = iter(range(5))

    class Executor:
        def submit(self, *call):
            future = pool.submit(*call)
            if next(numbers) == 3:
                pool.shutdown(wait=False, cancel_futures=True)
                is_submitted.set()
            return future

    results = lmi.sweep(lambda _: is_submitted.wait(), range(5), Executor())
    assert [type(result.error) for result in results[1:]] == [CancelledError] * 3 + [RuntimeError]


def test_processes_keep_the_order_and_survive_failures(capsys):
    class AwkwardError(Exception):
        def __init__(self, first, second):
            super().__init__(first + second)

    def job(pole):
        if pole == 2:
            os._exit(1)
        if pole == 3:
            raise AwkwardError("cannot ", "unpickle")
        return lmi.hinf_norm((-pole, 1, 1, 0))

    results = lmi.sweep(by_value(job), [1, 2, 3, np.nan, 4, 5, 8], workers=2, progress=True)
    assert [float(results[k]) for k in (0, 4, 5, 6)] == pytest.approx([1, 1 / 4, 1 / 5, 1 / 8], rel=1e-5)
    assert not any(results[1:4]) and results[1].item == 2 and "cannot unpickle" in repr(results[2])
    assert isinstance(results[3].error, ValueError) and "hinf_norm" in results[3].traceback
    assert results[0].verify() and "7/7" in capsys.readouterr().err


def test_threads_agree_and_leave_blas_as_it_was(rng):
    def job(system):
        with single_threaded(), multithreaded(True, "numpy"):
            inside = blas_threads()
        return lmi.hinf_norm(system).upper, set(inside)

    systems = [random_stable(rng, 6) for _ in range(8)]
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before, alone = blas_threads(), [lmi.hinf_norm(system).upper for system in systems]
        assert [result.upper for result in pool.map(lmi.hinf_norm, systems)] == alone
        assert lmi.sweep(job, iter(systems), pool) == [(upper, {1}) for upper in alone]
        assert lmi.sweep(job, systems[:1], pool) == [(alone[0], {1})] and blas_threads() == before


def test_a_dask_cluster_loses_a_worker_and_no_item(tmp_path):
    distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")

    def job(pole):
        if pole == 4 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return lmi.hinf_norm((-1 / (1 / pole), 1, 1, 0))

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        cluster.get_client() as client,
    ):
        results = lmi.sweep(by_value(job), range(9), executor=client)
        for executor in (client, client.get_executor(), client.get_executor(pure=True)):
            assert len(set(lmi.sweep(by_value(lambda _: uuid.uuid4()), [0] * 4, executor))) == 4
        tasks = [(abs, -0.5), [(abs, -1)], {"gain": (abs, -2)}]
        assert lmi.sweep(repr, tasks, client) == list(map(repr, tasks))
        check_awkward_outcomes(client)
        threading.Timer(0.1, client.close).start()
        assert not any(lmi.sweep(time.sleep, [1] * 20, client))
    assert (tmp_path / "died").exists() and isinstance(results[0].error, ZeroDivisionError)
    assert [result.upper for result in results[1:]] == pytest.approx(1 / np.arange(1, 9), rel=1e-5)


def test_arguments():
    assert lmi.sweep(abs, []) == []
    with pytest.raises(TypeError, match="function must be callable"):
        lmi.sweep([1], abs)
    with pytest.raises(TypeError, match="executor must be"):
        lmi.sweep(abs, [1], executor="dask")
    with pytest.raises(ValueError, match="workers must be at least 1"):
        lmi.sweep(abs, [1], workers=0)
