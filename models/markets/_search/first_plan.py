"""Find any plan, by short searches that give more weight to the rules that stay broken.

The vans and the trucks adapt to each other: the vans leave as early, and spend as much, as the
truck plan allows. If one market's goods still come too late, every truck plan that would mend it
makes other markets later, and so a search with fixed weights stays where it is. A higher weight on
that market's rule moves the violation to other markets, whose vans may be able to mend it.
"""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Sequence
from dataclasses import replace

from spacetime._base.progress import COMPILING
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome
from spacetime._search.strategies import driver
from spacetime.models.markets._search.method import PeriodRouting

# The short searches together get at most this share of the time, and of the iterations.
_SHARE = 0.5
# With less time than this for each period, setting up the searches would take too much of it.
_LEAST_SECONDS = 1.5
# The length of one short search. It ends after the first phase that has a plan.
_ITERATIONS_PER_CUSTOMER, _LEAST_ITERATIONS, _PHASES = 10, 500, 4


def first_plan(
    routings: Sequence[PeriodRouting], control: Control
) -> tuple[Outcome | None, tuple[Route, ...]]:
    """Return a plan if one is found, and the routes from which the main search should start.

    There are no such routes if a plan was easy to find, since a new start then gives cheaper plans.
    """
    if (control.time_limit or math.inf) - control.elapsed < _LEAST_SECONDS * len(routings):
        return None, ()

    def show(message: str, done: float | None) -> None:
        if message == COMPILING:
            control.progress(message, done)
        else:
            control.progress("Searching for a first plan", None)

    customers = max((routing.lead.size for routing in routings), default=0)
    length = max(_LEAST_ITERATIONS, _ITERATIONS_PER_CUSTOMER * customers)
    left = math.inf if control.iterations is None else int(_SHARE * control.iterations)
    until = control.time_limit and control.elapsed + _SHARE * (control.time_limit - control.elapsed)
    settings = replace(
        control.search,
        phases=_PHASES,
        cooling=None,
        chains=1,
        population=1,
        stop_at_cost=sys.float_info.max,
        stop_after_stall=None,
    )
    routes: tuple[Route, ...] = ()
    for attempt in itertools.count():
        if left <= 0 or not control.runs_before(until or math.inf):
            break
        short = replace(
            control,
            time_limit=until,
            iterations=int(min(length, left)),
            seed=control.seed + attempt,
            threads=max(1, min(control.threads, len(routings))),
            search=settings,
            progress=show,
            warm_start=routes,
        )
        outcome = driver.search(routings, short)
        control.share_clock(short)
        routes, left = tuple(outcome.routes), left - length
        if outcome.status == "feasible":
            return outcome, routes if attempt else ()
        for routing in routings:
            routing.reweigh_rules()
    return None, routes
