"""Choose where the solves of a study or a coalition analysis run."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from spacetime._arguments import whole
from spacetime._case.data import CaseData
from spacetime._limits import checked_control, cores
from spacetime._pool import Pool
from spacetime._progress import Progress
from spacetime.network._errors import InputError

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
        from spacetime._cluster import Cluster

        pool = Cluster(shared, scheduler, show)
    # A worker of multiprocessing or Dask may start no processes of its own.
    elif workers == 1 or multiprocessing.current_process().daemon:
        pool = Pool(shared)
    else:
        from spacetime._processes import Processes

        pool = Processes(shared, workers or cores())
    with closing(pool):
        show(STARTING, None)
        yield pool


def compile_search(data: CaseData, method: str, iterations: int | None) -> None:
    """Compile the kernels that a method needs, or load them. The exact one starts from ALNS."""
    if method == "exact" and iterations == 0:
        return
    search = data.problem.methods["alns" if method in ("auto", "exact") else method]
    if not data.problem.obstacles(data):
        search(data, checked_control(time_limit=1).for_compiling())
