"""Run tasks in processes on this machine.

Loky starts them. Unlike multiprocessing it does not import the caller's script again, so a script
needs no `if __name__` guard, and a notebook works.
"""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Sequence
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from spacetime._base.errors import InputWarning
from spacetime._parallel.pool import DIED, Pool, Task, guarded

_shared: Sequence[Any] = ()


class Processes(Pool):
    """A pool of local processes.

    Each worker has its own executor, because the death of a worker fails every task of its
    executor.
    """

    tries = 2

    def __init__(self, shared: Sequence[Any], workers: int) -> None:
        super().__init__(shared)
        self._workers = workers
        self._idle: list[Any] = []
        self._busy: dict[Any, Any] = {}

    @property
    def slots(self) -> int:
        return self._workers

    def close(self) -> None:
        for executor in (*self._idle, *self._busy.values()):
            executor.shutdown(kill_workers=True)

    def _submit(self, task: Task) -> Any:
        executor = self._idle.pop() if self._idle else self._start()
        try:
            future = executor.submit(_run, task)
        except BrokenProcessPool:
            # The worker died while it was idle.
            executor.shutdown(kill_workers=True)
            return self._submit(task)
        self._busy[future] = executor
        return future

    def _result(self, future: Any) -> Any:
        executor = self._busy.pop(future)
        if isinstance(future.exception(), BrokenProcessPool):
            executor.shutdown(kill_workers=True)
            return DIED
        self._idle.append(executor)
        return future.result()

    def _start(self) -> Any:
        return ProcessPoolExecutor(
            max_workers=1,
            initializer=_prepare_worker,
            initargs=(self._shared, os.getpid()),
            # Files in the working folder must not shadow the modules that start a worker.
            env={"PYTHONSAFEPATH": "1"},
        )


def _prepare_worker(shared: Sequence[Any], parent: int) -> None:
    global _shared
    _shared = shared
    # The parent process handles Ctrl-C, and has already given each case's warnings.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", InputWarning)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """End this worker when its parent ends, because a killed parent cannot stop its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _run(task: Task) -> Any:
    return guarded(task.function, _shared[task.shared], task.job)
