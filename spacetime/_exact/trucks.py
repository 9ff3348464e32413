"""The trucks that supply the vans' bases, as flows with one commodity for each mode.

Each base has a store, which has the same number as the base.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact import constraints
from spacetime._exact.builder import Flows
from spacetime._exact.goods import Goods
from spacetime._exact.paths import solved_tours
from spacetime._expansion.blueprint import Blueprint, VehicleLayer
from spacetime._expansion.layers import add_store, add_tours, add_vans
from spacetime._plan.route import Route
from spacetime._routing.echelons import Echelons
from spacetime._routing.fleets import Tour

# A smaller quantity than this does not make a truck call.
_LEAST_QUANTITY = 1e-7
# Where a truck may call only to unload, it unloads at least this part of the smallest task.
LEAST_DROP = 1e-3


def add_echelons(
    network: Blueprint, period: Echelons, supplied: Array, *, stocked: Array, by_order: bool = False
) -> None:
    """Add a store for each base, and a layer for each fleet of trucks and of vans.

    Trucks may call at the `supplied` bases. The `stocked` bases hold goods from the start.
    `by_order` says that the problem will follow each order on the trucks.
    """
    stores = [
        add_store(network, site, stocked=bool(own))
        for site, own in zip(period.vans.bases, stocked, strict=True)
    ]
    for fleet in period.trucks.fleets:
        if served := np.flatnonzero(supplied & period.trucks.reached[:, fleet.base]).tolist():
            capacity = network.data.vehicles["capacity"][fleet.vehicle]
            trucks = VehicleLayer(fleet, capacity, period.trucks.tasks, by_order=by_order)
            if by_order:
                trucks.most = network.rules(trucks).most_routes
            add_tours(network, trucks, served, stop_stores=dict(enumerate(stores)))
    add_vans(network, period.vans, period.usable, stores)


class EchelonFlows:
    """The goods on the trucks and on the vans. The problem ties the two together at the stores.

    With a `share_family`, constraints of that name make each mode bring exactly its part of the
    tasks that a base serves.

    Attributes
    ----------
    trucks
        By mode: its layers.
    brought
        [store][mode]: the variables of what the trucks leave, at each vertex of the store.
    taken
        By store: the variables of what the vans take, at each vertex. They cost the handling.
    """

    def __init__(self, flows: Flows, period: Echelons, share_family: str | None) -> None:
        self._flows, self._period, bases = flows, period, period.vans.bases
        self.trucks = [
            [layer for layer in flows.staged("transport") if layer.fleet.base == mode]
            for mode in range(period.trucks.modes)
        ]
        self.brought: list[list[Ints]] = [[] for _ in bases]
        self._hauled: list[Goods] = []
        for mode, layers in enumerate(self.trucks):
            self._hauled.append(goods := Goods(flows, "hauled", layers))
            for layer in layers:
                goods.enter(layer.start)
            for store in range(len(bases)):
                self.brought[store].append(goods.leave(store))
                self._supply(mode, store, share_family)
            if flows.blueprint.forbids_idle_calls:
                self._forbid_idle_calls(mode)
        delivered = constraints.deliver_whole(flows, period.vans.tasks)
        self.taken = [
            delivered.enter(store, cost=period.data.sites["handling_cost"][site])
            for store, site in enumerate(bases)
        ]

    def visits(self, store: int, tasks: Sequence[int]) -> Ints:
        """Return the variables of the vans that serve some tasks from a store."""
        vans = [layer for layer in self._flows.staged("delivery") if layer.store == store]
        return self._flows.entering(p for van in vans for t in tasks for p in van.stops_of(t))

    def calls(self, store: int, trucks: Iterable[VehicleLayer]) -> Ints:
        """Return the variables of the trucks of some layers that call at a store."""
        return self._flows.entering(layer.stops[store] for layer in trucks if store in layer.stops)

    def unloaded(self, truck: VehicleLayer, store: int) -> Ints:
        """Return the variables that add up to what the trucks of a layer leave in a store."""
        flows, goods = self._flows, self._hauled[truck.fleet.base]
        own = (flows.tail_place[goods.arcs] == truck.stops[store]) & (
            flows.head_place[goods.arcs] == store
        )
        variables: Ints = goods.variables[own]
        return variables

    def tours(self, values: Floats) -> tuple[dict[int, Tour], list[Tour]]:
        """Return a solution's tours: the trucks' by their layer, and the vans'."""
        flows, period, trucks, vans = self._flows, self._period, {}, []
        for number, tasks in solved_tours(flows, values).items():
            layer = flows.layers[number]
            if layer.tasks is not period.trucks.tasks:
                vans.append(Tour(period.vans.fleets.index(layer.fleet), tasks, []))
                continue
            amounts = [round(float(values[self.unloaded(layer, s)].sum()), 9) for s in tasks]
            trucks[number] = Tour(period.trucks.fleets.index(layer.fleet), tasks, amounts)
        return trucks, vans

    def routes(self, values: Floats) -> list[Route]:
        """Return the routes of a solution of the MILP."""
        trucks, vans = self.tours(values)
        return self._period.assemble(list(trucks.values()), vans)

    def _forbid_idle_calls(self, mode: int) -> None:
        """A truck calls only to unload, and so only at a store from which a task is served."""
        flows, amounts = self._flows, self._period.by_mode[:, :, mode]
        for layer in self.trucks[mode]:
            for store, place in layer.stops.items():
                tasks = np.flatnonzero(amounts[:, store] > 0).tolist()
                least = LEAST_DROP * min(amounts[tasks, store], default=1.0)
                constraints.no_idle_calls(flows, place, self.unloaded(layer, store), least)
                if (most := flows.blueprint.rules(layer).most_routes) < math.inf:
                    terms = [
                        (self.calls(store, [layer]), 1.0),
                        (self.visits(store, tasks), -min(most, layer.most)),
                    ]
                    flows.milp.constrain("call_for_a_task", terms, most=0)

    def _supply(self, mode: int, store: int, share_family: str | None) -> None:
        """Make a mode call at a store if it has a part in any task that is served from there."""
        milp, calls = self._flows.milp, self.calls(store, self.trucks[mode])
        terms = [(self.brought[store][mode], -1.0)]
        for task, amount in enumerate(self._period.by_mode[:, store, mode]):
            if amount > 0 and len(visits := self.visits(store, [task])):
                terms.append((visits, amount))
                if amount > _LEAST_QUANTITY:
                    milp.constrain("supplied", [(calls, 1), (visits, -1)], least=0)
        if share_family:
            milp.equate(share_family, terms)
