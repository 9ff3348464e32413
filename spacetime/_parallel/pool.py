"""The interface of a pool of workers. `workers.py` chooses which kind of pool is used."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from spacetime._base.errors import InputError

_POLL_SECONDS = 0.01


@dataclass(frozen=True)
class Task:
    """The call `function(value, job)`, where the value is the pool's number `shared`."""

    function: Callable[[Any, Any], Any]
    shared: int
    job: Any


@dataclass(frozen=True)
class Failure:
    """Why a task has no result. It is text, since not every exception survives pickling."""

    message: str
    bad_input: bool = False
    died: bool = False


DIED = Failure("its worker died each time that it was tried, perhaps out of memory", died=True)


def guarded(function: Callable[[Any, Any], Any], value: Any, job: Any) -> Any:
    try:
        return function(value, job)
    except InputError as error:
        return Failure(str(error), bad_input=True)
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


class Pool:
    """Runs tasks one by one, in this process. Subclasses run them elsewhere.

    `shared` are the large values, such as road networks. Each reaches a worker only once.
    """

    # How often to try a task whose worker dies.
    tries = 1

    def __init__(self, shared: Sequence[Any]) -> None:
        self._shared = shared

    @property
    def slots(self) -> int:
        """How many tasks run at once."""
        return 1

    def results(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Yield each task with its result or its `Failure`, as it ends.

        A task is taken only when a slot is free, so that its limits can depend on the clock.
        Dask also blames a worker's death on every task that was queued there.
        """
        waiting = iter(tasks)
        running: dict[Any, tuple[Task, int]] = {}
        while True:
            while len(running) < self.slots and (task := next(waiting, None)) is not None:
                running[self._submit(task)] = (task, 1)
            if not running:
                return
            future = self._first_done(running)
            (task, tried), result = running.pop(future), self._result(future)
            if result is DIED and tried < self.tries:
                running[self._submit(task)] = (task, tried + 1)
            else:
                yield task, result

    def warm_up(self, task: Task) -> None:
        """Run a task once on each machine, so that one worker compiles for the others.

        Whatever goes wrong is left for the real tasks to report.
        """
        for future in self._submit_to_each_machine(task):
            self._result(self._first_done([future]))

    def close(self) -> None:
        """End what is still running."""

    def _first_done(self, futures: Iterable[Any]) -> Any:
        # Polling works for every kind of future, and lets Ctrl-C through on every system.
        while (done := next((future for future in futures if future.done()), None)) is None:
            time.sleep(_POLL_SECONDS)
        return done

    def _submit(self, task: Task) -> Any:
        future: Future[Any] = Future()
        future.set_result(guarded(task.function, self._shared[task.shared], task.job))
        return future

    def _submit_to_each_machine(self, task: Task) -> list[Any]:
        return [self._submit(task)]

    def _result(self, future: Any) -> Any:
        return future.result()
