"""Kernels: what the vans' satellites mean for the trucks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined
from spacetime._search.hooks import deriving, estimating, guiding, linking, shifting, tallying
from spacetime._search.state.records import Layer, record
from spacetime._search.state.rng import below, uniform

# trip, capacity: of the largest truck, on a direct trip. load: as a walk has moved it.
SATELLITE = record(
    handling=float,
    transfer=float,
    trip=float,
    capacity=float,
    load=float,
)
# Goods that become ready at a satellite, or (negative) that a van must take by then.
HANDOVER = record(
    time=float,
    amount=float,
)


class Satellites(NamedTuple):
    satellites: Array
    demand: Array  # by customer
    by_mode: Array  # [customer, satellite, mode]; a truck's task is satellite × modes + mode
    handovers: Array


@deriving.of(Satellites)
def load_satellites(model: Satellites, lead: Layer, follow: Layer) -> float:
    """Set what each mode must bring to each satellite, and return the cost of handling it."""
    modes, cost = model.by_mode.shape[2], 0.0
    for b in range(len(lead.bases)):
        load = lead.bases[b].load if lead.bases[b].routes else 0.0
        cost += load * model.satellites[b].handling
        for m in range(modes):
            follow.tasks[b * modes + m].demand = load if modes == 1 else 0.0
    for t in range(len(lead.tasks) if modes > 1 else 0):
        b = lead.routes[lead.tasks[t].route].base
        for m in range(modes):
            follow.tasks[b * modes + m].demand += model.by_mode[t, b, m]
    return float(cost)


@inlined
def _note(model: Satellites, count: int, time: float, amount: float) -> int:
    """Add to the first `count` handovers, which stay in order of time."""
    handovers, k = model.handovers, count
    while k and handovers[k - 1].time > time:
        handovers[k] = handovers[k - 1]
        k -= 1
    handovers[k].time, handovers[k].amount = time, amount
    return count + 1


@linking.of(Satellites)
def wait_for_goods(model: Satellites, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Return no cost, and the minutes for which some van should have left but lacks goods."""
    late, modes = 0.0, model.by_mode.shape[2]
    for b in range(len(lead.bases) if lead.state[0].has_soft_windows else 0):
        count, last = 0, 0.0
        for r in range(follow.state[0].spares, follow.state[0].top):
            for p in range(1, follow.routes[r].size + 1):
                stop = follow.stops[r, p]
                if stop.task // modes == b:
                    ready = stop.early + model.satellites[b].transfer
                    count, last = _note(model, count, ready - EPS, stop.amount), max(last, ready)
        for r in range(lead.state[0].spares, lead.state[0].top):
            route = lead.routes[r]
            if route.size and route.base == b and route.start_by < last:
                count = _note(model, count, route.start_by, -route.load)
        stock = 0.0
        for k in range(count - 1):
            stock += model.handovers[k].amount
            if stock < -EPS:
                late += 1 + model.handovers[k + 1].time - model.handovers[k].time
    return 0.0, late


@inlined
def _charge_for_overloads(model: Satellites, lead: Layer, follow: Layer) -> None:
    """Put a surcharge on what the trucks, as they now drive, could not bring to a satellite."""
    state, modes = follow.state[0], model.by_mode.shape[2]
    if modes > 1:
        return
    for b in range(len(lead.bases)):
        lead.bases[b].limit = 0.0
        lead.bases[b].surcharge = min(
            state.load_penalty, model.satellites[b].trip / lead.state[0].most_demand
        )
    for r in range(state.spares, state.top):
        route = follow.routes[r]
        room = follow.fleets[route.fleet].capacity - route.load
        for p in range(1, route.size + 1):
            stop = follow.stops[r, p]
            lead.bases[stop.task].limit += stop.amount + room


@guiding.of(Satellites)
def guide_vans(model: Satellites, lead: Layer, follow: Layer) -> None:
    """Now and then charge for the haul to each satellite, or tempt customers away from one."""
    state = lead.state[0]
    if uniform(state) < 0.6:
        _charge_for_overloads(model, lead, follow)
    draw = uniform(state)
    if draw < 0.15:
        for b in range(len(lead.bases)):
            lead.bases[b].price = model.satellites[b].trip / model.satellites[b].capacity
    elif draw > 0.85 and state.stops:
        visit = state.cost / state.stops
        lead.bases[below(state, len(lead.bases))].price = (
            2 * visit / state.most_demand * uniform(state)
        )


@tallying.of(Satellites)
def tally_loads(model: Satellites, lead: Layer) -> None:
    for b in range(len(lead.bases)):
        model.satellites[b].load = lead.bases[b].load


@shifting.of(Satellites)
def shift_customer(model: Satellites, task: int, source: int, target: int) -> None:
    model.satellites[source].load -= model.demand[task]
    model.satellites[target].load += model.demand[task]


@estimating.of(Satellites)
def estimate_haul(model: Satellites, lead: Layer) -> float:
    """Count handling and direct trips, a part load at half a trip and more, as trucks share."""
    cost = 0.0
    for b in range(len(model.satellites)):
        satellite = model.satellites[b]
        loads = satellite.load / satellite.capacity
        cost += (
            satellite.load * satellite.handling
            + satellite.trip * (loads + np.ceil(loads - EPS)) / 2
        )
    return float(cost)
