"""Kernels: which of a service's listed runs to take, between given pickup and delivery vans.

Runs differ in cost, room and speed, so the choice holds a knapsack problem. It is made by a branch
and bound over the runs, which is cut short on a long timetable.
"""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import Layer
from spacetime.models.multimodal._search.state import Multimodal

# This many sets of runs are tried after the first descent. For up to seven runs, that is all sets.
_TRIALS = 128
# A run above the count outweighs any cost. Of two sets that cost the same, the smaller one wins.
_OVER_COUNT, _PER_RUN = 1e8, 1e-5


@kernel
def first_arrival(runs: Array, service: Any, ready: float) -> float:
    """Return when goods can arrive. Those that miss every run are taken to be on the last."""
    arrival = ready
    for j in range(service.first_run, service.last_run):
        arrival = runs[j].soonest
        if runs[j].depart >= ready - EPS:
            break
    return arrival


@kernel
def last_run_by(runs: Array, service: Any, arrival: float) -> float:
    """Return the last departure of a run that arrives by a time, or -inf."""
    for j in range(service.last_run - 1, service.first_run - 1, -1):
        if runs[j].arrive <= arrival + EPS:
            return float(runs[j].depart)
    return -inf


@inlined
def _note_riders(model: Multimodal, follow: Layer, s: int, vans: int) -> int:
    """Find what each van's goods could do on each run. Return how many vans have goods."""
    service, loads = model.services[s], model.loads
    batches = model.batches[: model.state[0].batches]
    for r in model.vans[:vans]:
        loads[r].left = loads[r].released = 0.0
    for b in range(len(batches)):
        if batches[b].service == s:
            loads[batches[b].van].left += batches[b].pieces
    riders = 0
    for r in model.vans[:vans]:
        if loads[r].left > 0:
            loads[riders].rider = r
            riders += 1
    b = 0
    for j in range(service.first_run, service.last_run):
        run = model.runs[j]
        while b < len(batches) and (
            batches[b].service != s or batches[b].ready <= run.depart + EPS
        ):
            if batches[b].service == s:
                loads[batches[b].van].released += batches[b].pieces
            b += 1
        able = 0.0
        for k in range(riders):
            van = loads[k].rider
            in_time = run.arrive + service.unload <= follow.routes[van].start_by + EPS
            model.boarding[j, van].able = loads[van].released if in_time else 0.0
            able += model.boarding[j, van].able
        run.useful = run.open = able > 0
    return riders


@kernel
def _fill(runs: Array, boarding: Array, loads: Array, service: Any, riders: int) -> float:
    """Load the open runs, and return the pieces that they carry.

    Each run takes the most urgent of the goods that it can bring in time. Goods that are left
    behind are still ready for every later departure, so no other loading carries more. This holds
    even if runs overtake each other.
    """
    for k in range(riders):
        loads[loads[k].rider].gone = 0.0
    carried = 0.0
    for j in range(service.first_run, service.last_run):
        if runs[j].open:
            room = runs[j].capacity
            for k in range(riders):
                van = loads[k].rider
                taken = max(0.0, min(room, boarding[j, van].able - loads[van].gone))
                boarding[j, van].taken = taken
                loads[van].gone += taken
                room -= taken
            carried += runs[j].capacity - room
    return carried


@inlined
def _lower_bound(service: Any, cost: float, taken: float, short: float) -> float:
    """Bound the cost of any set that includes the runs taken, which are `short` of room."""
    more = max(0.0, np.ceil(short / service.capacity - EPS))
    over = max(0.0, taken + more - service.count)
    return float(cost + more * service.cost + _PER_RUN * (taken + more) + _OVER_COUNT * over)


@inlined
def _choose(model: Multimodal, service: Any, riders: int, wanted: float) -> None:
    """Book the cheapest set of runs that carries `wanted` pieces, by depth-first branch and bound.

    The first descent leaves out each run in turn if the other runs can carry its goods. If the runs
    are alike and none overtakes another, this is already optimal. The search then backtracks, by
    putting back the last run that was left out.
    """
    runs, first, last = model.runs, service.first_run, service.last_run
    least, best = _lower_bound(service, 0.0, 0.0, wanted), inf
    depth, trials = first, _TRIALS + last - first
    cost = taken = room = 0.0
    while True:
        bound = _lower_bound(service, cost, taken, wanted - room)
        if bound < best - EPS and depth < last:
            j = runs[depth].tried
            depth += 1
            runs[j].open = False
            if not runs[j].useful:
                continue
            trials -= 1
            if _fill(runs, model.boarding, model.loads, service, riders) >= wanted:
                continue
        else:
            if bound < best - EPS:
                best = bound
                for k in range(first, last):
                    runs[k].booked = runs[k].open
            if trials <= 0 or best <= least + EPS:
                return
            j = -1
            while depth > first and j < 0:
                run = runs[runs[depth - 1].tried]
                if run.useful and not run.open:
                    j = runs[depth - 1].tried
                else:
                    depth -= 1
                    if run.open:
                        cost, taken, room = cost - run.cost, taken - 1, room - run.capacity
            if j < 0:
                return
        runs[j].open = True
        cost, taken, room = cost + runs[j].cost, taken + 1, room + runs[j].capacity


@kernel
def book_runs(model: Multimodal, follow: Layer, s: int, vans: int) -> tuple[float, float]:
    """Book a listed service's runs for its `batches`, and load them in `boarding`.

    Return their cost, and the pieces that no set of runs brings in time.
    """
    service, runs, loads = model.services[s], model.runs, model.loads
    riders = _note_riders(model, follow, s, vans)
    carried = _fill(runs, model.boarding, loads, service, riders)
    _choose(model, service, riders, carried)
    service.runs = cost = 0.0
    for j in range(service.first_run, service.last_run):
        runs[j].open = runs[j].booked
        if runs[j].booked:
            service.runs += 1
            cost += runs[j].cost
    left = -_fill(runs, model.boarding, loads, service, riders)
    for k in range(riders):
        left += loads[loads[k].rider].left
    return cost, left
