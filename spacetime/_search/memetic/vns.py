"""Variable neighbourhood search with a tabu list: Algorithm 3 of Snoussi et al."""

from __future__ import annotations

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.descent import descend
from spacetime._search.memetic.edits import energy, exchange, reorder, retotal
from spacetime._search.memetic.state import NEIGHBOURS, VNS_REPEATS, Genome
from spacetime._search.state.records import ANCHOR, TRIAL
from spacetime._search.state.rng import below
from spacetime._search.state.routes import keep, restore

# The neighbourhoods, from the nearest on: the stops that go, those that come back, and how often.
_SHAKES = ((1, 0, 3), (1, 1, 3), (2, 1, 3), (3, 2, 3), (4, 0, 2))
# The margin for accepting a dearer solution grows to this share of a mean leg.
_MARGIN = 0.3


@inlined
def _shake(genome: Genome, shake: int) -> None:
    """Shift or swap some strings of stops, all near one task."""
    layer = genome.layer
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
            reorder(genome, r, p, q, end, 0, layer.routes[r].fleet, True)
        else:
            a, b = (
                min(most, layer.routes[r].size - p + 1),
                min(most_back, layer.routes[s].size - q + 1),
            )
            exchange(genome, r, p, a, s, q, b, False, True)
        t = near


@inlined
def _is_tabu(genome: Genome, listed: int, current: float, shake: int) -> bool:
    """A solution is known by its energy."""
    found = False
    for k in range(listed):
        found |= genome.tabu[k].shake == shake and abs(genome.tabu[k].energy - current) < EPS
    return found


@kernel
def _return_to(genome: Genome, copy: int) -> None:
    restore(genome.layer, copy)
    retotal(genome)


@kernel
def vns(genome: Genome) -> None:
    """Shake and descend. After a gain, go back to the first neighbourhood; else to the next."""
    layer = genome.layer
    current = lowest = energy(genome)
    keep(layer, ANCHOR)
    keep(layer, TRIAL)
    for repeat in range(min(VNS_REPEATS, len(layer.tasks))):
        margin, shake, listed = _MARGIN * genome.state[0].leg * repeat / VNS_REPEATS, 0, 0
        while shake < len(_SHAKES) and listed < len(genome.tabu):
            if _is_tabu(genome, listed, current, shake):
                shake += 1
                continue
            _shake(genome, shake)
            descend(genome)
            found = energy(genome)
            if found > current + margin + EPS:
                _return_to(genome, ANCHOR)
                shake += 1
                continue
            genome.tabu[listed].energy, genome.tabu[listed].shake = current, shake
            listed += 1
            shake, current = 0 if found < current - EPS else shake + 1, found
            keep(layer, ANCHOR)
            if found < lowest - EPS:
                lowest = found
                keep(layer, TRIAL)
    _return_to(genome, TRIAL)
