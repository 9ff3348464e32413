"""The multimodal rules, for the checker. Of the solvers' code it reads only the offer, as data."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import replace

from spacetime._case.runs import Run, TripKey, trip_capacities
from spacetime._check import orders, routes, sites
from spacetime._check.audit import TOLERANCE, Audit
from spacetime._plan.route import Route, trip_numbers
from spacetime._plan.runs import overfilled_trips, with_changes
from spacetime.models.multimodal._lines import Line, Offer, Service, offers


def check(audit: Audit) -> None:
    by_mode = audit.data.options["deliver_by_mode"]
    listed = {id(audit.routes[index]): run.capacity for index, run in audit.runs.items()}
    routes.route_rules(audit, lambda route: listed.get(id(route), _capacity(audit, route)))
    _shapes(audit)
    _timetables(audit)
    routes.returns(audit, "delivery")
    orders.served(audit, "pickup", "load")
    orders.served(audit, "delivery", "unload")
    orders.handed_over(audit, "pickup", "transport")
    orders.handed_over(
        audit, "transport", "delivery", lambda route: _mode(route) if by_mode else None
    )
    _one_visit(audit)
    _no_detours(audit)
    _shared_trips(audit)
    _siting(audit)
    for period, offer in audit.data.derived(offers).items():
        _mode_split(audit, period, offer)


def _mode(route: Route) -> str | None:
    return route.vehicle if route.stage == "transport" else route.mode


def _service(audit: Audit, route: Route) -> Service | None:
    data, offer = audit.data, audit.data.derived(offers).get(route.period)
    key = (*data.sites.rows_of([route.stops[0].site, route.stops[-1].site]), route.vehicle)
    services = offer.services if offer and route.stage == "transport" else []
    return next((s for s in services if (s.origin, s.destination, s.mode.name) == key), None)


def _capacity(audit: Audit, route: Route) -> float:
    service, vehicles = _service(audit, route), audit.data.vehicles
    return (
        service.capacity if service else float(vehicles["capacity"][vehicles.row_of[route.vehicle]])
    )


def _shapes(audit: Audit) -> None:
    """Each stage calls at its own kind of site, and handles whole pieces where it may."""
    vehicles = audit.data.vehicles
    for index, route in enumerate(audit.routes):
        name, (first, *between, last) = audit.name(index), route.stops
        role = {"pickup": "store", "transport": None, "delivery": "community"}[route.stage]
        reloads = [route.stops[position] for position in audit.reloads(route)]
        between = [stop for stop in between if not any(stop is other for other in reloads)]
        for stop in between:
            if audit.role(stop.site) != role:
                audit.fail("stops", f'{name}: a {route.stage} route may not call at "{stop.site}"')
        loading, unloading = (
            (between if role == "store" else [first, *reloads]),
            (between if role == "community" else [last]),
        )
        for stop in route.stops:
            for goods, allowed, verb in (
                (stop.load, loading, "load"),
                (stop.unload, unloading, "unload"),
            ):
                if goods and not any(stop is other for other in allowed):
                    audit.fail("stops", f'{name}: may not {verb} at "{stop.site}"')
                if any(abs(pieces - round(pieces)) > TOLERANCE for pieces in goods.values()):
                    audit.fail("pieces", f'{name}: handles part of a piece at "{stop.site}"')
        free_start = (
            route.stage == "pickup" and not vehicles["start"][vehicles.row_of[route.vehicle]]
        )
        if free_start and audit.role(first.site) != "depot":
            audit.fail("base", f'{name}: must start at a depot, not "{first.site}"')
        if route.stage == "delivery" and audit.data.options["deliver_by_mode"] and not route.mode:
            audit.fail("mode", f"{name}: must name the one mode whose goods it carries")


def _timetables(audit: Audit) -> None:
    runs: Counter[tuple[int, Service]] = Counter()
    for name, route in audit.staged("transport"):
        service, leaves = _service(audit, route), route.stops[0].depart
        if service is None:
            audit.fail(
                "timetable",
                f'{name}: no such service runs from "{route.stops[0].site}" to '
                f'"{route.stops[-1].site}"',
            )
            continue
        runs[route.period, service] += 1
        # A service that lists its runs has neither figure. The shared rules test its times.
        off = math.remainder(leaves - service.first, service.headway) if service.headway else 0.0
        if leaves < service.first - TOLERANCE or abs(off) > TOLERANCE:
            audit.fail("timetable", f"{name}: no run leaves at minute {leaves:.6g}")
    for (period, service), count in runs.items():
        if count > service.count:
            audit.fail(
                "runs",
                f'{audit.data.services.where(service.row)}: "{service.mode.name}" makes {count} '
                f"runs in period {period}, over its count of {service.count:g}",
            )


def _largest_van(audit: Audit, period: int) -> float:
    """Return the capacity of the largest pickup van that can serve a line of the period."""
    data, vehicles = audit.data, audit.data.vehicles
    ends = {"", *data.services["origin"][data.services.having("period", 0, period)]}
    return max(
        (
            float(vehicles["capacity"][row])
            for row in vehicles.having("stage", "pickup")
            if vehicles["count"][row] and vehicles["total"][row] and vehicles["end"][row] in ends
        ),
        default=math.inf,
    )


def _one_visit(audit: Audit) -> None:
    visits: dict[tuple[int, str], list[float]] = defaultdict(list)
    for _, route in audit.staged("pickup"):
        for stop in (stop for stop in route.stops if stop.load):
            visits[route.period, stop.site].append(sum(stop.load.values()))
    for (period, store), loads in visits.items():
        if len(loads) > 1 and sum(loads) <= _largest_van(audit, period):
            audit.fail(
                "visit",
                f'"{store}" has {len(loads)} visits in period {period}, though its orders '
                "fit one van",
            )


def _no_detours(audit: Audit) -> None:
    """Where a way by another site may be shorter, a trip does not divide a visit to gain by it."""
    orders = audit.data.orders
    if audit.data.travel.metric or not audit.is_format_2:
        return
    for index, route in enumerate(audit.routes):
        visits: Counter[tuple[object, ...]] = Counter()
        for trip, stop in list(zip(trip_numbers(route), route.stops, strict=True))[1:-1]:
            rows = orders.rows_of(stop.load if route.stage == "pickup" else stop.unload).tolist()
            windows = [(orders["deliver_from"][row], orders["deliver_by"][row]) for row in rows]
            visits.update(
                (stop.site, trip, own) for own in set(rows if route.stage == "pickup" else windows)
            )
        for site in dict.fromkeys(key[0] for key, count in visits.items() if count > 1):
            what = "order" if route.stage == "pickup" else "window"
            audit.fail(
                "visit",
                f'{audit.name(index)}: calls twice on one trip at "{site}" for the same {what}',
            )


def _shared_trips(audit: Audit) -> None:
    """Runs with the same `trip` are one vehicle, whose capacity holds at every moment."""
    for period in sorted({audit.routes[k].period for k, run in audit.runs.items() if run.on_board}):
        capacities = trip_capacities(audit.data, period)
        taken = {k: run for k, run in audit.runs.items() if audit.routes[k].period == period}
        for trip, minute, aboard in overfilled_trips(audit.routes, taken, capacities):
            pieces = sum(sum(audit.routes[k].stops[0].load.values()) for k in aboard)
            audit.fail(
                "capacity",
                f'trip "{trip[1]}" of "{trip[0]}" carries {pieces:g} at minute {minute:.6g} of '
                f"period {period}, over its capacity of {capacities[trip]:g}: routes "
                f"{', '.join(str(k + 1) for k in aboard)} are one vehicle",
            )


def _siting(audit: Audit) -> None:
    """Goods also pass through the satellite at which they change vehicle."""
    passing = replace(audit, routes=tuple(with_changes(audit.data, audit.routes)))
    sites.siting(passing, "satellite")
    audit.cost = passing.cost


class _Room:
    """The places that a period's services have left, as the orders claim them one by one."""

    def __init__(self, audit: Audit, period: int, offer: Offer) -> None:
        self._services, self._left = offer.services, [s.room for s in offer.services]
        self._capacities = trip_capacities(audit.data, period)
        self._on_run: Counter[int] = Counter()
        self._on_trip: dict[TripKey, Counter[tuple[float, float]]] = defaultdict(Counter)
        self._full = [0] * len(offer.services)

    def claim(self, s: int, pieces: float) -> float:
        """Return how many of some pieces find a place on a service, run by run."""
        wanted = left = min(pieces, self._left[s])
        runs = self._services[s].runs
        while runs and left and self._full[s] < len(runs):
            run = runs[self._full[s]]
            taken = min(left, self._places(run))
            self._on_run[run.row] += int(taken)
            for trip, start, end in run.on_board:
                self._on_trip[trip][start, end] += int(taken)
            left -= taken
            self._full[s] += left > 0
        found = wanted - left if runs else wanted
        self._left[s] -= found
        return found

    def _places(self, run: Run) -> float:
        places = run.capacity - self._on_run[run.row]
        for trip, start, end in run.on_board:
            claims = self._on_trip[trip]
            for now in {start, *(first for first, _ in claims if start < first < end)}:
                aboard = sum(n for (a, b), n in claims.items() if a == now or a < now < b)
                places = min(places, self._capacities[trip] - aboard)
        return places


