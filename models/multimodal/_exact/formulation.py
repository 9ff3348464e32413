"""The multimodal problem as flows.

Goods are told apart only as far as each stage needs: by visit in the pickup vans, by order on the
lines, and by drop in the delivery vans.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact import constraints, siting
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.goods import Goods
from spacetime._exact.paths import decompose, solved_tours, trip_departures
from spacetime._expansion.blueprint import Blueprint, VehicleLayer
from spacetime._expansion.layers import add_line, add_run, add_store, add_tours
from spacetime._plan.route import Route
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Fleet
from spacetime.models.multimodal._assemble import Batch, Van, assemble
from spacetime.models.multimodal._exact import modes, shared_trips
from spacetime.models.multimodal._period import periods


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    return _GoodsFlows(flows).routes


class _GoodsFlows:
    def __init__(self, flows: Flows) -> None:
        self._flows, self._milp = flows, flows.milp
        self._period = period = flows.blueprint.data.derived(periods)[flows.blueprint.period]
        self._origins = range(len(period.origins))
        self._delivery_bases = range(
            len(period.origins), len(period.origins) + len(period.delivery_bases)
        )
        self._lines = flows.staged("transport")
        self._loaded: list[dict[int, Ints]] = []
        self._riding: list[Goods] = []
        self._dropped: list[dict[int, Ints]] = []
        self._least, self._most = modes.pieces_if_riding(period)
        self._delivery(self._transport(self._pickup(), self._modes()))
        self._count_listed_runs()
        loads = {
            layer.run: np.concatenate([goods.on(layer)[1] for goods in self._riding])
            for layer in self._lines
            if layer.run >= 0
        }
        shared_trips.limit_loads(self._milp, period.offer, loads)
        for site, amounts, rides in modes.through_satellites(period, self._rides, loads):
            most = float(period.quantity.sum())
            siting.pass_through(flows, site, amounts, most=most, uses=list(rides))
        for stage in ("pickup", "transport", "delivery"):
            constraints.fleet_size(flows, flows.staged(stage), float(period.quantity.sum()))

    def _count_listed_runs(self) -> None:
        """Each listed run is a layer, so a service's `count` spans layers."""
        for s, service in enumerate(self._period.offer.services):
            if service.runs and service.count < len(service.runs):
                taken = self._flows.routes(layer for layer in self._lines if layer.fleet.base == s)
                self._milp.constrain("listed_runs", [(taken, 1)], most=service.count)

    def _pickup(self) -> list[list[Ints]]:
        """Return [visit][origin]: the pieces that reach each vertex of that store."""
        visits, arrived = self._period.visits, []
        for visit, demand in enumerate(visits.demand):
            vans = [layer for layer in self._flows.staged("pickup") if visit in layer.stops]
            goods = Goods(self._flows, "collected", vans, [demand] * len(vans), pieces=True)
            self._loaded.append(constraints.serve(self._flows, goods, vans, visits, visit))
            arrived.append([goods.leave(store) for store in self._origins])
        return arrived

    def _modes(self) -> Ints:
        """Put each order on one line. Return [order, service]: the pieces that ride it."""
        period, milp, offer = self._period, self._milp, self._period.offer
        shape = (len(period.quantity), len(offer.lines))
        self._rides = rides = milp.add_variables(
            "rides", shape[0] * shape[1], upper=1, integer=True
        ).reshape(shape)
        milp.put(milp.add_rows("one_line", shape[0], least=1, most=1)[:, None], rides)
        carried = modes.add_modes(milp, period, rides)
        self._vehicles_for_riders(rides)
        return carried

    def _vehicles_for_riders(self, rides: Ints) -> None:
        """A cut: pieces that are sure to take a service need a run of it, and a van at its end."""
        flows, period, offer = self._flows, self._period, self._period.offer
        line_of = [k for k, line in enumerate(offer.lines) for _ in line.services]
        for order, s in np.argwhere(self._least > 0).tolist():
            vans = [
                layer
                for layer in flows.staged("delivery")
                if layer.fleet.base == period.delivery_base_of[s]
            ]
            drop = int(period.drop_of[order])
            for needed in (
                flows.routes(layer for layer in self._lines if layer.fleet.base == s),
                flows.routes(vans),
                flows.visits(vans, drop),
            ):
                self._milp.constrain(
                    "needed", [(needed, 1), (rides[order, line_of[s]], -1)], least=0
                )

    def _transport(self, arrived: list[list[Ints]], carried: Ints) -> list[list[Ints]]:
        """Return [order][delivery base]: the pieces that reach each vertex of that store."""
        period, offer, brought = self._period, self._period.offer, []
        for order, quantity in enumerate(period.quantity):
            most = [self._most[order, layer.fleet.base] for layer in self._lines]
            goods = Goods(self._flows, "riding", self._lines, most, pieces=True)
            visit = period.visit_of[order]
            for store in self._origins:
                share = quantity / period.visits.demand[visit]
                constraints.hand_over(
                    self._milp, goods.enter(store), [(arrived[visit][store], share)]
                )
            rows = self._milp.add_rows("by_mode", len(offer.services), least=0, most=0)
            self._milp.put(rows, carried[order], -1)
            for layer in self._lines:
                self._milp.put(rows[layer.fleet.base], goods.on(layer)[1])
            self._riding.append(goods)
            brought.append([goods.leave(store) for store in self._delivery_bases])
        return brought

    def _delivery(self, brought: list[list[Ints]]) -> None:
        period = self._period
        for drop in range(len(period.drops.site)):
            orders = np.flatnonzero(period.drop_of == drop)
            vans = [layer for layer in self._flows.staged("delivery") if layer.stops_of(drop)]
            most = [self._most_at_base(orders, layer) for layer in vans]
            goods = Goods(self._flows, "delivered", vans, most, pieces=True)
            for delivery_base, store in enumerate(self._delivery_bases):
                constraints.hand_over(
                    self._milp, goods.enter(store), [(brought[o][delivery_base], 1) for o in orders]
                )
            self._dropped.append(constraints.serve(self._flows, goods, vans, period.drops, drop))

    def _most_at_base(self, orders: Ints, layer: VehicleLayer) -> float:
        """Bound the pieces of some orders that can come to a delivery van's base."""
        period, offer = self._period, self._period.offer
        services = [
            s
            for s, delivery_base in enumerate(period.delivery_base_of)
            if delivery_base == layer.fleet.base
        ]
        most = float(
            min(period.quantity[orders].sum(), sum(offer.services[s].room for s in services))
        )
        by_order = np.minimum(self._most[orders][:, services].sum(axis=1), period.quantity[orders])
        return min(most, float(by_order.sum()))

    def routes(self, values: Floats) -> list[Route]:
        """Read a solution in which every van has a layer of its own, and every time is true."""
        flows, period, network = self._flows, self._period, self._flows.arcs
        vans: dict[bool, dict[int, Van]] = {True: {}, False: {}}
        for number, tasks in solved_tours(flows, values).items():
            vans[flows.layers[number].collects][number] = Van(flows.layers[number].fleet, tasks)
        # These are the times at which each delivery trip leaves, and each pickup van ends.
        clock = trip_departures(flows, values)
        for number, arcs in decompose(flows, values):
            if number in vans[True]:
                clock[number] = [network.time[network.head[arcs[-1]]]]

        def by_trip(amounts: dict[int, Ints]) -> list[tuple[float, tuple[int, int], float]]:
            """Return (time, (van, trip), pieces) for the places at which pieces are handled."""
            places = (
                (flows.blueprint.places[p], round(values[own].sum())) for p, own in amounts.items()
            )
            return [(clock[at.layer][at.trip], (at.layer, at.trip), n) for at, n in places if n]

        # With wages, it matters which goods wait for each other, so the runs keep their goods.
        keeps_runs = period.data.vehicles["cost_per_hour"].any()
        arriving = defaultdict(list)
        for order, goods in enumerate(self._riding):
            visit = period.visit_of[order]
            share = period.quantity[order] / period.visits.demand[visit]
            collected = [
                (time, van, round(share * pieces))
                for time, (van, _), pieces in by_trip(self._loaded[visit])
            ]
            runs = [
                (network.time[network.tail[arc]], (layer, arc), round(values[variable]))
                for layer in self._lines
                for arc, variable in zip(*goods.on(layer), strict=True)
            ]
            for van, (line, arc), pieces in first_in_first_out(collected, runs):
                key = period.drop_of[order], period.delivery_base_of[line.fleet.base]
                batch = Batch(order, line.fleet.base, van, -1, 0, line.run)
                if keeps_runs and line.run < 0:
                    departure = network.time[network.tail[arc]] if period.data.travel.varies else 0
                    batch = replace(batch, run=int(arc), departure=float(departure))
                arriving[key].append((network.time[network.head[arc]], batch, pieces))
        batches = []
        for (drop, delivery_base), there in arriving.items():
            leaving = [
                item
                for item in by_trip(self._dropped[drop])
                if flows.layers[item[1][0]].fleet.base == delivery_base
            ]
            batches += [
                replace(batch, van=van, trip=trip, pieces=int(pieces))
                for batch, (van, trip), pieces in first_in_first_out(there, leaving)
            ]
        return assemble(period, vans[True], vans[False], batches)


