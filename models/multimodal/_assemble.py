"""From the vans' stops and the pieces between them, to timed routes of all three stages."""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from spacetime._case.runs import Run
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call, Itinerary, listed_route
from spacetime._routing.fleets import Fleet, trips_of
from spacetime._routing.timetable import last_departure, next_departure
from spacetime.models.multimodal._lines import Service
from spacetime.models.multimodal._period import Period

# By van, trip and task: the pieces of each order.
_Goods = dict[tuple[int, int, int], Counter[str]]


@dataclass(frozen=True)
class Van:
    """A van's fleet, and the visits or drops that it makes, in order.

    `RELOAD` stands between two trips. A pickup van does not leave before its `departure`.
    """

    fleet: Fleet
    tasks: Sequence[int]
    departure: float = 0.0


@dataclass(frozen=True)
class Batch:
    """Pieces of an order that go from one pickup van, by one service, to one delivery van.

    Attributes
    ----------
    order, service
        Their indices in the period's `Offer`.
    pickup, van
        The keys of the pickup van and of the delivery van.
    pieces
        The number of pieces.
    run
        The row of their listed run. On a service with a headway, batches with the same number
        leave together. It is -1 if the choice is left open, or if no listed run has room.
    trip
        The delivery van's trip, counted from 0.
    departure
        On a service with a headway, the minute before which their run does not leave.
    """

    order: int
    service: int
    pickup: int
    van: int
    pieces: int
    run: int = -1
    trip: int = 0
    departure: float = 0.0

    def part(self, pieces: int) -> Batch:
        return self if pieces == self.pieces else replace(self, pieces=pieces)


@dataclass
class _Departure:
    """A run with its goods. `listed` is None on a service with a headway."""

    service: Service
    cargo: list[Batch]
    time: float
    listed: Run | None = None

    @property
    def arrival(self) -> float:
        return self.listed.arrive if self.listed else self.service.leg.arrival(self.time)


def assemble(
    period: Period,
    pickups: Mapping[int, Van],
    deliveries: Mapping[int, Van],
    batches: Sequence[Batch],
) -> list[Route]:
    """Put the batches on their own runs or on the fewest others, and time all routes.

    Every vehicle leaves early, unless leaving later saves wages.
    """
    data = period.data
    names, transfer = data.orders.ids[period.offer.orders], data.sites["transfer_time"]
    collected: _Goods = defaultdict(Counter)
    dropped: _Goods = defaultdict(Counter)
    visit_of, drop_of = period.visit_of.tolist(), period.drop_of.tolist()
    for batch in batches:
        collected[batch.pickup, 0, visit_of[batch.order]][names[batch.order]] += batch.pieces
        dropped[batch.van, batch.trip, drop_of[batch.order]][names[batch.order]] += batch.pieces
    first = {k: _itinerary(period, k, van, collected, "load") for k, van in pickups.items()}
    last = {k: _itinerary(period, k, van, dropped, "unload") for k, van in deliveries.items()}
    collecting = {
        key: first[key].route(release=van.departure, leave_by=van.departure)
        for key, van in pickups.items()
    }
    deadlines = {key: itinerary.deadlines() for key, itinerary in last.items()}
    departures = list(_departures(period, batches, collecting, deadlines))

    releases = {key: [0.0] * len(own) for key, own in deadlines.items()}
    for run in departures:
        ready = run.arrival + transfer[run.service.destination]
        for batch in run.cargo:
            releases[batch.van][batch.trip] = max(releases[batch.van][batch.trip], ready)
    delivering = {}
    for key, itinerary in last.items():
        mode = period.delivery_bases[deliveries[key].fleet.base].mode
        delivering[key] = itinerary.route(
            release=releases[key], mode=data.vehicles.ids[mode] if mode >= 0 else None
        )
    if data.travel.varies and data.vehicles["cost_per_hour"].any():
        end_by: dict[int, float] = {}
        for run in departures:
            leaving = (
                delivering[b.van].stops[last[b.van].trip_starts[b.trip]].depart for b in run.cargo
            )
            _avoid_rush_hour(run, min(leaving) - transfer[run.service.destination])
            cutoff = run.time - transfer[run.service.origin]
            end_by |= {b.pickup: min(cutoff, end_by.get(b.pickup, cutoff)) for b in run.cargo}
        for key, end in end_by.items():
            collecting[key] = _cheapest_by(period, first[key], collecting[key], end)

    stages = (collecting.values(), [_route(period, run) for run in departures], delivering.values())
    return [route for stage in stages for route in sorted(stage, key=lambda r: r.stops[0].depart)]


