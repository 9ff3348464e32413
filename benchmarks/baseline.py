"""Our cases routed with PyVRP. Its routes are timed, priced and checked as ours are."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime

import spacetime as st
from spacetime._case.data import CaseData
from spacetime._check.check import check_routes
from spacetime._plan.route import Route
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import Fleet, Tasks
from spacetime._routing.timetable import next_departure
from spacetime.models.multimodal._assemble import Batch, Van, assemble
from spacetime.models.multimodal._period import Period, periods

# PyVRP takes integers. Times are rounded against it, so that its routes keep the true windows.
FINE = 10_000
# Loads are whole already. At this scale PyVRP's penalties span what a unit of overload is worth.
LOAD = 10
PICKUP_SHARE = 0.7


def checked_cost(case: st.Case, seconds: float, seed: int, enough: float) -> float:
    """Return the checker's cost of PyVRP's plan, or NaN if it found none that keeps the rules.

    On a multi-depot case it stops once it has reached the cost `enough`.
    """
    data = case._data()
    if data.problem.name == "multi_depot":
        routes = multi_depot(data, seconds, seed, enough)
    else:
        routes = stage_by_stage(data, seconds, seed)
    result = check_routes(data, routes)
    return result.cost if result.ok else math.nan


def multi_depot(data: CaseData, seconds: float, seed: int, enough: float) -> list[Route]:
    vans = Deliveries(data, 1, "depot")
    found = tours(data, vans.tasks, vans.fleets, seconds, seed, enough=enough)
    return [vans.itinerary(fleet, tasks).route() for fleet, tasks in found]


def stage_by_stage(data: CaseData, seconds: float, seed: int) -> list[Route]:
    """Route each period's pickup, fill its trucks, and then route each pool's delivery."""
    parts = list(data.derived(periods).values())
    # As in our own search, travel times are found before the clock starts.
    stores = [_nearest_satellites(period) for period in parts]
    every = np.arange(len(data.sites))
    for vehicle in data.vehicles.having("stage", "pickup", "delivery"):
        data.travel.km(every, every, vehicle)
    end, routes = time.perf_counter() + seconds, []
    for k, (period, base_of) in enumerate(zip(parts, stores, strict=True)):
        now = time.perf_counter()
        own = (end - now) * len(base_of) / sum(map(len, stores[k:]))
        pickups = _pickups(period, base_of, PICKUP_SHARE * own, seed)
        arrivals = _trucks(period, pickups)
        deliveries, batches = _deliveries(period, arrivals, now + own, seed)
        routes += assemble(period, pickups, deliveries, batches)
    return routes


def tours(
    data: CaseData,
    tasks: Tasks,
    fleets: Sequence[Fleet],
    seconds: float,
    seed: int,
    *,
    release: Sequence[float] | None = None,
    back_by: float = math.inf,
    enough: float = 0.0,
) -> list[tuple[Fleet, list[int]]]:
    """Route tasks with fleets that share one speed and one cost per km."""
    vehicles, count = data.vehicles, len(tasks.site)
    ((_, per_km),) = {
        (vehicles["speed"][f.vehicle], vehicles["cost_per_km"][f.vehicle]) for f in fleets
    }
    bases = list(dict.fromkeys(site for f in fleets for site in (f.start, f.end)))
    sites = np.array([*bases, *tasks.site])
    asked = sites, sites, fleets[0].vehicle
    km, minutes = data.travel.km(*asked), data.travel.usual_minutes(*asked)
    # Parts of one demand are one visit, so service is spent on leaving for another site.
    service = np.where(np.arange(len(sites)) < len(bases), 0, data.sites["service_time"][sites])
    minutes = minutes + service[:, None] * (sites[:, None] != sites)
    clients = [
        pyvrp.Client(
            len(bases) + k,
            delivery=[math.ceil(tasks.demand[k] * LOAD)],
            tw_early=math.ceil(tasks.ready[k] * FINE),
            release_time=0 if release is None else math.ceil(release[k] * FINE),
            **_limits(tw_late=tasks.due[k]),
        )
        for k in range(count)
    ]
    kinds = [
        pyvrp.VehicleType(
            int(min(vehicles["count"][f.vehicle], count)),
            [math.floor(vehicles["capacity"][f.vehicle] * LOAD)],
            bases.index(f.start),
            bases.index(f.end),
            round(vehicles["fixed_cost"][f.vehicle] / per_km * FINE),
            **_limits(
                tw_late=min(data.horizon, back_by),
                shift_duration=vehicles["max_duration"][f.vehicle],
                max_distance=vehicles["max_distance"][f.vehicle],
            ),
        )
        for f in fleets
    ]
    problem = pyvrp.ProblemData(
        [pyvrp.Location(*point) for point in data.travel.points[sites]],
        clients,
        [pyvrp.Depot(k) for k in range(len(bases))],
        kinds,
        [np.rint(km * FINE).astype(np.int64)],
        [np.ceil(minutes * FINE).astype(np.int64)],
    )
    timed_out = MaxRuntime(max(seconds, 0))

    def stop(cost: int) -> bool:
        return timed_out(cost) or cost * per_km / FINE <= enough

    best = pyvrp.solve(problem, stop, seed, collect_stats=False).best
    return [
        (fleets[route.vehicle_type()], [stop.idx for stop in route if stop.is_client()])
        for route in best.routes()
    ]


def _limits(**limits: float) -> dict[str, int]:
    return {name: math.floor(value * FINE) for name, value in limits.items() if value < math.inf}


def _nearest_satellites(period: Period) -> np.ndarray:
    """Return each store's cheapest first satellite among those that it can reach in time."""
    km = period.data.travel.km(period.visits.site, period.origins, period.pickup_fleets[0].vehicle)
    return np.where(period.usable, km, math.inf).argmin(axis=1)


