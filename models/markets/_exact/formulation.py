"""The markets' problem as flows: who serves whom, and what that costs each market."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._exact import constraints
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.paths import solved_tours
from spacetime._expansion.blueprint import VehicleLayer
from spacetime._plan.route import Route
from spacetime.models.markets._assemble import TruckTour, assemble
from spacetime.models.markets._exact.blueprint import blueprint
from spacetime.models.markets._exact.consignments import carry_consignments
from spacetime.models.markets._exact.time_cuts import add_time_cuts
from spacetime.models.markets._period import Period, periods
from spacetime.models.markets._standalone import spending_limits
from spacetime.models.markets._standalone_solver import prove_standalone_costs


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    data = flows.blueprint.data
    period = data.derived(periods)[flows.blueprint.period]
    if data.options["rationality"]:
        prove_standalone_costs(data)
    delivered = constraints.deliver_whole(flows, period.vans.tasks)
    serves = _assign_customers(flows, period)
    carry_consignments(flows, period, serves)
    add_time_cuts(flows, period, serves)
    for market, limit in enumerate(spending_limits(data, period)):
        delivered.enter(market)
        _add_van_cuts(flows, period, market, serves[:, market])
        constraints.leave_after_unloading(flows, market, period.unloadings_at(market))
        if period.least[market]:
            flows.milp.constrain("balance", [(serves[:, market], 1)], least=period.least[market])
        if limit < math.inf:
            _rationality(flows, period, market, serves[:, market], limit)

    def routes(values: Floats) -> list[Route]:
        truck_tours, vans = [], []
        for number, tasks in solved_tours(flows, values).items():
            layer = flows.layers[number]
            if layer.operations_of is None:
                vans.append((layer.fleet, tasks))
            else:
                truck_tours.append(TruckTour(period.trucks.index(layer.fleet), tasks))
        return assemble(period, truck_tours, vans)

    return routes


def _vans(flows: Flows, market: int) -> list[VehicleLayer]:
    return [layer for layer in flows.staged("delivery") if layer.store == market]


def _handling(period: Period) -> Floats:
    cost: Floats = period.supply.sum(axis=2) * period.handling
    return cost


def _assign_customers(flows: Flows, period: Period) -> Ints:
    """Return [customer, market]: the variable that says if its vans serve the customer."""
    serves = flows.milp.add_variables(
        "serves",
        period.usable.size,
        upper=period.usable.ravel(),
        cost=_handling(period).ravel(),
        integer=True,
    ).reshape(period.usable.shape)
    for task, market in np.argwhere(period.usable).tolist():
        visits = flows.entering(v.stops[task] for v in _vans(flows, market) if task in v.stops)
        flows.milp.equate("assigned", [(visits, 1), (serves[task, market], -1)])
    return serves


def _add_van_cuts(flows: Flows, period: Period, market: int, serves: Ints) -> None:
    """Add the paper's (69) and (71), on a whole number of vans that the solver can branch on."""
    milp, vans, demand = flows.milp, _vans(flows, market), period.vans.tasks.demand
    if not vans:
        return
    count = milp.add_variables("vans", 1, integer=True)
    milp.equate("van_count", [(flows.routes(vans), 1), (count, -1)])
    room = min(max(layer.capacity for layer in vans), demand.sum())
    milp.constrain("van_room", [(count, room), (serves, -demand)], least=0)
    reach = period.data.vehicles["max_distance"][[layer.fleet.vehicle for layer in vans]].max()
    if reach < math.inf:
        arcs = _driven(flows, vans)
        km = (flows.vehicles[arcs], -flows.of_moves("km", arcs))
        milp.constrain("van_range", [(count, reach + EPS), km], least=0)


def _rationality(flows: Flows, period: Period, market: int, serves: Ints, limit: float) -> None:
    arcs = _driven(flows, [layer for layer in flows.layers if layer.fleet.base == market])
    driving = (flows.vehicles[arcs], flows.of_moves("cost", arcs))
    handling = (serves, _handling(period)[:, market])
    flows.milp.constrain("rationality", [driving, handling], most=limit)


def _driven(flows: Flows, layers: list[VehicleLayer]) -> Ints:
    arcs = np.concatenate([np.zeros(0, np.int64), *map(flows.arcs_of, layers)])
    return np.intersect1d(arcs, flows.driven)


FORMULATION = Formulation(blueprint, add_goods)
