"""Kernels: fit what the hubs need into the trips that there are.

Supply, room and need make a three-way transportation problem, which is no network flow. Chains of
swaps solve most of it, and whatever they find is allowed.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime.models.hubs._search.state import Hubs, carry

CRUMB = 1e-9


@kernel
def lacking(model: Hubs) -> float:
    lack, total = model.trucks.lack, 0.0
    for h in range(lack.shape[0]):
        for m in range(lack.shape[1]):
            if lack[h, m] > 10 * CRUMB:
                total += lack[h, m]
    return total


@kernel
def shed(model: Hubs) -> None:
    """Unload what the hubs no longer need, first from the lanes that are nearest to saving."""
    trucks = model.trucks
    for h in range(trucks.lack.shape[0]):
        for m in range(trucks.lack.shape[1]):
            while trucks.lack[h, m] < -CRUMB:
                chosen, best = -1, -inf
                for s in model.sellers[m]:
                    if s >= 0 and trucks.loads[s, h, m] > 0:
                        free = (trucks.room[s, h] - trucks.hauled[s, h]) / model.state[0].most
                        if (0.3 + free) * model.rate[s, h] > best:
                            chosen, best = s, (0.3 + free) * model.rate[s, h]
                if chosen < 0:
                    break
                amount = min(trucks.loads[chosen, h, m], -trucks.lack[h, m])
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
def _pass_along(model: Hubs, last: int, source: int) -> float:
    """Load more for the last node of a chain, and pass that on to the first. Return how much."""
    trucks, goods = model.trucks, model.trucks.lack.shape[1]
    amount = inf
    for real in range(2):
        node, giver, s = last, -1, source
        while node >= 0:
            h, m = node // goods, node % goods
            from_hub, instead_of = giver // goods, giver % goods
            if giver < 0 or from_hub == h:
                amount = min(amount, trucks.spare[s, m])
            if giver < 0 or from_hub != h:
                amount = min(amount, trucks.room[s, h] - trucks.hauled[s, h])
            if giver >= 0:
                amount = min(amount, trucks.loads[s, from_hub, instead_of])
            if model.nodes[node].parent < 0:
                amount = min(amount, trucks.lack[h, m])
            # The first pass only measures. The second measures too, as a chain may meet itself.
            if real and amount > 0:
                carry(trucks, s, h, m, amount)
                if giver >= 0:
                    carry(trucks, s, from_hub, instead_of, -amount)
            giver, s, node = node, int(model.nodes[node].supplier), int(model.nodes[node].parent)
    return amount


@kernel
def _find_room(model: Hubs, first: int) -> bool:
    """Bring a hub more of a commodity, and say if that was possible.

    It takes the place of another commodity on a full lane, or of a sold-out supplier's load for
    another hub. What gave way is then brought likewise.
    """
    trucks = model.trucks
    hubs, goods = trucks.lack.shape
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
            has_room = trucks.room[s, h] - trucks.hauled[s, h] > CRUMB
            if trucks.spare[s, m] > CRUMB and has_room:
                for k in range(count):
                    model.nodes[model.nodes[k].queued].mark = 0
                return _pass_along(model, node, s) > CRUMB
            if trucks.spare[s, m] > CRUMB:
                for other in range(goods):
                    if trucks.loads[s, h, other] > CRUMB:
                        count = _reach(model, h * goods + other, node, s, count)
            elif has_room:
                for other in range(hubs):
                    if trucks.loads[s, other, m] > CRUMB:
                        count = _reach(model, other * goods + m, node, s, count)
    return False


@kernel
def fill(model: Hubs) -> float:
    """Bring what is lacking, as far as the trips allow. Return what is still lacking."""
    lack = model.trucks.lack
    # The nodes of a search that failed stay marked, since they lead nowhere.
    model.state[0].stamp += 1
    for h in range(lack.shape[0]):
        for m in range(lack.shape[1]):
            tries = 4 * len(model.rate) + 20
            while tries and lack[h, m] > CRUMB and _find_room(model, h * lack.shape[1] + m):
                tries -= 1
    return lacking(model)
