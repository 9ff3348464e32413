"""Kernels that the engine calls: they price the collection, and guide each removal and insertion.

Pricing a candidate also repairs the trucks, and the engine does not undo that when it rejects the
candidate. The model therefore keeps a copy of the accepted trucks. At the start of the next
iteration, `commit_or_undo` finds out whether the candidate was accepted.
"""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search import hooks
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import UNDO, Layer
from spacetime._search.state.rng import below, uniform
from spacetime.models.hubs._search.operators import (
    charge,
    count_taken,
    insert_customers,
    remove_commodity,
    remove_whole_customers,
    surcharge,
)
from spacetime.models.hubs._search.rates import cost_at_rates, note_prices, reoptimise_loads
from spacetime.models.hubs._search.state import NEGLIGIBLE, RATES, STOCK, TRIPS, Hubs, copy_cells
from spacetime.models.hubs._search.trips import (
    repair_collection,
    total_shortage,
    trips_cost,
    vary_trips,
)

# This share of the iterations inserts single orders, with the engine's operators.
_BY_ORDER_SHARE = 0.25
# The engine's operators are too slow when more tasks than this wait to be inserted.
_MOST_BY_ORDER = 60
# This share of the iterations moves one commodity to another hub.
_BY_COMMODITY_SHARE = 0.03


@inlined
def _base_before(lead: Layer, t: int) -> int:
    """Return a task's base as it was before this iteration's changes."""
    for k in range(lead.state[0].touched):
        r = lead.touched[k]
        for p in range(1, lead.kept_routes[UNDO, r].size + 1):
            if lead.kept_stops[UNDO, r, p].task == t:
                return int(lead.kept_routes[UNDO, r].base)
    return int(lead.routes[lead.tasks[t].route].base)


@inlined
def _note_limits(model: Hubs) -> None:
    """Estimate how much each hub could send out without another trip."""
    trucks, guidance = model.trucks, model.guidance
    for h in range(len(trucks.need)):
        guidance.total_limit[h] = 0.0
        for m in range(trucks.need.shape[1]):
            guidance.limit[h, m] = trucks.need[h, m] - trucks.shortage[h, m]
            guidance.total_limit[h] += guidance.limit[h, m]
        for s in range(len(trucks.room)):
            spare = 0.0
            for m in range(trucks.need.shape[1] if trucks.room[s, h] else 0):
                guidance.limit[h, m] += trucks.spare[s, m]
                spare += trucks.spare[s, m]
            guidance.total_limit[h] += min(spare, trucks.room[s, h] - trucks.lane_load[s, h])


@kernel
def _accept(model: Hubs) -> None:
    state = model.state[0]
    for k in range(state.moves):
        model.task_orders[model.moves[k, 0]].hub = model.moves[k, 1]
    state.moves, state.varied_serial = 0, 0.0
    copy_cells(model.trucks.cells, model.accepted)
    if state.collection_as == RATES:
        note_prices(model)
    else:
        _note_limits(model)
    if state.collection_as == TRIPS:
        state.release = trips_cost(model)[1]


@kernel
def commit_or_undo(model: Hubs, lead: Layer) -> None:
    """Keep the last candidate's trucks if the search accepted it, and else restore the old ones."""
    state = model.state[0]
    state.evaluating = False
    if state.moves:
        kept = _base_before(lead, model.moves[0, 0]) % len(model.handling) == model.moves[0, 1]
    elif state.varied_serial:
        kept = model.trucks.serial[0] == state.varied_serial
    else:
        return
    if kept:
        _accept(model)
    else:
        copy_cells(model.accepted, model.trucks.cells)
        state.moves, state.varied_serial = 0, 0.0


@kernel
def _start_by(lead: Layer, release: float) -> tuple[float, float]:
    """Return when the first van must leave, and the minutes by which vans miss a release."""
    first, late = inf, 0.0
    for r in range(
        lead.state[0].spares, lead.state[0].top if lead.state[0].has_soft_windows else 0
    ):
        if lead.routes[r].size:
            first = min(first, lead.routes[r].start_by)
            late += max(0.0, release - max(lead.routes[r].start_by, 0.0))
    return first, late


@kernel
def _send(model: Hubs, t: int, hub: int, sign: float) -> None:
    trucks, entry = model.trucks, model.task_orders[t]
    for o in range(entry.orders_from, entry.orders_to):
        trucks.need[hub, model.commodity[o]] += sign * model.quantity[o]
        trucks.shortage[hub, model.commodity[o]] += sign * model.quantity[o]
        model.change[hub] = max(model.change[hub], -sign)


