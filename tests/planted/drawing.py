"""What the generators of planted cases share. None of it uses a solver's code.

A plan is drawn first. The windows, deadlines, capacities and fleets are then drawn tightly round
it, so each case is hard and yet has a plan of known cost.

A seed that leaves 2 when divided by 3 has a travel table, stop times and a price of CO₂. The table
is not symmetric, often makes a detour shorter, and lacks some of the pairs that the plan leaves
unused. The other seeds have straight lines.
"""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

import spacetime as st

SPEED = 30


class Call(NamedTuple):
    site: str
    load: dict
    unload: dict
    minutes: float = 0.0  # the least stay
    not_before: float = 0.0  # the earliest departure


class Drawing:
    """A case and its plan in the making. The tables are dicts of rows, by id."""

    def __init__(self, problem, customers, seed, roles):
        self.problem, self.rng = problem, np.random.default_rng([seed, customers, len(problem)])
        self.has_table, self.co2_price = seed % 3 == 2, 0.5 * (seed % 3 == 2)
        self.sites, self.orders, self.vehicles, self.routes = {}, {}, {}, []
        side = 6 + math.sqrt(customers)
        for role, count in (roles | {"customer": customers}).items():
            for k in range(count):
                x, y = self.rng.uniform(0, side, 2).round(2)
                service = self.rng.integers(1, 5) if role == "customer" else 0
                self.sites[f"{role}{k}"] = {"role": role, "x": x, "y": y, "service_time": service}
        self.row = {site: row for row, site in enumerate(self.sites)}
        self.points = np.array([(site["x"], site["y"]) for site in self.sites.values()])
        self._km = np.hypot(*(self.points[:, None] - self.points).T)
        if self.has_table:
            self._km = (self._km * self.rng.uniform(0.7, 1.6, self._km.shape)).round(3)

    def named(self, *roles):
        return [site for site, own in self.sites.items() if own["role"] in roles]

    def km(self, origin, destination):
        return float(self._km[self.row[origin], self.row[destination]])

    def add_vehicle(self, name, stage, **cells):
        own = {"stage": stage, "speed": SPEED, "cost_per_km": 1, "fixed_cost": 10}
        if self.has_table:
            own |= {"co2_per_km": 0.3, "stop_time": 2 * (stage == "delivery")}
        self.vehicles[name] = own | cells

    def add_order(self, customer, **cells):
        own = {"destination": customer, "quantity": int(self.rng.integers(1, 10))}
        self.orders[f"o{len(self.orders)}"] = own | cells

    def goods(self, customers):
        """Return the quantity of each order of some customers."""
        wanted = set(customers)
        return {
            o: own["quantity"] for o, own in self.orders.items() if own["destination"] in wanted
        }

    def assigned(self, bases):
        """Return the customers of each base. Most go to their nearest, some to the second."""
        found = defaultdict(list)
        for customer in self.named("customer"):
            near = sorted(bases, key=lambda base: self.km(base, customer))
            found[near[len(near) > 1 and self.rng.random() < 0.1]].append(customer)
        return dict(found)

    def tours(self, base, customers, room):
        """Sweep round a base, and cut the customers into short tours of about `room` units."""
        offset = {c: self.points[self.row[c]] - self.points[self.row[base]] for c in customers}
        groups, load = [], math.inf
        for customer in sorted(customers, key=lambda c: math.atan2(*offset[c])):
            if load + (quantity := sum(self.goods([customer]).values())) > room:
                groups.append([])
                load = 0
            groups[-1].append(customer)
            load += quantity
        return [self.short_tour(base, group) for group in groups]

    def short_tour(self, base, sites):
        """Order some sites by 2-opt."""

        def length(tour):
            return sum(self.km(a, b) for a, b in pairwise([base, *tour, base]))

        while True:
            cuts = ((i, j) for j in range(len(sites) + 1) for i in range(j - 1))
            others = (sites[:i] + sites[i:j][::-1] + sites[j:] for i, j in cuts)
            if length(best := min(others, key=length, default=sites)) > length(sites) - 1e-9:
                return sites
            sites = best

    def drive(self, vehicle, calls):
        """Add the route that makes some calls as early as it can, and return it."""
        own, stops, km, time = self.vehicles[vehicle], [], 0.0, 0.0
        for before, call in pairwise([calls[0], *calls]):
            km += (leg := self.km(before.site, call.site))
            arrive = time + leg * 60 / SPEED
            time = max(arrive + call.minutes, call.not_before)
            stops.append(st.Stop(call.site, arrive, time, call.load, call.unload))
        hours = (stops[-1].arrive - stops[0].depart) / 60
        km_price = own["cost_per_km"] + self.co2_price * own.get("co2_per_km", 0)
        cost = own["fixed_cost"] + km_price * km + own.get("cost_per_hour", 0) * hours
        self.routes.append(st.Route(own["stage"], 1, vehicle, cost, tuple(stops)))
        return self.routes[-1]

    def deliver(self, van, base, trips, ready):
        """Add a van's route, and draw its orders' windows. `ready` has a minute for each trip."""
        own, calls = self.vehicles[van], []
        for customers, time in zip(trips, ready, strict=True):
            minutes = own["reload_time"] if calls else 0.0
            calls.append(Call(base, self.goods(customers), {}, minutes, time))
            for customer in customers:
                minutes = self.sites[customer]["service_time"] + own.get("stop_time", 0)
                calls.append(Call(customer, {}, self.goods([customer]), minutes))
        for stop in self.drive(van, [*calls, Call(base, {}, {})]).stops:
            for order in stop.unload:
                early, late = self.rng.uniform(0, self.rng.choice([10, 30, 90]), 2)
                self.orders[order]["deliver_from"] = max(0, math.floor(stop.arrive - early))
                self.orders[order]["deliver_by"] = math.ceil(stop.arrive + late)

    def loaded_at(self, site):
        """Return what the vans load at a site."""
        stops = (s for route in self.routes if route.stage == "delivery" for s in route.stops)
        return sum(sum(stop.load.values()) for stop in stops if stop.site == site)

    def finish(self, other_costs=0.0, **arguments):
        """Fit the fleets and the period to the routes. Return the case and its plan."""
        for name in list(self.vehicles):
            if routes := [route for route in self.routes if route.vehicle == name]:
                self.vehicles[name] |= self._limits(routes)
            else:
                self.vehicles[name] |= {"capacity": 1, "count": 1}
        tables = {
            name: pd.DataFrame.from_dict(rows, orient="index").rename_axis(name[:-1]).reset_index()
            for name, rows in vars(self).items()
            if name in ("sites", "orders", "vehicles")
        }
        if self.has_table:
            arguments |= {"km": self._with_missing_pairs(), "co2_price": self.co2_price}
        end = max(route.stops[-1].depart for route in self.routes)
        case = st.Case(self.problem, **tables, period_length=math.ceil(end + 5), **arguments)
        handling = sum(
            own["handling_cost"] * self.loaded_at(site)
            for site, own in self.sites.items()
            if "handling_cost" in own
        )
        cost = sum(route.cost for route in self.routes) + handling + other_costs
        plan = {"method": "planted", "status": "feasible", "routes": tuple(self.routes)}
        return case, st.Plan(problem=self.problem, cost=cost, case=case, **plan)

    def _limits(self, routes):
        loads = [stop.load for route in routes for stop in route.stops]
        longest = max(route.stops[-1].arrive - route.stops[0].depart for route in routes)
        limits = {
            "count": max(Counter(route.stops[0].site for route in routes).values()),
            "total": len(routes),
            "capacity": max(sum(load.values()) for load in loads),
            "max_duration": math.ceil(longest + self.rng.uniform(0, 15)),
        }
        if "volume" in self.orders["o0"]:
            volumes = (sum(self.orders[order]["volume"] for order in load) for load in loads)
            limits["capacity_volume"] = max(volumes)
        return limits

    def _with_missing_pairs(self):
        missing = self.rng.random(self._km.shape) < 0.05
        for a, b in (leg for route in self.routes for leg in pairwise(route.stops)):
            missing[self.row[a.site], self.row[b.site]] = False
        np.fill_diagonal(missing, False)
        return np.where(missing, math.inf, self._km)


def in_chunks(items, size):
    return [items[k : k + size] for k in range(0, len(items), size)]
