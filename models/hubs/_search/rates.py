"""Kernels that plan the collection at a cost per unit: one transportation problem per commodity.

The nodes are the hubs, and one last node for the unsold goods. An arc moves one supplier's goods
from one node to another. Moving goods along shortest paths keeps the loads optimal.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime.models.hubs._search.state import NEGLIGIBLE, Hubs, carry


@inlined
def _held(model: Hubs, s: int, node: int, m: int) -> float:
    trucks = model.trucks
    return float(trucks.loads[s, node, m] if node < len(trucks.shortage) else trucks.spare[s, m])


@kernel
def _shortest_paths(model: Hubs, m: int) -> None:
    """Lower each node's `distance` by way of the others (Bellman and Ford)."""
    distance, count = model.distance, len(model.distance)
    for node in range(count):
        model.nodes[node].parent = -1
    for _ in range(count):
        lowered = False
        for s in model.sellers[m]:
            if s < 0:
                break
            least, giver = inf, -1
            for node in range(count):
                if (
                    distance[node] - model.rate[s, node] < least
                    and _held(model, s, node, m) > NEGLIGIBLE
                ):
                    least, giver = distance[node] - model.rate[s, node], node
            for node in range(count):
                if least + model.rate[s, node] < distance[node] - NEGLIGIBLE:
                    distance[node], lowered = least + model.rate[s, node], True
                    model.nodes[node].parent, model.nodes[node].supplier = giver, s
        if not lowered:
            return


@kernel
def _augment(model: Hubs, hub: int, m: int) -> bool:
    """Send a hub more goods along its shortest path, and say whether there was such a path."""
    trucks, hubs = model.trucks, len(model.trucks.shortage)
    amount, node = trucks.shortage[hub, m], hub
    for _ in range(hubs + 1):
        step = model.nodes[node]
        if step.parent >= 0:
            amount = min(amount, _held(model, step.supplier, step.parent, m))
            node = int(step.parent)
    if node == hub or model.nodes[node].parent >= 0:
        return False
    if node < hubs:
        amount = min(amount, -trucks.shortage[node, m])
    node = hub
    while model.nodes[node].parent >= 0:
        step = model.nodes[node]
        if node < hubs:
            carry(trucks, step.supplier, node, m, amount)
        node = int(step.parent)
        if node < hubs:
            carry(trucks, step.supplier, node, m, -amount)
    return bool(amount > 0)


@kernel
def reoptimise_loads(model: Hubs) -> None:
    """Adapt the loads to a new need, by successive shortest paths."""
    shortage = model.trucks.shortage
    hubs = len(shortage)
    for m in range(shortage.shape[1]):
        for hub in range(hubs):
            while shortage[hub, m] > 10 * NEGLIGIBLE:
                model.distance[hubs] = 0.0
                for h in range(hubs):
                    model.distance[h] = inf
                    if shortage[h, m] < -NEGLIGIBLE:
                        model.distance[h], model.distance[hubs] = 0.0, inf
                _shortest_paths(model, m)
                if not _augment(model, hub, m):
                    break


@kernel
def cost_at_rates(model: Hubs) -> float:
    lane_load, cost = model.trucks.lane_load, 0.0
    for s in range(lane_load.shape[0]):
        for h in range(lane_load.shape[1]):
            cost += lane_load[s, h] * model.rate[s, h]
    return cost


@kernel
def note_prices(model: Hubs) -> None:
    """Set what one more unit of each commodity would cost at each hub, up to a constant."""
    price = model.guidance.price
    for m in range(price.shape[1]):
        for node in range(len(model.distance)):
            model.distance[node] = model.state[0].highest_rate if node < len(price) else 0.0
        _shortest_paths(model, m)
        for h in range(len(price)):
            price[h, m] = model.distance[h]
