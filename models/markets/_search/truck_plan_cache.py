"""Kernels: the memory of good plans for the trucks, by the number of loads on each lane.

The vans change in every iteration, but those numbers seldom do. So the trucks for a candidate are
mostly picked from a shelf: a few plans that differ in cost, in who pays, and in who waits.
"""

from __future__ import annotations

from math import ceil, inf
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime.models.markets._search.repair import mend, shake
from spacetime.models.markets._search.state import CHOSEN, DRAFT, LAST, Markets
from spacetime.models.markets._search.trucks import copy_plan, score

# The trucks' work for each unit of the vans' effort: on any shelf, and on a new one.
_WORK_SHARE, _NEW_WORK_SHARE, _NEW_ROUNDS = 0.3, 0.6, 8


@inlined
def _count_loads(model: Markets) -> tuple[int, bool]:
    """Cut each consignment into loads. Return the shelf for them, and whether it is new."""
    key = 0
    for k in range(len(model.lanes)):
        lane = model.lanes[k]
        loads = ceil((lane.amount - EPS) / lane.full - model.state[0].slack)
        lane.count = max(loads, 1) if lane.amount > EPS else 0
        lane.rest = lane.amount - (lane.count - 1) * lane.full
        key = (key * 8191 + int(lane.count)) & 0xFFFFFFFFFF
    shelf = key % len(model.shelves)
    new = model.used[shelf, 0] == 0
    for k in range(len(model.lanes)):
        new |= model.patterns[shelf, k] != model.lanes[k].count
        model.patterns[shelf, k] = model.lanes[k].count
    return shelf, new


@kernel
def choices_were_set(model: Markets) -> bool:
    """Say if the search has put a plan in place of the last one chosen, as for a warm start."""
    changed = False
    for i in range(model.choices[0] + 1):
        changed |= model.choices[i] != model.plans[LAST, i]
    return changed


@kernel
def choose_plan(model: Markets, chance: Any, rounds: int, given: bool) -> None:
    """Put the best plan to be had in `choices`, after at least some rounds of improving it."""
    state, chosen, draft = model.state[0], model.plans[CHOSEN], model.plans[DRAFT]
    shelf, new = _count_loads(model)
    used, best, slot, oldest = model.used[shelf], inf, -1, 0
    for k in range(len(used)):
        used[k] *= int(not new)
        oldest = k if used[k] < used[oldest] else oldest
        found = score(model, model.shelves[shelf, k]) if used[k] else inf
        if found < best:
            best, slot = found, k
    if slot >= 0:
        copy_plan(model.shelves[shelf, slot], chosen)
    if state.work < (_NEW_WORK_SHARE if new else _WORK_SHARE) * chance.effort:
        rounds += _NEW_ROUNDS if new else 1
    for turn in range(-int(new or given), rounds):
        if turn < 0:
            copy_plan(model.choices, draft)
            mend(model, draft, chance, False)
        elif chosen[0]:
            copy_plan(chosen, draft)
            shake(model, draft, chance)
        else:
            break
        found = score(model, draft)
        if found < best - EPS:
            best, slot = found, oldest
            copy_plan(draft, chosen)
            copy_plan(draft, model.shelves[shelf, slot])
    state.stamp += 1
    used[slot] = state.stamp
    copy_plan(chosen, model.choices)
    copy_plan(chosen, model.plans[LAST])
