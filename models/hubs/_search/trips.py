"""Kernels that plan the collection in whole trips, for what the vans take from each hub.

The first part adds and removes single trips. The second part loads the goods into the trips that
exist. Supply, room and need form a three-index transportation problem, which is not a network flow.
Chains of exchanges solve most instances of it. They may miss a solution, but what they find is
always feasible. The third part chooses which trips to add and to remove.
"""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.rng import below, uniform
from spacetime.models.hubs._search.state import NEGLIGIBLE, Hubs, carry, copy_cells

# The cost of a trip that comes too late for the vans is multiplied by this.
_LATE_FACTOR = 1000.0
# Goods that another hub would have to give up count with this weight in the value of a new trip.
_TAKEN_WEIGHT = 0.05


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
def add_trip(model: Hubs, s: int, h: int, k: int, apply: bool) -> tuple[float, float]:
    """Return the cost of one more trip, or inf, and the room that it adds. If `apply`, add it.

    On a split lane that is a trip of each mode that is full, whatever `k` is.
    """
    trucks, split = model.trucks, model.split[s, h]
    before, cost, room = trucks.room[s, h], 0.0, inf
    for j in range(model.holds.shape[2]):
        holds = model.holds[s, h, j]
        if holds == 0 or not (split or j == k):
            continue
        own = trucks.trips[s, h, j] * holds if split else before
        if own <= before + NEGLIGIBLE:
            if (
                trucks.driven[s, j] >= model.fleet[s, j]
                or trucks.driven[-1, j] >= model.fleet[-1, j]
            ):
                return inf, 0.0
            late = model.ready[s, h, j] > model.state[0].deadline + NEGLIGIBLE
            cost += (model.cost[s, h, j] + 1e-6) * (_LATE_FACTOR if late else 1.0)
            own += holds
            if apply:
                _drive(model, s, h, j, 1.0)
        room = min(room, own)
    return (cost, room - before) if room < inf else (inf, 0.0)


@kernel
def drop_empty_trips(model: Hubs) -> None:
    """Drop the trips that their lanes can do without."""
    trucks = model.trucks
    for s in range(trucks.trips.shape[0]):
        for k in range(trucks.trips.shape[2]):
            for h in range(trucks.trips.shape[1] if trucks.driven[s, k] else 0):
                while (
                    trucks.trips[s, h, k]
                    and room_with(model, s, h, k, -1.0) >= trucks.lane_load[s, h] - NEGLIGIBLE
                ):
                    _drive(model, s, h, k, -1.0)


@kernel
def cancel_trip(model: Hubs, s: int, h: int, k: int, lead_state: Any) -> None:
    """Drop a trip, and unload what no longer fits."""
    trucks, goods = model.trucks, model.trucks.shortage.shape[1]
    _drive(model, s, h, k, -1.0)
    first = below(lead_state, goods)
    for i in range(first, first + goods):
        m = i % goods
        amount = min(trucks.loads[s, h, m], trucks.lane_load[s, h] - trucks.room[s, h])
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


@kernel
def total_shortage(model: Hubs) -> float:
    shortage, total = model.trucks.shortage, 0.0
    for h in range(shortage.shape[0]):
        for m in range(shortage.shape[1]):
            if shortage[h, m] > 10 * NEGLIGIBLE:
                total += shortage[h, m]
    return total


@kernel
def unload_surplus(model: Hubs) -> None:
    """Unload what the hubs no longer need, first from expensive lanes that are nearly empty."""
    trucks = model.trucks
    for h in range(trucks.shortage.shape[0]):
        for m in range(trucks.shortage.shape[1]):
            while trucks.shortage[h, m] < -NEGLIGIBLE:
                chosen, best = -1, -inf
                for s in model.sellers[m]:
                    if s >= 0 and trucks.loads[s, h, m] > 0:
                        free = (trucks.room[s, h] - trucks.lane_load[s, h]) / model.state[
                            0
                        ].largest_truckload
                        if (0.3 + free) * model.rate[s, h] > best:
                            chosen, best = s, (0.3 + free) * model.rate[s, h]
                if chosen < 0:
                    break
                amount = min(trucks.loads[chosen, h, m], -trucks.shortage[h, m])
                carry(trucks, chosen, h, m, -amount)


@inlined
def _reach(model: Hubs, node: int, parent: int, supplier: int, count: int) -> int:
    """Queue a node that has not been seen, and return the queue's length."""
    own = model.nodes[node]
    if own.mark == model.state[0].stamp:
        return count
    own.mark, own.parent, own.supplier = model.state[0].stamp, parent, supplier
    model.nodes[count].queued = node
    return count + 1


