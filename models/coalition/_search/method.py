"""ALNS on the whole cost of a schedule.

The engine searches one period at a time, with its haul and its handling. The vans that are owned
link the periods. Owning a van costs far more than a route, so no small move would change their
number. Therefore short searches try the periods with other fleets, and long searches then improve
the cheapest schedule.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._parallel.threads import in_parallel, shares_of_time
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome
from spacetime._search.strategies import driver
from spacetime.models.coalition._centres import fees
from spacetime.models.coalition._period import CoalitionPeriod, periods
from spacetime.models.coalition._search.proposals import Proposals, SearchRequest
from spacetime.models.coalition._search.routing import CoalitionRouting
from spacetime.models.coalition._search.schedules import Schedules

# The short searches end at the first share of the limits, and the long search from scratch at the
# second.
_SHORT_SEARCHES_END, _RESTART_ENDS = 0.6, 0.8
# A short search takes this many iterations for each order, but at most this share of `iterations`.
# It has this many phases.
_SHORT_ITERATIONS, _SHORT_SHARE, _SHORT_PHASES = 60, 0.04, 8
# The shares of the time limit for the first round and for each later one. They are generous,
# because a short search that is cut off says little about its fleet.
_OPENING_TIME, _ROUND_TIME = 0.4, 0.1
_ONE_ANNEALING: dict[str, Any] = {"population": 1, "challengers": 0, "trial_share": 0.0}


def alns(data: CaseData, control: Control) -> Outcome:
    if not data.busy_periods:
        return Outcome("feasible", cost=float(fees(data).sum()))
    return _ScheduleSearch(list(data.derived(periods).values()), control).search()


class _ScheduleSearch:
    def __init__(self, periods: Sequence[CoalitionPeriod], control: Control) -> None:
        self._control, self._routings = control, [CoalitionRouting(period) for period in periods]
        self._schedules = Schedules(periods, control.warm_start)
        self._proposals = Proposals(periods, self._schedules, control.seed)
        self._infeasible_routes: dict[int, Sequence[Route]] = {}
        self._history: list[tuple[int, float, int, float]] = []
        self._operators: list[pd.DataFrame] = []
        self._searches = self._iterations = 0
        self._spent = 0.0  # the share of `iterations`

    def search(self) -> Outcome:
        proposals = self._proposals
        self._compile()
        self._round(proposals.opening(), _OPENING_TIME, short=True)
        while self._done < _SHORT_SEARCHES_END and not (self._may_stop() or proposals.exhausted):
            self._round(proposals.next(), _ROUND_TIME, short=True)
        for ends, warm in ((_RESTART_ENDS, False), (1.0, True)):
            if self._done < ends and not self._may_stop():
                self._round(proposals.repeat(warm=warm), ends - self._done, short=False)
        return self._outcome()

    @property
    def _done(self) -> float:
        return max(self._spent, self._control.elapsed / (self._control.time_limit or math.inf))

    def _may_stop(self) -> bool:
        enough = self._control.search.stop_at_cost
        return self._control.stop.is_set() or (
            enough is not None and self._schedules.cost <= enough
        )

    def _compile(self) -> None:
        control = self._control
        settings = replace(control.search, phases=1, **_ONE_ANNEALING)
        driver.search(self._routings[:1], replace(control.for_compiling(), search=settings))
        control.start_clock()

    def _round(self, requests: Sequence[SearchRequest], share: float, *, short: bool) -> None:
        """Run some searches within a share of the limits, and add their plans to the schedules."""
        control, schedules = self._control, self._schedules
        requests = sorted(requests, key=lambda request: -self._routings[request.period].lead.size)
        sizes = [self._routings[request.period].lead.size for request in requests]
        jobs = [
            (
                request,
                self._limits(request, share, part, short, max(1, control.threads // len(requests))),
            )
            for request, part in zip(requests, shares_of_time(sizes, control.threads), strict=True)
        ]
        outcomes = in_parallel(self._run, jobs, workers=control.threads, stop=control.stop)
        for request, outcome in zip(requests, outcomes, strict=True):
            if outcome.status == "feasible":
                schedules.add(request.period, outcome.routes)
            else:
                self._infeasible_routes[request.period] = outcome.routes
            self._operators.append(outcome.tables["operators"])
            self._iterations += max(outcome.tables["convergence"]["iterations"], default=0)
        schedules.choose([requests[0].vans])
        if control.iterations == 0:
            self._spent = 1.0
        elif control.iterations is not None:
            given = sum(limits.iterations or 0 for _, limits in jobs)
            self._spent += given / (control.iterations * len(self._routings))
        cost = schedules.cost if schedules.best else math.nan
        self._history.append(
            (len(self._history) + 1, round(control.elapsed, 3), self._iterations, cost)
        )
        label = (
            f"Searching: best cost {cost:,.2f}" if schedules.best else "Searching for a first plan"
        )
        control.progress(label, min(1.0, self._done))

    def _limits(
        self, request: SearchRequest, share: float, part: float, short: bool, threads: int
    ) -> Control:
        """Return a search's own control. `part` is its share of the round's time."""
        control, self._searches = self._control, self._searches + 1
        settings = replace(control.search, stop_at_cost=None)
        iterations = control.iterations and math.ceil(
            control.iterations * (_SHORT_SHARE if short else share)
        )
        if short:
            wanted = _SHORT_ITERATIONS * (self._routings[request.period].lead.size + 5)
            iterations = wanted if iterations is None else min(iterations, wanted)
            cooling = settings.cooling and settings.cooling ** (settings.phases / _SHORT_PHASES)
            settings = replace(settings, phases=_SHORT_PHASES, cooling=cooling, **_ONE_ANNEALING)
        return Control(
            time_limit=control.time_limit and control.time_limit * share * part,
            iterations=iterations,
            seed=control.seed * 1_000_003 + self._searches,
            threads=1 if short else threads,
            search=settings,
            progress=lambda *_: None,
            warm_start=tuple(request.start),
            stop=control.stop,
        )

    def _run(self, job: tuple[SearchRequest, Control]) -> Outcome:
        request, control = job
        routing = self._routings[request.period].restricted_to(
            request.vans, request.prices, request.supplied
        )
        return driver.search([routing], control)

    def _outcome(self) -> Outcome:
        schedules = self._schedules
        tables = {
            "convergence": pd.DataFrame(
                self._history, columns=["phase", "seconds", "iterations", "cost"]
            ),
            "operators": driver.summed_operators(self._operators),
        }
        if schedules.best:
            return Outcome("feasible", schedules.routes, schedules.cost, tables=tables)
        nearest = [
            own[0].routes if own else self._infeasible_routes[k]
            for k, own in enumerate(schedules.plans)
        ]
        return Outcome("unknown", [route for own in nearest for route in own], tables=tables)
