"""The optimum of a tiny multi_depot or two_echelon case, by plain enumeration.

It uses no code of the solvers or the checker. It reads the case's tables itself, and takes only
the driving times on roads from the package. It tries every set of open sites, every set of skipped
orders, every route of every van, and every set of truck tours that could supply those vans.

One thing is not enumerated in full. Under rush hours, a truck that is paid by the hour may do best
to leave at any moment, and only a few are tried. The cost is then an upper bound.
"""

import math
from collections import Counter
from functools import cache
from itertools import (
    chain,
    combinations,
    combinations_with_replacement,
    pairwise,
    permutations,
    product,
)
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import spacetime as st

INF, EPS = math.inf, 1e-9
# The least share of an order for which a truck may call at a satellite.
LEAST_SHARE = 1e-4
SITE = dict.fromkeys(["service_time", "transfer_time", "handling_cost", "opening_cost"], 0)
SITE |= {"capacity": INF}
ORDER = {"period": 1, "pickup_from": 0, "deliver_from": 0, "deliver_by": INF, "skip_cost": INF}
VEHICLE = {"start": "", "end": "", "trips": 1}
VEHICLE |= dict.fromkeys(["count", "total", "capacity", "max_distance", "max_duration"], INF)
VEHICLE |= dict.fromkeys(["cost_per_km", "fixed_cost", "cost_per_hour", "co2_per_km"], 0)
VEHICLE |= dict.fromkeys(["stop_time", "reload_time"], 0)


class Call(NamedTuple):
    """A stop after the first. Service starts in [ready, due], and it is left from `leave` on."""

    site: str
    ready: float = 0
    due: float = INF
    service: float = 0
    leave: float = 0


class VanRoute(NamedTuple):
    least_cost: float  # With handling, if no trip has to wait for a truck.
    vehicle: str
    base: str
    trips: tuple  # Each trip's customers, in order.


class TruckRoute(NamedTuple):
    cost: float
    vehicle: str
    stops: tuple  # The site, arrival and departure of each.


def subsets(items):
    return chain.from_iterable(combinations(items, n) for n in range(len(items) + 1))


def records(table, defaults):
    rows = table.to_dict("records")
    given = [{k: v for k, v in row.items() if not pd.isna(v) and v != ""} for row in rows]
    return [SimpleNamespace(**defaults | row) for row in given]


class BruteForce:
    """`plan()` returns the optimal plan of the case, or None if it has none."""

    def __init__(self, case):
        self.case, self.horizon = case, case.period_length or INF
        self.sites = {site.site: site for site in records(case.sites, SITE)}
        self.vehicles = {own.vehicle: own for own in records(case.vehicles, VEHICLE)}
        self.orders = records(case.orders, ORDER)
        limits = [c for c in case.vehicles.columns if c.startswith("capacity_")]
        self.limits = {"quantity": "capacity"} | {c.removeprefix("capacity_"): c for c in limits}
        rows = [] if case.travel is None else records(case.travel, {"vehicle": "", "minutes": None})
        self.table = {(row.origin, row.destination, row.vehicle): row for row in rows}
        self.leg, self.changes = cache(self.leg), cache(self.changes)

    def plan(self):
        candidates = self.having("satellite") or self.having("depot")
        most = INF if self.case.max_open is None else self.case.max_open
        choices = [set(chosen) for chosen in subsets(candidates) if len(chosen) <= most]
        periods = [
            [Period(self, period, skipped) for skipped in subsets(self.optional(period))]
            for period in sorted({order.period for order in self.orders})
        ]
        best, best_routes = INF, None
        for chosen in choices:
            cost, routes = sum(self.sites[site].opening_cost for site in chosen), []
            for variants in periods:
                least, own = best - cost, None
                for variant in variants:
                    if found := variant.cheapest(set(candidates) - chosen, least):
                        least, own = found
                if own is None:
                    break
                cost, routes = cost + least, routes + own
            else:
                best, best_routes = cost, tuple(routes)
        if best_routes is None:
            return None
        head = {"problem": self.case.problem, "method": "enumeration", "status": "feasible"}
        return st.Plan(**head, cost=best, routes=best_routes, case=self.case)

    def having(self, role):
        return [name for name, site in self.sites.items() if site.role == role]

    def optional(self, period):
        return [o.order for o in self.orders if o.period == period and o.skip_cost < INF]

    def fleets(self, stage, role):
        for own in (own for own in self.vehicles.values() if own.stage == stage):
            yield from ((own, base) for base in ([own.start] if own.start else self.having(role)))

    def within_fleets(self, used):
        """`used` has the vehicle type and the base of each route."""
        totals = Counter(name for name, _ in used)
        return all(
            n <= self.vehicles[name].count and totals[name] <= self.vehicles[name].total
            for (name, _), n in Counter(used).items()
        )

    def fits(self, vehicle, orders):
        return all(
            sum(getattr(order, measure, 0) for order in orders)
            <= getattr(vehicle, limit, INF) + EPS
            for measure, limit in self.limits.items()
        )

    def changes(self, period):
        """The moments at which speeds change."""
        if self.case.network is None:
            return ()
        return tuple(self.case._data().travel.spans(period).changes)

    def leg(self, name, origin, destination, period):
        """Return km, and the minutes in each span between changes of speed."""
        spans, speed = len(self.changes(period)) + 1, self.vehicles[name].speed
        row = self.table.get((origin, destination, name), self.table.get((origin, destination, "")))
        if origin == destination:
            return 0, [0] * spans
        if row is not None:
            km = row.km
            minutes = [60 * km / speed if row.minutes is None else row.minutes] * spans
        elif self.case.network is not None:
            data = self.case._data()
            ends = data.sites.rows_of([origin]), data.sites.rows_of([destination])
            km, minutes = data.travel.by_span(*ends, data.vehicles.row_of[name], period)
            km, minutes = km.item(), minutes.ravel().tolist()
        elif self.table:
            km, minutes = INF, [INF]
        else:
            a, b = self.sites[origin], self.sites[destination]
            km = math.hypot(a.x - b.x, a.y - b.y)
            minutes = [60 * km / speed]
        if (step := self.case.step) and km < INF:
            minutes = [step * math.ceil(own / step - EPS) for own in minutes]
        return km, minutes


