"""Kernels: choose trips to add and drop, so that the trucks follow what the vans take."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.rng import below, uniform
from spacetime.models.hubs._search.loading import CRUMB, fill, lacking, shed
from spacetime.models.hubs._search.state import Hubs, copy_cells
from spacetime.models.hubs._search.trips import cancel, extend, room_with, trim

# Goods that another hub would have to give up count as this much less useful.
_TAKEN = 0.05


@kernel
def _add_best_trip(model: Hubs, barred: int, noise: float, chance: Any) -> bool:
    """Add the trip that brings most of what is lacking for its cost. Say if there was one."""
    trucks = model.trucks
    suppliers, hubs, goods = trucks.loads.shape
    best, supplier, hub, truck = 0.0, -1, 0, 0
    for h in range(hubs):
        wanted = 0.0
        for m in range(goods):
            wanted = max(wanted, trucks.lack[h, m])
        for s in range(suppliers if wanted > 10 * CRUMB else 0):
            if trucks.room[s, h] - trucks.hauled[s, h] > CRUMB:
                continue
            useful = 0.0
            for m in range(goods):
                if trucks.lack[h, m] > CRUMB:
                    others = model.supply[s, m] - trucks.spare[s, m] - trucks.loads[s, h, m]
                    free = min(trucks.lack[h, m], trucks.spare[s, m])
                    useful += free + _TAKEN * min(trucks.lack[h, m] - free, others)
            for k in range(trucks.trips.shape[2] if useful > CRUMB else 0):
                cost, room = extend(model, s, h, k, False)
                worth = min(useful, room) / cost * (1 + noise * uniform(chance))
                if s * hubs + h == barred:
                    worth /= 3
                if worth > best:
                    best, supplier, hub, truck = worth, s, h, k
    chance.effort += suppliers
    if supplier >= 0:
        extend(model, supplier, hub, truck, True)
    return supplier >= 0


@kernel
def _save_trips(model: Hubs, h: int, spared: int, failures: int, chance: Any) -> None:
    """Try to do without trips to a hub, the dear and light ones first, but for one supplier's."""
    trucks, failed = model.trucks, -1
    while failures:
        slack = 0.0
        for s in range(trucks.trips.shape[0]):
            slack += trucks.room[s, h] - trucks.hauled[s, h]
        best, supplier, truck = 0.0, -1, 0
        for s in range(trucks.trips.shape[0]):
            for k in range(trucks.trips.shape[2]):
                if trucks.trips[s, h, k] == 0 or s in (spared, failed):
                    continue
                room = room_with(model, s, h, k, -1.0)
                if trucks.room[s, h] - room <= slack + CRUMB:
                    load = max(trucks.hauled[s, h] - room, 0.0) + 0.2 * model.state[0].most
                    worth = model.cost[s, h, k] / load * (0.3 + uniform(chance))
                    if worth > best:
                        best, supplier, truck = worth, s, k
        if supplier < 0:
            return
        before = lacking(model)
        copy_cells(trucks.cells, model.backup)
        cancel(model, supplier, h, truck, chance)
        chance.effort += trucks.trips.shape[0]
        if fill(model) > before + CRUMB:
            copy_cells(model.backup, trucks.cells)
            failures, failed = failures - 1, supplier


@inlined
def _complete(model: Hubs, barred: int, chance: Any) -> None:
    """Add trips until nothing is lacking, and try to save others where some were added."""
    trucks, noise = model.trucks, uniform(chance) ** 2
    for h in range(len(model.change)):
        model.change[h] = 0.0
    short = fill(model) > 0
    for h in range(len(model.change) if short else 0):
        for m in range(trucks.lack.shape[1]):
            model.change[h] += max(trucks.lack[h, m], 0.0)
    while short and _add_best_trip(model, barred, noise, chance):
        short = fill(model) > 0
    for h in range(len(model.change)):
        if model.change[h] > CRUMB:
            _save_trips(model, h, -1, 2, chance)
    trim(model)


@kernel
def follow_need(model: Hubs, chance: Any) -> None:
    """Fit the trips to a new need. `change` says by how much each hub's has fallen."""
    shed(model)
    trim(model)
    fill(model)
    for h in range(len(model.change)):
        if model.change[h] > CRUMB:
            _save_trips(model, h, -1, 2, chance)
    _complete(model, -1, chance)


@inlined
def _any_trip(model: Hubs, supplier: int, hub: int, chance: Any) -> tuple[int, int, int]:
    """Draw a trip, a dear one more often, and mostly one that shares a supplier or a hub."""
    trips = model.trucks.trips
    best, found = 0.0, (-1, 0, 0)
    for s in range(trips.shape[0]):
        for h in range(trips.shape[1]):
            for k in range(trips.shape[2]):
                if trips[s, h, k]:
                    worth = (model.cost[s, h, k] + 1e-6) ** 0.1 * uniform(chance)
                    worth *= 1.5 if s == supplier else 1.2 if h == hub else 1.0
                    if worth > best:
                        best, found = worth, (s, h, k)
    return found


@inlined
def _cancel_late_trips(model: Hubs, chance: Any) -> None:
    trips = model.trucks.trips
    for s in range(trips.shape[0]):
        for h in range(trips.shape[1]):
            for k in range(trips.shape[2]):
                while trips[s, h, k] and model.ready[s, h, k] > model.state[0].deadline + CRUMB:
                    cancel(model, s, h, k, chance)


@kernel
def vary_trips(model: Hubs, chance: Any) -> None:
    """Cancel a few trips, or impose one, and mend the collection around that."""
    suppliers, hubs, types = model.holds.shape
    s, h, barred = -1, -1, -1
    if model.state[0].deadline < inf:
        _cancel_late_trips(model, chance)
    if uniform(chance) < 0.5:
        s, h = below(chance, suppliers), below(chance, hubs)
        for _ in range(below(chance, 2 + hubs)):
            other = below(chance, hubs)
            h = other if model.rate[s, other] < model.rate[s, h] else h
        k = below(chance, types)
        if extend(model, s, h, k, False)[0] < inf:
            extend(model, s, h, k, True)
    imposed, hub = s, h
    for _ in range(below(chance, 3) + int(imposed < 0)):
        s, h, k = _any_trip(model, s, h, chance)
        if s >= 0 and (s != imposed or h != hub or types > 1):
            cancel(model, s, h, k, chance)
            barred = s * hubs + h
    chance.effort += suppliers
    if imposed >= 0:
        fill(model)
        _save_trips(model, hub, imposed, 2, chance)
    _complete(model, barred, chance)
    shed(model)
