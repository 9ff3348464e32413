"""Search for, and prove, the stand-alone costs that are neither given nor enumerated."""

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
from spacetime._routing.enumeration import VanTour
from spacetime._routing.problem import problem_of
from spacetime._routing.settings import SearchSettings
from spacetime._search.strategies import driver
from spacetime.models.markets._period import Period, periods
from spacetime.models.markets._search.method import PeriodRouting
from spacetime.models.markets._standalone import (
    StandaloneCost,
    StandaloneCosts,
    add_costs,
    known_costs,
    listed_costs,
    own_deliveries,
    with_costs,
)

# The stand-alone costs may take this share of the time limit. Where a proof follows, the search
# before it stops after this many iterations.
_TIME_SHARE, _ITERATIONS_BEFORE_PROOF = 0.2, 20_000
_SECONDS_FOR_A_MODEL = 300.0


def with_standalone_costs(data: CaseData, control: Control, *, proving: bool) -> CaseData:
    """Return the case with a stand-alone cost for every market, proved or not."""
    costs = {
        k: own for k, own in listed_costs(data, control.warm_tables).items() if own.cost < math.inf
    }
    cases = {
        key: _case_of_one_market(data, *key)
        for key in data.derived(own_deliveries)
        if key not in data.derived(known_costs)
    }
    if not cases:
        return data
    for key, case in cases.items():
        if problem_of(data).obstacles(case):
            costs[key] = StandaloneCost(math.inf, math.inf)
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
    open_keys = [key for key in cases if proving and not costs[key].proved]
    for done, key in enumerate(open_keys):
        control.start_clock()
        share = until and control.elapsed + (until - control.elapsed) / (len(open_keys) - done)
        proof = replace(own, time_limit=share, iterations=0, full_grid=False)
        proof.share_clock(control)
        costs[key] = _prove(cases[key], key, costs[key], proof)
    return with_costs(data, costs)


def prove_standalone_costs(data: CaseData) -> None:
    """Prove every stand-alone cost and add it to the case, or else refuse the case.

    A `FlowModel` needs this, because it is built before any method runs.
    """
    if len(data.derived(known_costs)) == len(data.derived(own_deliveries)):
        return
    control = Control(_SECONDS_FOR_A_MODEL, None, 0, 1, SearchSettings(), lambda *_: None)
    costs = with_standalone_costs(data, control, proving=True).derived(known_costs)
    for (period, market), standalone in costs.items():
        if not standalone.proved:
            raise InputError(
                f'{data.sites.where(market)}: the cost of "{data.sites.ids[market]}" alone '
                f"in period {period} is too hard to prove; give its standalone_cost"
            )
    add_costs(data, costs)


def standalone_routes(data: CaseData) -> tuple[Route, ...]:
    """Return the markets' stand-alone tours as routes, or none if a customer buys from two."""
    if any(sum(period.ordered) > len(period.usable) for period in data.derived(periods).values()):
        return ()
    return tuple(
        _route(data.derived(periods)[period], market, tour)
        for (period, market), standalone in sorted(data.derived(known_costs).items())
        for tour in standalone.tours
    )


def _case_of_one_market(data: CaseData, period: int, market: int) -> CaseData:
    """Return the case of one market and its orders of one period."""
    rows, sites = data.derived(own_deliveries)[period, market].orders, data.sites
    roles = np.where(np.arange(len(sites)) == market, "market", "customer").astype(object)
    return data.with_orders(
        rows,
        sites=replace(sites, columns={**sites.columns, "role": roles}),
        options=dict.fromkeys(data.options, False),
    )


def _search(
    data: CaseData, cases: dict[tuple[int, int], CaseData], control: Control
) -> StandaloneCosts:
    if not cases:
        return {}
    unlimited = np.full(1, math.inf)
    routings = [
        PeriodRouting(case.derived(periods)[p], unlimited) for (p, _), case in cases.items()
    ]
    routes = driver.search(routings, control).routes
    return {key: _priced(data, key, routes, 0.0) for key in cases}


def _prove(
    case: CaseData, key: tuple[int, int], found: StandaloneCost, control: Control
) -> StandaloneCost:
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
        return StandaloneCost(math.inf, math.inf)
    best = _priced(case, key, outcome.routes, outcome.bound or 0.0)
    return replace(best, bound=best.cost) if outcome.status == "optimal" else best


def _priced(
    data: CaseData, key: tuple[int, int], routes: Sequence[Route], bound: float
) -> StandaloneCost:
    tours = tuple(
        VanTour(
            data.vehicles.row_of[route.vehicle],
            tuple(data.sites.row_of[stop.site] for stop in route.stops[1:-1]),
        )
        for route in routes
        if (route.period, data.sites.row_of[route.stops[0].site]) == key
    )
    cost = data.derived(own_deliveries)[key].cost_of(tours)
    return StandaloneCost(cost, bound, tours if cost < math.inf else ())


def _route(period: Period, market: int, tour: VanTour) -> Route:
    vans, sites = period.vans, period.vans.tasks.site.tolist()
    fleet = next(f for f in vans.fleets if (f.vehicle, f.start) == (tour.vehicle, market))
    return vans.itinerary(fleet, [sites.index(c) for c in tour.customers]).route()
