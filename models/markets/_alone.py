"""Search for, and prove, the costs alone that a case neither gives nor lets us enumerate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spacetime._base.errors import InputError, TooLargeError
from spacetime._case.data import CaseData
from spacetime._exact import method
from spacetime._plan.route import Route
from spacetime._routing.control import Control
from spacetime._routing.problem import problem_of
from spacetime._routing.settings import SearchSettings
from spacetime._search.strategies import driver
from spacetime.models.markets._period import Period, periods
from spacetime.models.markets._rounds import VanTour
from spacetime.models.markets._search.method import PeriodRouting
from spacetime.models.markets._standalone import Alone, Costs, knowing, known, rounds, shown

# The share of the time limit that the costs alone may take. Before a proof, a short search will do.
_TIME_SHARE, _ITERATIONS_BEFORE_PROOF = 0.2, 20_000
_SECONDS_FOR_A_MODEL = 300.0


def with_costs_alone(data: CaseData, control: Control, *, proving: bool) -> CaseData:
    """Return the case as it is once every market's cost alone is known, proved or not."""
    costs = {k: own for k, own in shown(data, control.warm_tables).items() if own.cost < math.inf}
    cases = {
        key: _on_its_own(data, *key)
        for key in data.derived(rounds)
        if key not in data.derived(known)
    }
    if not cases:
        return data
    for key, case in cases.items():
        if problem_of(data).obstacles(case):
            costs[key] = Alone(math.inf, math.inf)
    until = control.time_limit and _TIME_SHARE * control.time_limit
    own = replace(
        control,
        time_limit=until,
        warm_start=(),
        search=SearchSettings(),
        progress=lambda message, done: control.progress(
            message if done is None else "Finding each market's cost alone", done
        ),
    )
    searching = replace(own, iterations=_ITERATIONS_BEFORE_PROOF, time_limit=until and until / 4)
    searching = searching if proving else own
    costs |= _search(data, {k: case for k, case in cases.items() if k not in costs}, searching)
    control.share_clock(searching)
    open_keys = [key for key in cases if proving and not costs[key].settled]
    for done, key in enumerate(open_keys):
        control.start_clock()
        share = until and control.elapsed + (until - control.elapsed) / (len(open_keys) - done)
        proof = replace(own, time_limit=share, iterations=0, full_grid=False)
        proof.share_clock(control)
        costs[key] = _prove(cases[key], key, costs[key], proof)
    return knowing(data, costs)


def prove_all(data: CaseData) -> None:
    """For a `FlowModel`, which is built before any method runs: prove the costs, or refuse."""
    if len(data.derived(known)) == len(data.derived(rounds)):
        return
    control = Control(_SECONDS_FOR_A_MODEL, None, 0, 1, SearchSettings(), lambda *_: None)
    costs = with_costs_alone(data, control, proving=True).derived(known)
    for (period, market), alone in costs.items():
        if not alone.settled:
            raise InputError(
                f'{data.sites.where(market)}: the cost of "{data.sites.ids[market]}" alone '
                f"in period {period} is too hard to prove; give its standalone_cost"
            )
    data.derived(known).update(costs)


def side_by_side(data: CaseData) -> tuple[Route, ...]:
    """Return the markets' tours alone as routes, unless a customer buys from two."""
    if any(sum(period.ordered) > len(period.usable) for period in data.derived(periods).values()):
        return ()
    return tuple(
        _route(data.derived(periods)[period], market, tour)
        for (period, market), alone in sorted(data.derived(known).items())
        for tour in alone.tours
    )


def _on_its_own(data: CaseData, period: int, market: int) -> CaseData:
    """Return the case of one market and its orders of one period."""
    rows, sites = data.derived(rounds)[period, market].orders, data.sites
    roles = np.where(np.arange(len(sites)) == market, "market", "customer").astype(object)
    return data.with_orders(
        rows,
        sites=replace(sites, columns={**sites.columns, "role": roles}),
        options=dict.fromkeys(data.options, False),
    )


def _search(data: CaseData, cases: dict[tuple[int, int], CaseData], control: Control) -> Costs:
    if not cases:
        return {}
    unlimited = np.full(1, math.inf)
    routings = [
        PeriodRouting(case.derived(periods)[p], unlimited) for (p, _), case in cases.items()
    ]
    routes = driver.search(routings, control).routes
    return {key: _priced(data, key, routes, 0.0) for key in cases}


def _prove(case: CaseData, key: tuple[int, int], found: Alone, control: Control) -> Alone:
    if control.time_limit is not None and not control.runs_before(control.time_limit):
        return found
    try:
        proofs = method.proofs_for(method.blueprints(case), full_grid=False)
    except TooLargeError:
        return found
    period = case.derived(periods)[key[0]]
    control.warm_start = tuple(_route(period, key[1], tour) for tour in found.tours)
    outcome = method.prove(case, control, proofs)
    if outcome.status == "infeasible":
        return Alone(math.inf, math.inf)
    best = _priced(case, key, outcome.routes, outcome.bound or 0.0)
    return replace(best, bound=best.cost) if outcome.status == "optimal" else best


def _priced(data: CaseData, key: tuple[int, int], routes: Sequence[Route], bound: float) -> Alone:
    tours = tuple(
        VanTour(
            data.vehicles.row_of[route.vehicle],
            tuple(data.sites.row_of[stop.site] for stop in route.stops[1:-1]),
        )
        for route in routes
        if (route.period, data.sites.row_of[route.stops[0].site]) == key
    )
    cost = data.derived(rounds)[key].cost_of(tours)
    return Alone(cost, bound, tours if cost < math.inf else ())


def _route(period: Period, market: int, tour: VanTour) -> Route:
    vans, sites = period.vans, period.vans.tasks.site.tolist()
    fleet = next(f for f in vans.fleets if (f.vehicle, f.start) == (tour.vehicle, market))
    return vans.itinerary(fleet, [sites.index(c) for c in tour.customers]).route()
