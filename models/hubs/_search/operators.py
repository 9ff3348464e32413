"""Kernels: the removal and insertion operators that know about customers and commodities.

Insertion is steered by an estimate of what collection will cost at each hub. The estimate only
guides the choice, and is not part of the plan's cost.
"""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import cheapest_place, cheapest_position
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import insert, penalised, remove
from spacetime.models.hubs._search.state import MOST_PARTS, Hubs

_MOST_OF_A_COMMODITY = 10
# A customer is tried on the routes of this many neighbours, and now and then on all routes.
_NEIGHBOURS, _THOROUGH_SHARE = 24, 0.05
# The random tie-break charges the largest task at most this share of the longest trip's cost.
_TIE_BREAK_SHARE = 0.15


@kernel
def count_taken(model: Hubs, t: int, hub: int, sign: float) -> None:
    """Add a task's orders to what the vans take from a hub, or subtract them if `sign` is -1."""
    guidance, entry = model.guidance, model.task_orders[t]
    for o in range(entry.orders_from, entry.orders_to):
        guidance.taken[hub, model.commodity[o]] += sign * model.quantity[o]
        guidance.total_taken[hub] += sign * model.quantity[o]


@kernel
def charge(model: Hubs, t: int, hub: int) -> tuple[float, float]:
    """Return a task's estimated cost at a hub, and its units above the limits by commodity."""
    guidance, entry, cost, excess = model.guidance, model.task_orders[t], 0.0, 0.0
    for o in range(entry.orders_from, entry.orders_to):
        m, quantity = model.commodity[o], model.quantity[o]
        cost += quantity * (
            model.handling[hub] + model.state[0].price_weight * guidance.price[hub, m]
        )
        excess += min(
            quantity, max(0.0, guidance.taken[hub, m] + quantity - guidance.limit[hub, m])
        )
    return cost, excess


@inlined
def surcharge(model: Hubs, hub: int, load: float, excess: float) -> float:
    """Return the penalty for a load that a hub is unlikely to receive with the current trips."""
    if hub == model.state[0].favoured:
        return 0.0
    over = model.guidance.total_taken[hub] + load - model.guidance.shifted_limit[hub]
    return float(model.state[0].surcharge * max(excess, min(load, over)))


@kernel
def remove_whole_customers(model: Hubs, lead: Layer, share: float) -> None:
    """Take out the other orders of a share of the customers that have lost some."""
    state = lead.state[0]
    for i in range(state.pending):
        entry = model.task_orders[lead.pending[i]]
        if i and entry.first == model.task_orders[lead.pending[i - 1]].first:
            continue
        for t in range(entry.first, entry.last if uniform(state) < share else 0):
            r, first = int(lead.tasks[t].route), int(lead.tasks[t].position)
            if r < 0:
                continue
            stops, last = lead.stops[r], first
            while entry.first <= stops[first - 1].task < entry.last:
                first -= 1
            while entry.first <= stops[last + 1].task < entry.last:
                last += 1
            remove(lead, r, first, last - first + 1)


@kernel
def remove_commodity(model: Hubs, lead: Layer, seed: int) -> None:
    """Remove up to a truckload of one commodity near a task, and steer it to another hub.

    The commodity's trip can then go to that hub. Moving whole customers would seldom achieve this.
    """
    hub, m = model.task_orders[seed].hub, model.commodity[model.task_orders[seed].orders_from]
    left, count = model.state[0].largest_truckload, 0
    for k in lead.near[seed]:
        for t in range(model.task_orders[k].first, model.task_orders[k].last if k >= 0 else 0):
            task, entry = lead.tasks[t], model.task_orders[t]
            alike = entry.hub == hub and model.commodity[entry.orders_from] == m
            if alike and task.route >= 0 and left > 0 and count < _MOST_OF_A_COMMODITY:
                left, count = left - task.demand, count + 1
                remove(lead, int(task.route), int(task.position), 1)
    model.guidance.taken[hub, m] += model.guidance.limit[hub, m]
    hubs = len(model.handling)
    model.state[0].favoured = (hub + 1 + below(lead.state[0], hubs - 1)) % hubs


@inlined
def _divide(model: Hubs, lead: Layer, head: int, most: int) -> int:
    """Divide a customer's waiting orders into parts, and price each subset. Return the count."""
    scratch, entry, count = model.reassignment, model.task_orders[head], 0
    for t in range(head, entry.last):
        if lead.tasks[t].route < 0:
            model.task_orders[t].part = count if count < most else below(lead.state[0], most)
            count += 1
    parts, hubs = min(count, most), len(model.handling)
    for part in range(parts):
        bit = 1 << part
        scratch.load[bit] = 0.0
        for h in range(hubs):
            scratch.charge[h, bit] = scratch.excess[h, bit] = 0.0
        for t in range(head, entry.last):
            if lead.tasks[t].route < 0 and model.task_orders[t].part == part:
                scratch.load[bit] += lead.tasks[t].demand
                for h in range(hubs):
                    cost, excess = charge(model, t, h)
                    scratch.charge[h, bit] += cost
                    scratch.excess[h, bit] += excess
        least = inf
        for h in range(hubs):
            least = min(least, scratch.charge[h, bit])
        for h in range(hubs):
            scratch.charge[h, bit] -= least
        scratch.cost[bit] = inf
        for rest in range(1, bit):
            scratch.load[bit + rest] = scratch.load[bit] + scratch.load[rest]
            scratch.cost[bit + rest] = inf
            for h in range(hubs):
                scratch.charge[h, bit + rest] = scratch.charge[h, bit] + scratch.charge[h, rest]
                scratch.excess[h, bit + rest] = scratch.excess[h, bit] + scratch.excess[h, rest]
    return parts


