"""From the vans' stops and the pieces between them, to timed routes of all three stages."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from spacetime._case.runs import Run
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call, Itinerary, listed_route
from spacetime._routing.fleets import Fleet, Tasks
from spacetime._routing.timetable import next_departure
from spacetime.models.multimodal._lines import Service
from spacetime.models.multimodal._period import Period


@dataclass(frozen=True)
class Van:
    """A van's fleet, and the visits or drops that it makes, in order."""

    fleet: Fleet
    tasks: Sequence[int]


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
        The row of their listed run. It is -1 if the service lists no runs, or if no run has room.
    """

    order: int
    service: int
    pickup: int
    van: int
    pieces: int
    run: int = -1


def assemble(
    period: Period,
    pickups: Mapping[int, Van],
    deliveries: Mapping[int, Van],
    batches: Sequence[Batch],
) -> list[Route]:
    """Put the batches on their listed runs or the fewest others, and let all leave early."""
    data, number = period.data, period.number
    names, transfer = data.orders.ids[period.offer.orders], data.sites["transfer_time"]
    collected: dict[tuple[int, int], Counter[str]] = defaultdict(Counter)
    dropped: dict[tuple[int, int], Counter[str]] = defaultdict(Counter)
    for batch in batches:
        collected[batch.pickup, period.visit_of[batch.order]][names[batch.order]] += batch.pieces
        dropped[batch.van, period.drop_of[batch.order]][names[batch.order]] += batch.pieces
    first = {
        key: _itinerary(period, key, van, period.visits, collected, "load").route()
        for key, van in pickups.items()
    }
    last = {
        key: _itinerary(period, key, van, period.drops, dropped, "unload")
        for key, van in deliveries.items()
    }
    leave_by = {key: itinerary.latest_departure for key, itinerary in last.items()}

    runs, release = [], dict.fromkeys(deliveries, 0.0)

    def carry(service: Service, cargo: Sequence[Batch], handed_over: float) -> list[Call]:
        """Return a run's two calls, and make the vans of its goods wait for it."""
        goods: Counter[str] = Counter()
        for batch in cargo:
            goods[names[batch.order]] += batch.pieces
            release[batch.van] = max(release[batch.van], handed_over)
        return [Call(service.origin, load=goods), Call(service.destination, unload=goods)]

    for s, service in enumerate(period.offer.services):
        there = [
            (first[batch.pickup].stops[-1].arrive + transfer[service.origin], batch)
            for batch in batches
            if batch.service == s
        ]
        if service.runs is not None:
            for listed, cargo in _listed_runs(service.runs, there).items():
                calls = carry(service, cargo, listed.arrive + transfer[service.destination])
                runs.append(listed_route(data, number, listed, calls))
            continue
        unloading, waiting = transfer[service.destination], []
        for ready, batch in there:
            ready = next_departure(service.first, service.headway, ready)
            due = service.leg.departure(leave_by[batch.van] - unloading)
            waiting.append((max(due, ready), ready, batch))
        for departure, cargo in _runs(waiting, max(service.capacity, 1)):
            calls = carry(service, cargo, service.leg.arrival(departure) + unloading)
            run = Itinerary(data, number, service.vehicle, calls)
            runs.append(run.route(release=departure, mode=service.mode.name))

    vans = []
    for key, itinerary in last.items():
        mode = period.delivery_bases[deliveries[key].fleet.base].mode
        vans.append(
            itinerary.route(
                release=release[key], mode=data.vehicles.ids[mode] if mode >= 0 else None
            )
        )
    stages = (first.values(), runs, vans)
    return [route for stage in stages for route in sorted(stage, key=lambda r: r.stops[0].depart)]


def _itinerary(
    period: Period,
    key: int,
    van: Van,
    tasks: Tasks,
    goods: Mapping[tuple[int, int], Counter[str]],
    action: str,
) -> Itinerary:
    """Return a van's calls. All that it handles on its way, it handles at its base too."""
    start, end, calls = Call(van.fleet.start), Call(van.fleet.end), []
    at_base = end.unload if action == "load" else start.load
    left = {task: goods[key, task] for task in van.tasks}
    # In a rush hour, a detour through a site that was already visited may be the only path that is
    # in time, so repeated calls are kept.
    for task in van.tasks if period.data.travel.varies else list(left):
        calls.append(Call(int(tasks.site[task]), tasks.ready[task], tasks.due[task]))
        own = left.pop(task, Counter())
        getattr(calls[-1], action).update(own)
        at_base.update(own)
    return Itinerary(period.data, period.number, van.fleet.vehicle, [start, *calls, end])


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
    waiting = sorted(waiting, key=lambda item: item[:2])
    while waiting:
        latest, room, departure = waiting[0][0], capacity, 0.0
        cargo, left = [], []
        for position, (due, ready, batch) in enumerate(waiting):
            if room < 1:
                left += waiting[position:]
                break
            taken = int(min(room, batch.pieces)) if ready <= latest + 2e-7 else 0
            if taken:
                cargo.append(replace(batch, pieces=taken))
                room, departure = room - taken, max(departure, ready)
            if taken < batch.pieces:
                left.append(
                    (due, ready, replace(batch, pieces=batch.pieces - taken) if taken else batch)
                )
        waiting = left
        yield departure, cargo