def blueprint(network: Blueprint) -> None:
    """Add a period's places and moves: pickup tours, scheduled lines and delivery tours.

    Goods are stored first at the period's origins, and then at its delivery bases. In the layer of
    a line, the fleet's `base` is the index of its service.
    """
    data = network.data
    period, capacity = data.derived(periods)[network.period], np.floor(data.vehicles["capacity"])
    origins = [add_store(network, site) for site in period.origins]
    delivery_bases = [
        add_store(network, delivery_base.site) for delivery_base in period.delivery_bases
    ]
    names = data.orders.ids[period.offer.orders]
    visit_of, drop_of = (
        dict(zip(names, of.tolist(), strict=True)) for of in (period.visit_of, period.drop_of)
    )
    for fleet in period.pickup_fleets:
        vans = VehicleLayer(
            fleet, capacity[fleet.vehicle], period.visits, collects=True, task_of=visit_of
        )
        served = np.flatnonzero(period.usable[:, fleet.base]).tolist()
        add_tours(network, vans, served, to_store=origins[fleet.base])
    for s, service in enumerate(period.offer.services):
        if service.room:
            runs = VehicleLayer(
                Fleet(service.vehicle, service.origin, service.destination, s),
                service.capacity,
                store=origins[period.origins.index(service.origin)],
                most=service.count,
                mode=service.mode.name,
            )
            delivery_base = delivery_bases[period.delivery_base_of[s]]
            if service.runs is None:
                add_line(network, runs, service.first, service.headway, delivery_base)
            for run in service.runs or ():
                add_run(network, replace(runs), run, delivery_base)
    for fleet in period.delivery_fleets:
        mode = period.delivery_bases[fleet.base].mode
        vans = VehicleLayer(
            fleet,
            capacity[fleet.vehicle],
            period.drops,
            store=delivery_bases[fleet.base],
            task_of=drop_of,
        )
        vans.mode = data.vehicles.ids[mode] if mode >= 0 else None
        add_tours(
            network,
            vans,
            np.flatnonzero(period.latest_departure[:, fleet.base] > -math.inf).tolist(),
        )


FORMULATION = Formulation(blueprint, add_goods)
