"""Kernels: a quick estimate of what the lines and the delivery vans cost, from their loads."""

from __future__ import annotations

import numpy as np

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined
from spacetime._search.hooks import estimating, shifting, tallying
from spacetime._search.state.records import Layer
from spacetime.models.multimodal._search.loading import note_bases
from spacetime.models.multimodal._search.state import Stages


@tallying.of(Stages)
def tally_choices(model: Stages, lead: Layer) -> None:
    """Add up, by visit and by service, the pieces that choose each mode."""
    note_bases(model, lead)
    for s in range(len(model.services)):
        model.services[s].chosen = 0.0
    for v in range(len(model.visits)):
        visit = model.visits[v]
        for s in range(len(model.services)):
            service, pieces = model.services[s], 0
            for o in model.visit_orders[visit.first : visit.last]:
                if model.line_of[o, service.base] == service.line:
                    pieces += model.split[o, s]
            model.visit_split[v, s] = pieces
            if service.base == visit.base:
                service.chosen += pieces


@shifting.of(Stages)
def shift_visit(model: Stages, task: int, source: int, target: int) -> None:
    for s in range(len(model.services)):
        service = model.services[s]
        service.chosen += model.visit_split[task, s] * (
            int(service.base == target) - int(service.base == source)
        )


@inlined
def _vehicles_cost(lead: Layer, load: float, capacity: float, cost: float) -> float:
    state, loads = lead.state[0], load / capacity
    vehicles = np.ceil(loads - EPS)
    state.step_discount += cost * max(0.0, 1 - (loads - vehicles + 1) / state.discount_threshold)
    return float(cost * vehicles)


@estimating.of(Stages)
def estimate_later_stages(model: Stages, lead: Layer) -> float:
    """Count full runs, and full vans on direct trips, with a tour's detour for each pool in use."""
    services, pools = model.services, model.pools
    lead.state[0].step_discount = cost = 0.0
    for s in range(len(services)):
        services[s].carried = services[s].chosen
    for s in range(len(services)):
        k = s
        while services[k].carried > services[k].room and model.spill[0, k] >= 0:
            services[model.spill[0, k]].carried += services[k].carried - services[k].room
            services[k].carried, k = services[k].room, model.spill[0, k]
    for k in range(len(pools)):
        pools[k].load = 0.0
    for s in range(len(services)):
        service = services[s]
        cost += _vehicles_cost(lead, service.carried, service.capacity, service.cost)
        pools[service.pool].load += service.carried
    for k in range(len(pools)):
        if pools[k].load:
            cost += pools[k].detour + _vehicles_cost(
                lead, pools[k].load, pools[k].capacity, pools[k].cost
            )
    return cost
