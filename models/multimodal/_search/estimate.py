"""A quick estimate of the cost of the lines and of delivery, for walks and for the first solution.

It counts full runs, full delivery vans on direct trips, and a detour for each visit to a community.
With vans of 30 pieces, a community that gets 31 needs two visits, and one that gets 30 needs one.
Good plans differ mostly in these counts, which depend on the satellite of each store.
"""

from __future__ import annotations

from math import inf

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._search import hooks
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import Layer
from spacetime.models.multimodal._period import Period
from spacetime.models.multimodal._search.loading import note_bases
from spacetime.models.multimodal._search.state import DELIVERY_BASE, DEMAND, Multimodal

# A further visit for very few pieces is often cheap, because many vans have room for them. It costs
# this share of a detour, which rises to all of it at the second figure, a share of a van.
_LEAST_DETOUR, _WHOLE_DETOUR_FROM = 0.5, 0.25
# The number of sets of prices that `first_shares` tries.
_SAMPLES = 300
# There, a load of n pieces may be this many √n too large, since walks can pick stores that suit it.
_LEEWAY = 0.3
# There, a satellite keeps at least this share of what it gets without prices. Closing it is left to
# the challengers, since a search seldom opens it again.
_LEAST_KEPT = 0.25


def delivery_estimates(period: Period) -> tuple[Ints, Array, Array]:
    """Return each order's column of `demands`, and the DELIVERY_BASE and DEMAND records.

    A base's costs are those of its largest van. A visit's detour is the mean of the least that it
    adds to a route as the first stop and as the last.
    """
    data, capacities = period.data, np.floor(period.data.vehicles["capacity"])
    fleets = sorted(period.delivery_fleets, key=lambda fleet: capacities[fleet.vehicle])
    sites, site_of = np.unique(period.drops.site, return_inverse=True)
    pieces = np.bincount(site_of, period.drops.demand)
    large, weight = pieces > capacities[fleets[-1].vehicle], pieces / pieces.sum()
    bases = np.zeros(len(period.delivery_bases), DELIVERY_BASE)
    demands = np.zeros((len(bases), 1 + large.sum()), DEMAND)
    bases["capacity"] = 1
    for k, fleet in {fleet.base: fleet for fleet in fleets}.items():
        stops = [fleet.start, fleet.end, *sites]
        km = np.minimum(data.travel.km(stops, stops, fleet.vehicle), 1e4)
        cost = km * data.km_price[fleet.vehicle]
        out, back, between = cost[0, 2:], cost[2:, 1], cost[2:, 2:]
        np.fill_diagonal(between, inf)
        as_first = out + (between - out).min(axis=1)
        as_last = back + (between - back[:, None]).min(axis=0)
        detours = large * np.minimum((as_first + as_last) / 2, out + back - cost[0, 1]).clip(0)
        demands["detour"][k, 1:] = detours[large]
        base = bases[k]
        base.capacity = min(capacities[fleet.vehicle], pieces.sum())
        base.cost = data.vehicles["fixed_cost"][fleet.vehicle] + weight @ (out + back - detours)
        base.detour = between.min(axis=1)[~large].sum() / 2 if len(sites) > 1 else 0.0
    return (large * large.cumsum())[site_of[period.drop_of]], bases, demands


def first_shares(model: Multimodal, pickup_costs: Floats) -> Floats:
    """Return the share of the pieces with which each first satellite should start.

    The cost of the later stages is a step function of these shares. Its lowest step may be too far
    from the cheapest pickup for small moves to find it. So random prices on the satellites divide
    the stores in many ways, and each is estimated as if all stores split their pieces alike.
    `pickup_costs` is an estimate by [visit, satellite].
    """
    services, bases, rng = model.services, model.delivery_bases, np.random.default_rng(0)
    pieces = np.bincount(model.orders["visit"], model.orders["quantity"])
    per_piece = np.minimum(pickup_costs, 1e9) / pieces[:, None]
    per_piece -= per_piece.min(axis=1, keepdims=True)
    scale = np.quantile(per_piece.max(axis=1), 0.5) or 1.0
    prices = (
        scale * rng.normal(size=(_SAMPLES, 1, per_piece.shape[1])) * rng.random((_SAMPLES, 1, 1))
    )
    prices[0] = 0.0
    # A store that is nearly as cheap at two satellites is divided, so that all shares can occur.
    priced = per_piece + prices
    weights = np.exp(20 * (priced.min(axis=2, keepdims=True) - priced) / scale)
    sent = weights * (pieces / weights.sum(axis=2))[..., None]
    cost, shares = (sent * per_piece).sum(axis=(1, 2)), sent.sum(axis=1) / pieces.sum()
    loads = shares[:, services["base"]] * model.split.sum(axis=0)
    for s, target in enumerate(model.spill[0].tolist()):
        if target >= 0:
            overflow = (loads[:, s] - services["room"][s]).clip(0)
            loads[:, s] -= overflow
            loads[:, target] += overflow
    arriving = loads @ np.equal.outer(services["delivery_base"], range(len(bases)))
    for load, vehicles in ((loads, services), (arriving, bases)):
        cost += np.ceil((load - _LEEWAY * np.sqrt(load)) / vehicles["capacity"]) @ vehicles["cost"]
    cost[(shares < _LEAST_KEPT * shares[0]).any(axis=1)] = inf
    best: Floats = shares[cost.argmin()]
    return best


@inlined
def _receiver(model: Multimodal, o: int, s: int) -> int:
    """Return the delivery base that gets the pieces of an order that choose a service."""
    overflows = o >= model.services[s].full_from and model.spill[o, s] >= 0
    return int(model.services[model.spill[o, s] if overflows else s].delivery_base)


