"""Kernels: plans for the trucks, and how to price them.

A plan is an array. Its first cell counts the others: for each truck -1 - its fleet, then its
errands. A plan may break rules. Its `fault` says by how much, in about the size of one visit.
"""

from __future__ import annotations

from math import inf

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state import rush
from spacetime.models.markets._search.state import Markets

# Any broken rule counts this much at least, so that none is broken by a hair for nothing.
_LEAST_FAULT, _TRUCK_TOO_MANY = 0.3, 3.0


@kernel
def copy_plan(source: Array, target: Array) -> None:
    for i in range(source[0] + 1):
        target[i] = source[i]


@inlined
def _excess(over: float, scale: float) -> float:
    return _LEAST_FAULT + over * scale if over > EPS else 0.0


@inlined
def load_change(model: Markets, errand: int) -> float:
    """Return what an errand adds to the goods on board."""
    own = model.errands[errand]
    size: float = model.lanes[own.lane].full if own.rank else model.lanes[own.lane].rest
    return -size if errand & 1 else size


@inlined
def _drive(model: Markets, plan: Array, i: int) -> tuple[int, float, float]:
    """Follow the truck in cell i. Return the next truck's cell, and this one's cost and fault."""
    state, f = model.state[0], -1 - plan[i]
    truck = model.trucks[f]
    here, km, time, load, peak, left, back = truck.home, 0.0, 0.0, 0.0, 0.0, inf, 0.0
    while True:
        i += 1
        ended = i > plan[0] or plan[i] < 0
        there = truck.home if ended else model.errands[plan[i]].market
        if there != here:
            left = min(left, time)
            km += model.km[f, here, there]
            time = rush.arrival(model.changes, model.minutes[f, here, there], time)
            here, back = there, time
        if ended:
            break
        market = model.markets[here]
        time += market.service
        load += load_change(model, plan[i])
        peak = max(peak, load)
        if plan[i] & 1:
            market.release = max(market.release, time + market.transfer)
    fault = _excess(peak - truck.capacity, state.per_unit) + _excess(
        km - truck.max_km, state.per_km
    )
    fault += _excess(max(time - state.horizon, back - left - truck.max_duration), state.per_minute)
    truck.used += 1
    model.trucks[truck.kind].type_used += 1
    if truck.used > truck.count or model.trucks[truck.kind].type_used > truck.total:
        fault += _TRUCK_TOO_MANY
    cost = truck.fixed + truck.per_km * km
    model.markets[truck.home].spent += cost
    return i, cost, fault


@kernel
def assess(model: Markets, plan: Array) -> tuple[float, float]:
    """Return a plan's cost and fault, with that of each market's deadline and budget."""
    state, cost, fault, i = model.state[0], 0.0, 0.0, 1
    for m in range(len(model.markets)):
        model.markets[m].release = model.markets[m].spent = 0.0
    for f in range(len(model.trucks)):
        model.trucks[f].used = model.trucks[f].type_used = 0
    while i <= plan[0]:
        i, own_cost, own_fault = _drive(model, plan, i)
        cost, fault = cost + own_cost, fault + own_fault
    for m in range(len(model.markets)):
        market = model.markets[m]
        fault += _excess(market.release - market.deadline, state.per_minute)
        fault += state.fairness * _excess(market.spent - market.budget, state.per_cost)
    state.work += 4 + plan[0]
    return cost, fault


@kernel
def score(model: Markets, plan: Array) -> float:
    """Price a plan with its fault. Of equal plans, the one that frees the vans sooner is best."""
    state = model.state[0]
    cost, fault = assess(model, plan)
    for m in range(len(model.markets)):
        cost += 1e-5 * model.markets[m].release * state.per_minute / state.per_cost
    return float(cost + state.weight * fault)
