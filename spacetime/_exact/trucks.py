"""The trucks that supply the vans' bases, as flows with one commodity for each mode.

Each base has a store, which has the same number as the base.
"""

from __future__ import annotations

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


def add_echelons(network: Blueprint, period: Echelons, supplied: Array, *, stocked: bool) -> None:
    """Add a store for each base, and a layer for each fleet of trucks and of vans.

    Trucks may call at the `supplied` bases. `stocked` stores hold goods from the start.
    """
    stores = [add_store(network, site, stocked=stocked) for site in period.vans.bases]
    for fleet in period.trucks.fleets:
        if served := np.flatnonzero(supplied & period.trucks.reached[:, fleet.base]).tolist():
            capacity = network.data.vehicles["capacity"][fleet.vehicle]
            trucks = VehicleLayer(fleet, capacity, period.trucks.tasks)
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
        delivered = constraints.deliver_whole(flows, period.vans.tasks)
        self.taken = [
            delivered.enter(store, cost=period.data.sites["handling_cost"][site])
            for store, site in enumerate(bases)
        ]

    def visits(self, store: int, tasks: Sequence[int]) -> Ints:
        """Return the variables of the vans that serve some tasks from a store."""
        vans = [layer for layer in self._flows.staged("delivery") if layer.store == store]
        return self._flows.entering(v.stops[t] for v in vans for t in tasks if t in v.stops)

    def calls(self, store: int, trucks: Iterable[VehicleLayer]) -> Ints:
        """Return the variables of the trucks of some layers that call at a store."""
        return self._flows.entering(layer.stops[store] for layer in trucks if store in layer.stops)

    def routes(self, values: Floats) -> list[Route]:
        """Return the routes of a solution of the MILP."""
        flows, period, trucks, vans = self._flows, self._period, [], []
        for number, tasks in solved_tours(flows, values).items():
            layer = flows.layers[number]
            if layer.tasks is not period.trucks.tasks:
                vans.append(Tour(period.vans.fleets.index(layer.fleet), tasks, []))
                continue
            goods = self._hauled[layer.fleet.base]
            own = (flows.layer[goods.arcs] == number) & (flows.kind[goods.arcs] == "transfer")
            unloaded = np.bincount(
                flows.head_place[goods.arcs[own]], values[goods.variables[own]], len(self.taken)
            )
            amounts = [round(float(unloaded[store]), 9) for store in tasks]
            trucks.append(Tour(period.trucks.fleets.index(layer.fleet), tasks, amounts))
        return period.assemble(trucks, vans)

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
