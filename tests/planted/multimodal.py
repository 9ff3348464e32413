"""Multimodal cases, drawn tightly round a planted plan.

The seed decides whether modes go by cost or by shares, whether services have headways or listed
runs, how many lines there are, and how narrow the windows are. Each order has its own delivery
window. The counts of vans and runs are those of the plan. Only the split is the product's own.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

import spacetime as st
from spacetime.models.multimodal._lines import offers

# Capacity as a share of a van's, km/h, cost per km, fixed cost, and share of the pieces.
MODES = {
    "rigid": (0.7, 54, 3, 15, 0.3),
    "trailer": (1.5, 42, 2, 30, 0.5),
    "public": (0.35, 30, 1, 0, 0.2),
}
LINES = [("A1", "B1"), ("A2", "B2"), ("A1", "B2"), ("A2", "B1")]
SERVICE, TRANSFER, SPEED = 2, 5, 30


class Lot(NamedTuple):
    ready: float
    order: str
    pieces: int


def planted(stores, seed):
    return _Drawing(stores, seed).finish()


class _Drawing:
    def __init__(self, stores, seed):
        self.rng = rng = np.random.default_rng([seed, stores])
        self.by_shares, self.listed = seed % 2 == 1, seed % 4 >= 2
        self.by_mode, self.van = bool(rng.integers(2)), int(rng.choice([12, 20, 30]))
        self.lines, self.slack = LINES[: rng.integers(1, 5)], rng.choice([2, 5, 15])
        self.overflows = self.by_shares and not self.listed and rng.random() < 0.5
        self.sites, self.orders, self.routes, self.runs = {}, {}, [], []
        self.place(["depot"], "depot", 0, 8)
        for line in self.lines:
            self.place(line[:1], "satellite", 4, 8, transfer_time=TRANSFER)
            self.place(line[1:], "satellite", 16, 20, transfer_time=TRANSFER)
        shops = self.place([f"s{k}" for k in range(stores)], "store", 0, 8, service_time=SERVICE)
        homes = [f"c{k}" for k in range(rng.integers(3, 6 + stores // 25))]
        self.place(homes, "community", 17, 24, service_time=SERVICE)
        for store in shops:
            for home in rng.choice(homes, rng.integers(1, 4), replace=False):
                own = {
                    "origin": store,
                    "destination": str(home),
                    "quantity": int(rng.integers(1, 5)),
                }
                self.orders[f"o{len(self.orders)}"] = own
        van = {"capacity": self.van, "speed": SPEED, "cost_per_km": 1, "fixed_cost": 10}
        self.vehicles = {
            f"{stage}_van": {"stage": stage, **van} for stage in ("pickup", "delivery")
        }
        self.services = {}
        for mode, (size, speed, per_km, fixed, share) in MODES.items():
            own = {"capacity": int(size * self.van), "cost_per_km": per_km, "fixed_cost": fixed}
            self.vehicles[mode] = {"stage": "transport", "speed": speed, **own}
            for line in self.lines:
                times = {"first": rng.integers(0, 20), "headway": rng.choice([10, 15, 20, 30])}
                self.services[(*line, mode)] = times | ({"share": share} if self.by_shares else {})
        self.deliver(self.transport(self.collect(shops)))

    def place(self, names, role, west, east, **cells):
        for name in names:
            x, y = self.rng.uniform((west, 0), (east, 9)).round(2)
            self.sites.setdefault(name, {"role": role, "x": x, "y": y, **cells})
        return names

    def km(self, one, other):
        return math.dist(*((self.sites[s]["x"], self.sites[s]["y"]) for s in (one, other)))

    def drive(self, vehicle, time, calls, mode=None):
        """Add a route that leaves at a time, and makes its calls (site, load, unload)."""
        own, stops, km = self.vehicles[vehicle], [], 0.0
        for k, (site, load, unload) in enumerate(calls):
            leg = self.km(calls[max(k - 1, 0)][0], site)
            arrive, km = time + leg * 60 / own["speed"], km + leg
            arrive = math.ceil(arrive) if self.listed and own["stage"] == "transport" else arrive
            time = arrive + SERVICE * (0 < k < len(calls) - 1)
            stops.append(st.Stop(site, float(arrive), float(time), dict(load), dict(unload)))
        cost = own["fixed_cost"] + own["cost_per_km"] * km
        self.routes.append(st.Route(own["stage"], 1, vehicle, cost, tuple(stops), mode=mode))
        return stops

    def nearest_first(self, start, sites):
        tour, left = [start], list(sites)
        while left:
            left.sort(key=lambda site: self.km(tour[-1], site))
            tour.append(left.pop(0))
        return tour[1:]

    def draw_windows(self, stops, kind, action):
        for stop in stops[1:-1]:
            early, late = self.rng.uniform(0, self.slack, 2)
            for order in getattr(stop, action):
                if kind == "deliver":
                    early, late = self.rng.uniform(0, self.slack, 2)
                    early += 40 * self.rng.random() * (self.rng.random() < 0.2)
                own = self.orders[order]
                opens, closes = (
                    max(0, math.floor(stop.arrive - early)),
                    math.ceil(stop.arrive + late),
                )
                own[f"{kind}_from"] = min(opens, own.get(f"{kind}_from", opens))
                own[f"{kind}_by"] = max(closes, own.get(f"{kind}_by", closes))

    def collect(self, shops):
        """Fill pickup vans with neighbouring stores. Return each line's lots."""
        goods, lots = defaultdict(dict), defaultdict(list)
        for order, own in self.orders.items():
            goods[own["origin"]][order] = own["quantity"]
        left = list(shops)
        while left:
            seed, group, load = left[self.rng.integers(len(left))], [], Counter()
            for store in sorted(left, key=lambda store: self.km(seed, store))[:12]:
                if load.total() + sum(goods[store].values()) <= self.van:
                    group.append(store)
                    load.update(goods[store])
                    left.remove(store)
            tour = self.nearest_first("depot", group)
            origin = min(
                (a for a, _ in self.lines),
                key=lambda a: self.km(tour[-1], a) + 2 * self.rng.random(),
            )
            calls = [("depot", {}, {}), *((s, goods[s], {}) for s in tour), (origin, {}, load)]
            stops = self.drive("pickup_van", float(self.rng.integers(0, 60)), calls)
            self.draw_windows(stops, "pickup", "load")
            for order, pieces in load.items():
                home = self.orders[order]["destination"]
                line = min(
                    (line for line in self.lines if line[0] == origin),
                    key=lambda line: self.km(line[1], home) + 3 * self.rng.random(),
                )
                lots[line].append(Lot(stops[-1].arrive + TRANSFER, order, pieces))
        return lots

    def by_service(self, lots):
        """Return each line's lots by mode, after the split and the overflow."""
        data = self.case()._data()
        offer, split = data.derived(offers)[1], defaultdict(list)
        column = {
            (data.sites.ids[s.origin], data.sites.ids[s.destination], s.mode.name): k
            for k, s in enumerate(offer.services)
        }
        row = {name: k for k, name in enumerate(data.orders.ids[offer.orders])}
        for line, own in lots.items():
            room = math.inf
            if self.overflows:
                seats = self.vehicles["public"]["capacity"]
                runs = max(1, int(0.12 * sum(lot.pieces for lot in own) / seats))
                self.services[(*line, "public")] |= {"count": runs, "overflow_to": "trailer"}
                room = runs * seats
            for lot in sorted(own, key=lambda lot: row[lot.order]):
                pieces = {m: int(offer.split[row[lot.order], column[(*line, m)]]) for m in MODES}
                over = max(0, pieces["public"] - room)
                pieces["public"], pieces["trailer"] = (
                    pieces["public"] - over,
                    pieces["trailer"] + over,
                )
                room -= pieces["public"]
                for mode in (mode for mode in MODES if pieces[mode]):
                    split[line, mode].append(lot._replace(pieces=pieces[mode]))
        return split

    def loads(self, lots, capacity):
        """Cut lots into loads, in their order. `capacity` gives each load's label and size."""
        lots = lots[::-1]
        while lots:
            (label, room), load, ready = capacity(), Counter(), 0.0
            while lots and room:
                lot = lots.pop()
                taken, ready = min(room, lot.pieces), max(ready, lot.ready)
                load[lot.order] += taken
                room -= taken
                if taken < lot.pieces:
                    lots.append(lot._replace(pieces=lot.pieces - taken))
            yield label, ready, load

    def transport(self, lots):
        """Put the lots on runs, first in, first out. Return those of each delivery base."""
        arrived = defaultdict(list)
        groups = (
            self.by_service(lots) if self.by_shares else {(k, None): v for k, v in lots.items()}
        )
        for (line, given), own in groups.items():

            def next_run(given=given):
                mode = given or str(self.rng.choice(list(MODES)))
                return mode, self.vehicles[mode]["capacity"]

            for mode, ready, load in self.loads(sorted(own), next_run):
                service = self.services[(*line, mode)]
                waits = math.ceil(max(0, ready - service["first"]) / service["headway"])
                depart = (
                    math.ceil(ready + 6 * self.rng.random())
                    if self.listed
                    else service["first"] + waits * service["headway"]
                )
                stops = self.drive(mode, depart, [(line[0], load, {}), (line[1], {}, load)], mode)
                self.runs.append((*line, mode, depart, stops[1].arrive))
                base = (line[1], mode if self.by_mode else None)
                arrived[base] += [Lot(stops[1].arrive + TRANSFER, *item) for item in load.items()]
        return arrived

    def deliver(self, arrived):
        """Fill vans with goods that arrive at about one time, and lie in one direction."""
        for (base, mode), lots in arrived.items():
            north = {lot: self.sites[self.orders[lot.order]["destination"]]["y"] for lot in lots}
            lots.sort(key=lambda lot: (lot.ready // 40, north[lot]))
            for _, ready, load in self.loads(lots, lambda: (None, self.van)):
                goods = defaultdict(dict)
                for order, pieces in load.items():
                    goods[self.orders[order]["destination"]][order] = pieces
                calls = [(home, {}, goods[home]) for home in self.nearest_first(base, goods)]
                leave = ready + 5 * self.rng.random()
                stops = self.drive(
                    "delivery_van", leave, [(base, load, {}), *calls, (base, {}, {})], mode
                )
                self.draw_windows(stops, "deliver", "unload")

    def case(self, **arguments):
        tables = {
            name: pd.DataFrame.from_dict(rows, orient="index").rename_axis(name[:-1]).reset_index()
            for name, rows in (
                ("sites", self.sites),
                ("orders", self.orders),
                ("vehicles", self.vehicles),
            )
        }
        services = pd.DataFrame.from_dict(self.services, orient="index")
        services = services.rename_axis(["origin", "destination", "vehicle"]).reset_index()
        options = {"deliver_by_mode": self.by_mode}
        return st.Case("multimodal", **tables, services=services, options=options, **arguments)

    def finish(self):
        for van in ("pickup_van", "delivery_van"):
            starts = Counter(route.stops[0].site for route in self.routes if route.vehicle == van)
            self.vehicles[van] |= {"count": max(starts.values()), "total": starts.total()}
        end = math.ceil(max(route.stops[-1].arrive for route in self.routes) + self.slack)
        made = Counter(run[:3] for run in self.runs)
        for key, service in self.services.items():
            service.setdefault("count", max(made[key], 1))
            if self.listed:
                del service["first"], service["headway"]
                # Other runs leave at times that may be of no use.
                minutes = math.ceil(self.km(*key[:2]) * 60 / self.vehicles[key[2]]["speed"])
                others = self.rng.integers(0, max(end - minutes, 1), 2 + made[key] // 2).tolist()
                self.runs += [(*key, time, time + minutes) for time in others]
        columns = ["origin", "destination", "vehicle", "depart", "arrive"]
        runs = {"runs": pd.DataFrame(self.runs, columns=columns)} if self.listed else {}
        case = self.case(period_length=end, **runs)
        plan = {"method": "planted", "status": "feasible", "routes": tuple(self.routes)}
        cost = sum(route.cost for route in self.routes)
        return case, st.Plan(problem="multimodal", cost=cost, case=case, **plan)
