"""Thread counts, and running OpenMP kernels safely."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np

from redblue import _checks
from redblue._core import _platform

Result = TypeVar("Result")
MAX_THREADS = 1024


def thread_count(threads: int | None) -> int:
    """Check ``threads``, or choose it from OMP_NUM_THREADS, affinity and container quotas."""
    if threads is not None:
        threads = _checks.integer("threads", threads, 1, MAX_THREADS)
    if not _platform.OPENMP:
        return 1
    if threads is not None:
        return threads
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if outermost.isdecimal() and int(outermost) > 0:
        return min(int(outermost), MAX_THREADS)
    import joblib

    return int(joblib.cpu_count())


class Team:
    """A context in which OpenMP kernels survive ``fork`` and stop at Ctrl-C.

    OpenMP's workers belong to the thread that started them, and a forked child that reuses
    that thread's workers hangs. So kernels start from a thread of the team's own. That also
    leaves the caller free to take Ctrl-C and raise ``stop``, a flag that long kernels poll.
    """

    def __init__(self, threads: int | None) -> None:
        self.threads = thread_count(threads)
        self.stop = np.zeros(1, dtype=np.intc)
        self._leader = ThreadPoolExecutor(1, thread_name_prefix="redblue")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop[0] = 1
        self._leader.shutdown()

    def run(
        self, kernel: Callable[..., Result], *args: Any, tick: Callable[[], object] | None = None
    ) -> Result:
        """Return ``kernel(*args)``, calling ``tick`` about ten times a second meanwhile."""
        future = self._leader.submit(kernel, *args)
        try:
            while not wait([future], timeout=0.1).done:
                if tick is not None:
                    tick()
        except BaseException:
            self.stop[0] = 1
            wait([future])
            raise
        return future.result()
