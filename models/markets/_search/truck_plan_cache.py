"""Kernels: a cache of good truck plans, keyed by the number of loads on each lane.

The vans change in every iteration, but those numbers seldom do. So a candidate's truck plan mostly
comes from the cache. A bucket holds a few plans for the same numbers, which differ in their cost,
in which market pays, and in which market waits.
"""

from __future__ import annotations

from math import ceil, inf
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime.models.markets._search.repair import perturb_plan, repair_plan
from spacetime.models.markets._search.state import CHOSEN, DRAFT, LAST, Markets
from spacetime.models.markets._search.trucks import copy_plan, score

# The trucks may use this much work for each unit of the vans' effort: for a known pattern of loads,
# and for a new one. A new pattern gets more rounds of improvement.
_WORK_SHARE, _NEW_WORK_SHARE, _NEW_ROUNDS = 0.3, 0.6, 8


@inlined
def _count_loads(model: Markets) -> tuple[int, bool]:
    """Cut each consignment into loads. Return their bucket, and whether their pattern is new."""
    key = 0
    for k in range(len(model.lanes)):
        lane = model.lanes[k]
        loads = ceil((lane.amount - EPS) / lane.full - model.state[0].overload_share)
        lane.count = max(loads, 1) if lane.amount > EPS else 0
        lane.remainder = lane.amount - (lane.count - 1) * lane.full
        key = (key * 8191 + int(lane.count)) & 0xFFFFFFFFFF
    bucket = key % len(model.cache)
    new = model.last_used[bucket, 0] == 0
    for k in range(len(model.lanes)):
        new |= model.patterns[bucket, k] != model.lanes[k].count
        model.patterns[bucket, k] = model.lanes[k].count
    return bucket, new


@kernel
def choices_were_set(model: Markets) -> bool:
    """Say if the search has replaced the plan last chosen, as it does for a warm start."""
    changed = False
    for i in range(model.choices[0] + 1):
        changed |= model.choices[i] != model.plans[LAST, i]
    return changed


@kernel
def choose_plan(model: Markets, lead_state: Any, rounds: int, given: bool) -> None:
    """Put the best plan found into `choices`, after at least some rounds of improvement."""
    state, chosen, draft = model.state[0], model.plans[CHOSEN], model.plans[DRAFT]
    bucket, new = _count_loads(model)
    last_used, best, slot, oldest = model.last_used[bucket], inf, -1, 0
    for k in range(len(last_used)):
        last_used[k] *= int(not new)
        oldest = k if last_used[k] < last_used[oldest] else oldest
        found = score(model, model.cache[bucket, k]) if last_used[k] else inf
        if found < best:
            best, slot = found, k
    if slot >= 0:
        copy_plan(model.cache[bucket, slot], chosen)
    if state.work < (_NEW_WORK_SHARE if new else _WORK_SHARE) * lead_state.effort:
        rounds += _NEW_ROUNDS if new else 1
    for turn in range(-int(new or given), rounds):
        if turn < 0:
            copy_plan(model.choices, draft)
            repair_plan(model, draft, lead_state, False)
        elif chosen[0]:
            copy_plan(chosen, draft)
            perturb_plan(model, draft, lead_state)
        else:
            break
        found = score(model, draft)
        if found < best - EPS:
            best, slot = found, oldest
            copy_plan(draft, chosen)
            copy_plan(draft, model.cache[bucket, slot])
    state.stamp += 1
    last_used[slot] = state.stamp
    copy_plan(chosen, model.choices)
    copy_plan(chosen, model.plans[LAST])
