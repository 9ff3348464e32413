"""Variable neighbourhood search with a tabu list: Algorithm 3 of Snoussi et al."""

from __future__ import annotations

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.local_search import descend
from spacetime._search.memetic.moves import penalised_cost, reorder, retotal, try_exchange
from spacetime._search.memetic.state import NEIGHBOURS, VNS_REPEATS, MemeticArrays
from spacetime._search.state.records import CHECKPOINT, TRIAL
from spacetime._search.state.rng import below
from spacetime._search.state.routes import keep, restore

# The neighbourhoods, from the smallest on. Each gives the stops that leave a route, the stops that
# it gets back, and the number of such moves in one shake.
_SHAKES = ((1, 0, 3), (1, 1, 3), (2, 1, 3), (3, 2, 3), (4, 0, 2))
# The margin for accepting a dearer solution grows to this share of a mean leg.
_MARGIN = 0.3


@inlined
def _shake(memetic: MemeticArrays, shake: int) -> None:
    """Shift or swap some strings of stops, all near one task."""
    layer = memetic.layer
    state, t = layer.state[0], below(layer.state[0], len(layer.tasks))
    most, most_back, times = _SHAKES[shake]
    for _ in range(times):
        near = int(layer.near[t, below(state, min(NEIGHBOURS, layer.near.shape[1]))])
        if near < 0:
            return
        task, other = layer.tasks[t], layer.tasks[near]
        r, p, s, q = int(task.route), int(task.position), int(other.route), int(other.position)
        if r == s:
            p, q = min(p, q), max(p, q)
            end = min(q + most, layer.routes[r].size + 1)
            reorder(memetic, r, p, q, end, 0, layer.routes[r].fleet, True)
        else:
            a, b = (
                min(most, layer.routes[r].size - p + 1),
                min(most_back, layer.routes[s].size - q + 1),
            )
            try_exchange(memetic, r, p, a, s, q, b, False, True)
        t = near


@inlined
def _is_tabu(memetic: MemeticArrays, listed: int, current: float, shake: int) -> bool:
    """Say if this shake was already applied to a solution of the same penalised cost."""
    found = False
    for k in range(listed):
        found |= (
            memetic.tabu[k].shake == shake
            and abs(memetic.tabu[k].penalised_cost - current) < memetic.layer.state[0].tolerance
        )
    return found


@kernel
def _return_to(memetic: MemeticArrays, copy: int) -> None:
    restore(memetic.layer, copy)
    retotal(memetic)


@kernel
def vns(memetic: MemeticArrays) -> None:
    """Shake the current solution and improve it by local search, repeatedly.

    After an improvement the search returns to the first neighbourhood, and otherwise it takes the
    next. It ends at the best solution that it has met.
    """
    layer = memetic.layer
    current = lowest = penalised_cost(memetic)
    keep(layer, CHECKPOINT)
    keep(layer, TRIAL)
    for repeat in range(min(VNS_REPEATS, len(layer.tasks))):
        margin, shake, listed = _MARGIN * memetic.state[0].leg * repeat / VNS_REPEATS, 0, 0
        while shake < len(_SHAKES) and listed < len(memetic.tabu):
            if _is_tabu(memetic, listed, current, shake):
                shake += 1
                continue
            _shake(memetic, shake)
            descend(memetic)
            found = penalised_cost(memetic)
            if found > current + margin + memetic.layer.state[0].tolerance:
                _return_to(memetic, CHECKPOINT)
                shake += 1
                continue
            memetic.tabu[listed].penalised_cost, memetic.tabu[listed].shake = current, shake
            listed += 1
            shake, current = (
                0 if found < current - memetic.layer.state[0].tolerance else shake + 1,
                found,
            )
            keep(layer, CHECKPOINT)
            if found < lowest - memetic.layer.state[0].tolerance:
                lowest = found
                keep(layer, TRIAL)
    _return_to(memetic, TRIAL)
