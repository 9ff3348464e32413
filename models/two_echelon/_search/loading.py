"""Kernels for extended layers: which truck brings which goods, and how long the vans wait for them.

At each satellite, the first goods of a batch to arrive go to the trip that must leave first. So a
later trip may take its goods from a later truck. If that would break a truck's further load
measures, each truck instead takes the same share of every order in the batch.
"""

from __future__ import annotations

from math import inf

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search import hooks
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state import rush
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import uniform
from spacetime._search.state.trips import leave_by, wait_for_goods
from spacetime.models.two_echelon._search.state import Satellites


@inlined
def tasks_per_base(model: Satellites, follow: Layer) -> int:
    """Return how many tasks the trucks have at each base: one for each batch and mode."""
    return len(follow.tasks) // len(model.satellites)


@inlined
def truck_task(model: Satellites, follow: Layer, t: int, base: int) -> int:
    """Return the trucks' task that brings a customer's goods to a base by the first mode."""
    return int(base * tasks_per_base(model, follow) + model.batch_of[t] * model.by_mode.shape[2])


@kernel
def load_batches(model: Satellites, lead: Layer, follow: Layer) -> None:
    """Set the demand of each of the trucks' tasks, and its mean load measures."""
    measures = follow.state[0].measures
    for k in range(len(follow.tasks)):
        follow.tasks[k].demand = 0.0
        for m in range(measures):
            follow.tasks[k].per_unit[m] = 0.0
    for t in range(len(lead.tasks)):
        if lead.tasks[t].route >= 0:
            base = lead.routes[lead.tasks[t].route].base
            for mode in range(model.by_mode.shape[2]):
                task = follow.tasks[truck_task(model, follow, t, base) + mode]
                task.demand += model.by_mode[t, base, mode]
                for m in range(measures):
                    task.per_unit[m] += model.by_mode[t, base, mode] * model.per_unit[t, m]
    for k in range(len(follow.tasks)):
        for m in range(measures if follow.tasks[k].demand > 0 else 0):
            follow.tasks[k].per_unit[m] /= follow.tasks[k].demand
    lead.state[0].effort += len(lead.tasks) >> 3


@kernel
def _sort(calls: Array, count: int) -> None:
    """Sort the first calls by task and time, by Shell's method. The last call is a buffer."""
    gap, spare = 1, len(calls) - 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            calls[spare], k = calls[i], i
            key = calls[i].task, calls[i].time
            while k >= gap and (calls[k - gap].task, calls[k - gap].time) > key:
                calls[k] = calls[k - gap]
                k -= gap
            calls[k] = calls[spare]
        gap //= 3


