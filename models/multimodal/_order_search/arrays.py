"""Build the order search's arrays for a period, and move solutions between them and routes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from spacetime._base.arrays import Array
from spacetime._plan.route import Route, reloads
from spacetime._plan.runs import runs_taken
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import RELOAD, fleet_of
from spacetime._routing.memory import need_room_for_period
from spacetime.models.multimodal._assemble import Batch, Van, assemble
from spacetime.models.multimodal._order_search import solution
from spacetime.models.multimodal._order_search import state as records
from spacetime.models.multimodal._order_search.state import (
    BATCHES,
    FIXED,
    LIVE,
    NEVER,
    RUNS,
    START,
    STOPS,
    TOURS,
    VISIT,
    OrderSearch,
)
from spacetime.models.multimodal._period import DeliveryBase, Period

# How often each removal operator is drawn, in the order of `REMOVALS`. The last is the quickest.
_PRIORS = (0.25, 0.25, 0.15, 0.17, 0.06, 0.05, 0.04, 0.03, 1.5)
_SPARE_STOPS = 4
_ROWS_AT_ONCE = 500


class PeriodArrays:
    """A period as the order search sees it. Its searches share the arrays that never change.

    Attributes
    ----------
    sites
        The row in the sites table of each site of the search.
    """

    def __init__(self, period: Period) -> None:
        self.period = period
        offer, self._pieces = period.offer, int(period.quantity.sum())
        self._fleets = [*period.pickup_fleets, *period.delivery_fleets]
        self._listed = [run for service in offer.services for run in service.runs or ()]
        ends = [site for fleet in self._fleets for site in (fleet.start, fleet.end)]
        ends += [site for line in offer.lines for site in (line.origin, line.destination)]
        ends += [run.change_at for run in self._listed if run.change_at >= 0]
        self.sites = np.unique(np.concatenate([period.visits.site, period.drops.site, ends]))
        self._limits: dict[tuple[str, int, int], float] = {}
        self._given = self._goods() | self._vans() | self._lines()
        self._given["most"] = np.array(list(self._limits.values()))

    def new_search(self, seed: Sequence[int]) -> OrderSearch:
        """Return the arrays of one search, with a solution in which all pieces are missing."""
        given, orders = self._given, len(self.period.quantity)
        # The kernels write to these.
        own = {name: given[name].copy() for name in ("sites", "services", "listed", "stretches")}
        arrays = self._solution()
        tours, runs = len(arrays["tours"]), len(arrays["runs"])
        state, progress = np.zeros(1, records.STATE), np.zeros(orders, records.PROGRESS)
        state["random"] = np.random.SeedSequence(list(seed)).generate_state(1, np.uint64) | 1
        state["horizon"], state["scale"] = min(self.period.data.horizon, NEVER), self._scale()
        state["tolerance"] = 1e-9 * state["scale"]
        state["overflows"] = any(
            service["room"] < self._pieces or service["shared"]
            for line in self.period.offer.lines
            if not line.free
            for service in own["services"][line.services]
        )
        state["loading"], progress["weight"] = True, 1.0
        return OrderSearch(
            **(given | own | arrays),
            state=state,
            progress=progress,
            queue=np.zeros(solution.MOST_TRIES * orders, np.int64),
            outdated_tours=np.zeros(tours, np.int64),
            outdated_runs=np.zeros(runs, np.int64),
            run_options=np.zeros(runs + len(self._listed) + 1, records.OPTION),
            tour_options=np.zeros(tours + len(self._fleets) + 1, records.OPTION),
            way=np.zeros(1, records.WAY),
            counts=np.zeros((len(records.REMOVALS), 4), np.int64),
            priors=np.array(_PRIORS) / sum(_PRIORS),
        )

    def routes(self, m: OrderSearch) -> list[Route]:
        """Return the routes of the LIVE solution."""
        period, stops = self.period, m.stops[: m.pools[STOPS].top]
        after, kind, visit, tour = (stops[n].tolist() for n in ("after", "kind", "visit", "tour"))
        used = m.batches[: m.pools[BATCHES].top]
        used = used[used["pieces"] > 0][["order", "pieces", "pickup", "run", "stop"]].tolist()
        # If pieces are missing, a pickup stop may have no batch.
        drops, collecting = defaultdict(set), {pickup for _, _, pickup, _, _ in used}
        for order, _, _, _, p in used:
            drops[p].add(int(period.drop_of[order]))
        vans: tuple[dict[int, Van], dict[int, Van]] = ({}, {})
        trip_of = {}
        for r, (f, p) in enumerate(m.tours[: m.pools[TOURS].top][["fleet", "first"]].tolist()):
            tasks, trip, held_until = list[int](), 0, float(m.stops[p].ready)
            while f >= 0 and (p := after[p]) >= 0:
                trip_of[p] = trip = trip + (kind[p] == START)
                tasks += [RELOAD] if kind[p] == START else [visit[p]] if p in collecting else []
                # The window that opens last comes first, so that the drops are one visit.
                tasks += sorted(drops[p], key=lambda drop: (-period.drops.ready[drop], drop))
            if tasks:
                vans[f >= len(period.pickup_fleets)][r] = Van(self._fleets[f], tasks, held_until)
        runs, batches = (
            m.runs[: m.pools[RUNS].top][["service", "listed", "held_until"]].tolist(),
            [],
        )
        for order, pieces, pickup, u, p in used:
            service, listed, held_until = runs[u]
            run = self._listed[listed].row if listed >= 0 else u
            batches.append(
                Batch(order, service, tour[pickup], tour[p], pieces, run, trip_of[p], held_until)
            )
        return assemble(period, *vans, batches)

    def load(self, m: OrderSearch, routes: Sequence[Route]) -> None:
        """Write routes into a new search. Whatever breaks a rule is left out, here or by it."""
        period, data = self.period, self.period.data
        number = {name: o for o, name in enumerate(data.orders.ids[period.offer.orders])}
        routes = [route for route in routes if route.period == period.number]
        collected = self._load_pickups(m, routes, number)
        delivered = self._load_deliveries(m, routes, number)
        riding = self._load_runs(m, routes, number)
        for o, rides in riding.items():
            first = m.runs[rides[0][1]].service
            k = next(k for k, line in enumerate(period.offer.lines) if first in line.services)
            m.shipments[o].line, m.wanted[o] = k, -1
            arriving = defaultdict(list)
            for pickup, u, pieces in first_in_first_out(collected[o], rides):
                base = period.delivery_base_of[m.runs[u].service]
                arriving[base].append((m.runs[u].arrive, (pickup, u), pieces))
            for base, there in arriving.items():
                for (pickup, u), p, pieces in first_in_first_out(there, delivered[o, base]):
                    room = solution.site_room(m, m.services[m.runs[u].service].destination)
                    if 0 < pieces <= room and m.pools[BATCHES].top < len(m.batches):
                        solution.add_batch(m, o, round(pieces), pickup, u, p)

    def _open_tour(self, m: OrderSearch, f: int, route: Route) -> int:
        """Return the first stop of a new tour, or -1 if there is no van or no space for it."""
        space = m.pools[TOURS].top < len(m.tours)
        space &= m.pools[STOPS].top + sum(len(s.load) + 2 for s in route.stops) < len(m.stops)
        return m.tours[solution.open_tour(m, f)].first if space and solution.has_van(m, f) else -1

    def _load_pickups(
        self, m: OrderSearch, routes: Sequence[Route], number: dict[str, int]
    ) -> dict[int, list[tuple[float, int, float]]]:
        """Return for each order (arrival at the satellite, stop, pieces)."""
        period, collected = self.period, defaultdict(list)
        for route in (r for r in routes if r.stage == "pickup" and r.stops[-1].unload):
            f = fleet_of(period.data, period.pickup_fleets, route)
            p, own = self._open_tour(m, f, route), defaultdict[int, list[tuple[int, float]]](list)
            for name, pieces in (item for stop in route.stops for item in stop.load.items()):
                own[int(period.visit_of[number[name]])].append((number[name], pieces))
            for v, orders in own.items():
                load = round(sum(pieces for _, pieces in orders))
                whole = load == m.visits[v].quantity or m.visits[v].splittable
                if p >= 0 and whole and load <= solution.site_room(m, m.fleets[f].end):
                    p = solution.add_pickup(m, v, p, load)
                    for o, pieces in orders:
                        collected[o].append((route.stops[-1].arrive, p, pieces))
        return collected

    def _load_deliveries(
        self, m: OrderSearch, routes: Sequence[Route], number: dict[str, int]
    ) -> dict[tuple[int, int], list[tuple[float, int, float]]]:
        """Return for each order and delivery base (departure of the trip, stop, pieces)."""
        period, data, delivered = self.period, self.period.data, defaultdict(list)
        for route in (r for r in routes if r.stage == "delivery" and r.stops[0].load):
            mode = data.vehicles.row_of[route.mode or ""] if data.options["deliver_by_mode"] else -1
            start = data.sites.row_of[route.stops[0].site]
            base = period.delivery_bases.index(DeliveryBase(start, mode))
            f = len(period.pickup_fleets) + fleet_of(data, period.delivery_fleets, route, base)
            p, leaves, starts = self._open_tour(m, f, route), route.stops[0].depart, reloads(route)
            for position, stop in enumerate(route.stops[1:-1] if p >= 0 else (), 1):
                kind = START if position in starts else VISIT
                leaves = stop.depart if kind == START else leaves
                site = int(self._place(data.sites.row_of[stop.site]))
                p = solution.add_stop(m, m.stops[p].tour, p, kind, site)
                for name, pieces in stop.unload.items():
                    delivered[number[name], base].append((leaves, p, pieces))
        return delivered

    def _load_runs(
        self, m: OrderSearch, routes: Sequence[Route], number: dict[str, int]
    ) -> dict[int, list[tuple[float, int, float]]]:
        """Return for each order (departure, run, pieces)."""
        data, services, riding = self.period.data, self.period.offer.services, defaultdict(list)
        service_of = {(s.origin, s.destination, s.mode.name): k for k, s in enumerate(services)}
        index, taken = {run.row: j for j, run in enumerate(self._listed)}, runs_taken(data, routes)
        for k, route in enumerate(routes):
            if route.stage != "transport":
                continue
            origin, destination = data.sites.rows_of(stop.site for stop in route.stops)
            s = service_of[origin, destination, route.vehicle]
            if solution.has_vehicle(m, s) and m.pools[RUNS].top < len(m.runs):
                u = solution.open_run(m, s)
                solution.book(m, u, index.get(taken[k].row, -1) if k in taken else -1, 0)
                m.runs[u].depart, m.runs[u].arrive = route.stops[0].depart, route.stops[1].arrive
                for name, pieces in route.stops[0].load.items():
                    riding[number[name]].append((route.stops[0].depart, u, pieces))
        return riding

    def _place(self, rows: Any) -> Array:
        return np.asarray(np.searchsorted(self.sites, rows))

    def _limit(self, kind: str, row: int, site: int, most: float) -> int:
        self._limits.setdefault((kind, row, site), float(most))
        return list(self._limits).index((kind, row, site))

    def _count_vehicles(self, row: Any, vehicle: int, site: int) -> None:
        vehicles = self.period.data.vehicles
        row.depot_limit = self._limit("count", vehicle, site, vehicles["count"][vehicle])
        row.type_limit = self._limit("total", vehicle, -1, vehicles["total"][vehicle])

    def _goods(self) -> dict[str, Array]:
        period, data = self.period, self.period.data
        drops = period.drops[period.drop_of]
        orders = np.zeros(len(period.quantity), records.ORDER)
        orders["quantity"], orders["site"] = period.quantity, self._place(drops.site)
        orders["visit"], orders["drop"] = period.visit_of, period.drop_of
        orders["ready"], orders["due"] = (
            drops.ready,
            np.minimum(drops.due, min(data.horizon, NEVER)),
        )
        earliest = period.earliest_at_origin[period.visit_of][:, period.origin_of]
        slack = np.minimum(period.line_cutoff, NEVER) - np.minimum(earliest, NEVER)
        orders["slack"] = np.maximum(slack.max(axis=1), 0)
        visits = np.zeros(len(period.visits.site), records.PICKUP)
        visits["quantity"], visits["site"] = period.visits.demand, self._place(period.visits.site)
        visits["ready"], visits["due"] = period.visits.ready, np.minimum(period.visits.due, NEVER)
        visits["splittable"] = period.visits.splittable
        visits["last"] = np.bincount(period.visit_of).cumsum()
        visits["first"][1:] = visits["last"][:-1]
        sites = np.zeros(len(self.sites), records.SITE)
        sites["service"] = data.sites["service_time"][self.sites]
        # A piece may pass a satellite as its first one, and another piece as its last one.
        sites["capacity"] = np.floor(
            np.minimum(data.sites["capacity"][self.sites], 2 * self._pieces)
        )
        return {
            "orders": orders,
            "visits": visits,
            "visit_orders": np.argsort(period.visit_of, kind="stable"),
            "cutoff": np.where(period.usable, period.origin_cutoff, -math.inf),
            "sites": sites,
        }

    def _vans(self) -> dict[str, Array]:
        period, data = self.period, self.period.data
        rows = np.array([fleet.vehicle for fleet in self._fleets])
        fleets, vehicles = np.zeros(len(rows), records.FLEET), data.vehicles
        for name, column in (
            ("fixed", "fixed_cost"),
            ("max_km", "max_distance"),
            ("max_duration", "max_duration"),
            ("stop_time", "stop_time"),
            ("reload_time", "reload_time"),
        ):
            fleets[name] = vehicles[column][rows]
        for name in ("capacity", "trips"):
            fleets[name] = np.minimum(vehicles[name][rows], min(self._pieces, 2**30))
        fleets["per_km"], fleets["per_minute"] = (
            data.km_price[rows],
            vehicles["cost_per_hour"][rows] / 60,
        )
        fleets["delivers"][len(period.pickup_fleets) :] = True
        for row, fleet in zip(fleets, self._fleets, strict=True):
            row.base, (row.start, row.end) = fleet.base, self._place([fleet.start, fleet.end])
            self._count_vehicles(row, fleet.vehicle, fleet.start)
        kinds = [data.travel.kind(row) for row in rows]
        _, first, fleets["profile"] = np.unique(kinds, return_index=True, return_inverse=True)
        spans, count = data.travel.spans(period.number), len(self.sites)
        size = 8 * len(first) * count**2 * (1 + len(spans.weights))
        need_room_for_period(data, period.number, count, size)
        km = np.zeros((len(first), count, count))
        minutes = np.zeros((*km.shape, len(spans.weights)))
        for profile, vehicle in enumerate(rows[first].tolist()):
            for block in (slice(k, k + _ROWS_AT_ONCE) for k in range(0, count, _ROWS_AT_ONCE)):
                legs = data.travel.legs(self.sites[block], self.sites, vehicle, period.number)
                reached = np.isfinite(legs.km)
                km[profile, block] = np.where(reached, legs.km, 0.0)
                minutes[profile, block] = np.where(reached[..., None], legs.minutes, 2 * NEVER)
        changes = np.array(spans.changes, dtype=float)
        return {"fleets": fleets, "km": km, "minutes": minutes, "changes": changes}

    def _lines(self) -> dict[str, Array]:
        period, data, offer = self.period, self.period.data, self.period.offer
        lines = np.zeros(len(offer.lines), records.LINE)
        lines["base"], lines["free"] = period.origin_of, [line.free for line in offer.lines]
        lines["first"] = [line.services.start for line in offer.lines]
        lines["last"] = [line.services.stop for line in offer.lines]
        stretches = np.zeros(len(offer.stretches), records.STRETCH)
        stretches["capacity"] = [min(own.capacity, self._pieces) for own in offer.stretches]
        stretch_of = [offer.stretches_of(run) for run in self._listed]
        # The last row stands for "none", so that the index -1 is always valid.
        listed = np.zeros(len(self._listed) + 1, records.LISTED)
        for name in ("depart", "arrive", "cost"):
            listed[name][:-1] = [getattr(run, name) for run in self._listed]
        listed["capacity"][:-1] = [min(run.capacity, self._pieces) for run in self._listed]
        change_at = np.array([*(run.change_at for run in self._listed), -1])
        listed["change_at"] = np.where(change_at < 0, -1, self._place(change_at))
        listed["last"] = np.cumsum([*map(len, stretch_of), 0])
        listed["first"][1:] = listed["last"][:-1]
        services, end = np.zeros(len(offer.services), records.SERVICE), 0
        services["delivery_base"] = period.delivery_base_of
        for row, service in zip(services, offer.services, strict=True):
            vehicle, ends = (
                data.vehicles.cells(service.vehicle),
                [service.origin, service.destination],
            )
            row.first, row.headway = service.first, service.headway
            row.capacity, row.room = (
                min(service.capacity, self._pieces),
                min(service.room, self._pieces),
            )
            row.cost = vehicle["fixed_cost"] + data.km_price[service.vehicle] * service.km
            row.per_minute = vehicle["cost_per_hour"] / 60
            row.wait, row.unload = data.sites["transfer_time"][ends]
            row.origin, row.destination = self._place(ends)
            row.own_limit = self._limit("runs", service.row, -1, service.count)
            self._count_vehicles(row, service.vehicle, service.origin)
            if service.runs is not None:
                row.listed, row.first_listed, row.last_listed = True, end, end + len(service.runs)
                row.shared = any(stretch_of[end : end + len(service.runs)])
                row.cost = min((run.cost for run in service.runs), default=0.0)
                end += len(service.runs)
        return {
            "lines": lines,
            "services": services,
            "listed": listed,
            "stretches": stretches,
            "stretch_of": np.array([k for own in stretch_of for k in own], dtype=np.int64),
            "split": np.ascontiguousarray(offer.split),
            "spill": np.ascontiguousarray(offer.spill),
            "line_minutes": np.array([service.leg.minutes for service in offer.services]),
        }

    def _scale(self) -> float:
        """Return the typical cost of a vehicle: the mean of a run and a direct trip of each van."""
        given, period = self._given, self.period
        costs = [float(np.median([service.cost for service in period.offer.services]))]
        for delivers, sites in ((False, given["visits"]["site"]), (True, given["orders"]["site"])):
            trips = []
            for fleet in given["fleets"][given["fleets"]["delivers"] == delivers]:
                km, minutes = (
                    np.median(own[fleet.start, sites] + own[sites, fleet.end])
                    for own in (given["km"][fleet.profile], given["minutes"][fleet.profile, ..., 0])
                )
                wages = fleet.per_minute * minutes if minutes < NEVER else 0.0
                trips.append(fleet.fixed + fleet.per_km * km + wages)
            costs.append(float(np.median(trips)))
        return float(np.mean(costs)) or 1.0

    def _solution(self) -> dict[str, Array]:
        """Lay out the arrays of a solution in one block of memory, which is quick to copy."""
        given = self._given
        orders, visits = len(given["orders"]), len(given["visits"])
        modes = int((given["lines"]["last"] - given["lines"]["first"]).max())
        capacities = [*given["fleets"]["capacity"], *given["services"]["capacity"]]
        loads = math.ceil(self._pieces / min(size for size in capacities if size))
        batches = min(self._pieces, 3 * orders * modes + 4 * loads + len(self._listed)) + 1
        tours = visits + loads + batches + 1
        shapes: dict[str, tuple[Any, tuple[int, ...], int]] = {
            "pools": (records.POOL, (FIXED + 1,), FIXED),
            "shipments": (records.SHIPMENT, (orders,), FIXED),
            "collections": (records.COLLECTION, (visits,), FIXED),
            # The last row is working space.
            "wanted": (np.int64, (orders + 1, modes), FIXED),
            "used": (np.int64, (len(given["most"]),), FIXED),
            "passing": (np.int64, (len(self.sites),), FIXED),
            "on_board": (np.int64, (len(given["stretches"]),), FIXED),
            "taken_by": (np.int64, (len(given["listed"]),), FIXED),
            "tours": (records.TOUR, (tours,), TOURS),
            "stops": (records.STOP, (_SPARE_STOPS + 6 * tours + 2 * batches,), STOPS),
            "runs": (records.RUN, (batches + 1,), RUNS),
            "batches": (records.BATCH, (batches,), BATCHES),
            "links": (np.int64, (batches, 3), BATCHES),
        }
        words = [
            np.dtype(kind).itemsize * math.prod(shape) // 8 for kind, shape, _ in shapes.values()
        ]
        copies, first, regions = np.zeros((3, sum(words)), np.int64), 0, []
        arrays: dict[str, Array] = {"copies": copies}
        for (name, (kind, shape, pool)), size in zip(shapes.items(), words, strict=True):
            arrays[name] = copies[LIVE, first : first + size].view(kind).reshape(shape)
            regions.append((first, size if pool == FIXED else size // shape[0], pool))
            first += size
        arrays["pools"]["top"][[STOPS, FIXED]] = _SPARE_STOPS, 1
        arrays["pools"]["free"] = arrays["shipments"]["first"] = arrays["taken_by"][:] = -1
        arrays["collections"]["stop"] = arrays["collections"]["base"] = -1
        return arrays | {"regions": np.array(regions)}