@kernel
def _consider(model: Hubs, lead: Layer, head: int, parts: int, r: int, offers: int) -> bool:
    """Let a route take any subset of the parts, and say if that lowers the cost of some."""
    scratch, state, route = model.reassignment, lead.state[0], lead.routes[r]
    every, hub = (1 << parts) - 1, route.base % len(model.handling)
    room, least = max(lead.fleets[route.fleet].capacity - route.load, 0.0), inf
    # Many ways to share the orders cost the same. A small random charge decides among them.
    tie_break_cost = model.state[0].tie_break_cost * uniform(state)
    for subset in range(1, every + 1):
        load = scratch.load[subset]
        own = scratch.charge[hub, subset] + surcharge(model, hub, load, scratch.excess[hub, subset])
        scratch.own[subset] = (
            own + tie_break_cost * load + state.load_penalty * max(0.0, load - room)
        )
        least = min(least, scratch.own[subset])
    if least >= scratch.cost[every]:
        return False
    detour, p = cheapest_position(lead, head, r, 0.0, scratch.cost[every] - least)
    lowered = False
    # The larger sets come first, so that the smaller ones do not yet hold this route.
    for wanted in range(every if p >= 0 else 0, 0, -1):
        subset = wanted
        while subset:
            cost = detour + scratch.own[subset] + scratch.cost[wanted - subset]
            if cost < scratch.cost[wanted] - EPS:
                scratch.cost[wanted], lowered = cost, True
                for part in range(parts):
                    before = scratch.chosen[wanted - subset, part]
                    scratch.chosen[wanted, part] = offers if subset >> part & 1 else before
            subset = (subset - 1) & wanted
    scratch.offers[offers, 0], scratch.offers[offers, 1] = r, p
    return lowered


@kernel
def _reassign(model: Hubs, lead: Layer, head: int, most: int) -> None:
    """Put a customer's waiting orders on the cheapest set of routes, in up to `most` parts.

    This is the facility location problem (32)-(37) of Gu et al., solved over the subsets.
    """
    scratch, state = model.reassignment, lead.state[0]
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
            parts if scratch.load[(1 << parts) - 1] > lead.fleets[spare].capacity else 1
        ):
            offers += _consider(model, lead, head, parts, spare, offers)
    for t in range(head, model.task_orders[head].last):
        task, every = lead.tasks[t], (1 << parts) - 1
        if task.route >= 0:
            continue
        found = scratch.cost[every] < inf
        offer = scratch.offers[scratch.chosen[every, model.task_orders[t].part] if found else 0]
        r, p = int(offer[0]), int(offer[1])
        if not found or p > lead.routes[r].size or lead.routes[r].size + 3 > lead.stops.shape[1]:
            r, p = cheapest_place(lead, t)
        insert(lead, r, p, t, task.unplaced)
        if task.route < 0:
            return
        offer[0], offer[1] = task.route, task.position
        count_taken(model, t, lead.routes[task.route].base % len(model.handling), 1.0)


@kernel
def insert_customers(model: Hubs, lead: Layer) -> None:
    """Insert the waiting tasks customer by customer, ordered at random, by size or by distance."""
    scratch, state, count = model.reassignment, lead.state[0], 0
    order, draw = below(state, 11), uniform(state)
    model.state[0].tie_break_cost = (
        _TIE_BREAK_SHARE * uniform(state) ** 3 * state.trip_cost / state.most_demand
    )
    most = 1 if draw < 0.15 else 3 if draw < 0.97 else 5 if draw < 0.999 else MOST_PARTS
    for i in range(state.pending):
        t = int(lead.pending[i])
        entry, head, load = model.task_orders[t], t, 0.0
        for other in range(entry.first, entry.last):
            if lead.tasks[other].route < 0:
                head, load = min(head, other), load + lead.tasks[other].demand
        if head != t:
            continue
        far = lead.tasks[t].remoteness
        key = uniform(state) if order < 4 else -load if order < 8 else -far if order < 10 else far
        j = count
        while j and scratch.keys[j - 1] > key:
            scratch.heads[j], scratch.keys[j] = scratch.heads[j - 1], scratch.keys[j - 1]
            j -= 1
        scratch.heads[j], scratch.keys[j] = t, key
        count += 1
    state.pending = 0
    for i in range(count):
        state.insertion_failed |= 0 < state.cost_bound < penalised(state)
        if not state.insertion_failed:
            _reassign(model, lead, int(scratch.heads[i]), most)
