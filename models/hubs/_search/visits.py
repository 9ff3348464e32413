"""Kernels: put back whole customers, and share a customer's orders among vans."""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import cheapest_place, cheapest_position
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import insert, penalised
from spacetime.models.hubs._search.charges import charge, surcharge, take
from spacetime.models.hubs._search.state import MOST_PARTS, Hubs

# A customer is tried on the routes of this many neighbours, and now and then on all routes.
_NEIGHBOURS, _THOROUGH_SHARE = 24, 0.05
# The most that a whim charges for the largest task, as a share of the longest trip's cost.
_TIE_BREAK_SHARE = 0.15


@inlined
def _divide(model: Hubs, lead: Layer, head: int, most: int) -> int:
    """Deal a customer's waiting orders into parts, price every subset, and return the parts."""
    sharing, parcel, count = model.sharing, model.parcels[head], 0
    for t in range(head, parcel.last):
        if lead.tasks[t].route < 0:
            model.parcels[t].part = count if count < most else below(lead.state[0], most)
            count += 1
    parts, hubs = min(count, most), len(model.handling)
    for part in range(parts):
        bit = 1 << part
        sharing.load[bit] = 0.0
        for h in range(hubs):
            sharing.charge[h, bit] = sharing.excess[h, bit] = 0.0
        for t in range(head, parcel.last):
            if lead.tasks[t].route < 0 and model.parcels[t].part == part:
                sharing.load[bit] += lead.tasks[t].demand
                for h in range(hubs):
                    cost, excess = charge(model, t, h)
                    sharing.charge[h, bit] += cost
                    sharing.excess[h, bit] += excess
        least = inf
        for h in range(hubs):
            least = min(least, sharing.charge[h, bit])
        for h in range(hubs):
            sharing.charge[h, bit] -= least
        sharing.cost[bit] = inf
        for rest in range(1, bit):
            sharing.load[bit + rest] = sharing.load[bit] + sharing.load[rest]
            sharing.cost[bit + rest] = inf
            for h in range(hubs):
                sharing.charge[h, bit + rest] = sharing.charge[h, bit] + sharing.charge[h, rest]
                sharing.excess[h, bit + rest] = sharing.excess[h, bit] + sharing.excess[h, rest]
    return parts


@kernel
def _consider(model: Hubs, lead: Layer, head: int, parts: int, r: int, offers: int) -> bool:
    """Let a route take any subset of the parts, and say if that lowers the cost of some."""
    sharing, state, route = model.sharing, lead.state[0], lead.routes[r]
    every, hub = (1 << parts) - 1, route.base % len(model.handling)
    room, least = max(lead.fleets[route.fleet].capacity - route.load, 0.0), inf
    # Many ways to share the orders cost the same. A whim decides which route is filled.
    tie_break_cost = model.state[0].tie_break_cost * uniform(state)
    for subset in range(1, every + 1):
        load = sharing.load[subset]
        own = sharing.charge[hub, subset] + surcharge(model, hub, load, sharing.excess[hub, subset])
        sharing.own[subset] = (
            own + tie_break_cost * load + state.load_penalty * max(0.0, load - room)
        )
        least = min(least, sharing.own[subset])
    if least >= sharing.cost[every]:
        return False
    detour, p = cheapest_position(lead, head, r, 0.0, sharing.cost[every] - least)
    lowered = False
    # The larger sets come first, so that the smaller ones do not yet hold this route.
    for wanted in range(every if p >= 0 else 0, 0, -1):
        subset = wanted
        while subset:
            cost = detour + sharing.own[subset] + sharing.cost[wanted - subset]
            if cost < sharing.cost[wanted] - EPS:
                sharing.cost[wanted], lowered = cost, True
                for part in range(parts):
                    before = sharing.chosen[wanted - subset, part]
                    sharing.chosen[wanted, part] = offers if subset >> part & 1 else before
            subset = (subset - 1) & wanted
    sharing.offers[offers, 0], sharing.offers[offers, 1] = r, p
    return lowered


@kernel
def reassign(model: Hubs, lead: Layer, head: int, most: int) -> None:
    """Put a customer's waiting orders on the cheapest set of routes, in up to `most` parts.

    This is the facility location problem (32)-(37) of Gu et al., solved over the subsets.
    """
    sharing, state = model.sharing, lead.state[0]
    parts, offers = _divide(model, lead, head, most), 0
    state.stamp += 1
    thorough = state.routes <= _NEIGHBOURS // 2 or uniform(state) < _THOROUGH_SHARE
    for k in range(min(_NEIGHBOURS, lead.near.shape[1]) + (state.top if thorough else 0)):
        r = k - min(_NEIGHBOURS, lead.near.shape[1])
        if r < 0 and lead.near[head, k] >= 0:
            r = int(lead.tasks[lead.near[head, k]].route)
        if r >= 0 and lead.routes[r].size and lead.routes[r].mark != state.stamp:
            lead.routes[r].mark = state.stamp
            offers += _consider(model, lead, head, parts, r, offers)
    for spare in range(state.spares):
        # Orders that fill more than a van may need several new routes of one fleet.
        for _ in range(
            parts if sharing.load[(1 << parts) - 1] > lead.fleets[spare].capacity else 1
        ):
            offers += _consider(model, lead, head, parts, spare, offers)
    for t in range(head, model.parcels[head].last):
        task, every = lead.tasks[t], (1 << parts) - 1
        if task.route >= 0:
            continue
        found = sharing.cost[every] < inf
        offer = sharing.offers[sharing.chosen[every, model.parcels[t].part] if found else 0]
        r, p = int(offer[0]), int(offer[1])
        if not found or p > lead.routes[r].size or lead.routes[r].size + 3 > lead.stops.shape[1]:
            r, p = cheapest_place(lead, t)
        insert(lead, r, p, t, task.unplaced)
        if task.route < 0:
            return
        offer[0], offer[1] = task.route, task.position
        take(model, t, lead.routes[task.route].base % len(model.handling), 1.0)


@kernel
def insert_customers(model: Hubs, lead: Layer) -> None:
    """Insert all that waits, customer by customer: at random, the largest or the farthest first."""
    sharing, state, count = model.sharing, lead.state[0], 0
    order, chance = below(state, 11), uniform(state)
    model.state[0].tie_break_cost = (
        _TIE_BREAK_SHARE * uniform(state) ** 3 * state.trip_cost / state.most_demand
    )
    most = 1 if chance < 0.15 else 3 if chance < 0.97 else 5 if chance < 0.999 else MOST_PARTS
    for i in range(state.pending):
        t = int(lead.pending[i])
        parcel, head, load = model.parcels[t], t, 0.0
        for other in range(parcel.first, parcel.last):
            if lead.tasks[other].route < 0:
                head, load = min(head, other), load + lead.tasks[other].demand
        if head != t:
            continue
        far = lead.tasks[t].remoteness
        key = uniform(state) if order < 4 else -load if order < 8 else -far if order < 10 else far
        j = count
        while j and sharing.keys[j - 1] > key:
            sharing.heads[j], sharing.keys[j] = sharing.heads[j - 1], sharing.keys[j - 1]
            j -= 1
        sharing.heads[j], sharing.keys[j] = t, key
        count += 1
    state.pending = 0
    for i in range(count):
        state.insertion_failed |= 0 < state.cost_bound < penalised(state)
        if not state.insertion_failed:
            reassign(model, lead, int(sharing.heads[i]), most)
