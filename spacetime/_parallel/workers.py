"""Choose where the solves of a study or a coalition analysis run."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from spacetime._base.arguments import whole
from spacetime._base.errors import InputError
from spacetime._base.progress import Progress
from spacetime._parallel.pool import Pool
from spacetime._parallel.threads import cores

STARTING = "Starting the workers: first use compiles the search, in under a minute"


def checked_workers(workers: Any, scheduler: Any) -> int | None:
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    return None if workers is None else whole("workers", workers, least=1, most=1024)


@contextmanager
def open_pool(
    shared: Sequence[Any], workers: int | None, scheduler: Any, show: Progress
) -> Iterator[Pool]:
    """Yield a Dask cluster, this process if one worker is asked for, or else local processes."""
    pool: Pool
    if scheduler is not None:
        from spacetime._parallel.cluster import Cluster

        pool = Cluster(shared, scheduler, show)
    # A worker of multiprocessing or Dask may start no processes of its own.
    elif workers == 1 or multiprocessing.current_process().daemon:
        pool = Pool(shared)
    else:
        from spacetime._parallel.processes import Processes

        pool = Processes(shared, workers or cores())
    with closing(pool):
        show(STARTING, None)
        yield pool
