"""Which truck brings which order, for the rules under which goods are not all alike.

The flows of goods count only quantities. That is enough while a truck may leave at once with any
goods. Release times and further load measures make the orders differ. With reloading, or with wages
in rush hours, it also matters just when each truck arrives, and which trips wait for it.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.builder import Flows
from spacetime._exact.trucks import EchelonFlows
from spacetime._expansion.blueprint import Blueprint, VehicleLayer
from spacetime._milp.model import Term
from spacetime._routing.echelons import Echelons

# A smaller part of an order than this is a rounding error.
_LEAST_PART = 1e-10


def needs_loading(network: Blueprint, period: Echelons) -> bool:
    """Say if the model of a period must follow each order on the trucks."""
    return _needs_clocks(network, period) or any(
        len(_binding_measures(period, fleet.vehicle)) for fleet in period.trucks.fleets
    )


def _needs_clocks(network: Blueprint, period: Echelons) -> bool:
    """Say if it may not be best for each truck to leave at once, and each van to wait for it."""
    vehicles = network.data.vehicles
    vans = [fleet.vehicle for fleet in period.vans.fleets]
    trucks = [fleet.vehicle for fleet in period.trucks.fleets]
    return bool(
        period.vans.tasks.release.any()
        or (vehicles["trips"][vans] > 1).any()
        or (network.has_rush_hours and vehicles["cost_per_hour"][vans + trucks].any())
    )


def _binding_measures(period: Echelons, vehicle: int) -> Ints:
    """Return the load measures, but for the quantity, in which one truck cannot take all orders."""
    total = period.data.order_loads[period.vans.orders].sum(axis=0)
    return 1 + np.flatnonzero((total > period.data.capacities[vehicle])[1:])


class LoadingFlows:
    """The part of each order that each layer of trucks brings to each satellite.

    A truck leaves once its orders are released, and a van's trip once all parts of its orders are
    ready. Those times are exact for a layer of one truck, and relaxed for a layer of several.
    """

    def __init__(self, flows: Flows, period: Echelons, goods: EchelonFlows) -> None:
        self._flows, self._milp, self._period, self._goods = flows, flows.milp, period, goods
        self._quantity = period.data.orders["quantity"][period.vans.orders]
        self._timed = _needs_clocks(flows.blueprint, period)
        # By the place of a truck's start and by store: some orders, and their parts' variables.
        self._parts: dict[tuple[int, int], tuple[Ints, Ints]] = {}
        trucks = flows.staged("transport")
        for truck in trucks:
            self._load(truck)
        self._bring_whole_orders()
        if self._timed:
            ready = self._wait_for_goods()
            for truck in trucks:
                self._time(truck, ready)

    def cargo(self, truck: VehicleLayer, store: int, values: Floats) -> dict[str, float]:
        """Return the quantity of each order that a solution's truck leaves in a store."""
        orders, parts = self._parts[truck.start, store]
        names = self._period.data.orders.ids[self._period.vans.orders]
        return {
            names[order]: round(float(part * self._quantity[order]), 9)
            for order, part in zip(orders, values[parts], strict=True)
            if part > _LEAST_PART
        }

    def departure(self, truck: VehicleLayer, values: Floats) -> float | None:
        """Return when a solution's truck leaves, or None if the model leaves that open."""
        if not self._timed:
            return None
        return float(values[self._flows.rules.clock(truck).leaving(truck.start)].sum())

    def _load(self, truck: VehicleLayer) -> None:
        """The parts add up to what the trucks unload, and keep to each of their capacities."""
        milp, period, data = self._milp, self._period, self._period.data
        for store in truck.stops:
            orders = np.flatnonzero(period.usable[period.vans.task_of, store])
            parts = milp.add_variables("part", len(orders), upper=1)
            self._parts[truck.start, store] = orders, parts
            unloaded = self._goods.unloaded(truck, store)
            milp.equate("parts_unloaded", [(parts, self._quantity[orders]), (unloaded, -1)])
        own = [self._parts[truck.start, store] for store in truck.stops]
        for measure in _binding_measures(period, truck.fleet.vehicle):
            loads = data.order_loads[period.vans.orders, measure]
            room = (self._flows.routes([truck]), -data.capacities[truck.fleet.vehicle, measure])
            milp.constrain("truck_load", [*((p, loads[o]) for o, p in own), room], most=0)

    def _bring_whole_orders(self) -> None:
        """The parts of an order at a satellite add up to 1 if it is served from there."""
        brought: dict[tuple[int, int], list[Term]] = defaultdict(list)
        for (_, store), (orders, parts) in self._parts.items():
            for order, part in zip(orders.tolist(), parts, strict=True):
                brought[store, order].append((part, 1))
        for (store, order), terms in brought.items():
            visits = self._goods.visits(store, [int(self._period.vans.task_of[order])])
            self._milp.equate("whole_order", [*terms, (visits, -1)])

    def _wait_for_goods(self) -> Ints:
        """Return by task the variable for when its goods are ready. Its trip leaves no sooner."""
        flows, milp, period = self._flows, self._milp, self._period
        ready = milp.add_variables("goods_ready", len(period.usable))
        clocks = [flows.rules.clock(van) for van in flows.staged("delivery")]
        for task, own in enumerate(ready):
            leaves = [(clock.trip_departure(task), 1) for clock in clocks]
            milp.constrain("wait_for_goods", [*leaves, (own, -1)], least=0)
            soonest = [
                (self._goods.visits(store, [task]), -period.release[task, store])
                for store in np.flatnonzero(period.usable[task]).tolist()
            ]
            milp.constrain("goods_ready", [(own, 1), *soonest], least=0)
        return ready

    def _time(self, truck: VehicleLayer, ready: Ints) -> None:
        """A truck leaves after its orders' release times, and their goods are ready after it."""
        flows, milp, period, data = self._flows, self._milp, self._period, self._period.data
        clock, release = flows.rules.clock(truck), data.orders["pickup_from"][period.vans.orders]
        for store, place in truck.stops.items():
            orders, carries = self._parts[truck.start, store]
            if truck.most == 1:
                parts = carries
                carries = milp.add_variables("carries", len(orders), upper=1, integer=True)
                rows = milp.add_rows("part_if_carried", len(orders), most=0)
                milp.put(rows, parts)
                milp.put(rows, carries, -1)
                # If the truck has none of an order, its row binds nothing.
                slack = flows.rules.last_minute
                transfer = data.sites["transfer_time"][period.vans.bases[store]]
                rows = milp.add_rows("ready_after_truck", len(orders), least=-slack)
                milp.put(rows, ready[period.vans.task_of[orders]])
                milp.put(rows[:, None], clock.leaving(place), -1)
                milp.put(rows, carries, -slack - transfer)
            held = release[orders] > 0
            rows = milp.add_rows("truck_release", int(held.sum()), least=0)
            milp.put(rows[:, None], clock.leaving(truck.start))
            milp.put(rows, carries[held], -release[orders][held])