def arrival(time, minutes, changes):
    left = 1
    for whole, change in zip(minutes, changes, strict=False):
        if time < change:
            if time + left * whole <= change:
                return time + left * whole
            time, left = change, left - (change - time) / whole
    return time + left * minutes[-1]


def departure(time, minutes, changes):
    return -arrival(-time, minutes[::-1], [-change for change in changes[::-1]])


class Period:
    """One period, with some of its orders skipped."""

    def __init__(self, brute, period, skipped):
        self.brute, self.period, self.sites = brute, period, brute.sites
        self.changes, self.orders = brute.changes(period), {}
        own = [order for order in brute.orders if order.period == period]
        self.skip_cost = sum(order.skip_cost for order in own if order.order in skipped)
        for order in (order for order in own if order.order not in skipped):
            self.orders.setdefault(order.destination, []).append(order)
        for name in ("van_routes", "truck_fleets", "timed_van", "least_cost", "least_haul"):
            setattr(self, name, cache(getattr(self, name)))

    def cheapest(self, closed, limit):
        """Return the least cost and its routes without the closed sites, if below the limit."""
        self.best, self.best_routes, self.closed = limit - EPS, None, frozenset(closed)
        if self.skip_cost < limit:
            self.extend(frozenset(self.orders), [], self.skip_cost)
        return None if self.best_routes is None else (self.best, self.best_routes)

    def goods(self, customers):
        return [order for customer in customers for order in self.orders[customer]]

    def legs(self, vehicle, sites):
        return [self.brute.leg(vehicle.vehicle, a, b, self.period) for a, b in pairwise(sites)]

    def drive(self, base, leave, calls, legs):
        """Return each stop's site, arrival and departure, or None if a call is late."""
        stops = [(base, leave, leave)]
        for call, (_, minutes) in zip(calls, legs, strict=True):
            arrive = arrival(stops[-1][2], minutes, self.changes)
            if max(arrive, call.ready) > min(call.due, self.brute.horizon) + EPS:
                return None
            stops.append(
                (call.site, arrive, max(max(arrive, call.ready) + call.service, call.leave))
            )
        return stops

    def timings(self, vehicle, base, release, calls):
        """Yield the cost and the stops for each departure at which the duration has a kink."""
        legs = self.legs(vehicle, [base, *(call.site for call in calls)])
        km = sum(km for km, _ in legs)
        if km == INF or km > vehicle.max_distance + EPS:
            return
        moments = []
        if vehicle.cost_per_hour or vehicle.max_duration < INF:
            for call, (_, minutes) in zip(calls[::-1], legs[::-1], strict=True):
                moments = [time - call.service for time in (*moments, call.leave)]
                moments += [call.ready, min(call.due, self.brute.horizon), *self.changes]
                moments = [departure(t, minutes, self.changes) for t in moments if 0 < t < INF]
                moments += self.changes
        per_km = vehicle.cost_per_km + (self.brute.case.co2_price or 0) * vehicle.co2_per_km
        for leave in sorted({release, *(time for time in moments if time > release)}):
            if (stops := self.drive(base, leave, calls, legs)) is None:
                return
            if (duration := stops[-1][1] - leave) <= vehicle.max_duration + EPS:
                wages = vehicle.cost_per_hour * duration / 60
                yield vehicle.fixed_cost + per_km * km + wages, tuple(stops)

    def van_calls(self, vehicle, base, trips, ready):
        """Return the first departure's earliest time, and the calls up to the last customer."""
        calls, leave = [], []
        for trip, time in zip(trips, ready, strict=True):
            leave.append(max(time, *(order.pickup_from for order in self.goods(trip))))
            calls += [Call(base, service=vehicle.reload_time, leave=leave[-1])] if calls else []
            for customer in trip:
                opens = max(order.deliver_from for order in self.orders[customer])
                closes = min(order.deliver_by for order in self.orders[customer])
                service = self.sites[customer].service_time + vehicle.stop_time
                calls.append(Call(customer, opens, closes, service))
        return leave[0], calls

    def timed_van(self, name, base, trips, ready):
        """Return the least cost and the stops of a route whose trips have these ready times."""
        vehicle = self.brute.vehicles[name]
        release, calls = self.van_calls(vehicle, base, trips, ready)
        calls.append(Call(vehicle.end or base))
        return min(self.timings(vehicle, base, release, calls), default=(INF, ()))

    def handling(self, base, trips):
        quantity = sum(order.quantity for order in self.goods(chain(*trips)))
        return self.sites[base].handling_cost * quantity

    def van_routes(self):
        """Return every route by its set of customers, the cheapest first."""
        found = {}

        def grow(vehicle, base, trips):
            for customer in (c for c in self.orders if c not in chain(*trips)):
                longer = [(*trips[:-1], (*trips[-1], customer))] if trips else []
                longer += [(*trips, (customer,))] if len(trips) < vehicle.trips else []
                for own in (t for t in longer if self.brute.fits(vehicle, self.goods(t[-1]))):
                    ready = (0,) * len(own)
                    release, calls = self.van_calls(vehicle, base, own, ready)
                    legs = self.legs(vehicle, [base, *(call.site for call in calls)])
                    if any(km == INF for km, _ in legs) or not self.drive(
                        base, release, calls, legs
                    ):
                        continue
                    cost = self.timed_van(vehicle.vehicle, base, own, ready)[0]
                    if cost < INF:
                        route = VanRoute(
                            cost + self.handling(base, own), vehicle.vehicle, base, own
                        )
                        found.setdefault(frozenset(chain(*own)), []).append(route)
                    grow(vehicle, base, own)

        role = "satellite" if self.brute.having("satellite") else "depot"
        for vehicle, base in self.brute.fleets("delivery", role):
            grow(vehicle, base, ())
        return {customers: sorted(routes) for customers, routes in found.items()}

    def first_routes(self, left):
        """Yield the sets of customers that the route to the first of `left` can have."""
        first = min(left)
        for customers, routes in self.van_routes().items():
            if first in customers and customers <= left:
                yield customers, routes

    def least_cost(self, left, closed):
        """Return what the vans to some customers cost at least, whatever the fleet's size."""
        costs = (
            next((route.least_cost for route in routes if route.base not in closed), INF)
            + self.least_cost(left - customers, closed)
            for customers, routes in self.first_routes(left)
        )
        return min(costs, default=INF) if left else 0

    def least_haul(self, satellites, closed):
        """Return what the trucks cost at least, if they call at these satellites or at more."""
        others = set(self.brute.having("satellite")) - satellites - closed
        fleets = (self.truck_fleets(satellites.union(more)) for more in subsets(others))
        return min((own[0][0] for own in fleets if own), default=INF)

    def satellites(self, vans):
        return frozenset(van.base for van in vans if self.sites[van.base].role == "satellite")

    def extend(self, left, vans, cost):
        """Try every way to serve the customers that are left, beside the vans so far."""
        if not left:
            self.supply(vans, cost)
            return
        for customers, routes in self.first_routes(left):
            rest = self.least_cost(left - customers, self.closed)
            for route in (route for route in routes if route.base not in self.closed):
                if cost + route.least_cost + rest >= self.best:
                    break
                more = [*vans, route]
                haul = self.least_haul(self.satellites(more), self.closed)
                there = [c for van in more if van.base == route.base for c in chain(*van.trips)]
                if (
                    cost + route.least_cost + rest + haul < self.best
                    and self.brute.within_fleets([(van.vehicle, van.base) for van in more])
                    and sum(o.quantity for o in self.goods(there))
                    <= self.sites[route.base].capacity + EPS
                ):
                    self.extend(left - customers, more, cost + route.least_cost)

    def truck_fleets(self, satellites):
        """Return each set of truck routes that calls at just these sites, the cheapest first."""
        routes, releases = set(), {order.pickup_from for order in self.goods(self.orders)}
        tours = [t for n in range(len(satellites)) for t in permutations(satellites, n + 1)]
        fleets = list(self.brute.fleets("transport", "depot"))
        for (vehicle, depot), tour, release in product(fleets, tours, releases):
            calls = [Call(site, service=self.sites[site].service_time) for site in tour]
            least = INF
            for cost, stops in self.timings(
                vehicle, depot, release, [*calls, Call(vehicle.end or depot)]
            ):
                if cost < least - EPS:
                    routes.add(TruckRoute(least := cost, vehicle.vehicle, stops))
        most = sum(min(vehicle.count, vehicle.total) for vehicle, _ in fleets)
        most = min(most, sum(own.total for own in {id(v): v for v, _ in fleets}.values()))
        assert most < INF, "the enumeration needs a count or a total of trucks"
        return sorted(
            (sum(truck.cost for truck in trucks), trucks)
            for n in range(int(most) + 1)
            for trucks in combinations_with_replacement(sorted(routes), n)
            if {stop[0] for truck in trucks for stop in truck.stops[1:-1]} == satellites
            and self.brute.within_fleets([(t.vehicle, t.stops[0][0]) for t in trucks])
        )

    def supply(self, vans, least_cost):
        """Try every set of trucks, and let each trip of each van wait for any of them."""
        handling = sum(self.handling(van.base, van.trips) for van in vans)
        for haul, trucks in self.truck_fleets(self.satellites(vans)):
            if least_cost + haul >= self.best:
                return
            ready = {
                (k, site): arrive + self.sites[site].transfer_time
                for k, truck in enumerate(trucks)
                for site, arrive, _ in truck.stops[1:-1]
            }
            choices = []
            for van in vans:
                times = sorted({t for (_, site), t in ready.items() if site == van.base}) or [0]
                waits = combinations_with_replacement(times, len(van.trips))
                timed = (self.timed_van(van.vehicle, van.base, van.trips, own) for own in waits)
                choices.append([own for own in timed if own[0] < INF])
            for timed in product(*choices):
                cost = self.skip_cost + handling + haul + sum(cost for cost, _ in timed)
                if cost < self.best:
                    routes = [self.van(van, *own) for van, own in zip(vans, timed, strict=True)]
                    if (loaded := self.load_trucks(trucks, ready, routes)) is not None:
                        self.best, self.best_routes = cost, loaded + routes

    def van(self, van, cost, times):
        def quantities(customers):
            return {order.order: order.quantity for order in self.goods(customers)}

        goods = []
        for trip in van.trips:
            goods += [(quantities(trip), {}), *(({}, quantities([c])) for c in trip)]
        stops = (st.Stop(*a, *b) for a, b in zip(times, [*goods, ({}, {})], strict=True))
        return st.Route("delivery", self.period, van.vehicle, cost, tuple(stops))

    def load_trucks(self, trucks, ready, vans):
        """Return the trucks' routes with goods that reach the vans in time, or None."""
        if not trucks:
            return []
        orders = {order.order: order for order in self.goods(self.orders)}
        needed = [
            (orders[name], stop)
            for stop in chain(*(van.stops for van in vans))
            for name in stop.load
            if self.sites[stop.site].role == "satellite"
        ]
        # Each unknown is the share of an order on a truck.
        parts = [
            (order, k, site)
            for order, stop in needed
            for (k, site), time in ready.items()
            if site == stop.site
            and time <= stop.depart + EPS
            and order.pickup_from <= trucks[k].stops[0][2] + EPS
        ]
        whole = np.array([[part[0] is order for part in parts] for order, _ in needed], float)
        if not whole.any(axis=1).all():
            return None
        rows = [([-(part[1:] == call) for part in parts], -LEAST_SHARE) for call in ready]
        for (k, truck), (measure, limit) in product(enumerate(trucks), self.brute.limits.items()):
            if (most := getattr(self.brute.vehicles[truck.vehicle], limit, INF)) < INF:
                rows.append(([getattr(o, measure, 0) * (t == k) for o, t, _ in parts], most))
        left, right = (np.array(side, float) for side in zip(*rows, strict=True))
        if len(parts) == len(needed):
            shares = np.ones(len(parts)) if (left.sum(axis=1) <= right + EPS).all() else None
        else:
            shares = linprog(np.zeros(len(parts)), left, right, whole, np.ones(len(whole))).x
        if shares is None:
            return None
        routes = []
        for k, truck in enumerate(trucks):
            goods = {site: {} for site, _, _ in truck.stops}
            for (order, own, site), share in zip(parts, shares.tolist(), strict=True):
                if own == k and share > EPS:
                    goods[site][order.order] = share * order.quantity
            first, *calls, last = truck.stops
            load = dict(chain(*(own.items() for own in goods.values())))
            calls = [st.Stop(*call, unload=goods[call[0]]) for call in calls]
            stops = st.Stop(*first, load=load), *calls, st.Stop(*last)
            routes.append(st.Route("transport", self.period, truck.vehicle, truck.cost, stops))
        return routes
