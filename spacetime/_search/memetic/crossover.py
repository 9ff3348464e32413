"""The three crossovers of Snoussi et al. (section IV.D). Each transposes a part of one parent."""

from __future__ import annotations

from spacetime._search.compile.jit import kernel
from spacetime._search.memetic.state import MemeticArrays
from spacetime._search.state.rng import below, uniform

# How often the part keeps its place and order, and how often it is rotated. Else it is shifted.
_PLAIN_SHARE, _ROTATED_SHARE = 0.6, 0.2


@kernel
def cross(memetic: MemeticArrays, one: int, other: int) -> None:
    """Make a giant tour from a part of parent `other`, and the rest in the order of `one`."""
    state, tour, count = memetic.layer.state[0], memetic.tour, len(memetic.tour)
    cut, length, kind = below(state, count), 1 + below(state, count), uniform(state)
    place, turn, backward = cut, 0, False
    if kind > _PLAIN_SHARE + _ROTATED_SHARE:
        place = below(state, count)
    elif kind > _PLAIN_SHARE:
        backward = uniform(state) < 0.5
        turn = 0 if backward else below(state, length)
    taken = memetic.draft
    for t in range(count):
        taken[t] = 0
    for k in range(length):
        t = memetic.genes[
            other, (cut + (length - 1 - k if backward else (k + turn) % length)) % count
        ].task
        tour[(place + k) % count], taken[t] = t, 1
    filled = place + length
    for k in range(place + length, place + length + count):
        t = memetic.genes[one, k % count].task
        if not taken[t]:
            tour[filled % count] = t
            filled += 1