@kernel
def _augment_chain(model: Hubs, last: int, source: int) -> float:
    """Load more for the last node of a chain, and pass it on to the first. Return the amount."""
    trucks, goods = model.trucks, model.trucks.shortage.shape[1]
    amount = inf
    for apply in range(2):
        node, giver, s = last, -1, source
        while node >= 0:
            h, m = node // goods, node % goods
            from_hub, instead_of = giver // goods, giver % goods
            if giver < 0 or from_hub == h:
                amount = min(amount, trucks.spare[s, m])
            if giver < 0 or from_hub != h:
                amount = min(amount, trucks.room[s, h] - trucks.lane_load[s, h])
            if giver >= 0:
                amount = min(amount, trucks.loads[s, from_hub, instead_of])
            if model.nodes[node].parent < 0:
                amount = min(amount, trucks.shortage[h, m])
            # The first pass only finds the amount. The second pass moves it, and tests it again
            # because a chain may use one lane twice.
            if apply and amount > 0:
                carry(trucks, s, h, m, amount)
                if giver >= 0:
                    carry(trucks, s, from_hub, instead_of, -amount)
            giver, s, node = node, int(model.nodes[node].supplier), int(model.nodes[node].parent)
    return amount


@kernel
def _find_room(model: Hubs, first: int) -> bool:
    """Bring a hub more of a commodity, and say whether that was possible.

    This is a breadth-first search for a chain of exchanges. The commodity may replace another one
    on a full lane, or take a sold-out supplier's load that was meant for another hub. The goods
    that were displaced must then be brought in the same way.
    """
    trucks = model.trucks
    hubs, goods = trucks.shortage.shape
    count, done = _reach(model, first, -1, -1, 0), 0
    while done < count:
        node = int(model.nodes[done].queued)
        done += 1
        h, m = node // goods, node % goods
        for s in model.sellers[m]:
            if s < 0:
                break
            if trucks.room[s, h] == 0:
                continue
            has_room = trucks.room[s, h] - trucks.lane_load[s, h] > NEGLIGIBLE
            if trucks.spare[s, m] > NEGLIGIBLE and has_room:
                for k in range(count):
                    model.nodes[model.nodes[k].queued].mark = 0
                return _augment_chain(model, node, s) > NEGLIGIBLE
            if trucks.spare[s, m] > NEGLIGIBLE:
                for other in range(goods):
                    if trucks.loads[s, h, other] > NEGLIGIBLE:
                        count = _reach(model, h * goods + other, node, s, count)
            elif has_room:
                for other in range(hubs):
                    if trucks.loads[s, other, m] > NEGLIGIBLE:
                        count = _reach(model, other * goods + m, node, s, count)
    return False


@kernel
def load_shortage(model: Hubs) -> float:
    """Load the missing goods as far as the trips allow, and return what is still missing."""
    shortage = model.trucks.shortage
    # The nodes of a search that failed stay marked, since they lead nowhere.
    model.state[0].stamp += 1
    for h in range(shortage.shape[0]):
        for m in range(shortage.shape[1]):
            tries = 4 * len(model.rate) + 20
            while (
                tries
                and shortage[h, m] > NEGLIGIBLE
                and _find_room(model, h * shortage.shape[1] + m)
            ):
                tries -= 1
    return total_shortage(model)


@kernel
def _add_best_trip(model: Hubs, barred: int, noise: float, lead_state: Any) -> bool:
    """Add the trip that brings the most missing goods for its cost. Say whether there was one.

    The lane `barred` has just lost a trip, so it is chosen less readily.
    """
    trucks = model.trucks
    suppliers, hubs, goods = trucks.loads.shape
    best, supplier, hub, truck = 0.0, -1, 0, 0
    for h in range(hubs):
        wanted = 0.0
        for m in range(goods):
            wanted = max(wanted, trucks.shortage[h, m])
        for s in range(suppliers if wanted > 10 * NEGLIGIBLE else 0):
            if trucks.room[s, h] - trucks.lane_load[s, h] > NEGLIGIBLE:
                continue
            useful = 0.0
            for m in range(goods):
                if trucks.shortage[h, m] > NEGLIGIBLE:
                    others = model.supply[s, m] - trucks.spare[s, m] - trucks.loads[s, h, m]
                    free = min(trucks.shortage[h, m], trucks.spare[s, m])
                    useful += free + _TAKEN_WEIGHT * min(trucks.shortage[h, m] - free, others)
            for k in range(trucks.trips.shape[2] if useful > NEGLIGIBLE else 0):
                cost, room = add_trip(model, s, h, k, False)
                score = min(useful, room) / cost * (1 + noise * uniform(lead_state))
                if s * hubs + h == barred:
                    score /= 3
                if score > best:
                    best, supplier, hub, truck = score, s, h, k
    lead_state.effort += suppliers
    if supplier >= 0:
        add_trip(model, supplier, hub, truck, True)
    return supplier >= 0