def _pickups(period: Period, base_of: np.ndarray, seconds: float, seed: int) -> dict[int, Van]:
    vans = []
    for base in np.unique(base_of):
        visits = np.flatnonzero(base_of == base)
        found = tours(
            period.data,
            period.visits[visits],
            [fleet for fleet in period.pickup_fleets if fleet.base == base],
            seconds * len(visits) / len(base_of),
            seed,
            back_by=period.origin_cutoff[visits, base].min(),
        )
        vans += [Van(fleet, visits[tasks].tolist()) for fleet, tasks in found]
    return dict(enumerate(vans))


def _trucks(period: Period, pickups: dict[int, Van]) -> list[tuple[float, Batch]]:
    """Split the orders over modes, and fill the fewest runs. Return each piece with its release."""
    data, offer, transfer = period.data, period.offer, period.data.sites["transfer_time"]
    van_of = {visit: key for key, van in pickups.items() for visit in van.tasks}
    back = {key: _end_of_pickup(period, van) for key, van in pickups.items()}
    room, riding = [service.room for service in offer.services], defaultdict(list)
    for order, visit in enumerate(period.visit_of):
        key = van_of[visit]
        line = offer.lines[period.origin_of.index(pickups[key].fleet.base)]
        for s in line.services:
            for _ in range(offer.split[order, s]):
                taken = s
                while room[taken] < 1:
                    taken = offer.spill[order, taken]
                room[taken] -= 1
                riding[taken].append(Batch(order, int(taken), key, -1, 1))
    arrivals = []
    for s, pieces in riding.items():
        service = offer.services[s]
        pieces.sort(key=lambda piece: back[piece.pickup])
        size = int(min(service.capacity, len(pieces)))
        for cargo in (pieces[k : k + size] for k in range(0, len(pieces), size)):
            ready = back[cargo[-1].pickup] + transfer[service.origin]
            leaves = next_departure(service.first, service.headway, ready)
            release = service.leg.arrival(leaves) + transfer[service.destination]
            arrivals += [(min(release, data.horizon), piece) for piece in cargo]
    return arrivals


def _end_of_pickup(period: Period, van: Van) -> float:
    data, visits = period.data, period.visits[list(van.tasks)]
    sites = [van.fleet.start, *visits.site, van.fleet.end]
    now = 0.0
    minutes = data.travel.usual_minutes(sites[:-1], sites[1:], van.fleet.vehicle).diagonal()
    for site, ready, drive in zip(visits.site, visits.ready, minutes, strict=False):
        now = max(now + drive, ready) + data.sites["service_time"][site]
    return now + minutes[-1]


def _deliveries(
    period: Period, arrivals: list[tuple[float, Batch]], end: float, seed: int
) -> tuple[dict[int, Van], list[Batch]]:
    pools = defaultdict(lambda: defaultdict(list))
    for release, piece in sorted(arrivals, key=lambda item: item[0]):
        pools[period.delivery_base_of[piece.service]][period.drop_of[piece.order]].append(
            (release, piece)
        )
    vans, batches = {}, []
    for done, (pool, drops) in enumerate(pools.items()):
        fleets = [fleet for fleet in period.delivery_fleets if fleet.base == pool]
        capacity = int(max(period.data.vehicles["capacity"][f.vehicle] for f in fleets))
        parts = [(drop, part) for drop, own in drops.items() for part in _parts(own, capacity)]
        sizes = np.array([len(part) for _, part in parts], float)
        tasks = replace(period.drops[[drop for drop, _ in parts]], demand=sizes)
        seconds = (end - time.perf_counter()) / (len(pools) - done)
        release = [part[-1][0] for _, part in parts]
        for fleet, tour in tours(period.data, tasks, fleets, seconds, seed, release=release):
            batches += [replace(piece, van=len(vans)) for k in tour for _, piece in parts[k][1]]
            vans[len(vans)] = Van(fleet, [parts[k][0] for k in tour])
    return vans, batches


def _parts(pieces: list, capacity: int) -> Iterator[list]:
    """PyVRP cannot split a demand, so cut it: full vans, and then halves of what is left."""
    while pieces:
        size = capacity if len(pieces) >= 2 * capacity else math.ceil(len(pieces) / 2)
        yield pieces[:size]
        pieces = pieces[size:]