@inlined
def _note_moves(model: Hubs, lead: Layer) -> None:
    state = model.state[0]
    for k in range(lead.state[0].touched):
        r = lead.touched[k]
        hub = lead.routes[r].base % len(model.handling)
        for p in range(1, lead.routes[r].size + 1):
            t = lead.stops[r, p].task
            if model.task_orders[t].hub != hub:
                _send(model, t, model.task_orders[t].hub, -1.0)
                _send(model, t, hub, 1.0)
                model.moves[state.moves, 0], model.moves[state.moves, 1] = t, hub
                state.moves += 1


@inlined
def _recount_need(model: Hubs, lead: Layer) -> bool:
    """Add up what all routes take from each hub, and say whether that has changed."""
    trucks, changed = model.trucks, False
    hubs, goods = trucks.need.shape
    for h in range(hubs):
        for m in range(goods):
            trucks.shortage[h, m] -= trucks.need[h, m]
            model.guidance.taken[h, m], trucks.need[h, m] = trucks.need[h, m], 0.0
    for t in range(len(lead.tasks)):
        model.task_orders[t].hub = lead.routes[lead.tasks[t].route].base % hubs
        _send(model, t, model.task_orders[t].hub, 1.0)
    for h in range(hubs):
        for m in range(goods):
            changed |= abs(trucks.need[h, m] - model.guidance.taken[h, m]) > 10 * NEGLIGIBLE
    return changed


@hooks.derive.of(Hubs)
def collect(model: Hubs, lead: Layer, follow: Layer) -> float:
    """Fit collection to what the vans take, and return its cost with that of handling."""
    state, changed = model.state[0], False
    for h in range(len(model.change)):
        model.change[h] = 0.0
    # If no hook has announced a candidate, these routes are a first plan or a restored one.
    from_scratch = not (
        state.evaluating and (state.varied_serial > 0 or lead.state[0].base_change_penalty > 0)
    )
    from_scratch |= lead.state[0].touched == 0 and state.varied_serial == 0
    if from_scratch:
        state.moves, changed = 0, _recount_need(model, lead)
    elif not state.varied_serial:
        _note_moves(model, lead)
        changed = state.moves > 0
    state.evaluating, cost = False, 0.0
    if changed and state.collection_as == TRIPS:
        state.deadline = _start_by(lead, 0.0)[0]
        repair_collection(model, lead.state[0])
    elif changed and state.collection_as == RATES:
        reoptimise_loads(model)
    if from_scratch:
        _accept(model)
    for b in range(len(lead.bases)):
        cost += lead.bases[b].load * model.handling[b % len(model.handling)]
    if state.collection_as == RATES:
        cost += cost_at_rates(model)
    elif state.collection_as == TRIPS:
        cost += trips_cost(model)[0]
    return float(cost)


