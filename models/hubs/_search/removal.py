"""Kernels: take out whole customers, or the orders of one commodity."""

from __future__ import annotations

from spacetime._search.compile.jit import kernel
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import remove
from spacetime.models.hubs._search.state import Hubs

_MOST_OF_A_COMMODITY = 10


@kernel
def remove_whole_customers(model: Hubs, lead: Layer, share: float) -> None:
    """Take out the other orders of a share of the customers that have lost some."""
    state = lead.state[0]
    for i in range(state.pending):
        parcel = model.parcels[lead.pending[i]]
        if i and parcel.first == model.parcels[lead.pending[i - 1]].first:
            continue
        for t in range(parcel.first, parcel.last if uniform(state) < share else 0):
            r, first = int(lead.tasks[t].route), int(lead.tasks[t].position)
            if r < 0:
                continue
            stops, last = lead.stops[r], first
            while parcel.first <= stops[first - 1].task < parcel.last:
                first -= 1
            while parcel.first <= stops[last + 1].task < parcel.last:
                last += 1
            remove(lead, r, first, last - first + 1)


@kernel
def remove_commodity(model: Hubs, lead: Layer, seed: int) -> None:
    """Take out up to a truckload of a task's commodity around it, and turn that from its hub.

    Its trip can then go to another hub, which moving whole customers would seldom bring about.
    """
    hub, m = model.parcels[seed].hub, model.commodity[model.parcels[seed].orders_from]
    left, count = model.state[0].most, 0
    for k in lead.near[seed]:
        for t in range(model.parcels[k].first, model.parcels[k].last if k >= 0 else 0):
            task, parcel = lead.tasks[t], model.parcels[t]
            alike = parcel.hub == hub and model.commodity[parcel.orders_from] == m
            if alike and task.route >= 0 and left > 0 and count < _MOST_OF_A_COMMODITY:
                left, count = left - task.demand, count + 1
                remove(lead, int(task.route), int(task.position), 1)
    model.guidance.taken[hub, m] += model.guidance.limit[hub, m]
    hubs = len(model.handling)
    model.state[0].favoured = (hub + 1 + below(lead.state[0], hubs - 1)) % hubs
