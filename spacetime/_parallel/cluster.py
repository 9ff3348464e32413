"""Run tasks on a Dask cluster. Everything travels in messages, so workers need no shared disk."""

from __future__ import annotations

import pickle
import time
import uuid
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any

from spacetime._base.errors import InputError
from spacetime._base.progress import Progress
from spacetime._base.version import __version__
from spacetime._parallel.pool import DIED, Failure, Pool, Task, guarded

_RECOUNT_SECONDS = 1.0


class Cluster(Pool):
    """A pool of Dask workers.

    The scheduler itself gives a dead worker's task to another worker, up to its `allowed-failures`.
    """

    def __init__(self, shared: Sequence[Any], scheduler: Any, show: Progress) -> None:
        super().__init__(shared)
        self._owned = isinstance(scheduler, str)
        self._client, self._show = _client_of(scheduler), show
        self._address = self._client.scheduler.address
        self._sent: dict[int, Any] = {}
        self._running: set[Any] = set()
        self._threads: dict[str, int] = {}
        self._counted = 0.0

    @property
    def slots(self) -> int:
        return sum(self._workers().values())

    def close(self) -> None:
        if self._owned:
            self._client.close()
        elif self._client.status == "running":
            self._client.cancel([*self._running, *self._sent.values()])

    def _workers(self) -> dict[str, int]:
        """Return each worker's threads. Workers come and go, and at first there may be none."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._threads, self._counted = self._ask(), time.monotonic()
        if not self._threads:
            self._show(f"Waiting for a worker to join {self._address}", None)
        while not self._threads:
            time.sleep(_RECOUNT_SECONDS)
            self._threads = self._ask()
        return self._threads

    def _ask(self) -> dict[str, int]:
        try:
            if self._client.status == "running":
                return dict(self._client.nthreads())
        except OSError:
            pass
        raise self._lost()

    def _lost(self) -> InputError:
        return InputError(f"scheduler {self._address}: the connection was lost; start it again")

    def _submit(self, task: Task, **where: Any) -> Any:
        if self._client.status != "running":
            raise self._lost()
        if task.shared not in self._sent:
            # The value is sent as a task, which the scheduler can run again. Data sent by `scatter`
            # would be lost with their worker.
            self._sent[task.shared] = self._send(_unpack, pickle.dumps(self._shared[task.shared]))
        # The job is sent as bytes, so that Dask neither searches it for its own keys nor unpickles
        # it on the scheduler.
        packed = pickle.dumps((task.function, task.job))
        future = self._send(_run, self._sent[task.shared], packed, __version__, **where)
        self._running.add(future)
        return future

    def _send(self, function: Any, *arguments: Any, **where: Any) -> Any:
        key = f"spacetime{function.__name__}-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, key=key, **where)

    def _submit_to_each_machine(self, task: Task) -> list[Any]:
        from distributed.comm import get_address_host

        one_of_each = {get_address_host(worker): worker for worker in self._workers()}
        return [
            self._submit(task, workers=[worker], allow_other_workers=True)
            for worker in one_of_each.values()
        ]

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        self._running.discard(future)
        try:
            return future.result()
        except KilledWorker:
            return DIED
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:
            return Failure(f"the worker could not start it: {type(error).__name__}: {error}")


def _client_of(scheduler: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask; install it with: pip install 'spacetime-logistics[cluster]'"
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError("scheduler: the client must be open, and not asynchronous")
        return scheduler
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f'scheduler takes a Dask Client or an address like "tcp://host:8786", not {scheduler!r}'
        )
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler {scheduler}: cannot be reached ({error}); give the address that "
            "`dask scheduler` printed"
        ) from None


def _unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def _run(value: Any, packed: bytes, version: str) -> Any:
    if version != __version__:
        message = f"a worker has spacetime {__version__}; install {version} on all"
        return Failure(message, bad_input=True)
    function, job = pickle.loads(packed)
    return guarded(function, value, job)