@kernel
def _count_visit(model: Multimodal, v: int, sign: int) -> None:
    """Add the orders of a pickup task to `demands`, or take them off."""
    visit = model.visits[v]
    for k in range(visit.first, visit.last):
        o = model.visit_orders[k]
        line, community = model.lines[model.line_of[o, visit.counted]], model.orders[o].community
        for s in range(line.first, line.last):
            service, pieces = model.services[s], sign * model.split[o, s]
            service.claimed += pieces * (o < service.full_from)
            model.demands[_receiver(model, o, s), community].pieces += pieces


@hooks.tally.of(Multimodal)
def tally_choices(model: Multimodal, lead: Layer) -> None:
    """Add up the pieces that choose each service, and those for each community."""
    note_bases(model, lead)
    model.state[0].shifted = 0
    for s in range(len(model.services)):
        model.services[s].chosen = model.services[s].claimed = 0.0
    for k in range(len(model.delivery_bases)):
        for community in range(model.demands.shape[1]):
            model.demands[k, community].pieces = 0.0
    for v in range(len(model.visits)):
        visit = model.visits[v]
        visit.counted, visit.shifted = visit.base, False
        _count_visit(model, v, 1)
        for s in range(len(model.services)):
            service, pieces = model.services[s], 0
            for k in range(visit.first, visit.last):
                o = model.visit_orders[k]
                pieces += model.split[o, s] * (model.line_of[o, service.base] == service.line)
            model.visit_split[v, s] = pieces
            service.chosen += pieces * (service.base == visit.base)


@hooks.shift.of(Multimodal)
def shift_visit(model: Multimodal, task: int, source: int, target: int) -> None:
    """Move a task's pieces between services. Most moves are undone, so `demands` can wait."""
    state, visit = model.state[0], model.visits[task]
    for s in range(len(model.services)):
        service = model.services[s]
        service.chosen += model.visit_split[task, s] * (
            int(service.base == target) - int(service.base == source)
        )
    if not visit.shifted:
        model.shifted[state.shifted] = task
        state.shifted += 1
    visit.base, visit.shifted = target, True


@inlined
def _move_overflow(model: Multimodal, s: int) -> None:
    """Move a service's `full_from` to the first order for which it lacks room."""
    service = model.services[s]
    while True:
        step = -1 if service.claimed > service.room else 1
        o = service.full_from - (step < 0)
        if o == len(model.orders):
            return
        order = model.orders[o]
        rides = model.line_of[o, model.visits[order.visit].counted] == service.line
        pieces = model.split[o, s] * rides
        if step > 0 and service.claimed + pieces > service.room:
            return
        model.demands[_receiver(model, o, s), order.community].pieces -= pieces
        service.full_from += step
        service.claimed += step * pieces
        model.demands[_receiver(model, o, s), order.community].pieces += pieces


@kernel
def _detours(model: Multimodal) -> float:
    """Bring `demands` up to date, and return the detours of the visits that they need."""
    state, cost = model.state[0], 0.0
    for k in range(state.shifted):
        v = model.shifted[k]
        visit = model.visits[v]
        if visit.counted != visit.base:
            _count_visit(model, v, -1)
            visit.counted = visit.base
            _count_visit(model, v, 1)
        visit.shifted = False
    state.shifted = 0
    for s in range(len(model.services)):
        _move_overflow(model, s)
    for k in range(len(model.delivery_bases)):
        per_piece = 1 / model.delivery_bases[k].capacity
        for community in range(1, model.demands.shape[1]):
            demand = model.demands[k, community]
            loads = demand.pieces * per_piece
            visits = np.ceil(loads - EPS)
            lightness = max(0.0, 1 - (loads - visits + 1) / _WHOLE_DETOUR_FROM)
            cost += demand.detour * (visits - (visits > 1) * (1 - _LEAST_DETOUR) * lightness)
    return cost


@inlined
def _vehicles_cost(lead: Layer, load: float, capacity: float, cost: float) -> float:
    state, loads = lead.state[0], load / capacity
    vehicles = np.ceil(loads - EPS)
    state.step_discount += cost * max(0.0, 1 - (loads - vehicles + 1) / state.discount_threshold)
    return float(cost * vehicles)


@hooks.estimate.of(Multimodal)
def estimate_later_stages(model: Multimodal, lead: Layer) -> float:
    """Estimate the cost of the lines and of delivery from their loads alone.

    The detours take longest to count. So if the vehicles alone rule an exchange out, return inf.
    """
    state, own = model.state[0], lead.state[0]
    services, delivery_bases = model.services, model.delivery_bases
    if own.estimate == state.tried_estimate:
        state.detours = state.tried_detours
    most = own.estimate - own.step_discount - state.detours + own.allowance + state.most_saving
    own.step_discount = cost = 0.0
    for s in range(len(services)):
        services[s].carried = services[s].chosen
    for s in range(len(services)):
        k = s
        while services[k].carried > services[k].room and model.spill[0, k] >= 0:
            services[model.spill[0, k]].carried += services[k].carried - services[k].room
            services[k].carried, k = services[k].room, model.spill[0, k]
    for k in range(len(delivery_bases)):
        delivery_bases[k].load = 0.0
    for s in range(len(services)):
        service = services[s]
        cost += _vehicles_cost(lead, service.carried, service.capacity, service.cost)
        delivery_bases[service.delivery_base].load += service.carried
    for k in range(len(delivery_bases)):
        base = delivery_bases[k]
        if base.load:
            cost += base.detour + _vehicles_cost(lead, base.load, base.capacity, base.cost)
    if cost - own.step_discount > most:
        return inf
    own.effort += 8
    state.tried_detours = _detours(model)
    state.tried_estimate = cost + state.tried_detours
    return float(state.tried_estimate)
