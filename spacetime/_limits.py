"""The arguments that limit a search, checked in one place for everything that solves."""

from __future__ import annotations

import os
import sys
from typing import Any

from spacetime._alns.settings import SearchSettings
from spacetime._arguments import number, one_of, whole
from spacetime._control import Control
from spacetime._progress import Progress

GRIDS = ("refine", "full")
SOLVERS = ("auto", "gurobi", "highs")


def checked_control(
    *,
    time_limit: Any = None,
    iterations: Any = None,
    seed: Any = 0,
    threads: Any = None,
    search: Any = "default",
    solver: Any = "auto",
    grid: Any = "refine",
    progress: Progress = lambda *_: None,
) -> Control:
    """Return the control for these arguments of `solve`, or say which is wrong."""
    return Control(
        time_limit=None if time_limit is None else number("time_limit", time_limit, above=0),
        iterations=None if iterations is None else whole("iterations", iterations),
        seed=whole("seed", seed),
        threads=min(8, cores())
        if threads is None
        else whole("threads", threads, least=1, most=256),
        search=search if isinstance(search, SearchSettings) else SearchSettings.preset(search),
        progress=progress,
        solver=one_of("solver", solver, SOLVERS),
        full_grid=one_of("grid", grid, GRIDS) == "full",
    )


def cores() -> int:
    return (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()) or 1