@kernel
def list_calls(model: Satellites, lead: Layer, follow: Layer) -> tuple[int, int]:
    """List and sort the trucks' drops and the vans' trips. Return how many there are of each."""
    drops = trips = 0
    for r in range(follow.state[0].spares, follow.state[0].top):
        for p in range(1, follow.routes[r].size + 1):
            stop, drop = follow.stops[r, p], model.drops[drops]
            transfer = model.satellites[stop.task // tasks_per_base(model, follow)].transfer_time
            drop.task, drop.time, drop.route, drop.position = stop.task, stop.early + transfer, r, p
            drops += 1
    for r in range(lead.state[0].spares, lead.state[0].top):
        p = 1
        while p <= lead.routes[r].size and not model.satellites[lead.routes[r].base].direct:
            trip = model.trips[trips]
            trip.time, trip.route, trip.position = leave_by(lead, r, p), r, p
            trips, p = trips + 1, lead.stops[r, p].last + 1
    _sort(model.drops, drops)
    shared = False
    for d in range(1, drops):
        shared |= model.drops[d].task == model.drops[d - 1].task
    if shared:
        _sort(model.trips, trips)
    return drops, trips


@kernel
def assign_goods(
    model: Satellites, lead: Layer, follow: Layer, drops: int, trips: int, in_turn: bool
) -> bool:
    """Set each customer's `sources`, in turn or in equal shares. Say if the trucks hold it all."""
    measures = follow.state[0].measures if in_turn else 0
    for k in range(len(follow.tasks)):
        model.drops_of[k].first = model.drops_of[k].end = 0
    for d in range(drops):
        drop, own = model.drops[d], model.drops_of[model.drops[d].task]
        own.first, own.end = own.first if own.end else d, d + 1
        drop.left, drop.deadline = follow.stops[drop.route, drop.position].amount, inf
        for m in range(measures):
            model.hauled[drop.route, m] = 0.0
    for k in range(trips):
        trip = model.trips[k]
        base = lead.routes[trip.route].base
        for p in range(trip.position, lead.stops[trip.route, trip.position].last + 1):
            t = lead.stops[trip.route, p].task
            for mode in range(model.by_mode.shape[2]):
                own = model.drops_of[truck_task(model, follow, t, base) + mode]
                wanted, source = model.by_mode[t, base, mode], model.sources[t, mode]
                source.first = source.end = own.first
                while wanted > EPS and source.end < own.end:
                    drop = model.drops[source.end]
                    source.end, drop.deadline = source.end + 1, min(drop.deadline, trip.time)
                    if in_turn:
                        taken = min(wanted, drop.left)
                        wanted, drop.left = wanted - taken, drop.left - taken
                        own.first += drop.left <= EPS
                        for m in range(measures):
                            model.hauled[drop.route, m] += taken * model.per_unit[t, m]
    lead.state[0].effort += len(lead.tasks) >> 2
    fits = True
    for d in range(drops):
        r = model.drops[d].route
        for m in range(measures):
            fits &= model.hauled[r, m] <= follow.fleets[follow.routes[r].fleet].capacities[m] + EPS
    return fits


@kernel
def _wait_for_drops(model: Satellites, lead: Layer, trips: int) -> tuple[float, float]:
    """Return the vans' wages for waiting, and their lateness: for each, its minutes plus 1."""
    for k in range(trips):
        trip, ready = model.trips[k], 0.0
        first = lead.stops[trip.route, trip.position]
        for p in range(trip.position, first.last + 1):
            for mode in range(model.by_mode.shape[2]):
                source = model.sources[lead.stops[trip.route, p].task, mode]
                for d in range(source.first, source.end):
                    ready = max(ready, model.drops[d].time)
        first.goods_ready = ready
    wages = violation = 0.0
    for k in range(trips):
        if model.trips[k].position == 1:
            wage, late = wait_for_goods(lead, int(model.trips[k].route))
            wages, violation = wages + wage, violation + late + (late > 0)
    return wages, violation


@kernel
def _put_off_trucks(model: Satellites, follow: Layer, drops: int) -> tuple[float, float]:
    """Let each truck leave at its cheapest time in a rush hour that keeps its drops' deadlines.

    Return what the trucks cost above their least wages if they leave at once, and if they do this.
    """
    at_once = put_off = 0.0
    for r in range(follow.state[0].spares, follow.state[0].top):
        route = follow.routes[r]
        wage, last = follow.fleets[route.fleet].per_minute, inf
        if route.size == 0 or wage == 0 or route.time_warp > EPS:
            continue
        for d in range(drops):
            drop = model.drops[d]
            if drop.route == r:
                arrive = drop.deadline - drop.time + follow.stops[r, drop.position].early
                last = min(last, rush.departure_for(follow, r, int(drop.position), arrive))
        at_once += wage * (rush.cheapest_departure(follow, r, -inf)[0] - route.duration)
        duration, leave = rush.cheapest_departure(follow, r, last)
        put_off += wage * (duration - route.duration)
        for d in range(drops):
            drop = model.drops[d]
            if drop.route == r:
                start = rush.start_at(follow, r, int(drop.position), leave)
                drop.time += max(0.0, start - follow.stops[r, drop.position].early)
    return max(at_once, 0.0), max(put_off, 0.0)


@kernel
def price_waiting(model: Satellites, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Return the wages that handing over the goods adds, and a measure of the vans' lateness."""
    if follow.state[0].routes == 0:
        return 0.0, 0.0
    drops, trips = list_calls(model, lead, follow)
    if not assign_goods(model, lead, follow, drops, trips, True):
        assign_goods(model, lead, follow, drops, trips, False)
    wages, violation = _wait_for_drops(model, lead, trips)
    if len(follow.changes):
        at_once, put_off = _put_off_trucks(model, follow, drops)
        wages += at_once
        if put_off < at_once and violation == 0:
            later_wages, later_violation = _wait_for_drops(model, lead, trips)
            if later_violation == 0:
                wages = min(wages, later_wages + put_off)
    return wages, violation


@hooks.set_deadlines.of(Satellites)
def hurry_trucks(model: Satellites, lead: Layer, follow: Layer) -> None:
    """Make each batch due when its first trip must leave, or else would wait for it at full pay."""
    unpaid = uniform(follow.state[0]) < 0.5
    for r in range(lead.state[0].spares, lead.state[0].top):
        route, due = lead.routes[r], 0.0
        satellite = model.satellites[route.base]
        for p in range(1, 0 if satellite.direct else route.size + 1):
            stop = lead.stops[r, p]
            if p == stop.first:
                due = leave_by(lead, r, p)
                if unpaid and lead.fleets[route.fleet].per_minute > 0:
                    rest = lead.stops[r, route.size + 1].busy - stop.busy_at_base
                    due = min(due, route.start_by + route.duration - rest)
            for mode in range(model.by_mode.shape[2]):
                task = follow.tasks[truck_task(model, follow, stop.task, route.base) + mode]
                task.due = min(task.due, max(0.0, due - satellite.transfer_time))