@kernel
def _save_trips(model: Hubs, h: int, protected: int, failures: int, lead_state: Any) -> None:
    """Try to remove trips to a hub, starting with those that are expensive and lightly loaded.

    The trips of the supplier `protected` stay. The attempts end after `failures` have failed.
    """
    trucks, failed = model.trucks, -1
    while failures:
        slack = 0.0
        for s in range(trucks.trips.shape[0]):
            slack += trucks.room[s, h] - trucks.lane_load[s, h]
        best, supplier, truck = 0.0, -1, 0
        for s in range(trucks.trips.shape[0]):
            for k in range(trucks.trips.shape[2]):
                if trucks.trips[s, h, k] == 0 or s in (protected, failed):
                    continue
                room = room_with(model, s, h, k, -1.0)
                if trucks.room[s, h] - room <= slack + NEGLIGIBLE:
                    load = (
                        max(trucks.lane_load[s, h] - room, 0.0)
                        + 0.2 * model.state[0].largest_truckload
                    )
                    score = model.cost[s, h, k] / load * (0.3 + uniform(lead_state))
                    if score > best:
                        best, supplier, truck = score, s, k
        if supplier < 0:
            return
        before = total_shortage(model)
        copy_cells(trucks.cells, model.backup)
        cancel_trip(model, supplier, h, truck, lead_state)
        lead_state.effort += trucks.trips.shape[0]
        if load_shortage(model) > before + NEGLIGIBLE:
            copy_cells(model.backup, trucks.cells)
            failures, failed = failures - 1, supplier


@inlined
def _complete(model: Hubs, barred: int, lead_state: Any) -> None:
    """Add trips until nothing is lacking, and try to save others where some were added."""
    trucks, noise = model.trucks, uniform(lead_state) ** 2
    for h in range(len(model.change)):
        model.change[h] = 0.0
    short = load_shortage(model) > 0
    for h in range(len(model.change) if short else 0):
        for m in range(trucks.shortage.shape[1]):
            model.change[h] += max(trucks.shortage[h, m], 0.0)
    while short and _add_best_trip(model, barred, noise, lead_state):
        short = load_shortage(model) > 0
    for h in range(len(model.change)):
        if model.change[h] > NEGLIGIBLE:
            _save_trips(model, h, -1, 2, lead_state)
    drop_empty_trips(model)


@kernel
def repair_collection(model: Hubs, lead_state: Any) -> None:
    """Adapt the trips to a new need. `model.change` marks the hubs whose need has fallen."""
    unload_surplus(model)
    drop_empty_trips(model)
    load_shortage(model)
    for h in range(len(model.change)):
        if model.change[h] > NEGLIGIBLE:
            _save_trips(model, h, -1, 2, lead_state)
    _complete(model, -1, lead_state)


@inlined
def _any_trip(model: Hubs, supplier: int, hub: int, lead_state: Any) -> tuple[int, int, int]:
    """Draw a trip. Expensive ones, and those of the given supplier or hub, are more likely."""
    trips = model.trucks.trips
    best, found = 0.0, (-1, 0, 0)
    for s in range(trips.shape[0]):
        for h in range(trips.shape[1]):
            for k in range(trips.shape[2]):
                if trips[s, h, k]:
                    score = (model.cost[s, h, k] + 1e-6) ** 0.1 * uniform(lead_state)
                    score *= 1.5 if s == supplier else 1.2 if h == hub else 1.0
                    if score > best:
                        best, found = score, (s, h, k)
    return found


@inlined
def _cancel_late_trips(model: Hubs, lead_state: Any) -> None:
    trips = model.trucks.trips
    for s in range(trips.shape[0]):
        for h in range(trips.shape[1]):
            for k in range(trips.shape[2]):
                while (
                    trips[s, h, k] and model.ready[s, h, k] > model.state[0].deadline + NEGLIGIBLE
                ):
                    cancel_trip(model, s, h, k, lead_state)


@kernel
def vary_trips(model: Hubs, lead_state: Any) -> None:
    """Cancel a few trips or force a new one, and then repair the collection."""
    suppliers, hubs, types = model.holds.shape
    s, h, barred = -1, -1, -1
    if model.state[0].deadline < inf:
        _cancel_late_trips(model, lead_state)
    if uniform(lead_state) < 0.5:
        s, h = below(lead_state, suppliers), below(lead_state, hubs)
        for _ in range(below(lead_state, 2 + hubs)):
            other = below(lead_state, hubs)
            h = other if model.rate[s, other] < model.rate[s, h] else h
        k = below(lead_state, types)
        if add_trip(model, s, h, k, False)[0] < inf:
            add_trip(model, s, h, k, True)
    imposed, hub = s, h
    for _ in range(below(lead_state, 3) + int(imposed < 0)):
        s, h, k = _any_trip(model, s, h, lead_state)
        if s >= 0 and (s != imposed or h != hub or types > 1):
            cancel_trip(model, s, h, k, lead_state)
            barred = s * hubs + h
    lead_state.effort += suppliers
    if imposed >= 0:
        load_shortage(model)
        _save_trips(model, hub, imposed, 2, lead_state)
    _complete(model, barred, lead_state)
    unload_surplus(model)
