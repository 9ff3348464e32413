"""Cuts that give each operation, market and customer a time, with true minutes between them.

Many sequences of a truck's operations cost the same. Without these cuts, refinement would rule out
the late ones only one in each round.
"""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._exact.builder import Flows
from spacetime._exact.transitions import Transitions
from spacetime.models.markets._period import Period


def add_time_cuts(flows: Flows, period: Period, serves: Ints) -> None:
    """Add the times of the operations, of each market's release of its vans, and of the visits."""
    if period.vans.start_by[period.usable].min() == math.inf:
        return
    milp, count = flows.milp, len(period.markets)
    operations = np.arange(period.operation(0, max(period.ranks)))
    at = np.array(
        [period.market_of(operation) for operation in operations.tolist()], dtype=np.int64
    )
    transitions = Transitions(flows, "transport")
    gap = (
        flows.of_moves("minutes", transitions.arcs)
        + period.service[at[transitions.head[transitions.of_arc]]]
    )
    latest = np.where(period.usable, period.vans.start_by, 0.0).max(axis=0).clip(0)
    latest = np.minimum(latest, _longest_route(transitions, gap) + period.transfer)
    most = np.r_[latest[period.target[operations // 2 % period.lanes]], np.zeros(count)]
    done = milp.add_variables("done", len(most), upper=most)
    transitions.keep_order("truck_time", done, most, gap)
    release = milp.add_variables("release", count, upper=latest)
    for operation in np.unique(transitions.head[transitions.head % 2 == 1]):
        unloads = (
            transitions.vehicles[transitions.head[transitions.of_arc] == operation],
            -period.transfer[at[operation]],
        )
        milp.constrain(
            "release", [(release[at[operation]], 1), (done[operation], -1), unloads], least=0
        )
    _van_times(flows, period, serves, release, latest)


def _van_times(flows: Flows, period: Period, serves: Ints, release: Ints, latest: Floats) -> None:
    """Add the time of each visit, which counts from the opening of the customer's window."""
    milp, tasks, transitions = flows.milp, period.vans.tasks, Transitions(flows, "delivery")
    for task, market in np.argwhere(period.usable):
        own, ready = serves[task, market], period.release[task, market]
        milp.constrain("supply_time", [(release[market], 1), (own, -ready)], least=0)
        if (sooner := latest[market] - period.vans.start_by[task, market]) > EPS:
            milp.constrain(
                "cannot_wait", [(release[market], 1), (own, sooner)], most=latest[market]
            )
    nothing = np.zeros(len(release))
    opens, tail, head = (
        np.r_[tasks.ready, nothing],
        transitions.tail[transitions.of_arc],
        transitions.head[transitions.of_arc],
    )
    types = np.array([layer.fleet.vehicle for layer in flows.layers])[flows.layer[transitions.arcs]]
    service = np.r_[period.data.sites["service_time"][tasks.site], nothing][tail]
    at_customer = np.r_[np.ones(len(tasks.site)), nothing][tail]
    service += at_customer * period.data.vehicles["stop_time"][types]
    gap = service + flows.of_moves("minutes", transitions.arcs)
    last = max(latest.max(), opens.max()) + _longest_route(transitions, gap)
    room = (np.minimum(tasks.due, min(last, period.data.horizon)) - tasks.ready).clip(0) + EPS
    clock = np.r_[milp.add_variables("served", len(room), upper=room), release[::-1]]
    transitions.keep_order(
        "van_time", clock, np.r_[room, latest[::-1]], gap + opens[tail] - opens[head]
    )


def _longest_route(transitions: Transitions, gap: Floats) -> float:
    """Return an upper bound on the minutes of any route through the tasks."""
    into = np.zeros(transitions.head.max(initial=0) + 1)
    np.maximum.at(into, transitions.head[transitions.of_arc], gap)
    return float(into.sum())
