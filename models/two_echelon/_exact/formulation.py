"""The two-echelon problem as flows: one commodity for each mode of truck, and one for the vans."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._exact import constraints
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.goods import Goods
from spacetime._exact.paths import solved_tours
from spacetime._expansion.blueprint import Blueprint, VehicleLayer
from spacetime._expansion.layers import add_store, add_tours, add_vans
from spacetime._plan.route import Route
from spacetime._routing.fleets import Tour
from spacetime.models.two_echelon._period import Period, periods


def blueprint(network: Blueprint) -> None:
    """The stores are the satellites, so a satellite's number is its store's too."""
    period = network.data.derived(periods)[network.period]
    stores = [add_store(network, site) for site in period.vans.bases]
    wanted = period.usable.any(axis=0)
    for fleet in period.trucks.fleets:
        capacity = network.data.vehicles["capacity"][fleet.vehicle]
        trucks = VehicleLayer(fleet, capacity, period.trucks.tasks)
        served = np.flatnonzero(wanted & period.trucks.reached[:, fleet.base]).tolist()
        add_tours(network, trucks, served, stop_stores=dict(enumerate(stores)))
    add_vans(network, period.vans, period.usable, stores)


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    period, milp = flows.blueprint.data.derived(periods)[flows.blueprint.period], flows.milp
    stores, hauls, brought = range(len(period.vans.bases)), [], []
    for mode in range(period.trucks.modes):
        trucks = [layer for layer in flows.staged("transport") if layer.fleet.base == mode]
        hauls.append(Goods(flows, "hauled", trucks))
        for layer in trucks:
            hauls[-1].enter(layer.start)
        brought.append([hauls[-1].leave(store) for store in stores])
        constraints.fleet_size(flows, trucks, float(period.by_mode[:, :, mode].min(axis=1).sum()))
        for store in stores:
            _bring_share(flows, period, trucks, mode, store, brought[-1][store])
    delivered = constraints.deliver_whole(flows, period.vans.tasks)
    for store, site in enumerate(period.vans.bases):
        taken = delivered.enter(store, cost=period.data.sites["handling_cost"][site])
        constraints.hand_over(milp, taken, [(by_store[store], 1) for by_store in brought])

    def routes(values: Floats) -> list[Route]:
        trucks, vans = [], []
        for number, tasks in solved_tours(flows, values).items():
            layer = flows.layers[number]
            if layer.tasks is period.trucks.tasks:
                goods = hauls[layer.fleet.base]
                own = (flows.layer[goods.arcs] == number) & (flows.kind[goods.arcs] == "transfer")
                left = np.bincount(
                    flows.head_place[goods.arcs[own]], values[goods.variables[own]], len(stores)
                )
                amounts = [round(float(left[store]), 9) for store in tasks]
                trucks.append(Tour(period.trucks.fleets.index(layer.fleet), tasks, amounts))
            else:
                vans.append((layer.fleet, tasks))
        return period.assemble(trucks, vans)

    return routes


def _bring_share(
    flows: Flows, period: Period, trucks: list[VehicleLayer], mode: int, store: int, brought: object
) -> None:
    """A mode brings a satellite its part of the customers served from there, and so calls there."""
    vans = [layer for layer in flows.staged("delivery") if layer.store == store]
    calls = flows.entering(layer.stops[store] for layer in trucks if store in layer.stops)
    terms = [(brought, -1.0)]
    for task, amount in enumerate(period.by_mode[:, store, mode]):
        visits = flows.entering(layer.stops[task] for layer in vans if task in layer.stops)
        if amount > 1e-7 and len(visits):
            flows.milp.constrain("supplied", [(calls, 1), (visits, -1)], least=0)
        terms.append((visits, amount))
    if period.trucks.modes > 1:
        flows.milp.equate("mode_split", terms)


FORMULATION = Formulation(blueprint, add_goods)
