import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from multiprocessing import connection

import pytest

from redblue._parallel import thread_count
from redblue.analysis._workers import Workers

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or thread_count(2) < 2, reason="calls run side by side only on Linux"
)


@pytest.fixture
def workers(monkeypatch):
    """Two processes, whatever threads pytest or an earlier test has left."""
    monkeypatch.setattr(threading, "enumerate", lambda: [threading.main_thread()])
    with Workers(2) as found:
        yield found


def run_all(workers, *calls):
    for label, call in enumerate(calls):
        workers.submit(label, call)
    done = dict(workers.next_done() for _ in calls)
    return [done[label] for label in range(len(calls))]


def test_there_is_time_only_while_one_call_runs_and_none_has_ended(workers):
    release = multiprocessing.get_context("fork").Event()
    assert not workers.has_time
    workers.submit(0, release.wait)
    assert workers.has_time
    workers.submit(1, release.wait)
    assert not workers.has_time
    release.set()
    workers.next_done()
    assert connection.wait(list(workers._running), timeout=30)
    assert not workers.has_time


def test_two_calls_run_at_once_and_a_third_waits(workers):
    both = multiprocessing.get_context("fork").Barrier(2, timeout=30)

    def meet():
        both.wait()
        return time.monotonic()

    times = [future.result() for future in run_all(workers, meet, meet, time.monotonic)]
    assert times[2] > min(times[:2])


def test_an_error_or_a_death_costs_only_its_own_call(workers):
    error, death, fine = run_all(workers, lambda: 1 / 0, lambda: os._exit(3), lambda: "fine")
    assert isinstance(error.exception(), ZeroDivisionError)
    assert "ended with the status 3" in str(death.exception())
    assert fine.result() == "fine"


def test_ctrl_c_reaches_each_call_once_and_the_second_comes_here(workers):
    hears, says = os.pipe()  # a lock would not survive an interrupt

    def keeps_what_it_has():
        try:
            os.write(says, b".")
            for _ in range(3000):
                time.sleep(0.01)
        except KeyboardInterrupt:
            os.kill(os.getpid(), signal.SIGINT)  # as a terminal sends it to every process
            time.sleep(0.05)
            return "so far"

    for label in range(3):
        workers.submit(label, keeps_what_it_has)
    assert os.read(hears, 1) + os.read(hears, 1) == b".."
    signal.raise_signal(signal.SIGINT)
    done = dict(workers.next_done() for _ in range(3))
    assert done[0].result() == done[1].result() == "so far"
    assert isinstance(done[2].exception(), KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_no_process_outlives_the_context(workers):
    with Workers(2) as inner:
        inner.submit("long", lambda: time.sleep(30))
        assert multiprocessing.active_children()
    assert not multiprocessing.active_children()


def test_no_process_outlives_a_killed_parent():
    program = """
import os, time
from redblue.analysis._workers import Workers
with Workers(2) as workers:
    for label in range(2):
        workers.submit(label, lambda: time.sleep(60))
    os._exit(0)
"""
    # The output ends only when every process that could write to it has.
    subprocess.run([sys.executable, "-c", program], capture_output=True, check=True, timeout=40)


def test_beside_another_thread_nothing_is_forked():
    done = threading.Event()
    other = threading.Thread(target=done.wait)
    other.start()
    try:
        with Workers(2) as workers:
            assert run_all(workers, os.getpid)[0].result() == os.getpid()
            assert workers.threads_each == 2
    finally:
        done.set()
        other.join()
