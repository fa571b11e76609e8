import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from lmitool.numerics import threads
from lmitool.numerics.threads import multithreaded, single_threaded


def most_threads():
    return max(library.num_threads for library in threads._libraries())


@contextmanager
def another_solve():
    started, released = threading.Event(), threading.Event()

    def solve():
        with single_threaded():
            started.set()
            released.wait()

    def end():
        released.set()
        thread.join()

    (thread := threading.Thread(target=solve)).start()
    started.wait()
    try:
        yield end
    finally:
        end()


def test_each_solve_heeds_and_restores_the_limit_of_its_time():
    for limit in (2, 1, 3):
        with threadpool_limits(limit):
            with single_threaded():
                assert most_threads() == 1
                with multithreaded(True, "numpy"):
                    assert most_threads() == limit
                assert most_threads() == 1
            assert most_threads() == limit


def test_a_limit_that_ends_during_a_solve_does_not_come_back():
    with threadpool_limits(3):
        limit = threadpool_limits(2)
        with another_solve():
            limit.restore_original_limits()
        assert most_threads() == 3


def test_a_limit_that_is_set_during_a_solve_stands():
    with threadpool_limits(3):
        with another_solve() as end, threadpool_limits(2):
            end()
            assert most_threads() == 2
        with threadpool_limits(3), single_threaded(), threadpool_limits(2), multithreaded(True, "numpy"):
            assert most_threads() == 2


def test_the_caller_stays_in_control_after_a_solve():
    before = most_threads()
    with ThreadPoolExecutor(1) as pool:
        with threadpool_limits(2):
            controller = threads._controlling_thread(threads._libraries()[0])
            with another_solve():
                pass
            assert threads._controlling_thread(threads._libraries()[0]) is controller
            pool.submit(threadpool_limits, 3).result()
        assert most_threads() == before
