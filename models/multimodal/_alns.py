"""The method `alns`: the route search, and where times or sites matter the order search too.

The route search changes the pickup routes and derives the rest. It is the quicker one, and the best
at filling vans. The order search chooses each piece's run and delivery trip, and knows every rule.
Both get a short trial, and the better one gets most of the time.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from spacetime._base.progress import COMPILING
from spacetime._case.data import CaseData
from spacetime._check.check import check_routes
from spacetime._plan.route import Route
from spacetime._plan.runs import with_changes
from spacetime._routing.control import Control, Outcome
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.strategies import driver
from spacetime._search.strategies.chain import Chain
from spacetime.models.multimodal._order_search.chains import HOT, WARM, Annealer, CaseChains
from spacetime.models.multimodal._order_search.siting import SiteSearch, chooses_sites
from spacetime.models.multimodal._period import Period, periods
from spacetime.models.multimodal._search.method import PeriodRouting

# The share of the limit in which the satellites are chosen.
_SITING = 0.5
# The shares of the rest by which these end: the order search's trial, the route search's trial, the
# improvement of its plan, and the route search's main turn.
_ORDER_TRIAL, _ROUTE_TRIAL, _IMPROVING, _ROUTE_TURN = 0.1, 0.2, 0.24, 0.8
# The route search has a task for each delivery window on each service. With more than this many in
# a period, it is too slow to be worth a trial.
_MOST_TASKS = 4000
# Handing a plan from the route search to the order search takes about these seconds for each order
# and for each van load. If that is more than the third figure, a share of the time limit, the order
# search works alone.
_SECONDS_PER_ORDER, _SECONDS_PER_LOAD, _MOST_HANDOVER = 2e-4, 1e-3, 0.3


def alns(data: CaseData, control: Control) -> Outcome:
    if _needs_order_search(data):
        return _BothSearches(data, control).run()
    return driver.search([PeriodRouting(p) for p in data.derived(periods).values()], control)


def _needs_order_search(data: CaseData) -> bool:
    """Say if it matters which pieces take which run, or if a rule is beyond the route search."""
    orders, vehicles = data.orders, data.vehicles
    timed = (orders["deliver_from"] > 0) | (orders["deliver_by"] < data.horizon)
    return len(orders) > 0 and bool(
        timed.any()
        or len(data.runs)
        or ((vehicles["trips"] > 1) | (vehicles["cost_per_hour"] > 0)).any()
        or np.isfinite(data.sites["capacity"]).any()
        or chooses_sites(data)
    )


def _handover_seconds(data: CaseData) -> float:
    """Estimate the time that Python needs to time, check and load one plan."""
    van = data.vehicles["capacity"][data.vehicle_types("pickup")].max()
    loads = data.orders["quantity"].sum() / van
    return float(_SECONDS_PER_ORDER * len(data.orders) + _SECONDS_PER_LOAD * loads)


class _BothSearches:
    """The stages of one call. It keeps the best plan, as routes or as a solution of the chains."""

    def __init__(self, data: CaseData, control: Control) -> None:
        self._data, self._control = data, control
        self._closed: Collection[int] = ()
        self._open: Collection[int] | None = None if chooses_sites(data) else ()
        self._cost = math.inf
        self._best: CaseChains | list[Route] | None = None
        self._nearest_miss: list[Route] = []
        self._history: list[tuple[float, int, float]] = []
        self._operators: list[pd.DataFrame] = []
        self._route_iterations = 0
        own = data.derived(periods).values()
        tasks = max(len(period.drops.site) * len(period.offer.services) for period in own)
        self._handover = _handover_seconds(data) / (control.time_limit or math.inf)
        has_turn = tasks <= _MOST_TASKS and self._handover <= _MOST_HANDOVER
        self._routings = [PeriodRouting(period) for period in own if has_turn]
        with announcing_compilation(lambda: control.progress(COMPILING, None)):
            for routing in self._routings[:1]:
                Chain(routing, control.search, [0]).compile()
        self._annealer = Annealer(data, control)
        control.start_clock()

    def run(self) -> Outcome:
        annealer, warm = self._annealer, self._control.warm_start
        solution = annealer.start(warm)
        if self._open is None:
            solution = self._choose_sites(solution)
        first = annealer.done

        def at(share: float) -> float:
            return first + (1 - first) * share

        self._anneal(solution, at(_ORDER_TRIAL) if self._routings else 1.0, WARM if warm else HOT)
        if self._routings and not (self._finished() and self._best is not None):
            own_cost = math.inf if solution.missing else solution.cost() * (1 - 1e-9)
            routes_lead = (
                self._add_route_search(solution, at(_ROUTE_TRIAL), at(_IMPROVING)) < own_cost
            )
            # On a very large case, setting up a search and reading its plan take a while.
            turn = at(min(_ROUTE_TURN, 1 - 1.5 * self._handover))
            if routes_lead and not self._finished() and annealer.has_time(at(_ROUTE_TURN / 2)):
                self._add_route_search(solution, turn, turn)
            if not self._finished():
                solution = annealer.branch(solution, self._closed)
                self._anneal(solution, 1.0, WARM if routes_lead or warm else HOT)
        if self._best is None and not self._nearest_miss:
            self._nearest_miss = solution.routes()
        return self._outcome()

    def _choose_sites(self, solution: CaseChains) -> CaseChains:
        """Close the satellites that the best set of sites does not use, and return its solution."""
        sites = SiteSearch(self._annealer, self._anneal)
        best = sites.search(solution, _SITING)
        if len(best.passing) > self._data.max_open:
            return best.solution
        self._open, self._closed = set(best.passing), sites.sites - best.passing.keys()
        if self._routings and not best.solution.missing:
            self._routings = [
                PeriodRouting(Period(self._data, number, self._closed))
                for number in self._data.busy_periods
            ]
        return self._annealer.branch(best.solution, self._closed)

    def _anneal(self, solution: CaseChains, share: float, temperature: float) -> None:
        """Run the order search until a share of the limit, or until a stopping rule applies."""
        settings, lowest, improved = self._control.search, math.inf, self._annealer.done
        self._note(solution)
        for done in () if self._finished() else self._annealer.anneal(solution, share, temperature):
            self._note(solution)
            self._show(done)
            if solution.missing or solution.cost() < lowest * (1 - 1e-9):
                lowest, improved = math.inf if solution.missing else solution.cost(), done
            if (
                self._finished()
                or done - improved >= (settings.stop_after_stall or math.inf) - 1e-9
            ):
                break

    def _add_route_search(self, solution: CaseChains, share: float, improved_by: float) -> float:
        """Run the route search, improve its plan, and add those chains to a solution.

        Return the cost of its routes once they keep every rule, before the improvement, or inf.
        """
        control, annealer, before = self._control, self._annealer, self._annealer.done
        iterations, settings = control.iterations, control.search
        if self._open:
            # The route search does not count opening costs.
            target, opening = (
                settings.stop_at_cost,
                self._data.sites["opening_cost"][list(self._open)].sum(),
            )
            settings = replace(settings, stop_at_cost=target and max(target - opening, 0.0))
        own = replace(
            control,
            time_limit=control.time_limit and control.time_limit * share,
            iterations=iterations and round(iterations * share) - round(iterations * before),
            seed=control.seed + len(self._operators),
            search=settings,
            warm_start=() if self._closed else control.warm_start,
            progress=lambda _, done: self._show(before + (share - before) * (done or 0.0)),
        )
        outcome = driver.search(self._routings, own)
        annealer.done, self._nearest_miss = share, outcome.routes
        self._operators.append(outcome.tables["operators"])
        self._route_iterations += int(
            outcome.tables["convergence"]["iterations"].to_numpy().max(initial=0)
        )
        if outcome.status != "feasible":
            return math.inf
        # The route search does not know every rule.
        if (result := check_routes(self._data, outcome.routes)) and result.cost is not None:
            self._keep(outcome.routes, result.cost)
        if not annealer.has_time(1.0) and result:
            return math.inf
        other = annealer.start(outcome.routes, self._closed)
        cost = math.inf if other.missing else other.cost()
        if improved_by > share:
            self._anneal(other, improved_by, WARM)
        solution.chains += other.chains
        self._note(solution)
        return cost

    def _note(self, solution: CaseChains) -> None:
        if self._open is not None and not solution.missing:
            self._keep(solution, solution.cost(self._open))
        self._record(self._control.elapsed)

    def _keep(self, plan: CaseChains | list[Route], cost: float) -> None:
        if cost < self._cost:
            self._best, self._cost = plan, cost

    def _record(self, seconds: float) -> None:
        iterations = self._route_iterations + self._annealer.iterations
        cost = math.nan if self._best is None else self._cost
        self._history.append((round(seconds, 3), iterations, cost))

    def _show(self, done: float) -> None:
        text = f"Searching: best cost {self._cost:,.2f}"
        if self._best is None:
            text = "Choosing the satellites" if self._open is None else "Searching for a first plan"
        self._control.progress(text, done)

    def _finished(self) -> bool:
        target = self._control.search.stop_at_cost
        return self._control.stop.is_set() or (target is not None and self._cost <= target)

    def _outcome(self) -> Outcome:
        data, best, ended = self._data, self._best, self._control.elapsed
        routes = best.routes() if isinstance(best, CaseChains) else best or self._nearest_miss
        if best is not None:
            # Timing the routes may save wages in a rush hour, and a site may have fallen idle.
            used = {
                stop.site
                for route in with_changes(data, routes)
                for stop in route.stops
                if stop.load
            }
            opening = data.sites["opening_cost"][data.sites.rows_of(sorted(used))].sum()
            self._cost = sum(route.cost for route in routes) + float(opening)
        self._record(ended)
        history = pd.DataFrame(self._history, columns=["seconds", "iterations", "cost"])
        history.insert(0, "phase", range(1, len(history) + 1))
        operators = driver.summed_operators([*self._operators, self._annealer.operators()])
        tables = {"convergence": history, "operators": operators}
        return Outcome("unknown" if best is None else "feasible", routes, self._cost, tables=tables)
