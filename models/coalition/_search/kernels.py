"""Kernels: what the vans' centres mean for the haul."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.hooks import (
    deriving,
    estimating,
    guiding,
    linking,
    shifting,
    tallying,
    varying,
)
from spacetime._search.operators.insertion_costs import limits_reached
from spacetime._search.operators.removal import any_stop, remove_task
from spacetime._search.state.records import Layer, record
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import insert, remove

# trip: the cost of a truck's direct trip. load, hauled: all that its vans take, and the part of it
# that is hauled there, as last counted. charge: the toll on each order that would be hauled there.
CENTRE = record(
    handling=float,
    transfer=float,
    trip=float,
    load=float,
    hauled=float,
    charge=float,
)
# The shares of the iterations that end the haul to a centre or begin one, and that let single
# orders go where no truck calls yet.
_REGROUPING_SHARE, _HEEDLESS_SHARE = 0.02, 0.05


class Haul(NamedTuple):
    centres: Array
    room: Array  # one value: what all trucks together hold
    demand: Array  # by order
    assignment_costs: Array  # [order, centre]
    hauled: Array  # [order, centre]: the quantity to haul
    by_mode: Array  # [order, centre, mode]; a truck's task is centre × modes + mode


@deriving.of(Haul)
def load_trucks(model: Haul, lead: Layer, follow: Layer) -> float:
    """Set what each mode must bring to each centre, and return the cost of all handling."""
    modes, cost = model.by_mode.shape[2], 0.0
    for k in range(len(follow.tasks)):
        follow.tasks[k].demand = 0.0
    for t in range(len(lead.tasks) if len(follow.tasks) else 0):
        b = lead.routes[lead.tasks[t].route].base
        for m in range(modes):
            follow.tasks[b * modes + m].demand += model.by_mode[t, b, m]
    for b in range(len(lead.bases)):
        cost += lead.bases[b].load * model.centres[b].handling
    return float(cost)


@kernel
def _lateness(model: Haul, lead: Layer, follow: Layer) -> float:
    """Return the minutes by which the haul keeps vans waiting too long."""
    late, modes = 0.0, model.by_mode.shape[2]
    for b in range(len(lead.bases) if lead.state[0].has_soft_windows else 0):
        ready = 0.0
        for r in range(follow.state[0].spares, follow.state[0].top):
            for p in range(1, follow.routes[r].size + 1):
                if follow.stops[r, p].task // modes == b:
                    ready = max(ready, follow.stops[r, p].early + model.centres[b].transfer)
        for r in range(lead.state[0].spares, lead.state[0].top if ready > 0 else 0):
            route = lead.routes[r]
            if route.size and route.base == b and route.start_by < ready - EPS:
                late += 1 + ready - route.start_by
    return late


@linking.of(Haul)
def wait_for_trucks(model: Haul, lead: Layer, follow: Layer) -> tuple[float, float]:
    return 0.0, _lateness(model, lead, follow)


@varying.of(Haul)
def hurry_haul(model: Haul, lead: Layer, follow: Layer) -> None:
    """If the haul is late, make one call first, or give it a truck. Insertion sees only km."""
    state = follow.state[0]
    if state.routes == 0 or _lateness(model, lead, follow) == 0:
        return
    r, p = any_stop(follow)
    t, amount = int(follow.stops[r, p].task), float(follow.stops[r, p].amount)
    fleet = int(follow.routes[r].fleet)
    follow.tasks[t].unplaced = 0.0
    remove(follow, r, p, 1)
    state.pending = 0
    insert(
        follow, r if limits_reached(follow, fleet) or uniform(state) < 0.5 else fleet, 0, t, amount
    )


@kernel
def _count_loads(model: Haul, lead: Layer) -> float:
    """Count what each centre's routes now hold, and return all that is hauled."""
    hauled = 0.0
    for b in range(len(lead.bases)):
        model.centres[b].load, model.centres[b].hauled = lead.bases[b].load, 0.0
    for t in range(len(lead.tasks)):
        if lead.tasks[t].route >= 0:
            b = lead.routes[lead.tasks[t].route].base
            model.centres[b].hauled += model.hauled[t, b]
            hauled += model.hauled[t, b]
    return hauled


@inlined
def _end_haul(model: Haul, lead: Layer, base: int) -> None:
    """Free all orders that are hauled to a centre, and keep them from going back."""
    model.centres[base].charge = lead.state[0].fleet_penalty / 8
    for t in range(len(lead.tasks)):
        r = lead.tasks[t].route
        if r >= 0 and lead.routes[r].base == base and model.hauled[t, base] > 0:
            remove_task(lead, t)


@inlined
def _begin_haul(model: Haul, lead: Layer, base: int) -> None:
    """Free the orders that lie nearer to a centre than to their own, and let them go there."""
    model.centres[base].charge = 0.0
    reach = 0.6 + 0.8 * uniform(lead.state[0])
    for t in range(len(lead.tasks)):
        task = lead.tasks[t]
        if task.route >= 0 and model.assignment_costs[t, base] < inf:
            km, now = lead.km[0, task.site], lead.routes[task.route].base
            if km[lead.bases[base].site] < reach * km[lead.bases[now].site]:
                remove_task(lead, t)


@guiding.of(Haul)
def guide_orders(model: Haul, lead: Layer, follow: Layer) -> None:
    """Charge a pending order for a call that it would add to the haul, and for scarce room.

    A call pays only with many orders at once, so now and then they all move together.
    """
    state = lead.state[0]
    if state.pending == 0 or len(follow.tasks) == 0:
        return
    hauled, draw = _count_loads(model, lead), uniform(state)
    for b in range(len(lead.bases)):
        centre = model.centres[b]
        centre.charge = 0.0 if centre.hauled > 0 or draw > 1 - _HEEDLESS_SHARE else centre.trip
    for _ in range(1 + below(state, 2) if draw < _REGROUPING_SHARE else 0):
        b = below(state, len(lead.bases))
        if model.centres[b].hauled > 0:
            _end_haul(model, lead, b)
        else:
            _begin_haul(model, lead, b)
    for i in range(state.pending):
        hauled += model.demand[lead.pending[i]]
    price = 0.0
    if hauled > model.room[0]:
        price = follow.state[0].load_penalty * uniform(state) ** 2
    for t in lead.pending[: state.pending]:
        for b in range(len(lead.bases)):
            assignment_cost = model.assignment_costs[t, b]
            if model.hauled[t, b] > 0:
                assignment_cost += model.centres[b].charge + price * model.hauled[t, b]
            lead.terms[t, b].assignment_cost = assignment_cost


@tallying.of(Haul)
def tally_loads(model: Haul, lead: Layer) -> None:
    _count_loads(model, lead)


@shifting.of(Haul)
def shift_order(model: Haul, task: int, source: int, target: int) -> None:
    model.centres[source].load -= model.demand[task]
    model.centres[target].load += model.demand[task]
    model.centres[source].hauled -= model.hauled[task, source]
    model.centres[target].hauled += model.hauled[task, target]


@estimating.of(Haul)
def estimate_haul(model: Haul, lead: Layer) -> float:
    """Count handling, the farthest call as a trip and the others as less, and any lack of room."""
    cost = hauled = farthest = 0.0
    for b in range(len(model.centres)):
        centre = model.centres[b]
        cost += centre.load * centre.handling
        if centre.hauled > EPS:
            cost += centre.trip / 2
            hauled, farthest = hauled + centre.hauled, max(farthest, centre.trip)
    lacking = max(0.0, hauled - model.room[0]) / lead.state[0].most_demand
    return float(cost + farthest / 2 + lacking * lead.state[0].trip_cost)
