"""What a solver is told, and what it answers."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from spacetime._base.arguments import number, one_of, whole
from spacetime._base.progress import COMPILING, Progress
from spacetime._case.data import CaseData
from spacetime._parallel.threads import cores
from spacetime._plan.route import Route
from spacetime._routing.settings import SearchSettings

GRIDS = ("refine", "full")
SOLVERS = ("auto", "gurobi", "highs")


@dataclass
class Control:
    """The limits of one call of `solve`, shared by all of its periods and threads."""

    time_limit: float | None
    iterations: int | None
    seed: int
    threads: int
    search: SearchSettings
    progress: Callable[[str, float | None], None]
    solver: str = "auto"
    full_grid: bool = False
    warm_start: tuple[Route, ...] = ()
    warm_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    stop: threading.Event = field(default_factory=threading.Event)
    _started: float | None = None

    def start_clock(self) -> None:
        """Start the time limit, once reading and compiling are over. Later calls do nothing."""
        if self._started is None:
            self._started = time.perf_counter()

    @contextmanager
    def clock_stopped(self) -> Iterator[None]:
        """For compiling that comes after the clock has started."""
        before = time.perf_counter()
        yield
        if self._started is not None:
            self._started += time.perf_counter() - before

    def for_compiling(self) -> Control:
        """Return the control of a search that only compiles, and shows nothing but that."""

        def show(message: str, done: float | None) -> None:
            if message == COMPILING:
                self.progress(message, done)

        return replace(self, iterations=0, threads=1, progress=show, warm_start=())

    def share_clock(self, other: Control) -> None:
        self._started = other._started

    def after_share(self, share: float, until: float) -> float:
        """Return what the clock will read when a share of the time until `until` has passed."""
        now = self.elapsed
        return now + share * (until - now)

    def runs_before(self, until: float) -> bool:
        """Say if no one has asked to stop, and the clock has not reached `until`."""
        return not self.stop.is_set() and self.elapsed < until

    @property
    def elapsed(self) -> float:
        return 0.0 if self._started is None else time.perf_counter() - self._started


@dataclass
class Outcome:
    """A solver's answer.

    Without a plan, `routes` is its nearest miss, from which the checker names the
    rules in the way. `data` is the case with any figures that the solver had to work out
    for its rules. The check and the tables then use those.
    """

    status: str
    routes: list[Route] = field(default_factory=list)
    cost: float | None = None
    bound: float | None = None
    solver: str | None = None
    reasons: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    data: CaseData | None = None
    # Whether the solver has left the rest of the time limit for a lower bound.
    wants_bound: bool = False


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


@contextmanager
def stopping_on_interrupt(control: Control) -> Iterator[None]:
    """Turn the first Ctrl-C into a request to stop. Only the main thread hears signals."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return

    def request_stop(*_: object) -> None:
        control.stop.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
