"""Kernels: the paper's search on the vans alone, and a shortlist of its solutions."""

from __future__ import annotations

from math import inf, log
from typing import NamedTuple

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import entry, inlined, kernel
from spacetime._search.state.records import BEST, Layer, record
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import (
    broken_rules,
    commit,
    insert,
    keep,
    make_pending,
    recount,
    refresh,
    remove,
    restore,
    undo,
)
from spacetime.models.markets._baselines.operators import (
    GREEDY,
    REGRET,
    ROUTE,
    count_customers,
    destroy,
    objective,
    repair,
    two_opt_star,
)
from spacetime.models.markets._search.kernels import gather_consignments, send_trucks
from spacetime.models.markets._search.state import Markets
from spacetime.models.markets._search.trucks import copy_plan

# Table 4: the scores, the weights' reaction, the first temperature, cooling and the most removed.
_SCORES, _REACTION, _START_TEMPERATURE, _COOLING, _REMOVED = (
    (30.0, 10.0, 6.0),
    0.1,
    0.07,
    0.99975,
    0.3,
)
_PRICING_ROUNDS = 10
# The infeasibility of vans that break a rule of their own, which no trucks can repair.
BROKEN = 1e9


# The single values of the search. A run is one annealing, and several may follow each other.
RUN = record(
    balance_penalty=float,  # The cost of each customer that a market lacks.
    hottest=float,  # The temperature at the start of this run.
    current=float,  # The objective of the current vans.
    best=float,  # The lowest objective of this run.
    cheapest=float,  # The lowest cost of both echelons in a feasible plan, over all runs.
    iterations=int,  # The iterations of all runs.
    age=int,  # The iterations for which the temperature has cooled.
    segment=int,  # The iterations between two updates of the operators' weights.
    iterative=bool,  # Trucks are fitted to every feasible solution, and not only to the best.
    starting=bool,  # Python asks the next call to start a run.
    ending=bool,  # Python asks the next call to end the run.
)

# An operator on the roulette wheel.
OPERATOR = record(
    weight=float,  # Its learnt weight.
    score=float,  # The sum of its scores in this segment.
    uses=int,  # Its calls in this segment.
    calls=int,  # Its calls in all runs.
    accepted=int,  # Those whose candidate was accepted and changed the objective.
    improved=int,  # Those whose candidate was better than the current vans.
    bests=int,  # Those whose candidate was the best of its run.
)

# A solution on the shortlist.
ENTRY = record(
    vans=float,  # The cost of the second echelon. Infinite if the entry is unused.
    cost=float,  # The cost of both echelons, with the trucks that a heuristic found.
    infeasibility=float,  # How far that plan is from feasible. 0 if it is feasible.
)


class SearchArrays(NamedTuple):
    """The arrays of the search, apart from the vans' layer and the model."""

    run: Array  # One RUN.
    removals: Array  # An OPERATOR for each removal.
    insertions: Array  # An OPERATOR for each insertion.
    start: Array  # The vans of a warm start, packed like a plan for the trucks.
    entries: Array  # The shortlist, of ENTRY.
    van_plans: Array  # [entry, cell]: its vans, packed in the same way.
    truck_plans: Array  # [entry, cell]: its trucks.
    needs: Array  # [entry, market, 2]: the minute by which goods must arrive, and the budget.
    amounts: Array  # [entry, lane]: the units that the trucks must carry.


@kernel
def _shortlist(arrays: SearchArrays, model: Markets, layer: Layer) -> None:
    """Price the trucks for the present vans, and keep both in place of the worst entry."""
    run, state, entries, worst = arrays.run[0], layer.state[0], arrays.entries, 0
    lower_bound = state.cost + gather_consignments(model, layer, layer)
    if lower_bound >= run.cheapest:
        return
    for k in range(len(entries)):
        # As in the paper, a cost that has occurred before is taken for the same solution.
        if abs(entries[k].vans - state.cost) < EPS:
            return
        if (entries[k].infeasibility, entries[k].cost) > (
            entries[worst].infeasibility,
            entries[worst].cost,
        ):
            worst = k
    model.state[0].rounds = _PRICING_ROUNDS * (100 if run.ending else 1)
    extra, infeasibility = send_trucks(model, layer, layer)
    infeasibility += BROKEN * (broken_rules(state) + count_customers(layer, model.markets))
    if (infeasibility, lower_bound + extra) >= (entries[worst].infeasibility, entries[worst].cost):
        return
    own, cells, size = entries[worst], arrays.van_plans[worst], 0
    own.vans, own.cost, own.infeasibility = state.cost, lower_bound + extra, infeasibility
    run.cheapest = min(run.cheapest, inf if infeasibility else own.cost)
    copy_plan(model.choices, arrays.truck_plans[worst])
    for r in range(state.spares, state.top):
        route = layer.routes[r]
        for p in range(route.size + 1 if route.size else 0):
            size += 1
            cells[size] = layer.stops[r, p].task if p else -1 - route.fleet
    cells[0] = size
    for m in range(len(model.markets)):
        arrays.needs[worst, m, 0] = model.markets[m].deadline
        arrays.needs[worst, m, 1] = model.markets[m].budget
    for lane in range(len(model.lanes)):
        arrays.amounts[worst, lane] = model.lanes[lane].amount


