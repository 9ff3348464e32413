"""Kernels: the cost and the infeasibility of a truck plan.

A plan is an array of cells. The first cell is the number of cells that follow. Each truck is then
written as -1 - its fleet, followed by its operations. For example, [3, -1, 4, 5] is one truck of
fleet 0 that loads (4) and unloads (5) one load.

A plan may break rules. Its infeasibility says by how much, in about the size of one visit.
"""

from __future__ import annotations

from math import inf

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state import rush
from spacetime.models.markets._search.state import DEADLINE, RATIONALITY, TRUCK_LIMITS, Markets

# Any broken rule counts at least this much, so that even a tiny violation has a real penalty.
_LEAST_INFEASIBILITY = 0.3
# A truck too many counts this much, or this much for each customer if that is more. It must count
# more than the lateness without it, because the vans can reduce lateness one customer at a time.
_TRUCK_TOO_MANY, _TRUCK_TOO_MANY_PER_CUSTOMER = 3.0, 0.25


@kernel
def copy_plan(source: Array, target: Array) -> None:
    for i in range(source[0] + 1):
        target[i] = source[i]


@inlined
def _excess(over: float, scale: float) -> float:
    return _LEAST_INFEASIBILITY + over * scale if over > EPS else 0.0


@inlined
def load_change(model: Markets, operation: int) -> float:
    """Return what an operation adds to the goods on board."""
    own = model.operations[operation]
    size: float = model.lanes[own.lane].full if own.rank else model.lanes[own.lane].remainder
    return -size if operation & 1 else size


@inlined
def _drive(model: Markets, plan: Array, i: int) -> tuple[int, float, float]:
    """Follow the truck in cell i. Return the next truck's cell, the cost and the infeasibility."""
    state, f = model.state[0], -1 - plan[i]
    truck = model.trucks[f]
    here, km, time, load, peak, left, back = truck.home, 0.0, 0.0, 0.0, 0.0, inf, 0.0
    while True:
        i += 1
        ended = i > plan[0] or plan[i] < 0
        there = truck.home if ended else model.operations[plan[i]].market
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
    infeasibility = _excess(peak - truck.capacity, state.per_unit) + _excess(
        km - truck.max_km, state.per_km
    )
    infeasibility += _excess(
        max(time - state.horizon, back - left - truck.max_duration), state.per_minute
    )
    truck.used += 1
    model.trucks[truck.kind].type_used += 1
    if truck.used > truck.count or model.trucks[truck.kind].type_used > truck.total:
        infeasibility += max(_TRUCK_TOO_MANY, _TRUCK_TOO_MANY_PER_CUSTOMER * len(model.base))
    cost = truck.fixed + truck.per_km * km
    model.markets[truck.home].spent += cost
    model.excess[TRUCK_LIMITS, truck.home] += infeasibility
    return i, cost, infeasibility * model.weights[TRUCK_LIMITS, truck.home]


@kernel
def assess(model: Markets, plan: Array) -> tuple[float, float]:
    """Return a plan's cost and infeasibility, including each market's deadline and budget."""
    state, cost, infeasibility, i = model.state[0], 0.0, 0.0, 1
    for m in range(len(model.markets)):
        model.markets[m].release = model.markets[m].spent = model.excess[TRUCK_LIMITS, m] = 0.0
    for f in range(len(model.trucks)):
        model.trucks[f].used = model.trucks[f].type_used = 0
    while i <= plan[0]:
        i, own_cost, own_infeasibility = _drive(model, plan, i)
        cost, infeasibility = cost + own_cost, infeasibility + own_infeasibility
    for m in range(len(model.markets)):
        market = model.markets[m]
        model.excess[DEADLINE, m] = _excess(market.release - market.deadline, state.per_minute)
        model.excess[RATIONALITY, m] = _excess(market.spent - market.budget, state.per_cost)
        infeasibility += model.weights[DEADLINE, m] * model.excess[DEADLINE, m]
        infeasibility += model.weights[RATIONALITY, m] * model.excess[RATIONALITY, m]
    state.work += 4 + plan[0]
    return cost, infeasibility


@kernel
def score(model: Markets, plan: Array) -> float:
    """Return a plan's penalised cost. Ties go to the plan that lets the vans leave sooner."""
    state = model.state[0]
    cost, infeasibility = assess(model, plan)
    for m in range(len(model.markets)):
        cost += 1e-5 * model.markets[m].release * state.per_minute / state.per_cost
    return float(cost + state.penalty * infeasibility)