def _itinerary(period: Period, key: int, van: Van, goods: _Goods, action: str) -> Itinerary:
    """Return a van's calls. All that it handles on a trip, it handles at its base too."""
    tasks = period.visits if action == "load" else period.drops
    calls, end = [], Call(van.fleet.end)
    for trip, stops in enumerate(trips_of(van.tasks)):
        calls.append(Call(van.fleet.start))
        at_base = end.unload if action == "load" else calls[-1].load
        left = {task: goods[key, trip, task] for task in stops}
        # In a rush hour, a detour through a site that was already visited may be the only path that
        # is in time. Format 1 allows such a call, so it is kept.
        for task in stops if period.data.travel.varies else list(left):
            calls.append(Call(int(tasks.site[task]), tasks.ready[task], tasks.due[task]))
            own = left.pop(task, Counter())
            getattr(calls[-1], action).update(own)
            at_base.update(own)
    return Itinerary(period.data, period.number, van.fleet.vehicle, [*calls, end])


def _departures(
    period: Period,
    batches: Sequence[Batch],
    pickups: Mapping[int, Route],
    deadlines: Mapping[int, Sequence[float]],
) -> Iterator[_Departure]:
    """Yield the runs of all services, each at its earliest departure."""
    transfer = period.data.sites["transfer_time"].tolist()
    for s, service in enumerate(period.offer.services):
        there = [
            (pickups[batch.pickup].stops[-1].arrive + transfer[service.origin], batch)
            for batch in batches
            if batch.service == s
        ]
        if service.runs is not None:
            for listed, cargo in _listed_runs(service.runs, there).items():
                yield _Departure(service, cargo, listed.depart, listed)
            continue
        waiting = defaultdict(list)
        for ready, batch in there:
            ready = next_departure(service.first, service.headway, max(ready, batch.departure))
            arrive_by = deadlines[batch.van][batch.trip] - transfer[service.destination]
            due = service.leg.departure(arrive_by) if batch.run < 0 else math.inf
            waiting[batch.run].append((max(due, ready), ready, batch))
        for together in waiting.values():
            for time, cargo in _runs(together, max(service.capacity, 1)):
                yield _Departure(service, cargo, time)


def _avoid_rush_hour(run: _Departure, arrive_by: float) -> None:
    """Move a run to the quickest of its departures that arrive by a time."""
    service, leg = run.service, run.service.leg
    if run.listed is not None:
        return
    latest = leg.departure(arrive_by)
    # The driving time is linear between these moments.
    moments = [latest, *leg.changes, *map(leg.departure, leg.changes)]
    times = [
        nearest(service.first, service.headway, moment)
        for moment in moments
        for nearest in (last_departure, next_departure)
    ]
    allowed = [run.time, *sorted(time for time in times if run.time < time <= latest)]
    run.time = min(allowed, key=lambda time: round(leg.arrival(time) - time, 9))


def _cheapest_by(period: Period, itinerary: Itinerary, early: Route, end: float) -> Route:
    """Return a pickup route at its least wages, among those that end by a time."""
    ending = [*itinerary.calls[:-1], replace(itinerary.calls[-1], due=end)]
    vehicle = period.data.vehicles.row_of[early.vehicle]
    later = Itinerary(period.data, period.number, vehicle, ending).route()
    return later if later.cost < early.cost and later.stops[-1].arrive <= end + 1e-7 else early


def _route(period: Period, run: _Departure) -> Route:
    data, service, goods = period.data, run.service, Counter[str]()
    for batch in run.cargo:
        goods[data.orders.ids[period.offer.orders[batch.order]]] += batch.pieces
    calls = [Call(service.origin, load=goods), Call(service.destination, unload=goods)]
    if run.listed is not None:
        return listed_route(data, period.number, run.listed, calls)
    itinerary = Itinerary(data, period.number, service.vehicle, calls)
    return itinerary.route(release=run.time, leave_by=run.time, mode=service.mode.name)


def _listed_runs(
    runs: Sequence[Run], there: Sequence[tuple[float, Batch]]
) -> dict[Run, list[Batch]]:
    """Group pairs of (ready time, batch) by run.

    A batch lacks a run only in a plan that breaks a rule. It is then put on the run that would suit
    it best, so that the checker can name the broken rule.
    """
    by_row, cargo = {run.row: run for run in runs}, defaultdict(list)
    for ready, batch in there if runs else ():
        caught = (run for run in runs if run.depart >= ready)
        own = by_row.get(batch.run) or min(caught, key=lambda run: run.arrive, default=runs[-1])
        cargo[own].append(batch)
    return cargo


def _runs(
    waiting: list[tuple[float, float, Batch]], capacity: float
) -> Iterator[tuple[float, list[Batch]]]:
    """Fill runs from (due, ready, batch), the most urgent first. Yield each with its departure."""
    queue = deque(sorted(waiting, key=lambda item: item[:2]))
    while queue:
        latest, room, departure = queue[0][0], capacity, 0.0
        cargo, left = [], []
        while queue and room >= 1:
            due, ready, batch = queue.popleft()
            taken = int(min(room, batch.pieces)) if ready <= latest + 2e-7 else 0
            if taken:
                cargo.append(batch.part(taken))
                room, departure = room - taken, max(departure, ready)
            if taken < batch.pieces:
                left.append((due, ready, batch.part(batch.pieces - taken)))
        queue.extendleft(reversed(left))
        yield departure, cargo
