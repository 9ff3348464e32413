"""The lower bound of a whole case: a master problem for each period, or one if they are tied."""

from __future__ import annotations

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from spacetime._base.errors import TooLargeError
from spacetime._base.progress import COMPILING
from spacetime._case.data import CaseData
from spacetime._exact.bounds.generation import Generation
from spacetime._exact.bounds.labelling import compile_labelling
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.prices import TripPrices
from spacetime._exact.bounds.proximal import compile_steps
from spacetime._exact.method import groups as proved_together
from spacetime._milp.backend import Backend
from spacetime._routing.control import Control
from spacetime._search.compile.jit import announcing_compilation

# The bound is lowered by this share, for the solvers' tolerances.
SAFETY = 1e-6
# A plan may cost this share less than the bound, through the tolerances of the checker.
_TOLERANCE = 1e-4
_POLL_SECONDS = 0.1


class GroupBound(NamedTuple):
    """The bound of some periods, and the prices of their trips if an exact round has ended."""

    periods: list[int]
    bound: float
    prices: TripPrices | None


class RouteBound(NamedTuple):
    bound: float  # A cost that no plan can beat, or inf if there is none.
    solver: str | None  # The solver that was used.
    groups: list[GroupBound]


def compile_pricing() -> None:
    """Compile the bound's kernels, or load them."""
    compile_labelling()
    compile_steps()


def route_bound(
    data: CaseData,
    control: Control,
    cost: float | None = None,
    groups: list[list[int]] | None = None,
) -> RouteBound:
    """Bound the cost of a case, or of some `groups` of periods that nothing ties to one another.

    The work takes what is left of the control's time limit. `cost` is that of a checked plan for
    those periods.
    """
    with control.clock_stopped(), announcing_compilation(lambda: control.progress(COMPILING, None)):
        compile_pricing()
    control.start_clock()
    if groups is None:
        groups = proved_together(data)
    limit, solvers = control.time_limit or math.inf, set[str | None]()
    workers = max(1, min(control.threads, len(groups)))
    own = replace(control, threads=control.threads // workers, stop=threading.Event())
    built: dict[int, Generation] = {}
    for k, periods in enumerate(groups):
        if master := _master(data, periods, control):
            built[k] = Generation(master, own)
    parts = list(built.values())

    def total() -> float:
        return sum(part.bound for part in parts) * (1 - SAFETY)

    def work(share: list[Generation]) -> None:
        with closing(Backend(own)) as backend:
            while waiting := [part for part in share if part.can_advance(limit)]:
                for done, part in enumerate(waiting):
                    until = own.elapsed + (limit - own.elapsed) / (len(waiting) - done)
                    part.advance(backend, until)
            solvers.add(backend.name)

    enough = math.inf if cost is None else cost * (1 - 2 * SAFETY)
    with ThreadPoolExecutor(workers) as pool:
        try:
            if control.stop.is_set():
                own.stop.set()
            running = [pool.submit(work, parts[k::workers]) for k in range(workers)]
            while wait(running, _POLL_SECONDS).not_done and not control.stop.is_set():
                if total() >= enough:
                    break
                control.progress(f"Lower bound {total():,.2f}", min(1.0, own.elapsed / limit))
        finally:
            own.stop.set()
    for future in running:
        future.result()
    if cost is not None and total() > cost + _TOLERANCE * max(cost, 1.0):
        raise RuntimeError(
            "A checked plan costs less than the lower bound. This is a bug in spacetime or its "
            "MILP solver; please report it with the case."
        )
    solver = next((name for name in ("highs", "gurobi") if name in solvers), None)
    return RouteBound(
        min(total(), math.inf if cost is None else cost),
        solver,
        [
            GroupBound(periods, built[k].bound * (1 - SAFETY), built[k].prices)
            if k in built
            else GroupBound(periods, 0.0, None)
            for k, periods in enumerate(groups)
        ],
    )


def _master(data: CaseData, periods: list[int], control: Control) -> Master | None:
    """Build the master problem of as many periods as time allows. No period costs less than 0."""
    master = Master(data)
    try:
        for period in periods:
            if not control.stop.is_set() and control.elapsed < (control.time_limit or math.inf):
                data.problem.part("_exact.bound.add_period")(master, period)
    except TooLargeError:
        return None
    return master if master.stages else None
