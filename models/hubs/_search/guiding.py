"""Kernels: steer removals, insertions and walks toward the hubs that can get the goods."""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined
from spacetime._search.hooks import estimating, guiding, shifting
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime.models.hubs._search.charges import charge, surcharge, take
from spacetime.models.hubs._search.hooks import settle
from spacetime.models.hubs._search.loading import CRUMB
from spacetime.models.hubs._search.removal import remove_commodity, remove_whole_customers
from spacetime.models.hubs._search.state import RATES, STOCK, TRIPS, Hubs
from spacetime.models.hubs._search.visits import insert_customers

# The share of the iterations that insert single orders, by the engine's operators.
_BY_ORDER_SHARE = 0.25
# Those take too long for more tasks than this.
_MOST_BY_ORDER = 60
# The share that move one commodity to another hub.
_BY_COMMODITY_SHARE = 0.03


@inlined
def _set_mood(model: Hubs, lead: Layer) -> None:
    """Choose how much this insertion heeds collection. Now and then, plan to move a trip."""
    state, guidance, chance = model.state[0], model.guidance, lead.state[0]
    hubs, draw = len(model.handling), uniform(chance)
    for h in range(hubs):
        guidance.shifted_limit[h], guidance.total_taken[h] = guidance.total_limit[h], 0.0
        for m in range(guidance.taken.shape[1]):
            guidance.taken[h, m] = model.trucks.need[h, m]
            guidance.total_taken[h] += guidance.taken[h, m]
    state.weight, state.surcharge, state.favoured = 0.0, 0.0, -1
    if state.sees == RATES:
        state.weight = 1.0 if draw < 0.6 else 1.5 * uniform(chance)
    elif draw > (0.05 if state.sees == STOCK else 0.2):
        state.surcharge = chance.trip_cost / chance.most_demand * 30 ** (2 * uniform(chance) - 1)
    if state.sees == TRIPS and draw > 0.7:
        less = state.most * min(1.0, 1.5 * uniform(chance)) * (1 + below(chance, 4) // 3)
        guidance.shifted_limit[below(chance, hubs)] -= less
        # Saving a trip is worth dearer routes than the engine would go on with.
        state.favoured, chance.cost_bound = below(chance, 3 * hubs // 2), 0.0


@inlined
def _set_terms(model: Hubs, lead: Layer, t: int, tolled: bool) -> None:
    """Tell the engine's insertion what each hub means for a task."""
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


@guiding.of(Hubs)
def guide_vans(model: Hubs, lead: Layer, follow: Layer) -> None:
    """Widen a removal to whole customers, and insert them where their goods can be had."""
    state, chance = model.state[0], lead.state[0]
    settle(model, lead)
    # The engine clears the loyalty before it loads other routes, which ends the announcement.
    state.pricing, chance.base_change_penalty = True, CRUMB
    _set_mood(model, lead)
    by_order = uniform(chance) < _BY_ORDER_SHARE
    several_hubs = state.sees == TRIPS and len(model.handling) > 1
    if several_hubs and chance.pending and uniform(chance) < _BY_COMMODITY_SHARE:
        remove_commodity(model, lead, lead.pending[below(chance, chance.pending)])
        chance.cost_bound = 0.0
    elif state.several and not by_order:
        remove_whole_customers(model, lead, 1.2 * uniform(chance))
    for i in range(chance.pending):
        take(model, lead.pending[i], model.parcels[lead.pending[i]].hub, -1.0)
    # Rates alone are tolls, so for whole customers the engine's insertion does all that is needed.
    by_order |= state.sees == RATES and not state.several
    by_order &= chance.pending <= _MOST_BY_ORDER
    for i in range(chance.pending):
        _set_terms(model, lead, lead.pending[i], by_order)
    if not by_order:
        insert_customers(model, lead)


@shifting.of(Hubs)
def shift_task(model: Hubs, task: int, source: int, target: int) -> None:
    take(model, task, source % len(model.handling), -1.0)
    take(model, task, target % len(model.handling), 1.0)


@estimating.of(Hubs)
def estimate_collection(model: Hubs, lead: Layer) -> float:
    """For a walk, add up the guiding costs of what the hubs send out."""
    guidance, cost = model.guidance, 0.0
    for h in range(len(model.handling)):
        over = 0.0
        for m in range(guidance.taken.shape[1]):
            over += max(0.0, guidance.taken[h, m] - guidance.limit[h, m])
            cost += guidance.taken[h, m] * (model.handling[h] + guidance.price[h, m])
        over = max(over, guidance.total_taken[h] - guidance.total_limit[h])
        if model.state[0].sees != RATES:
            cost += over * lead.state[0].trip_cost / lead.state[0].most_demand
    return float(cost)
