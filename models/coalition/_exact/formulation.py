"""The coalition problem as flows: a commodity for each mode of the haul, and one for the vans."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact import constraints
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.goods import Goods
from spacetime._exact.paths import solved_tours
from spacetime._expansion.blueprint import Blueprint, Place, VehicleLayer
from spacetime._expansion.layers import add_tours, add_vans
from spacetime._milp.model import Milp
from spacetime._plan.route import Route
from spacetime._routing.fleets import Tour
from spacetime.models.coalition._centres import fees
from spacetime.models.coalition._period import Period, periods


def blueprint(network: Blueprint) -> None:
    """A centre's number is its store's too. A store is a source, for it holds its own orders."""
    period = network.data.derived(periods)[network.period]
    stores = [network.add_place(Place(site, "stored", source=True)) for site in period.vans.bases]
    wanted = (period.hauled & period.usable).any(axis=0)
    for fleet in period.trucks.fleets:
        if served := np.flatnonzero(wanted & period.trucks.reached[:, fleet.base]).tolist():
            capacity = network.data.vehicles["capacity"][fleet.vehicle]
            trucks = VehicleLayer(fleet, capacity, period.trucks.tasks)
            add_tours(network, trucks, served, stop_stores=dict(enumerate(stores)))
    add_vans(network, period.vans, period.usable, stores)


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    period = flows.blueprint.data.derived(periods)[flows.blueprint.period]
    stores, hauls = range(len(period.vans.bases)), []
    brought: dict[int, list[Ints]] = {store: [] for store in stores}
    for mode in range(period.trucks.modes):
        trucks = [layer for layer in flows.staged("transport") if layer.fleet.base == mode]
        hauls.append(Goods(flows, "hauled", trucks))
        for layer in trucks:
            hauls[-1].enter(layer.start)
        for store in stores:
            brought[store].append(hauls[-1].leave(store))
            _bring_reassigned(flows, period, trucks, mode, store, brought[store][-1])
    delivered = constraints.deliver_whole(flows, period.vans.tasks)
    for store, site in enumerate(period.vans.bases):
        taken = delivered.enter(store, cost=period.data.sites["handling_cost"][site])
        _vans_wait(flows.milp, taken, brought[store], float(period.vans.tasks.demand.sum()))
        _no_idle_calls(flows, period, store)

    def routes(values: Floats) -> list[Route]:
        trucks, vans = [], []
        for number, tasks in solved_tours(flows, values).items():
            fleet = flows.layers[number].fleet
            if fleet not in period.trucks.fleets:
                vans.append(Tour(period.vans.fleets.index(fleet), tasks, []))
                continue
            arcs, left = hauls[fleet.base].arcs, values[hauls[fleet.base].variables]
            left = left * ((flows.layer[arcs] == number) & (flows.kind[arcs] == "transfer"))
            amounts = [round(float(left[flows.head_place[arcs] == s].sum()), 9) for s in tasks]
            trucks.append(Tour(period.trucks.fleets.index(fleet), tasks, amounts))
        return period.assemble(trucks, vans)

    return routes


def add_horizon(milp: Milp, flows: Sequence[Flows]) -> None:
    """Pay for each centre's vans of its busiest period, and for the centres' fees."""
    data = flows[0].blueprint.data
    used: dict[tuple[int, int], list[Ints]] = defaultdict(list)
    for own in flows:
        vans = own.staged("delivery")
        for fleet in dict.fromkeys(layer.fleet for layer in vans):
            copies = (layer for layer in vans if layer.fleet == fleet)
            used[fleet.vehicle, fleet.start].append(own.routes(copies))
    for (vehicle, _), by_period in used.items():
        if cost := data.vehicles["ownership_cost"][vehicle]:
            owned = milp.add_variables("vans_owned", 1, cost=cost, integer=True)
            for routes in by_period:
                milp.constrain("fleet_peak", [(owned, 1), (routes, -1)], least=0)
    paid = milp.add_variables("fees", 1, cost=fees(data).sum(), integer=True)
    milp.equate("fees", [(paid, 1)], 1)


def _visits(flows: Flows, store: int, tasks: Sequence[int]) -> Ints:
    """Return the variables of the vans that serve some tasks from a centre."""
    vans = [layer for layer in flows.staged("delivery") if layer.store == store]
    return flows.entering(layer.stops[t] for layer in vans for t in tasks if t in layer.stops)


def _bring_reassigned(
    flows: Flows, period: Period, trucks: list[VehicleLayer], mode: int, store: int, brought: Ints
) -> None:
    """A mode brings a centre its part of the reassigned orders served there, and so calls there."""
    calls = flows.entering(layer.stops[store] for layer in trucks if store in layer.stops)
    terms = [(brought, -1.0)]
    for task, amount in enumerate(period.by_mode[:, store, mode]):
        if amount > 1e-7 and len(visits := _visits(flows, store, [task])):
            flows.milp.constrain("supplied", [(calls, 1), (visits, -1)], least=0)
            terms.append((visits, amount))
    flows.milp.equate("reassigned", terms)


def _no_idle_calls(flows: Flows, period: Period, store: int) -> None:
    """No truck calls at a centre that serves no reassigned order, though it were a short cut."""
    visits = _visits(flows, store, np.flatnonzero(period.hauled[:, store]).tolist())
    demand = period.trucks.tasks.demand[store]
    for layer in (layer for layer in flows.staged("transport") if store in layer.stops):
        most = math.ceil(demand / layer.capacity) + len(period.vans.bases)
        calls = flows.entering([layer.stops[store]])
        flows.milp.constrain("no_idle_call", [(calls, 1), (visits, -most)], most=0)


def _vans_wait(milp: Milp, taken: Ints, brought: Sequence[Ints], most: float) -> None:
    """A store hands all of its goods to the vans at one time, and nothing is brought after it."""
    if len(taken) < 2:
        return
    opens = milp.add_variables("opens", len(taken), upper=1, integer=True)
    milp.equate("opens_once", [(opens, 1)], 1)
    for k in range(len(taken)):
        milp.constrain("taken_when_open", [(taken[k], 1), (opens[k], -most)], most=0)
        later = [(by_vertex[k:], 1.0) for by_vertex in brought]
        milp.constrain("brought_before", [*later, (opens[k:], -most)], most=0)


FORMULATION = Formulation(blueprint, add_goods, add_horizon)
