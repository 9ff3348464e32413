"""Kernels: what the vans' routes mean for the trucks, and for each market's rules."""

from __future__ import annotations

from math import ceil, inf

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
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime.models.markets._search.state import Markets
from spacetime.models.markets._search.truck_plan_cache import choices_were_set, choose_plan
from spacetime.models.markets._search.trucks import assess

# The price of a fault where none is to be accepted, in visits.
_STRICT = 1e6
_MOST_SLACK, _VARY_ROUNDS = 0.15, 3
# A spell's iterations per customer, and the largest remainder that it tries to do without.
_SPELL, _SMALL_REST = 20, 0.4


@deriving.of(Markets)
@kernel
def gather_consignments(model: Markets, lead: Layer, follow: Layer) -> float:
    """Set what each lane must carry. Return its handling, and the least that hauling can cost."""
    into = model.supply.shape[2]
    for t in range(len(lead.tasks)):
        old, new = model.base[t], lead.routes[lead.tasks[t].route].base
        if old != new:
            model.base[t] = new
            for k in range(into):
                model.lanes[new * into + k].amount += model.supply[t, new, k]
                if old >= 0:
                    model.lanes[old * into + k].amount -= model.supply[t, old, k]
    cost = 0.0
    for m in range(len(model.markets)):
        for k in range(m * into, (m + 1) * into):
            cost += model.lanes[k].amount * (model.markets[m].handling + model.lanes[k].unit_cost)
    model.state[0].floor = cost
    return cost


@kernel
def read_vans(model: Markets, lead: Layer) -> None:
    """Note each market's customers, the latest that its vans can leave, and its money left."""
    for m in range(len(model.markets)):
        market = model.markets[m]
        market.served, market.deadline, market.budget = 0, inf, market.limit
    for r in range(lead.state[0].spares, lead.state[0].top):
        route = lead.routes[r]
        if route.size:
            market = model.markets[route.base]
            market.served += route.size
            market.budget -= route.cost
            if lead.state[0].timed:
                market.deadline = min(market.deadline, max(route.start_by, 0.0))


@inlined
def _pay_for_handling(model: Markets) -> float:
    into, total = model.supply.shape[2], 0.0
    for m in range(len(model.markets)):
        market, received = model.markets[m], 0.0
        for k in range(m * into, (m + 1) * into):
            received += model.lanes[k].amount
        market.budget -= received * market.handling
        total += received * market.handling
    return total