@inlined
def _begin(arrays: SearchArrays, model: Markets, layer: Layer) -> None:
    """Start a run from any given routes, or else by insertion."""
    run, state, start = arrays.run[0], layer.state[0], arrays.start
    for r in range(state.top):
        if r < state.spares:
            layer.routes[r].fleet = r
            refresh(layer, r)
        elif layer.routes[r].size:
            remove(layer, r, 1, int(layer.routes[r].size))
    r = state.pending = 0
    for i in range(1, start[0] + 1):
        if start[i] < 0:
            r = -1 - start[i]
        else:
            insert(layer, r, int(layer.routes[r].size), start[i], layer.tasks[start[i]].demand)
            r = int(layer.tasks[start[i]].route)
    for t in range(0 if start[0] else len(layer.tasks)):
        make_pending(layer, t, layer.tasks[t].demand)
    repair(layer, model.markets, run, REGRET if len(layer.tasks) < 200 else GREEDY)
    commit(layer)
    keep(layer, BEST)
    run.current = run.best = objective(layer, model.markets, run)
    run.hottest, run.age, start[0] = _START_TEMPERATURE * state.cost, 0, 0


@kernel
def _roulette_wheel(operators: Array, layer: Layer) -> int:
    """Draw an operator with a probability in proportion to its weight."""
    chosen, total = 0, 0.0
    for k in range(len(operators)):
        total += operators[k].weight
        if uniform(layer.state[0]) * total < operators[k].weight:
            chosen = k
    return chosen


@kernel
def _reward(operators: Array, used: int, outcome: int, reweigh: bool) -> None:
    """Credit an operator, and update all weights if `reweigh` says that a segment has ended.

    The outcome is 0 for a new best, 1 for an improvement, 2 if accepted, and otherwise 3.
    """
    own = operators[used]
    own.uses, own.calls = own.uses + 1, own.calls + 1
    own.score += _SCORES[outcome] if outcome < 3 else 0.0
    own.bests += outcome == 0
    own.improved += outcome <= 1
    own.accepted += outcome <= 2
    for k in range(len(operators) if reweigh else 0):
        own = operators[k]
        if own.uses:
            own.weight = max(own.weight + _REACTION * (own.score / own.uses - own.weight), 1e-3)
        own.score, own.uses = 0.0, 0


@inlined
def _step(arrays: SearchArrays, model: Markets, layer: Layer) -> None:
    """Make one candidate by removal, insertion and 2-opt*, and accept or undo it by annealing."""
    run, state, markets = arrays.run[0], layer.state[0], model.markets
    removal, insertion = (
        _roulette_wheel(arrays.removals, layer),
        _roulette_wheel(arrays.insertions, layer),
    )
    # The paper rebuilds one route before every destroy and repair.
    for code in (ROUTE, removal):
        destroy(layer, code, 1 + below(state, max(1, int(_REMOVED * len(layer.tasks)))))
        repair(layer, markets, run, insertion)
    two_opt_star(layer, markets, run)
    cost, outcome = objective(layer, markets, run), 3
    if run.iterative and broken_rules(state) + count_customers(layer, markets) == 0:
        _shortlist(arrays, model, layer)
    if cost < run.current - run.hottest * _COOLING**run.age * log(uniform(state)):
        outcome = 0 if cost < run.best - EPS else 1 if cost < run.current - EPS else 2
        outcome += int(abs(cost - run.current) <= EPS)
        run.current, run.best = cost, min(cost, run.best)
        commit(layer)
    else:
        undo(layer)
    recount(layer)
    if outcome == 0:
        keep(layer, BEST)
    run.iterations, run.age = run.iterations + 1, run.age + 1
    _reward(arrays.removals, removal, outcome, run.iterations % run.segment == 0)
    _reward(arrays.insertions, insertion, outcome, run.iterations % run.segment == 0)


@entry
def iterate(arrays: SearchArrays, model: Markets, layer: Layer, count: int) -> None:
    """Run some iterations, after the start of a run or before its end if those are due."""
    run = arrays.run[0]
    if run.starting:
        _begin(arrays, model, layer)
    for _ in range(count):
        _step(arrays, model, layer)
    if run.ending:
        restore(layer, BEST)
        _shortlist(arrays, model, layer)
    run.starting = run.ending = False
