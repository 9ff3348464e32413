"""Kernels: what guidance charges for a task at a hub, given what the vans take there."""

from __future__ import annotations

from spacetime._search.compile.jit import inlined, kernel
from spacetime.models.hubs._search.state import Hubs


@kernel
def take(model: Hubs, t: int, hub: int, sign: float) -> None:
    """Count a task's orders as taken from a hub, or no longer."""
    guidance, parcel = model.guidance, model.parcels[t]
    for o in range(parcel.orders_from, parcel.orders_to):
        guidance.taken[hub, model.commodity[o]] += sign * model.quantity[o]
        guidance.total_taken[hub] += sign * model.quantity[o]


@kernel
def charge(model: Hubs, t: int, hub: int) -> tuple[float, float]:
    """Return the guiding price of a task at a hub, and its units over the limits by commodity."""
    guidance, parcel, cost, excess = model.guidance, model.parcels[t], 0.0, 0.0
    for o in range(parcel.orders_from, parcel.orders_to):
        m, quantity = model.commodity[o], model.quantity[o]
        cost += quantity * (model.handling[hub] + model.state[0].weight * guidance.price[hub, m])
        excess += min(
            quantity, max(0.0, guidance.taken[hub, m] + quantity - guidance.limit[hub, m])
        )
    return cost, excess


@inlined
def surcharge(model: Hubs, hub: int, load: float, excess: float) -> float:
    """Return the guiding cost of a load that a hub is unlikely to get with today's trips."""
    if hub == model.state[0].favoured:
        return 0.0
    over = model.guidance.total_taken[hub] + load - model.guidance.shifted_limit[hub]
    return float(model.state[0].surcharge * max(excess, min(load, over)))
