"""Kernels that derive the loads of the services and delivery tasks from each store's satellite.

They also vary the choice of lines and modes.
"""

from __future__ import annotations

from math import inf

import numpy as np

from spacetime._base.tolerances import EPS
from spacetime._search import hooks
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state import rush
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime.models.multimodal._search.booking import first_arrival
from spacetime.models.multimodal._search.state import Multimodal
from spacetime.models.multimodal._timetable import next_departure


@kernel
def note_bases(model: Multimodal, lead: Layer) -> None:
    for r in range(lead.state[0].spares, lead.state[0].top):
        for p in range(1, lead.routes[r].size + 1):
            model.visits[lead.stops[r, p].task].base = lead.routes[r].base


@inlined
def release_of(model: Multimodal, s: int, ready: float) -> float:
    """Return when goods that may leave at `ready` can be at a service's last satellite."""
    service = model.services[s]
    if service.listed:
        return first_arrival(model.runs, service, ready)
    leave = next_departure(service.first, service.headway, ready)
    return rush.arrival(model.changes, model.minutes[s], leave)


@kernel
def note_releases(model: Multimodal, lead: Layer, follow: Layer) -> None:
    """Set each service's first arrival after its last pickup van as a soft window for delivery."""
    count = len(model.services)
    for s in range(count):
        service, arrival = model.services[s], 0.0
        for r in range(lead.state[0].spares, lead.state[0].top):
            if lead.routes[r].size and lead.routes[r].base == service.base:
                arrival = max(arrival, lead.routes[r].end)
        service.release = release_of(model, s, arrival + service.wait)
        for t in range(s, len(follow.tasks), count):
            follow.terms[t, service.delivery_base].release = service.release + service.unload


@hooks.derive.of(Multimodal)
def load_services(model: Multimodal, lead: Layer, follow: Layer) -> float:
    """Give each service its pieces first in, first out, and return the cost of full runs."""
    services, count = model.services, len(model.services)
    note_bases(model, lead)
    model.state[0].stranded = 0.0
    for s in range(count):
        services[s].load = 0.0
    for t in range(len(follow.tasks)):
        follow.tasks[t].demand = 0.0
    for o in range(len(model.orders)):
        order = model.orders[o]
        order.line = model.line_of[o, model.visits[order.visit].base]
        line = model.lines[order.line]
        for s in range(line.first, line.last):
            model.pieces[o, s] = 0
        for chosen in range(line.first, line.last):
            s, left = chosen, model.split[o, chosen]
            while left > 0:
                taken = left
                if services[s].load + left > services[s].room:
                    taken = int(max(0.0, services[s].room - services[s].load))
                    if model.spill[o, s] < 0:
                        model.state[0].stranded += left - taken
                        taken = left
                services[s].load += taken
                model.pieces[o, s] += taken
                follow.tasks[order.drop * count + s].demand += taken
                s, left = model.spill[o, s], left - taken
    lead.state[0].effort += len(model.orders) >> 1
    note_releases(model, lead, follow)
    cost = 0.0
    for s in range(count):
        cost += services[s].cost * np.ceil(services[s].load / services[s].capacity - EPS)
    return cost


@hooks.guide.of(Multimodal)
def guide_pickups(model: Multimodal, lead: Layer, follow: Layer) -> None:
    """Draw how the next insertion treats the choice of satellites.

    Half of the time, a store pays a penalty for changing its satellite, because staying leaves the
    later stages as they are. Otherwise stores go where pickup is cheapest, sometimes with a random
    price per piece at one satellite.
    """
    state = lead.state[0]
    visit = state.cost / max(state.stops, 1) if state.stops else state.trip_cost / 4
    draw = uniform(state)
    if draw < 0.5:
        state.base_change_penalty = visit * uniform(state)
    elif draw > 0.85:
        lead.bases[below(state, len(lead.bases))].price = visit / state.most_demand * uniform(state)
    if uniform(state) < 0.7:
        for s in range(len(model.services)):
            service = model.services[s]
            if service.due > -inf:
                base = lead.bases[service.base]
                base.cutoff = min(base.cutoff, service.due - service.wait)


@inlined
def _alike(model: Multimodal, lead: Layer, one: int, other: int, scope: int) -> bool:
    """Say if two orders are the same, or share a drop, a store, a van, or (at 4) anything."""
    a, b = model.orders[one], model.orders[other]
    if scope == 1:
        return bool(a.drop == b.drop)
    if scope == 2:
        return bool(a.visit == b.visit)
    if scope == 3:
        return bool(lead.tasks[a.visit].route == lead.tasks[b.visit].route)
    return one == other or scope == 4


@kernel
def _shift(
    model: Multimodal, lead: Layer, line: int, source: int, target: int, most: float
) -> float:
    """Move pieces of like orders from one service of a free line to another. Return how many."""
    state, count, base = lead.state[0], len(model.orders), model.lines[line].base
    seed, scope = below(state, count), min(below(state, 7), 4)
    riders_only, moved = uniform(state) < 0.8, 0.0
    for k in range(count):
        o = (seed + k) % count
        rides = model.visits[model.orders[o].visit].base == base and model.line_of[o, base] == line
        if (rides or not riders_only) and _alike(model, lead, seed, o, scope):
            pieces = int(min(most - moved, model.split[o, source]))
            model.split[o, source] -= pieces
            model.split[o, target] += pieces
            moved += pieces
    return moved


@hooks.vary.of(Multimodal)
def vary_lines_and_modes(model: Multimodal, lead: Layer, follow: Layer) -> None:
    """Send orders on another line from their satellite, or on other modes of a free line."""
    state = lead.state[0]
    note_bases(model, lead)
    seed, k = below(state, len(model.orders)), below(state, len(model.lines))
    line = model.lines[k]
    if not line.free or (model.line_of[seed, line.base] != k and uniform(state) < 0.5):
        scope = below(state, 5)
        for o in range(len(model.orders)):
            if _alike(model, lead, seed, o, scope):
                model.line_of[o, line.base] = k
        return
    modes = line.last - line.first
    source = line.first + below(state, modes)
    target = line.first + (source - line.first + 1 + below(state, modes - 1)) % modes
    leaving, joining = model.services[source], model.services[target]
    most = (
        inf,
        1.0 + below(state, model.orders[seed].quantity),
        leaving.load % leaving.capacity,
        joining.capacity - joining.load % joining.capacity,
        leaving.capacity,
    )[below(state, 5)]
    moved = _shift(model, lead, k, source, target, most)
    if uniform(state) < 0.3:
        _shift(model, lead, k, target, source, moved)