def _mode_split(audit: Audit, period: int, offer: Offer) -> None:
    """Each order rides one line, on the modes that its split and the overflow give it."""
    data = audit.data
    riding: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for _, route in audit.staged("transport"):
        if route.period == period and (service := _service(audit, route)):
            s = offer.services.index(service)
            for order, pieces in route.stops[0].load.items():
                riding[order][s] += pieces
    room = _Room(audit, period, offer)
    for k, order in enumerate(data.orders.ids[offer.orders]):
        lines = [line for line in offer.lines if any(s in line.services for s in riding[order])]
        if len(lines) > 1:
            audit.fail("line", f'order "{order}" rides {len(lines)} lines')
        elif lines and not lines[0].free:
            due = _after_overflow(offer, k, lines[0], room)
            if due.pop(-1, 0):
                audit.fail(
                    "overflow", f'order "{order}" finds a service full, and none takes its overflow'
                )
            elif any(abs(due[s] - riding[order][s]) > TOLERANCE for s in lines[0].services):
                told = [
                    ", ".join(f"{offer.services[s].mode.name} {p[s]:g}" for s in lines[0].services)
                    for p in (riding[order], due)
                ]
                audit.fail(
                    "split",
                    f'order "{order}" rides {told[0]}; its split and the overflow give {told[1]}',
                )


def _after_overflow(offer: Offer, order: int, line: Line, room: _Room) -> dict[int, float]:
    """Take an order's room on a line. Return its pieces by service, under -1 if none has room."""
    placed: dict[int, float] = defaultdict(float)
    queue = [(s, float(offer.split[order, s])) for s in line.services]
    for s, pieces in queue:
        fitting = pieces if s < 0 else room.claim(s, pieces)
        placed[s] += fitting
        if fitting < pieces:
            queue.append((int(offer.spill[order, s]), pieces - fitting))
    return placed