@hooks.link.of(Hubs)
def wait_for_collection(model: Hubs, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Return no cost, and a violation that grows with the missing goods and the vans' delay."""
    state = model.state[0]
    violation = 0.0 if state.collection_as == RATES else total_shortage(model)
    if violation:
        violation = 0.1 + 20 * violation / lead.state[0].most_demand
    if lead.state[0].has_soft_windows:
        release = trips_cost(model)[1] if state.collection_as == TRIPS else state.release
        violation += _start_by(lead, release)[1]
    return 0.0, violation


@hooks.vary.of(Hubs)
def change_trips(model: Hubs, lead: Layer, follow: Layer) -> None:
    state, lead_state = model.state[0], lead.state[0]
    commit_or_undo(model, lead)
    state.serial_count += 1
    state.varied_serial = model.trucks.serial[0] = state.serial_count + uniform(lead_state)
    state.evaluating, state.deadline = True, _start_by(lead, 0.0)[0]
    if lead_state.has_soft_windows and uniform(lead_state) < 0.2:
        state.deadline = min(state.deadline, state.release * (1 - 0.3 * uniform(lead_state)))
    vary_trips(model, lead_state)


@inlined
def _draw_guidance(model: Hubs, lead: Layer) -> None:
    """Draw how strongly this insertion considers collection, and sometimes aim to move a trip."""
    state, guidance, lead_state = model.state[0], model.guidance, lead.state[0]
    hubs, draw = len(model.handling), uniform(lead_state)
    for h in range(hubs):
        guidance.shifted_limit[h], guidance.total_taken[h] = guidance.total_limit[h], 0.0
        for m in range(guidance.taken.shape[1]):
            guidance.taken[h, m] = model.trucks.need[h, m]
            guidance.total_taken[h] += guidance.taken[h, m]
    state.price_weight, state.surcharge, state.favoured = 0.0, 0.0, -1
    if state.collection_as == RATES:
        state.price_weight = 1.0 if draw < 0.6 else 1.5 * uniform(lead_state)
    elif draw > (0.05 if state.collection_as == STOCK else 0.2):
        state.surcharge = (
            lead_state.trip_cost / lead_state.most_demand * 30 ** (2 * uniform(lead_state) - 1)
        )
    if state.collection_as == TRIPS and draw > 0.7:
        less = (
            state.largest_truckload
            * min(1.0, 1.5 * uniform(lead_state))
            * (1 + below(lead_state, 4) // 3)
        )
        guidance.shifted_limit[below(lead_state, hubs)] -= less
        # Saving a trip can pay for longer routes, so insertion must not give up at its usual limit.
        state.favoured, lead_state.cost_bound = below(lead_state, 3 * hubs // 2), 0.0


@inlined
def _set_terms(model: Hubs, lead: Layer, t: int, tolled: bool) -> None:
    """Give the engine's insertion a task's release time and extra cost at each base."""
    hubs, least = len(model.handling), inf
    for b in range(len(lead.bases)):
        terms = lead.terms[t, b]
        terms.release = model.state[0].release
        if terms.assignment_cost < inf:
            terms.assignment_cost = 0.0
            if tolled:
                cost, excess = charge(model, t, b % hubs)
                terms.assignment_cost = cost + surcharge(
                    model, b % hubs, lead.tasks[t].demand, excess
                )
            least = min(least, terms.assignment_cost)
    for b in range(len(lead.bases) if EPS < least < inf else 0):
        lead.terms[t, b].assignment_cost -= least


@hooks.guide.of(Hubs)
def guide_vans(model: Hubs, lead: Layer, follow: Layer) -> None:
    """Widen a removal to whole customers, and insert them where their goods can be had."""
    state, lead_state = model.state[0], lead.state[0]
    commit_or_undo(model, lead)
    # The tiny penalty marks the routes as this candidate. The engine resets it before it loads
    # other routes, and `collect` then knows that it must recount everything.
    state.evaluating, lead_state.base_change_penalty = True, NEGLIGIBLE
    _draw_guidance(model, lead)
    by_order = uniform(lead_state) < _BY_ORDER_SHARE
    several_hubs = state.collection_as == TRIPS and len(model.handling) > 1
    if several_hubs and lead_state.pending and uniform(lead_state) < _BY_COMMODITY_SHARE:
        remove_commodity(model, lead, lead.pending[below(lead_state, lead_state.pending)])
        lead_state.cost_bound = 0.0
    elif state.several_tasks and not by_order:
        remove_whole_customers(model, lead, 1.2 * uniform(lead_state))
    for i in range(lead_state.pending):
        count_taken(model, lead.pending[i], model.task_orders[lead.pending[i]].hub, -1.0)
    # Costs per unit do not depend on the other tasks, so the engine's insertion can handle them if
    # each customer is one task.
    by_order |= state.collection_as == RATES and not state.several_tasks
    by_order &= lead_state.pending <= _MOST_BY_ORDER
    for i in range(lead_state.pending):
        _set_terms(model, lead, lead.pending[i], by_order)
    if not by_order:
        insert_customers(model, lead)


@hooks.shift.of(Hubs)
def shift_task(model: Hubs, task: int, source: int, target: int) -> None:
    count_taken(model, task, source % len(model.handling), -1.0)
    count_taken(model, task, target % len(model.handling), 1.0)


@hooks.estimate.of(Hubs)
def estimate_collection(model: Hubs, lead: Layer) -> float:
    """Estimate the cost of handling and collection for a walk, from what each hub sends out."""
    guidance, cost = model.guidance, 0.0
    for h in range(len(model.handling)):
        over = 0.0
        for m in range(guidance.taken.shape[1]):
            over += max(0.0, guidance.taken[h, m] - guidance.limit[h, m])
            cost += guidance.taken[h, m] * (model.handling[h] + guidance.price[h, m])
        over = max(over, guidance.total_taken[h] - guidance.total_limit[h])
        if model.state[0].collection_as != RATES:
            cost += over * lead.state[0].trip_cost / lead.state[0].most_demand
    return float(cost)
