"""Kernels: plans for the trucks, and how to price, mend and improve them.

A plan is an array. Its first cell counts the others: for each truck -1 - its fleet, then its
errands. A plan may break rules. Its `fault` says by how much, in about the size of one visit.
"""

from __future__ import annotations

from math import inf
from typing import Any, NamedTuple

from spacetime._alns import rush
from spacetime._alns.chance import below, uniform
from spacetime._alns.jit import inlined, kernel
from spacetime._alns.layout import EPS, record
from spacetime._arrays import Array

# amount: its consignment, as `count` loads. All are `full`, but for one of the size `rest`.
# unit_cost: the least that hauling a unit can cost. aim, price: what guidance would bring the
# amount down to, and its toll on a unit.
LANE = record(f8="full amount rest unit_cost aim price", i4="mode count")
ERRAND = record(i8="mark", i4="market lane rank")
# deadline, budget: what its vans leave to the trucks, in time and of its `limit`.
# release, spent: what the plan last assessed takes of those. hint: the last chosen plan's release.
MARKET = record(
    f8="service transfer handling limit deadline budget release spent hint",
    i4="least served walked short",
)
# kind: the first fleet of its type, which keeps the count of that type's trucks.
TRUCK = record(
    f8="capacity fixed per_km max_km max_duration count total", i4="home mode kind used type_used"
)
# per_*: the fault of one minute, km, unit or cost too many. fairness: a factor on the faults of
# balance and rationality. weight: the price of a fault. slack: the share by which loads may be
# over. leniency: how often those two are lax. handled: the handling cost as a walk has moved it.
# ambition: the share of the spells that aim at fewer loads. pressure, spell: the present one's toll
# on a unit, and its iterations left. rounds: of improvement, in the next link.
# whim: how often guidance is mostly noise.
STATE = record(
    f8="horizon per_minute per_km per_unit per_cost fairness weight slack leniency floor handled "
    "ambition pressure whim",
    i8="stamp work",
    i4="rounds guided spell",
)
TRIAL, DRAFT, CHOSEN, LAST = range(4)
# Any broken rule counts this much at least, so that none is broken by a hair for nothing.
_LEAST_FAULT, _TRUCK_TOO_MANY = 0.3, 3.0
_BLINK = 0.05


class Markets(NamedTuple):
    state: Array
    markets: Array
    lanes: Array
    errands: Array
    trucks: Array
    km: Array  # [fleet, from, to]
    minutes: Array  # [fleet, from, to, span]
    changes: Array
    supply: Array  # [customer, market, lane into it]
    terms: Array  # the lead's, before any guidance
    base: Array  # by customer: the market that the lanes' amounts count it at
    guided: Array  # the customers whose terms the last guidance changed
    waiting: Array  # the loads to insert
    plans: Array  # [TRIAL to LAST, cell]
    patterns: Array  # [shelf, lane]: the counts of loads that a shelf's plans are for
    shelves: Array  # [shelf, slot, cell]
    used: Array  # [shelf, slot]: when a plan was last chosen, or 0 if there is none
    choices: Array  # the plan that goes with the vans' routes


@kernel
def copy_plan(source: Array, target: Array) -> None:
    for i in range(source[0] + 1):
        target[i] = source[i]


@inlined
def _excess(over: float, scale: float) -> float:
    return _LEAST_FAULT + over * scale if over > EPS else 0.0


@inlined
def _change(model: Markets, errand: int) -> float:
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
        load += _change(model, plan[i])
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


@kernel
def _with_load(source: Array, target: Array, errand: int, i: int, j: int, fleet: int) -> None:
    """Copy a plan, with a loading after cell i and its unloading after j, or on a new truck."""
    size = source[0]
    if fleet >= 0:
        copy_plan(source, target)
        target[size + 1], target[size + 2], target[size + 3] = -1 - fleet, errand, errand + 1
    else:
        for k in range(1, size + 1):
            target[k + int(k > i) + int(k > j)] = source[k]
        target[i + 1], target[j + 2] = errand, errand + 1
    target[0] = size + 2 + int(fleet >= 0)


