"""Run independent solves side by side.

They run on threads. The kernels and the MILP solvers release the GIL, and unlike processes,
threads need no `if __name__` guard, work in a notebook, and share the road network.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

J = TypeVar("J")
T = TypeVar("T")


def in_parallel(
    run: Callable[[J], T], jobs: Sequence[J], *, workers: int, stop: threading.Event
) -> list[T]:
    """Return each job's result, in order.

    After an error or an interrupt no further job starts, and `stop` asks those under way to end.
    """
    if workers == 1 or len(jobs) <= 1:
        return [run(job) for job in jobs]
    with ThreadPoolExecutor(min(workers, len(jobs))) as pool:
        try:
            return list(pool.map(run, jobs))
        except BaseException:
            stop.set()
            pool.shutdown(cancel_futures=True)
            raise


def shares_of_time(sizes: Sequence[float], workers: int) -> list[float]:
    """Return the share of the clock for each job, by its size, so that all end within the whole.

    The jobs are taken in order, each by the first worker that is free.
    """
    busy = [0.0] * workers
    for size in sizes:
        busy[busy.index(min(busy))] += size
    if len(sizes) <= workers:
        return [1.0] * len(sizes)
    return [size / max(busy) for size in sizes]


def cores() -> int:
    return (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()) or 1
