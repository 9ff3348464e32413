"""Kernels: derive the trucks' task from the vans' routes, and guide the vans in return."""

from __future__ import annotations

from math import ceil, inf

from spacetime._base.tolerances import EPS
from spacetime._search import hooks
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime.models.markets._search.state import BALANCE, Markets
from spacetime.models.markets._search.truck_plan_cache import choices_were_set, choose_plan
from spacetime.models.markets._search.trucks import assess

# The penalty for one unit of infeasibility where none is to be accepted, in costs of a visit.
_STRICT_PENALTY = 1e6
_MOST_OVERLOAD, _VARY_ROUNDS = 0.15, 3
# A reduction lasts this many iterations for each customer. It tries to remove the remainders that
# are below this share of a full load.
_REDUCTION_ITERATIONS, _SMALL_REMAINDER = 20, 0.4


@hooks.derive.of(Markets)
@kernel
def gather_consignments(model: Markets, lead: Layer, follow: Layer) -> float:
    """Set what each lane must carry. Return the handling cost plus a lower bound for the trucks."""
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
    model.state[0].least_cost = cost
    return cost


@kernel
def read_vans(model: Markets, lead: Layer) -> None:
    """Note each market's customers, the deadline for its vans to leave, and its budget left."""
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


@inlined
def _count_broken_rules(model: Markets) -> None:
    model.state[0].candidates += 1
    for rule in range(len(model.excess)):
        for m in range(len(model.markets)):
            model.times_broken[rule, m] += model.excess[rule, m] > 0


@hooks.link.of(Markets)
@kernel
def send_trucks(model: Markets, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Choose the truck plan. Return its cost above `least_cost`, and the infeasibility.

    The infeasibility covers the trucks, balance and rationality, but not the vans' own rules.

    Sometimes a cheaper plan is chosen although it is late or overloaded. Saving a truck takes
    several changes to the vans, and the infeasibility of that plan then rewards each of them.
    """
    if len(model.choices) == 0:
        return 0.0, 0.0
    state, lead_state = model.state[0], lead.state[0]
    read_vans(model, lead)
    handling, given = _pay_for_handling(model), choices_were_set(model)
    state.penalty, state.overload_share = _STRICT_PENALTY / state.per_cost, 0.0
    relaxed = not given and uniform(lead_state) < state.relaxed_share
    if relaxed:
        state.penalty = 0.2 * 25 ** uniform(lead_state) / state.per_cost
        state.overload_share = _MOST_OVERLOAD * uniform(lead_state) ** 2
    before = state.work
    choose_plan(model, lead_state, state.rounds, given)
    if state.rounds:
        lead_state.effort += (state.work - before) // 2
    state.rounds = 0
    cost, infeasibility = assess(model, model.choices)
    for m in range(len(model.markets)):
        market = model.markets[m]
        market.expected_release = market.release
        model.excess[BALANCE, m] = max(0, market.least - market.served)
        infeasibility += model.weights[BALANCE, m] * model.excess[BALANCE, m]
    if not relaxed:
        _count_broken_rules(model)
    return float(handling + cost - state.least_cost), float(infeasibility)


@hooks.vary.of(Markets)
def rework_trucks(model: Markets, lead: Layer, follow: Layer) -> None:
    """Ask `send_trucks` to improve the plan, since only it knows the deadlines and budgets."""
    model.state[0].rounds = _VARY_ROUNDS


@kernel
def _price_lanes(model: Markets, lead: Layer) -> None:
    """Put an extra cost on lanes that are nearly full, or that could do with one load fewer.

    A load is saved only when the last unit of its remainder is gone. So the extra cost stays for
    all iterations of a reduction, which keeps the search from moving those units back.
    """
    state, own = model.state[0], lead.state[0]
    unit, begins = state.per_unit / state.per_cost, state.reduction_left <= 0
    if begins:
        state.reduction_left = _REDUCTION_ITERATIONS * len(lead.tasks)
        state.reduction_cost = (
            unit * (0.3 + 2 * uniform(own)) if uniform(own) < state.reduction_share else 0.0
        )
    state.reduction_left -= 1
    full_lane_cost = unit * max(0.0, 2 * uniform(own) - 1) ** 2
    for k in range(len(model.lanes)):
        lane = model.lanes[k]
        room = lane.full * ceil((lane.amount - EPS) / lane.full)
        if begins:
            remainder = lane.amount + lane.full - room
            small = remainder < (
                _SMALL_REMAINDER * lane.full if room > lane.full else 2 / state.per_unit
            )
            lane.target_amount = room - lane.full if small and uniform(own) < 0.7 else inf
        lane.extra_cost = full_lane_cost if room - lane.amount < 1 / state.per_unit else 0.0
        if lane.amount > max(lane.target_amount, 0.0) + EPS:
            lane.extra_cost += state.reduction_cost


@hooks.guide.of(Markets)
def guide_vans(model: Markets, lead: Layer, follow: Layer) -> None:
    """Set the terms on which the pending customers may be inserted at each market.

    The terms say when the vans can leave, favour the markets that serve too few customers, and
    include the lanes' extra costs.
    """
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
    balance_cost = 2 * uniform(own) ** 2 / state.per_cost / max(own.pending, 1)
    # Rationality can rule out every cheap assignment, so sometimes each market gets a random cost.
    noise = 10 * uniform(own) ** 2 / state.per_cost if uniform(own) < state.noise_share else 0.0
    waits, state.guided = uniform(own) < 0.75, own.pending
    for i in range(own.pending):
        model.guided[i] = lead.pending[i]
        for m in range(count):
            terms, market = lead.terms[lead.pending[i], m], model.markets[m]
            terms.assignment_cost += balance_cost * (most_short - market.short) + (
                noise * uniform(own) if noise else 0.0
            )
            for k in range(into):
                terms.assignment_cost += (
                    model.lanes[m * into + k].extra_cost * model.supply[lead.pending[i], m, k]
                )
            terms.release = max(terms.release, market.expected_release if waits else 0.0)
    draw = uniform(own)
    if draw < 0.15:
        lead.bases[below(own, count)].price = uniform(own) * state.per_unit / state.per_cost
    elif draw > 0.85:
        own.base_change_penalty = uniform(own) / state.per_cost


@hooks.tally.of(Markets)
def tally_customers(model: Markets, lead: Layer) -> None:
    """Count each market's customers, before shifts between markets are estimated."""
    read_vans(model, lead)
    model.state[0].handling_change = 0.0
    for m in range(len(model.markets)):
        model.markets[m].served_after_shifts = model.markets[m].served


@hooks.shift.of(Markets)
def shift_customer(model: Markets, task: int, source: int, target: int) -> None:
    """Note that a customer would move from one market to another."""
    model.markets[source].served_after_shifts -= 1
    model.markets[target].served_after_shifts += 1
    model.state[0].handling_change += (
        model.terms[task, target].assignment_cost - model.terms[task, source].assignment_cost
    )


@hooks.estimate.of(Markets)
def estimate_exchange(model: Markets, lead: Layer) -> float:
    """Return the change in handling cost, plus a visit's cost for each customer too few."""
    cost = model.state[0].handling_change
    for m in range(len(model.markets)):
        cost += (
            max(0, model.markets[m].least - model.markets[m].served_after_shifts)
            / model.state[0].per_cost
        )
    return float(cost)