@kernel
def _detour(model: Markets, plan: Array, f: int, i: int, first: int, last: int) -> float:
    """Return the cost of driving to one market, and on from another, after cell i."""
    home, km = model.trucks[f].home, model.km[f]
    before = home if plan[i] < 0 else model.errands[plan[i]].market
    after = home if i == plan[0] or plan[i + 1] < 0 else model.errands[plan[i + 1]].market
    more = km[before, first] + km[first, last] + km[last, after] - km[before, after]
    return float(model.trucks[f].per_km * more)


@kernel
def _insert(model: Markets, plan: Array, errand: int, chance: Any, new_truck: bool) -> None:
    """Put a load where it scores best, or on a new truck of any fleet."""
    origin, target = model.errands[errand].market, model.errands[errand + 1].market
    size, mode = _change(model, errand), model.lanes[model.errands[errand].lane].mode
    trial, before = model.plans[TRIAL], score(model, plan)
    best, at, to, fleet = inf, 0, 0, -1
    for f in range(len(model.trucks)):
        if model.trucks[f].mode == mode:
            _with_load(plan, trial, errand, 0, 0, f)
            found = uniform(chance) if new_truck else score(model, trial)
            if found < best:
                best, fleet = found, f
    f, load = 0, 0.0
    for i in range(1, 1 if new_truck else plan[0] + 1):
        f, load = (-1 - plan[i], 0.0) if plan[i] < 0 else (f, load + _change(model, plan[i]))
        room = model.trucks[f].capacity * (1 + model.state[0].slack) - size + EPS
        j, on_board, fetching = i, load, _detour(model, plan, f, i, origin, origin)
        while model.trucks[f].mode == mode and on_board <= room and before + fetching < best:
            more = _detour(model, plan, f, j, origin if j == i else target, target)
            if before + more + fetching * (j > i) < best and uniform(chance) > _BLINK:
                _with_load(plan, trial, errand, i, j, -1)
                found = score(model, trial)
                if found < best:
                    best, at, to, fleet = found, i, j, -1
            j += 1
            if j > plan[0] or plan[j] < 0:
                break
            on_board += _change(model, plan[j])
    model.state[0].work += 2 * plan[0]
    _with_load(plan, trial, errand, at, to, fleet)
    copy_plan(trial, plan)


@kernel
def mend(model: Markets, plan: Array, chance: Any, new_truck: bool) -> None:
    """Drop the loads that do not exist or bear the latest stamp, and insert those lacking."""
    state, size = model.state[0], 0
    for i in range(1, plan[0] + 1):
        cell = plan[i]
        if cell >= 0:
            load = model.errands[cell - (cell & 1)]
            if load.mark == state.stamp or load.rank >= model.lanes[load.lane].count:
                continue
            load.mark = state.stamp + 1
        size += int(cell >= 0 or size == 0 or plan[size] >= 0)
        plan[size] = cell
    plan[0] = size - int(size > 0 and plan[size] < 0)
    count = 0
    for lane in range(len(model.lanes)):
        for rank in range(model.lanes[lane].count):
            errand = 2 * (rank * len(model.lanes) + lane)
            if model.errands[errand].mark <= state.stamp:
                k = below(chance, count + 1)
                model.waiting[count] = model.waiting[k]
                model.waiting[k] = errand
                count += 1
    state.stamp += 2
    for k in range(count):
        _insert(model, plan, model.waiting[k], chance, new_truck and k == 0)


@kernel
def shake(model: Markets, plan: Array, chance: Any) -> None:
    """Give a truck to another market, or take out its loads or some others, and mend the plan."""
    kind, stamp = uniform(chance), model.state[0].stamp
    first = 1 + below(chance, plan[0])
    while plan[first] >= 0:
        first -= 1
    if kind < 0.15:
        other = below(chance, len(model.trucks))
        if model.trucks[other].mode == model.trucks[-1 - plan[first]].mode:
            plan[first] = -1 - other
    elif kind < 0.45:
        while first < plan[0] and plan[first + 1] >= 0:
            first += 1
            model.errands[plan[first]].mark = stamp
    for _ in range(int(kind >= 0.45) + int(8 * uniform(chance) ** 2)):
        cell = plan[1 + below(chance, plan[0])]
        if cell >= 0:
            model.errands[cell - (cell & 1)].mark = stamp
    mend(model, plan, chance, uniform(chance) < 0.2)
