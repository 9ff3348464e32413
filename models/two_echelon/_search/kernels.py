"""The search's hooks: what the vans' choice of satellites means for the trucks."""

from __future__ import annotations

import numpy as np

from spacetime._base.tolerances import EPS
from spacetime._search import hooks
from spacetime._search.compile.jit import inlined
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.rng import below, uniform
from spacetime._search.trucks import set_truck_demands
from spacetime.models.two_echelon._search.loading import load_batches, price_waiting, tasks_per_base
from spacetime.models.two_echelon._search.state import Satellites


@hooks.derive.of(Satellites)
def load_satellites(model: Satellites, lead: Layer, follow: Layer) -> float:
    """Set what each mode must bring to each satellite, and return the cost of handling it."""
    modes, cost = model.by_mode.shape[2], 0.0
    for b in range(len(lead.bases)):
        load = lead.bases[b].load if lead.bases[b].routes else 0.0
        cost += load * model.satellites[b].handling_cost
        if len(follow.tasks) == len(lead.bases):
            follow.tasks[b].demand = 0.0 if model.satellites[b].direct else load
    if extended(lead):
        if len(follow.tasks) > len(lead.bases) or follow.state[0].measures:
            load_batches(model, lead, follow)
    elif modes > 1:
        set_truck_demands(model.by_mode, lead, follow)
    return float(cost)


@inlined
def _insert_handover(model: Satellites, count: int, time: float, amount: float) -> int:
    """Insert a handover among the first `count`, in order of time. Return the new count."""
    handovers, k = model.handovers, count
    while k and handovers[k - 1].time > time:
        handovers[k] = handovers[k - 1]
        k -= 1
    handovers[k].time, handovers[k].amount = time, amount
    return count + 1


@hooks.link.of(Satellites)
def hand_over(model: Satellites, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Return the wages for waiting, and a measure of how late the goods are for the vans.

    In plain layers, each satellite's stock is followed over time. Each span in which it is negative
    counts as its minutes plus one.
    """
    if extended(lead):
        return price_waiting(model, lead, follow)
    late, modes = 0.0, model.by_mode.shape[2]
    for b in range(len(lead.bases) if lead.state[0].has_soft_windows else 0):
        count, last = 0, 0.0
        for r in range(follow.state[0].spares, follow.state[0].top):
            for p in range(1, follow.routes[r].size + 1):
                stop = follow.stops[r, p]
                if stop.task // modes == b:
                    ready = stop.early + model.satellites[b].transfer_time
                    count, last = (
                        _insert_handover(model, count, ready - EPS, stop.amount),
                        max(last, ready),
                    )
        for r in range(lead.state[0].spares, lead.state[0].top):
            route = lead.routes[r]
            if route.size and route.base == b and route.start_by < last:
                count = _insert_handover(model, count, route.start_by, -route.load)
        stock = 0.0
        for k in range(count - 1):
            stock += model.handovers[k].amount
            if stock < -EPS:
                late += 1 + model.handovers[k + 1].time - model.handovers[k].time
    return 0.0, late


@inlined
def _charge_for_overloads(model: Satellites, lead: Layer, follow: Layer) -> None:
    """Put a surcharge on any load of a satellite beyond what the trucks' routes can bring."""
    state, modes = follow.state[0], model.by_mode.shape[2]
    if modes > 1:
        return
    for b in range(len(lead.bases)):
        lead.bases[b].limit = 0.0
        lead.bases[b].surcharge = min(
            state.load_penalty, model.satellites[b].trip_cost / lead.state[0].most_demand
        )
    for r in range(state.spares, state.top):
        route = follow.routes[r]
        room = follow.fleets[route.fleet].capacity - route.load
        for p in range(1, route.size + 1):
            stop = follow.stops[r, p]
            lead.bases[stop.task // tasks_per_base(model, follow)].limit += stop.amount + room


@hooks.guide.of(Satellites)
def guide_vans(model: Satellites, lead: Layer, follow: Layer) -> None:
    """Set the satellites' prices at random before the removed customers are inserted.

    In 15% of the iterations, each satellite charges for the trucks' cost per unit. In another 15%,
    one satellite gets a random price, which moves customers away from it.
    """
    state = lead.state[0]
    if uniform(state) < 0.6:
        _charge_for_overloads(model, lead, follow)
    draw = uniform(state)
    if draw < 0.15:
        for b in range(len(lead.bases)):
            lead.bases[b].price = model.satellites[b].trip_cost / model.satellites[b].capacity
    elif draw > 0.85 and state.stops:
        visit = state.cost / state.stops
        lead.bases[below(state, len(lead.bases))].price = (
            2 * visit / state.most_demand * uniform(state)
        )


@hooks.tally.of(Satellites)
def tally_loads(model: Satellites, lead: Layer) -> None:
    for b in range(len(lead.bases)):
        model.satellites[b].load = lead.bases[b].load


@hooks.shift.of(Satellites)
def shift_customer(model: Satellites, task: int, source: int, target: int) -> None:
    model.satellites[source].load -= model.demand[task]
    model.satellites[target].load += model.demand[task]


@hooks.estimate.of(Satellites)
def estimate_haul(model: Satellites, lead: Layer) -> float:
    """Estimate the cost of handling and of the trucks, as if they drove direct trips.

    A satellite with x truckloads counts (x + ceil(x)) / 2 trips, because trucks can share a part
    load among satellites.
    """
    cost = 0.0
    for b in range(len(model.satellites)):
        satellite = model.satellites[b]
        loads = satellite.load / satellite.capacity
        cost += (
            satellite.load * satellite.handling_cost
            + satellite.trip_cost * (loads + np.ceil(loads - EPS)) / 2
        )
    return float(cost)
