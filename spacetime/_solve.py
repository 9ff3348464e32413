"""Solve a case."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from spacetime._alns.settings import SearchSettings
from spacetime._arguments import number, one_of, whole
from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._check.check import check_routes
from spacetime._control import Control, Outcome
from spacetime._plan.plan import Plan
from spacetime._progress import Progress, progress_display
from spacetime.network._errors import InputError

_MOST_REASONS = 20


def solve(
    case: Case,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    search: SearchSettings | str = "default",
    progress: bool | Progress | None = None,
) -> Plan:
    """Find a plan for a case, and check it.

    Ctrl-C ends the search and returns the best plan so far. A second Ctrl-C interrupts as usual.

    Parameters
    ----------
    method
        "auto", or one of the problem's methods, such as "alns".
    time_limit
        Seconds for the whole search, all periods together. Reading roads and compiling come on
        top. With neither limit it is 1 to 60 s, by the size of the case.
    iterations
        Iterations for each period. Without a time limit, the same `seed`, `iterations` and
        `threads` give the same plan.
    threads
        By default, one for each core, up to 8.
    search
        The settings of ALNS, or the name of a preset.
    progress
        True shows progress on standard error, and False nothing. By default it shows in a
        terminal, and elsewhere only the note about compiling. A function is called with a
        message and the share done, or None.

    Returns
    -------
    Plan
        Without a feasible plan, its status is "infeasible" or "unknown", and `reasons` says why.
    """
    started = time.perf_counter()
    if not isinstance(case, Case):
        raise InputError(
            f"solve takes a Case, not {type(case).__name__}; read_case(path) reads one"
        )
    data = case._data()
    methods = data.problem.methods
    method = "alns" if one_of("method", method, ["auto", *methods]) == "auto" else method
    if time_limit is None and iterations is None:
        time_limit = min(60.0, max(1.0, len(data.sites) / 60))
    with progress_display(progress) as show:
        control = Control(
            time_limit=None if time_limit is None else number("time_limit", time_limit, above=0),
            iterations=None if iterations is None else whole("iterations", iterations),
            seed=whole("seed", seed),
            threads=_default_threads()
            if threads is None
            else whole("threads", threads, least=1, most=256),
            search=search if isinstance(search, SearchSettings) else SearchSettings.preset(search),
            progress=show,
        )
        with _stopping_on_interrupt(control):
            show("Finding travel times", None)
            if reasons := data.problem.obstacles(data):
                outcome = Outcome("infeasible", reasons=reasons)
            else:
                outcome = methods[method](data, control)
            show("Checking the plan", None)
            _check(data, outcome)
            if outcome.cost is not None:
                outcome.tables = data.problem.tables(data, outcome.routes) | outcome.tables
    return Plan(
        problem=data.problem.name,
        method=method,
        status=outcome.status,
        cost=outcome.cost,
        routes=tuple(outcome.routes),
        bound=outcome.bound,
        solver=outcome.solver,
        seconds=round(time.perf_counter() - started, 3),
        seed=control.seed,
        interrupted=control.stop.is_set(),
        reasons=tuple(outcome.reasons),
        tables=outcome.tables,
        case=case._frozen(),
    )


def _check(data: CaseData, outcome: Outcome) -> None:
    """Have the checker confirm a plan, or name what is wrong with the nearest miss."""
    if outcome.status == "infeasible":
        return
    result = check_routes(data, outcome.routes)
    if outcome.status == "unknown" and not result.ok:
        if outcome.routes:
            outcome.reasons += [
                f"the nearest miss breaks {v}" for v in result.violations[:_MOST_REASONS]
            ]
        outcome.routes, outcome.cost = [], None
        return
    if outcome.status == "unknown":
        outcome.status = "feasible"
    elif not result.ok:
        raise RuntimeError(
            f"The solver's plan failed the check. This is a bug in "
            f"spacetime; please report it with the case.\n{result}"
        )
    outcome.cost = result.cost


def _default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return min(8, cores or 1)


@contextmanager
def _stopping_on_interrupt(control: Control) -> Iterator[None]:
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
