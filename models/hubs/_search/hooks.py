"""Kernels: what the vans' hubs mean for collection.

The trucks are the search's choices, but pricing a candidate mends them too, which the search does
not undo. So the model keeps the accepted trucks, and `settle` learns each candidate's fate.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.hooks import deriving, linking, varying
from spacetime._search.state.records import UNDO, Layer
from spacetime._search.state.rng import uniform
from spacetime.models.hubs._search.loading import CRUMB, lacking
from spacetime.models.hubs._search.rates import cost_at_rates, follow_at_rates, note_prices
from spacetime.models.hubs._search.repair import follow_need, vary_trips
from spacetime.models.hubs._search.state import RATES, TRIPS, Hubs, copy_cells
from spacetime.models.hubs._search.trips import trips_cost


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
            guidance.limit[h, m] = trucks.need[h, m] - trucks.lack[h, m]
            guidance.total_limit[h] += guidance.limit[h, m]
        for s in range(len(trucks.room)):
            spare = 0.0
            for m in range(trucks.need.shape[1] if trucks.room[s, h] else 0):
                guidance.limit[h, m] += trucks.spare[s, m]
                spare += trucks.spare[s, m]
            guidance.total_limit[h] += min(spare, trucks.room[s, h] - trucks.hauled[s, h])


@kernel
def _accept(model: Hubs) -> None:
    state = model.state[0]
    for k in range(state.moves):
        model.parcels[model.moves[k, 0]].hub = model.moves[k, 1]
    state.moves, state.varied = 0, 0.0
    copy_cells(model.trucks.cells, model.accepted)
    if state.sees == RATES:
        note_prices(model)
    else:
        _note_limits(model)
    if state.sees == TRIPS:
        state.release = trips_cost(model)[1]


@kernel
def settle(model: Hubs, lead: Layer) -> None:
    """Keep the last candidate's trucks if the search accepted it, and else go back."""
    state = model.state[0]
    state.pricing = False
    if state.moves:
        kept = _base_before(lead, model.moves[0, 0]) % len(model.handling) == model.moves[0, 1]
    elif state.varied:
        kept = model.trucks.serial[0] == state.varied
    else:
        return
    if kept:
        _accept(model)
    else:
        copy_cells(model.accepted, model.trucks.cells)
        state.moves, state.varied = 0, 0.0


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
    trucks, parcel = model.trucks, model.parcels[t]
    for o in range(parcel.orders_from, parcel.orders_to):
        trucks.need[hub, model.commodity[o]] += sign * model.quantity[o]
        trucks.lack[hub, model.commodity[o]] += sign * model.quantity[o]
        model.change[hub] = max(model.change[hub], -sign)


@inlined
def _note_moves(model: Hubs, lead: Layer) -> None:
    state = model.state[0]
    for k in range(lead.state[0].touched):
        r = lead.touched[k]
        hub = lead.routes[r].base % len(model.handling)
        for p in range(1, lead.routes[r].size + 1):
            t = lead.stops[r, p].task
            if model.parcels[t].hub != hub:
                _send(model, t, model.parcels[t].hub, -1.0)
                _send(model, t, hub, 1.0)
                model.moves[state.moves, 0], model.moves[state.moves, 1] = t, hub
                state.moves += 1


@inlined
def _count_afresh(model: Hubs, lead: Layer) -> bool:
    """Add up the need of all routes, and say if the trucks were for another."""
    trucks, changed = model.trucks, False
    hubs, goods = trucks.need.shape
    for h in range(hubs):
        for m in range(goods):
            trucks.lack[h, m] -= trucks.need[h, m]
            model.guidance.taken[h, m], trucks.need[h, m] = trucks.need[h, m], 0.0
    for t in range(len(lead.tasks)):
        model.parcels[t].hub = lead.routes[lead.tasks[t].route].base % hubs
        _send(model, t, model.parcels[t].hub, 1.0)
    for h in range(hubs):
        for m in range(goods):
            changed |= abs(trucks.need[h, m] - model.guidance.taken[h, m]) > 10 * CRUMB
    return changed


@deriving.of(Hubs)
def collect(model: Hubs, lead: Layer, follow: Layer) -> float:
    """Fit collection to what the vans take, and return its cost with that of handling."""
    state, changed = model.state[0], False
    for h in range(len(model.change)):
        model.change[h] = 0.0
    # Unless a hook has announced a candidate, this is a first plan or one gone back to.
    afresh = not (state.pricing and (state.varied > 0 or lead.state[0].base_change_penalty > 0))
    afresh |= lead.state[0].touched == 0 and state.varied == 0
    if afresh:
        state.moves, changed = 0, _count_afresh(model, lead)
    elif not state.varied:
        _note_moves(model, lead)
        changed = state.moves > 0
    state.pricing, cost = False, 0.0
    if changed and state.sees == TRIPS:
        state.deadline = _start_by(lead, 0.0)[0]
        follow_need(model, lead.state[0])
    elif changed and state.sees == RATES:
        follow_at_rates(model)
    if afresh:
        _accept(model)
    for b in range(len(lead.bases)):
        cost += lead.bases[b].load * model.handling[b % len(model.handling)]
    if state.sees == RATES:
        cost += cost_at_rates(model)
    elif state.sees == TRIPS:
        cost += trips_cost(model)[0]
    return float(cost)


@linking.of(Hubs)
def wait_for_collection(model: Hubs, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Return no cost, and as the violation the goods that are lacking and the minutes of delay."""
    state = model.state[0]
    fault = 0.0 if state.sees == RATES else lacking(model)
    if fault:
        fault = 0.1 + 20 * fault / lead.state[0].most_demand
    if lead.state[0].has_soft_windows:
        release = trips_cost(model)[1] if state.sees == TRIPS else state.release
        fault += _start_by(lead, release)[1]
    return 0.0, fault


@varying.of(Hubs)
def change_trips(model: Hubs, lead: Layer, follow: Layer) -> None:
    state, chance = model.state[0], lead.state[0]
    settle(model, lead)
    state.serials += 1
    state.varied = model.trucks.serial[0] = state.serials + uniform(chance)
    state.pricing, state.deadline = True, _start_by(lead, 0.0)[0]
    if chance.has_soft_windows and uniform(chance) < 0.2:
        state.deadline = min(state.deadline, state.release * (1 - 0.3 * uniform(chance)))
    vary_trips(model, chance)