@linking.of(Markets)
@kernel
def send_trucks(model: Markets, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Choose the trucks' plan. Return its cost over the floor, and all faults but the vans' own.

    Now and then a plan may be late or overloaded for being cheaper. One truck fewer takes several
    changes to the vans, and its fault gives them a slope to follow.
    """
    if len(model.choices) == 0:
        return 0.0, 0.0
    state, chance = model.state[0], lead.state[0]
    read_vans(model, lead)
    handling, given = _pay_for_handling(model), choices_were_set(model)
    state.weight, state.slack = _STRICT / state.per_cost, 0.0
    if not given and uniform(chance) < state.leniency:
        state.weight = 0.2 * 25 ** uniform(chance) / state.per_cost
        state.slack = _MOST_SLACK * uniform(chance) ** 2
    before = state.work
    choose_plan(model, chance, state.rounds, given)
    if state.rounds:
        chance.effort += (state.work - before) // 2
    state.rounds = 0
    cost, fault = assess(model, model.choices)
    for m in range(len(model.markets)):
        market = model.markets[m]
        market.hint = market.release
        fault += state.fairness * max(0, market.least - market.served)
    return float(handling + cost - state.floor), float(fault)


@varying.of(Markets)
def rework_trucks(model: Markets, lead: Layer, follow: Layer) -> None:
    """The link does the work, for only it knows the vans' deadlines and costs."""
    model.state[0].rounds = _VARY_ROUNDS


@kernel
def _price_lanes(model: Markets, lead: Layer) -> None:
    """Put a toll on lanes that are about to need another load, or that could do with one fewer.

    The saving comes only once the last unit of a remainder is gone. So the toll stays for a spell,
    in which annealing is offered no way back.
    """
    state, own = model.state[0], lead.state[0]
    unit, begins = state.per_unit / state.per_cost, state.spell <= 0
    if begins:
        state.spell = _SPELL * len(lead.tasks)
        state.pressure = unit * (0.3 + 2 * uniform(own)) if uniform(own) < state.ambition else 0.0
    state.spell -= 1
    guard = unit * max(0.0, 2 * uniform(own) - 1) ** 2
    for k in range(len(model.lanes)):
        lane = model.lanes[k]
        room = lane.full * ceil((lane.amount - EPS) / lane.full)
        if begins:
            rest = lane.amount + lane.full - room
            small = rest < (_SMALL_REST * lane.full if room > lane.full else 2 / state.per_unit)
            lane.aim = room - lane.full if small and uniform(own) < 0.7 else inf
        lane.price = guard if room - lane.amount < 1 / state.per_unit else 0.0
        if lane.amount > max(lane.aim, 0.0) + EPS:
            lane.price += state.pressure


@guiding.of(Markets)
def guide_vans(model: Markets, lead: Layer, follow: Layer) -> None:
    """Tell the pending customers when vans can leave, and steer them to markets that lack some."""
    if len(model.choices) == 0:
        return
    state, own, count = model.state[0], lead.state[0], len(model.markets)
    for i in range(state.guided):
        for m in range(count):
            lead.terms[model.guided[i], m] = model.terms[model.guided[i], m]
    read_vans(model, lead)
    _price_lanes(model, lead)
    most_short, into = 0, model.supply.shape[2]
    for m in range(count):
        market = model.markets[m]
        market.short = max(0, market.least - market.served)
        most_short = max(most_short, market.short)
    pull = 2 * uniform(own) ** 2 / state.per_cost / max(own.pending, 1)
    # Rationality can rule out every cheap assignment, so now and then markets are drawn by lot.
    noise = 10 * uniform(own) ** 2 / state.per_cost if uniform(own) < state.noise_share else 0.0
    waits, state.guided = uniform(own) < 0.75, own.pending
    for i in range(own.pending):
        model.guided[i] = lead.pending[i]
        for m in range(count):
            terms, market = lead.terms[lead.pending[i], m], model.markets[m]
            terms.assignment_cost += pull * (most_short - market.short) + (
                noise * uniform(own) if noise else 0.0
            )
            for k in range(into):
                terms.assignment_cost += (
                    model.lanes[m * into + k].price * model.supply[lead.pending[i], m, k]
                )
            terms.release = max(terms.release, market.hint if waits else 0.0)
    draw = uniform(own)
    if draw < 0.15:
        lead.bases[below(own, count)].price = uniform(own) * state.per_unit / state.per_cost
    elif draw > 0.85:
        own.base_change_penalty = uniform(own) / state.per_cost


@tallying.of(Markets)
def tally_customers(model: Markets, lead: Layer) -> None:
    read_vans(model, lead)
    model.state[0].handled = 0.0
    for m in range(len(model.markets)):
        model.markets[m].walked = model.markets[m].served


@shifting.of(Markets)
def shift_customer(model: Markets, task: int, source: int, target: int) -> None:
    model.markets[source].walked -= 1
    model.markets[target].walked += 1
    model.state[0].handled += (
        model.terms[task, target].assignment_cost - model.terms[task, source].assignment_cost
    )


@estimating.of(Markets)
def estimate_exchange(model: Markets, lead: Layer) -> float:
    """Count the change in handling, and a visit's cost for each customer that a market lacks."""
    cost = model.state[0].handled
    for m in range(len(model.markets)):
        cost += max(0, model.markets[m].least - model.markets[m].walked) / model.state[0].per_cost
    return float(cost)
