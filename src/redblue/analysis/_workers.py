"""Running calls side by side, each in a process of its own.

The stages and the figures spend most of their time in Python, where threads would take turns. The
processes are forked, since a fresh one would need as long for its imports as a stage takes. Where
forking is not safe, the calls run one after another in this process.
"""

import mmap
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, Self

from redblue._parallel import thread_count
from redblue._progress import progress_bar, redirect_bars

MAX_PROCESSES = 4  # There are seldom more calls to run, so further threads go to the kernels.
LINE = 60  # bytes of a process's progress


class _Child(NamedTuple):
    label: Any
    process: BaseProcess
    progress: mmap.mmap


class Workers:
    """A context that runs ``count`` calls at once, each of which may use ``threads_each``.

    Ctrl-C raises KeyboardInterrupt in every call, once, and a second one raises it here.
    """

    def __init__(self, threads: int | None) -> None:
        threads = thread_count(threads)
        self.count = min(threads, MAX_PROCESSES) if _can_fork() else 1
        self.threads_each = threads // self.count
        self._queue: deque[tuple[Any, Callable[[], Any]]] = deque()
        self._running: dict[Connection, _Child] = {}
        self.interrupted = False
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._takes_ctrl_c = usual and self.count > 1

    def __enter__(self) -> Self:
        if self._takes_ctrl_c:
            signal.signal(signal.SIGINT, self._on_ctrl_c)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._takes_ctrl_c:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        for pipe, child in self._running.items():
            child.process.kill()
            child.process.join()
            pipe.close()

    @property
    def has_room(self) -> bool:
        """Whether one more call would start at once."""
        return len(self._queue) + len(self._running) < self.count

    @property
    def has_time(self) -> bool:
        """Whether a core is free, and `next_done` would only wait."""
        waiting = self._running and not (self.interrupted or wait(list(self._running), timeout=0))
        return bool(waiting) and self.has_room

    def submit(self, label: Any, call: Callable[[], Any]) -> None:
        """Queue a call. What it returns or raises must be fit to pickle."""
        self._queue.append((label, call))
        self._fill()

    def next_done(self) -> tuple[Any, Future]:
        """Wait for a call to end, and give its label and what it returned or raised."""
        self._fill()
        if self._running:
            label, (result, error) = self._receive()
        else:
            label, call = self._queue.popleft()
            result, error = (None, KeyboardInterrupt()) if self.interrupted else _attempt(call)
        future: Future = Future()
        if error is None:
            future.set_result(result)
        else:
            future.set_exception(error)
        return label, future

    def interrupt(self) -> None:
        """Raise KeyboardInterrupt in the calls that are running, and in place of all others."""
        if not self.interrupted:
            self.interrupted = True
            for child in self._running.values():
                _interrupt(child.process)

    def _on_ctrl_c(self, *_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        self.interrupt()

    def _fill(self) -> None:
        if self.count > 1:
            while self._queue and len(self._running) < self.count and not self.interrupted:
                self._start(*self._queue.popleft())

    def _start(self, label: Any, call: Callable[[], Any]) -> None:
        (pipe, other_end), progress = multiprocessing.Pipe(duplex=False), mmap.mmap(-1, LINE)
        fork = multiprocessing.get_context("fork")
        process = fork.Process(target=_work, args=(call, other_end, progress))
        # Signals wait until the child has its handlers, and is known here.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGUSR1])
        try:
            # Python also warns of the threads of C libraries, which prepare for a fork themselves.
            with other_end, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                process.start()
            self._running[pipe] = _Child(label, process, progress)
            if self.interrupted:  # One of those threads took the signal.
                _interrupt(process)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _receive(self) -> tuple[Any, tuple[Any, BaseException | None]]:
        with progress_bar(None, "", "", bar_format="{desc}") as bar:
            while not (ready := wait(list(self._running), timeout=0.2)):
                lines = (child.progress[:].strip(b"\0 ") for child in self._running.values())
                text = b" | ".join(filter(None, lines)).decode(errors="ignore")
                bar.set_description_str(text, refresh=False)
                bar.update()
        pipe = next(pipe for pipe in self._running if pipe in ready)
        label, process, _ = self._running[pipe]
        try:
            ending = pipe.recv()
        except (EOFError, OSError):
            process.join()
            ending = None, RuntimeError(f"its process ended with the status {process.exitcode}")
        del self._running[pipe]
        process.join()
        pipe.close()
        return label, ending


def _can_fork() -> bool:
    """Another thread might hold a lock, and macOS's own libraries do not survive a fork."""
    alone = threading.enumerate() == [threading.main_thread()]
    return sys.platform == "linux" and alone and not multiprocessing.current_process().daemon


def _attempt(call: Callable[[], Any]) -> tuple[Any, BaseException | None]:
    try:
        return call(), None
    except (Exception, KeyboardInterrupt) as error:
        return None, error


def _interrupt(process: BaseProcess) -> None:
    if process.pid and process.is_alive():
        os.kill(process.pid, signal.SIGUSR1)


def _work(call: Callable[[], Any], pipe: Connection, progress: mmap.mmap) -> None:
    """The life of a child. Ctrl-C may or may not reach it, so it heeds only the parent's signal."""

    def interruptible() -> Any:
        try:
            signal.signal(signal.SIGUSR1, signal.default_int_handler)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
            return call()
        finally:
            signal.signal(signal.SIGUSR1, signal.SIG_IGN)

    def show(line: str) -> None:
        progress[:] = line.encode()[:LINE].ljust(LINE)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    redirect_bars(show)
    pipe.send(_attempt(interruptible))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
