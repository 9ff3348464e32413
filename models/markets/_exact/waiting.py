"""The constraints that hold a market's vans until all unloading there has ended."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._exact.builder import Flows
from spacetime.models.markets._exact.steps import Steps
from spacetime.models.markets._period import Period


def leave_after_unloading(flows: Flows, period: Period, market: int) -> None:
    """At each time of a market's store, either all unloading has ended or no van has left."""
    milp, network, driven = flows.milp, flows.arcs, flows.driven
    transfers = np.flatnonzero(flows.kind == "transfer")
    # By vertex: the store's vertex that an unloading reaches, or the last from which a van leaves.
    stored = np.full(len(network.place), -1)
    inward = transfers[flows.head_place[transfers] == market]
    outward = transfers[flows.tail_place[transfers] == market]
    stored[network.tail[inward]] = network.head[inward]
    np.maximum.at(stored, network.head[outward], network.tail[outward])

    task = np.full(len(flows.blueprint.places), -1)
    for layer in flows.layers:
        task[list(layer.stops.values())] = list(layer.stops)
    places = [
        place
        for layer in flows.staged("transport")
        for errand, place in layer.stops.items()
        if errand % 2 and period.market_of(errand) == market
    ]
    vans = [layer.start for layer in flows.layers if layer.store == market]
    unloading, leaving = (driven[np.isin(flows.tail_place[driven], own)] for own in (places, vans))
    ends, starts = stored[network.head[unloading]], stored[network.tail[leaving]]
    milp.constrain("unloaded_in_time", [(flows.vehicles[unloading[ends < 0]], 1)], most=0)
    for vertex in network.vertices(market)[1:]:
        waits = milp.add_variables("still_unloading", 1, upper=1)
        late, early = unloading[ends >= vertex], leaving[starts < vertex]
        for label, arcs, tasks, sign in (
            ("unloading", late, task[flows.tail_place[late]], -1),
            ("vans_wait", early, task[flows.head_place[early]], 1),
        ):
            names, group = np.unique(tasks, return_inverse=True)
            rows = milp.add_rows(label, len(names), most=max(sign, 0))
            milp.put(rows[group], flows.vehicles[arcs])
            milp.put(rows, waits, sign)


def true_times(flows: Flows, period: Period, serves: Ints) -> None:
    """Cuts: a clock for each errand, market and customer, with the true minutes between them.

    Trucks have many orders of equal cost. Refinement would rule those out one in each round.
    """
    if period.vans.start_by[period.usable].min() == math.inf:
        return
    milp, count = flows.milp, len(period.markets)
    errands = np.arange(period.errand(0, max(period.ranks)))
    at = np.array([period.market_of(errand) for errand in errands.tolist()], dtype=np.int64)
    steps = Steps(flows, "transport")
    gap = flows.of_moves("minutes", steps.arcs) + period.service[at[steps.head[steps.step]]]
    latest = np.where(period.usable, period.vans.start_by, 0.0).max(axis=0).clip(0)
    latest = np.minimum(latest, _longest(steps, gap) + period.transfer)
    most = np.r_[latest[period.target[errands // 2 % period.lanes]], np.zeros(count)]
    done = milp.add_variables("done", len(most), upper=most)
    steps.keep_order("truck_time", done, most, gap)
    release = milp.add_variables("release", count, upper=latest)
    for errand in np.unique(steps.head[steps.head % 2 == 1]):
        unloads = (steps.vehicles[steps.head[steps.step] == errand], -period.transfer[at[errand]])
        milp.constrain("release", [(release[at[errand]], 1), (done[errand], -1), unloads], least=0)
    _van_times(flows, period, serves, release, latest)


def _van_times(flows: Flows, period: Period, serves: Ints, release: Ints, latest: Floats) -> None:
    """A customer's clock counts from the opening of its window."""
    milp, tasks, steps = flows.milp, period.vans.tasks, Steps(flows, "delivery")
    for task, market in np.argwhere(period.usable):
        own, ready = serves[task, market], period.release[task, market]
        milp.constrain("supply_time", [(release[market], 1), (own, -ready)], least=0)
        if (sooner := latest[market] - period.vans.start_by[task, market]) > EPS:
            milp.constrain(
                "cannot_wait", [(release[market], 1), (own, sooner)], most=latest[market]
            )
    nothing = np.zeros(len(release))
    service = np.r_[period.data.sites["service_time"][tasks.site], nothing]
    opens, tail, head = np.r_[tasks.ready, nothing], steps.tail[steps.step], steps.head[steps.step]
    gap = service[tail] + flows.of_moves("minutes", steps.arcs)
    last = max(latest.max(), opens.max()) + _longest(steps, gap)
    room = (np.minimum(tasks.due, min(last, period.data.horizon)) - tasks.ready).clip(0) + EPS
    clock = np.r_[milp.add_variables("served", len(room), upper=room), release[::-1]]
    steps.keep_order("van_time", clock, np.r_[room, latest[::-1]], gap + opens[tail] - opens[head])


def _longest(steps: Steps, gap: Floats) -> float:
    """Return a bound on the minutes of any way through the tasks."""
    into = np.zeros(steps.head.max(initial=0) + 1)
    np.maximum.at(into, steps.head[steps.step], gap)
    return float(into.sum())
