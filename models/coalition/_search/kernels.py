"""The search's hooks: what the vans' choice of centres means for the haul."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search import hooks
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import limits_reached
from spacetime._search.operators.removal import any_stop, remove_task
from spacetime._search.state.records import Layer, record
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import insert, remove
from spacetime._search.trucks import set_truck_demands

CENTRE = record(
    handling_cost=float,  # The cost of each unit that its vans take.
    transfer_time=float,  # Minutes from a truck's arrival until its goods are ready.
    trip_cost=float,  # The cost of a truck from the logistics centre to here and back.
    load=float,  # The quantity that its vans take, as last counted.
    hauled=float,  # The part of that quantity which the trucks bring.
    charge=float,  # The extra insertion cost of each order that would be hauled here.
)
# The share of the iterations that end the haul to a centre, or begin one.
_REGROUPING_SHARE = 0.02
# The share of the iterations in which an order may go, at no charge, where no truck calls yet.
_FREE_CALL_SHARE = 0.05


class Centres(NamedTuple):
    """The search's model of what links the vans to the trucks."""

    centres: Array  # A CENTRE for each base.
    truck_capacity: Array  # One value: the quantity that all trucks together can carry.
    demand: Array  # The quantity of each order.
    assignment_costs: Array  # [order, centre]: the handling cost, or inf where not allowed.
    hauled: Array  # [order, centre]: the quantity that the trucks must bring.
    by_mode: Array  # [order, centre, mode]: each mode's part of that quantity.


@hooks.derive.of(Centres)
def load_trucks(model: Centres, lead: Layer, follow: Layer) -> float:
    """Set what each mode must bring to each centre, and return the cost of all handling."""
    set_truck_demands(model.by_mode, lead, follow)
    cost = 0.0
    for b in range(len(lead.bases)):
        cost += lead.bases[b].load * model.centres[b].handling_cost
    return float(cost)


@kernel
def _lateness(model: Centres, lead: Layer, follow: Layer) -> float:
    """Return the minutes by which the haul keeps vans waiting too long."""
    late, modes = 0.0, model.by_mode.shape[2]
    for b in range(len(lead.bases) if lead.state[0].has_soft_windows else 0):
        ready = 0.0
        for r in range(follow.state[0].spares, follow.state[0].top):
            for p in range(1, follow.routes[r].size + 1):
                if follow.stops[r, p].task // modes == b:
                    ready = max(ready, follow.stops[r, p].early + model.centres[b].transfer_time)
        for r in range(lead.state[0].spares, lead.state[0].top if ready > 0 else 0):
            route = lead.routes[r]
            if route.size and route.base == b and route.start_by < ready - EPS:
                late += 1 + ready - route.start_by
    return late


@hooks.link.of(Centres)
def wait_for_trucks(model: Centres, lead: Layer, follow: Layer) -> tuple[float, float]:
    return 0.0, _lateness(model, lead, follow)


@hooks.vary.of(Centres)
def advance_late_call(model: Centres, lead: Layer, follow: Layer) -> None:
    """If the haul is late, move a random call to the front of its route, or to a new truck.

    Ordinary insertion would not do this, because it compares only distances.
    """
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
def _count_loads(model: Centres, lead: Layer) -> float:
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
def _end_haul(model: Centres, lead: Layer, base: int) -> None:
    """Remove all orders that are hauled to a centre, and make it costly to put them back."""
    model.centres[base].charge = lead.state[0].fleet_penalty / 8
    for t in range(len(lead.tasks)):
        r = lead.tasks[t].route
        if r >= 0 and lead.routes[r].base == base and model.hauled[t, base] > 0:
            remove_task(lead, t)


@inlined
def _begin_haul(model: Centres, lead: Layer, base: int) -> None:
    """Remove the orders that are near a centre compared with their present one, to go there.

    That centre's charge is waived. How near an order must be is drawn at random.
    """
    model.centres[base].charge = 0.0
    reach = 0.6 + 0.8 * uniform(lead.state[0])
    for t in range(len(lead.tasks)):
        task = lead.tasks[t]
        if task.route >= 0 and model.assignment_costs[t, base] < inf:
            km, now = lead.km[0, task.site], lead.routes[task.route].base
            if km[lead.bases[base].site] < reach * km[lead.bases[now].site]:
                remove_task(lead, t)


@hooks.guide.of(Centres)
def guide_orders(model: Centres, lead: Layer, follow: Layer) -> None:
    """Set the removed orders' assignment costs before they are inserted.

    An order pays for a call that it would add to the haul, and for truck capacity if that is
    scarce. A call is worth its cost only for many orders together. So a few iterations move all
    orders of a call at once.
    """
    state = lead.state[0]
    if state.pending == 0 or len(follow.tasks) == 0:
        return
    hauled, draw = _count_loads(model, lead), uniform(state)
    for b in range(len(lead.bases)):
        centre = model.centres[b]
        centre.charge = (
            0.0 if centre.hauled > 0 or draw > 1 - _FREE_CALL_SHARE else centre.trip_cost
        )
    for _ in range(1 + below(state, 2) if draw < _REGROUPING_SHARE else 0):
        b = below(state, len(lead.bases))
        if model.centres[b].hauled > 0:
            _end_haul(model, lead, b)
        else:
            _begin_haul(model, lead, b)
    for i in range(state.pending):
        hauled += model.demand[lead.pending[i]]
    price = 0.0
    if hauled > model.truck_capacity[0]:
        price = follow.state[0].load_penalty * uniform(state) ** 2
    for t in lead.pending[: state.pending]:
        for b in range(len(lead.bases)):
            assignment_cost = model.assignment_costs[t, b]
            if model.hauled[t, b] > 0:
                assignment_cost += model.centres[b].charge + price * model.hauled[t, b]
            lead.terms[t, b].assignment_cost = assignment_cost


@hooks.tally.of(Centres)
def tally_loads(model: Centres, lead: Layer) -> None:
    _count_loads(model, lead)


@hooks.shift.of(Centres)
def shift_order(model: Centres, task: int, source: int, target: int) -> None:
    model.centres[source].load -= model.demand[task]
    model.centres[target].load += model.demand[task]
    model.centres[source].hauled -= model.hauled[task, source]
    model.centres[target].hauled += model.hauled[task, target]


@hooks.estimate.of(Centres)
def estimate_haul(model: Centres, lead: Layer) -> float:
    """Estimate the cost of handling and of the haul.

    The farthest call counts as a round trip, and each other call as half of one. A quantity beyond
    the trucks' capacity adds a penalty.
    """
    cost = hauled = farthest = 0.0
    for b in range(len(model.centres)):
        centre = model.centres[b]
        cost += centre.load * centre.handling_cost
        if centre.hauled > EPS:
            cost += centre.trip_cost / 2
            hauled, farthest = hauled + centre.hauled, max(farthest, centre.trip_cost)
    lacking = max(0.0, hauled - model.truck_capacity[0]) / lead.state[0].most_demand
    return float(cost + farthest / 2 + lacking * lead.state[0].trip_cost)
