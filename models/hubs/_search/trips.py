"""Kernels: a lane's trips, the room that they give, and what they cost."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import kernel
from spacetime._search.state.rng import below
from spacetime.models.hubs._search.loading import CRUMB
from spacetime.models.hubs._search.state import Hubs, carry

# A trip that comes too late for the vans counts as this many times dearer.
_LATE = 1000.0


@kernel
def room_with(model: Hubs, s: int, h: int, k: int, more: float) -> float:
    """Return a lane's room if it had more trips of a type, or fewer."""
    total, least = 0.0, inf
    for j in range(model.holds.shape[2]):
        if model.holds[s, h, j] > 0:
            own = (model.trucks.trips[s, h, j] + (more if j == k else 0.0)) * model.holds[s, h, j]
            total, least = total + own, min(least, own)
    return min(least, total) if model.split[s, h] else total


@kernel
def _drive(model: Hubs, s: int, h: int, k: int, more: float) -> None:
    trucks = model.trucks
    trucks.room[s, h] = room_with(model, s, h, k, more)
    trucks.trips[s, h, k] += more
    trucks.driven[s, k] += more
    trucks.driven[-1, k] += more


@kernel
def extend(model: Hubs, s: int, h: int, k: int, real: bool) -> tuple[float, float]:
    """Return the cost of one more trip, or inf, and the room that it adds. If `real`, add it.

    On a split lane that is a trip of each mode that is full, whatever `k` is.
    """
    trucks, split = model.trucks, model.split[s, h]
    before, cost, room = trucks.room[s, h], 0.0, inf
    for j in range(model.holds.shape[2]):
        holds = model.holds[s, h, j]
        if holds == 0 or not (split or j == k):
            continue
        own = trucks.trips[s, h, j] * holds if split else before
        if own <= before + CRUMB:
            if (
                trucks.driven[s, j] >= model.fleet[s, j]
                or trucks.driven[-1, j] >= model.fleet[-1, j]
            ):
                return inf, 0.0
            late = model.ready[s, h, j] > model.state[0].deadline + CRUMB
            cost += (model.cost[s, h, j] + 1e-6) * (_LATE if late else 1.0)
            own += holds
            if real:
                _drive(model, s, h, j, 1.0)
        room = min(room, own)
    return (cost, room - before) if room < inf else (inf, 0.0)


@kernel
def trim(model: Hubs) -> None:
    """Drop the trips that their lanes can do without."""
    trucks = model.trucks
    for s in range(trucks.trips.shape[0]):
        for k in range(trucks.trips.shape[2]):
            for h in range(trucks.trips.shape[1] if trucks.driven[s, k] else 0):
                while (
                    trucks.trips[s, h, k]
                    and room_with(model, s, h, k, -1.0) >= trucks.hauled[s, h] - CRUMB
                ):
                    _drive(model, s, h, k, -1.0)


@kernel
def cancel(model: Hubs, s: int, h: int, k: int, chance: Any) -> None:
    """Drop a trip, and unload what no longer fits."""
    trucks, goods = model.trucks, model.trucks.lack.shape[1]
    _drive(model, s, h, k, -1.0)
    first = below(chance, goods)
    for i in range(first, first + goods):
        m = i % goods
        amount = min(trucks.loads[s, h, m], trucks.hauled[s, h] - trucks.room[s, h])
        if amount > 0:
            carry(trucks, s, h, m, -amount)


@kernel
def trips_cost(model: Hubs) -> tuple[float, float]:
    """Return what the trips cost, and when the last load is ready."""
    trips, cost, end = model.trucks.trips, 0.0, 0.0
    for s in range(trips.shape[0]):
        for k in range(trips.shape[2]):
            for h in range(trips.shape[1] if model.trucks.driven[s, k] else 0):
                if trips[s, h, k]:
                    cost += trips[s, h, k] * model.cost[s, h, k]
                    end = max(end, model.ready[s, h, k])
    return cost, end
