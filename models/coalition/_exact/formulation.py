"""The coalition problem as flows: a commodity for each mode of the haul, and one for the vans."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.trucks import EchelonFlows, add_echelons
from spacetime._expansion.blueprint import Blueprint
from spacetime._milp.model import Milp
from spacetime._plan.route import Route
from spacetime.models.coalition._centres import fees
from spacetime.models.coalition._period import CoalitionPeriod, periods


def blueprint(network: Blueprint) -> None:
    """The stores are stocked, because each centre holds the goods of its own orders."""
    period = network.data.derived(periods)[network.period]
    add_echelons(network, period, period.suppliable, stocked=np.ones_like(period.suppliable))


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    """The trucks bring each centre its reassigned orders, and its vans wait for all of them."""
    period = flows.blueprint.data.derived(periods)[flows.blueprint.period]
    goods = EchelonFlows(flows, period, "reassigned")
    for store, (taken, brought) in enumerate(zip(goods.taken, goods.brought, strict=True)):
        _vans_wait(flows.milp, taken, brought, float(period.vans.tasks.demand.sum()))
        _no_idle_calls(flows, goods, period, store)
    return goods.routes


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


def _no_idle_calls(flows: Flows, goods: EchelonFlows, period: CoalitionPeriod, store: int) -> None:
    """No truck calls at a centre that serves no reassigned order, even as a shortcut."""
    visits = goods.visits(store, np.flatnonzero(period.hauled[:, store]).tolist())
    demand = period.trucks.tasks.demand[store]
    for layer in (layer for layer in flows.staged("transport") if store in layer.stops):
        most = math.ceil(demand / layer.capacity) + len(period.vans.bases)
        calls = goods.calls(store, [layer])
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
