"""Kernels: remove loads from a truck plan, and insert loads into it."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import kernel
from spacetime._search.state.rng import below, uniform
from spacetime.models.markets._search.state import TRIAL, Markets
from spacetime.models.markets._search.trucks import copy_plan, load_change, score

# Insertion skips this share of the positions at random, so that repairs differ.
_BLINK_RATE = 0.05


@kernel
def _with_load(source: Array, target: Array, operation: int, i: int, j: int, fleet: int) -> None:
    """Copy a plan, and add a load.

    It is loaded after cell i and unloaded after cell j. If a fleet is given, it goes on a new truck
    of that fleet.
    """
    size = source[0]
    if fleet >= 0:
        copy_plan(source, target)
        target[size + 1], target[size + 2], target[size + 3] = -1 - fleet, operation, operation + 1
    else:
        for k in range(1, size + 1):
            target[k + int(k > i) + int(k > j)] = source[k]
        target[i + 1], target[j + 2] = operation, operation + 1
    target[0] = size + 2 + int(fleet >= 0)


@kernel
def _detour(model: Markets, plan: Array, f: int, i: int, first: int, last: int) -> float:
    """Return the extra cost of driving to the market `first` and then `last`, after cell i."""
    home, km = model.trucks[f].home, model.km[f]
    before = home if plan[i] < 0 else model.operations[plan[i]].market
    after = home if i == plan[0] or plan[i + 1] < 0 else model.operations[plan[i + 1]].market
    more = km[before, first] + km[first, last] + km[last, after] - km[before, after]
    return float(model.trucks[f].per_km * more)


@kernel
def _insert(model: Markets, plan: Array, operation: int, lead_state: Any, new_truck: bool) -> None:
    """Insert a load where it scores best. With `new_truck`, put it on a new, random truck."""
    origin, target = model.operations[operation].market, model.operations[operation + 1].market
    size, mode = load_change(model, operation), model.lanes[model.operations[operation].lane].mode
    trial, before = model.plans[TRIAL], score(model, plan)
    best, at, to, fleet = inf, 0, 0, -1
    for f in range(len(model.trucks)):
        if model.trucks[f].mode == mode:
            _with_load(plan, trial, operation, 0, 0, f)
            found = uniform(lead_state) if new_truck else score(model, trial)
            if found < best:
                best, fleet = found, f
    f, load = 0, 0.0
    for i in range(1, 1 if new_truck else plan[0] + 1):
        f, load = (-1 - plan[i], 0.0) if plan[i] < 0 else (f, load + load_change(model, plan[i]))
        room = model.trucks[f].capacity * (1 + model.state[0].overload_share) - size + EPS
        j, on_board, fetching = i, load, _detour(model, plan, f, i, origin, origin)
        while model.trucks[f].mode == mode and on_board <= room and before + fetching < best:
            more = _detour(model, plan, f, j, origin if j == i else target, target)
            if before + more + fetching * (j > i) < best and uniform(lead_state) > _BLINK_RATE:
                _with_load(plan, trial, operation, i, j, -1)
                found = score(model, trial)
                if found < best:
                    best, at, to, fleet = found, i, j, -1
            j += 1
            if j > plan[0] or plan[j] < 0:
                break
            on_board += load_change(model, plan[j])
    model.state[0].work += 2 * plan[0]
    _with_load(plan, trial, operation, at, to, fleet)
    copy_plan(trial, plan)


@kernel
def repair_plan(model: Markets, plan: Array, lead_state: Any, new_truck: bool) -> None:
    """Remove the loads that no longer exist or are marked, and insert those that are missing."""
    state, size = model.state[0], 0
    for i in range(1, plan[0] + 1):
        cell = plan[i]
        if cell >= 0:
            load = model.operations[cell - (cell & 1)]
            if load.mark == state.stamp or load.rank >= model.lanes[load.lane].count:
                continue
            load.mark = state.stamp + 1
        size += int(cell >= 0 or size == 0 or plan[size] >= 0)
        plan[size] = cell
    plan[0] = size - int(size > 0 and plan[size] < 0)
    count = 0
    for lane in range(len(model.lanes)):
        for rank in range(model.lanes[lane].count):
            operation = 2 * (rank * len(model.lanes) + lane)
            if model.operations[operation].mark <= state.stamp:
                k = below(lead_state, count + 1)
                model.waiting[count] = model.waiting[k]
                model.waiting[k] = operation
                count += 1
    state.stamp += 2
    for k in range(count):
        _insert(model, plan, model.waiting[k], lead_state, new_truck and k == 0)


@kernel
def perturb_plan(model: Markets, plan: Array, lead_state: Any) -> None:
    """Change a plan at random, and repair it.

    The change gives a truck to another market, removes all loads of a truck, or removes random
    loads.
    """
    kind, stamp = uniform(lead_state), model.state[0].stamp
    first = 1 + below(lead_state, plan[0])
    while plan[first] >= 0:
        first -= 1
    if kind < 0.15:
        other = below(lead_state, len(model.trucks))
        if model.trucks[other].mode == model.trucks[-1 - plan[first]].mode:
            plan[first] = -1 - other
    elif kind < 0.45:
        while first < plan[0] and plan[first + 1] >= 0:
            first += 1
            model.operations[plan[first]].mark = stamp
    for _ in range(int(kind >= 0.45) + int(8 * uniform(lead_state) ** 2)):
        cell = plan[1 + below(lead_state, plan[0])]
        if cell >= 0:
            model.operations[cell - (cell & 1)].mark = stamp
    repair_plan(model, plan, lead_state, uniform(lead_state) < 0.2)
