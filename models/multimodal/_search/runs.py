"""Kernels: the runs that it takes to bring every piece from its pickup van to its delivery van."""

from __future__ import annotations

from math import inf

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search import hooks
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state import rush
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime.models.multimodal._search.booking import book_runs, last_run_by
from spacetime.models.multimodal._search.loading import note_releases, release_of
from spacetime.models.multimodal._search.state import Multimodal
from spacetime.models.multimodal._timetable import last_departure


@inlined
def _rank(routes: Array, r: int, by_end: bool) -> tuple[float, int]:
    return routes[r].end if by_end else routes[r].start_by, r


@kernel
def _sort_routes(routes: Array, state: Array, order: Array, by_end: bool) -> int:
    """List the routes in use by their end or their latest start, and return how many.

    Shell's sort needs no room, and copes with thousands of routes even when run as plain Python.
    """
    count, gap = 0, 1
    for r in range(state[0].spares, state[0].top):
        if routes[r].size:
            order[count] = r
            count += 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            rank, k = _rank(routes, order[i], by_end), i
            while k >= gap and _rank(routes, order[k - gap], by_end) > rank:
                order[k] = order[k - gap]
                k -= gap
            order[k] = rank[1]
        gap //= 3
    return count


@inlined
def _add_batches(
    model: Multimodal, o: int, s: int, pieces: int, pickup: int, arrival: float
) -> None:
    """Give pieces to the vans of their delivery task that must leave first."""
    state, service = model.state[0], model.services[s]
    task = model.orders[o].drop * len(model.services) + s
    ready = arrival + service.wait
    release = release_of(model, s, ready)
    while pieces > 0 and model.first_slot[task] >= 0:
        slot, batch = model.slots[model.first_slot[task]], model.batches[state.batches]
        batch.order, batch.service, batch.pickup, batch.van = o, s, pickup, slot.van
        batch.pieces, batch.ready, batch.release = min(pieces, slot.left), ready, release
        state.batches += 1
        pieces -= batch.pieces
        slot.left -= batch.pieces
        if slot.left == 0:
            model.first_slot[task] = slot.next


@kernel
def match_pieces(model: Multimodal, lead: Layer, follow: Layer) -> int:
    """Fill `batches`, in order of release, and return the number of delivery vans.

    Of a task's pieces, the first to arrive go to the van that must leave first. Unless listed
    runs overtake, no other matching needs fewer runs.
    """
    vans, count = _sort_routes(follow.routes, follow.state, model.vans, False), 0
    for t in range(len(follow.tasks)):
        model.first_slot[t] = -1
    for k in range(vans - 1, -1, -1):
        r = model.vans[k]
        for p in range(1, follow.routes[r].size + 1):
            stop, slot = follow.stops[r, p], model.slots[count]
            slot.van, slot.left, slot.next = r, int(stop.amount + 0.5), model.first_slot[stop.task]
            model.first_slot[stop.task] = count
            count += 1
    for o in range(len(model.orders)):
        model.orders[o].taken = 0
    model.state[0].batches = 0
    for k in range(_sort_routes(lead.routes, lead.state, model.pickups, True)):
        r = model.pickups[k]
        for p in range(1, lead.routes[r].size + 1):
            stop = lead.stops[r, p]
            for o in model.visit_orders[
                model.visits[stop.task].first : model.visits[stop.task].last
            ]:
                order = model.orders[o]
                line = model.lines[order.line]
                # An order that vans share gives its pieces from the last service to the first.
                low = order.taken
                order.taken += min(order.quantity, int(stop.amount + 0.5))
                passed = 0
                for s in range(line.last - 1, line.first - 1, -1):
                    pieces = min(passed + model.pieces[o, s], order.taken) - max(passed, low)
                    passed += model.pieces[o, s]
                    if pieces > 0:
                        _add_batches(model, o, s, pieces, r, lead.routes[r].end)
    lead.state[0].effort += model.state[0].batches
    return vans


@inlined
def _fewest_runs(model: Multimodal, follow: Layer, s: int, vans: int) -> tuple[float, float]:
    """Return a service's runs, and the minutes by which its goods miss their vans.

    Each run leaves as late as the most urgent van allows, with the most urgent goods there.
    """
    service, loads, batches = (
        model.services[s],
        model.loads,
        model.batches[: model.state[0].batches],
    )
    for r in model.vans[:vans]:
        loads[r].left = loads[r].released = 0.0
    late = 0.0
    for j in range(len(batches)):
        batch = batches[j]
        if batch.service == s:
            loads[batch.van].left += batch.pieces
            # Every late batch counts, so that improving either of its vans already lowers the
            # penalty.
            missed = batch.release + service.unload - follow.routes[batch.van].start_by
            late += missed + 1 if missed > EPS else 0.0
    if late:
        return service.runs, late
    runs, j = 0.0, 0
    for k in range(vans):
        while loads[model.vans[k]].left > 0:
            arrive = follow.routes[model.vans[k]].start_by - service.unload
            while j < len(batches) and (
                batches[j].service != s or batches[j].release <= arrive + 2 * EPS
            ):
                if batches[j].service == s:
                    loads[batches[j].van].released += batches[j].pieces
                j += 1
            room = service.capacity
            for r in model.vans[k:vans]:
                taken = min(room, loads[r].released)
                loads[r].released -= taken
                loads[r].left -= taken
                room -= taken
                if room == 0:
                    break
            runs += 1
    return runs, 0.0


@kernel
def _listed_runs(
    model: Multimodal, follow: Layer, s: int, vans: int, leave: float
) -> tuple[float, float]:
    """Like `count_runs`, for one service that lists its runs. Its first van must `leave` then."""
    service, state = model.services[s], follow.state[0]
    floor = service.cost * service.runs
    cost, violation = book_runs(model, follow, s, vans)
    count = service.last_run - service.first_run
    if count == 0:
        return 0.0, violation
    if violation:
        for b in range(model.state[0].batches):
            batch = model.batches[b]
            if batch.service == s:
                # Minutes of lateness show the search that it is getting closer, which the number of
                # pieces left behind does not.
                missed = batch.ready - model.runs[service.last_run - 1].depart
                late = batch.release + service.unload - follow.routes[batch.van].start_by
                violation += max(0.0, missed) + max(0.0, late)
    if service.runs > service.count:
        violation += (
            service.runs - service.count + max(0.0, service.release + service.unload - leave)
        )
    service.due = last_run_by(model.runs, service, leave - service.unload)
    # The runs that suit all vans may be too small or too expensive. So, at random, pickup is
    # steered to an earlier run, or the deliveries that can wait are steered to a later one.
    if violation > 0 or cost > floor + EPS:
        run, draw = model.runs[service.first_run + below(state, count)], uniform(state)
        if draw < 0.4:
            service.due = min(service.due, run.depart)
        elif draw < 0.9:
            for t in range(s, len(follow.tasks), len(model.services)):
                if run.arrive + service.unload < follow.tasks[t].due and uniform(state) < 0.8:
                    follow.terms[t, service.delivery_base].release = run.arrive + service.unload
    return max(0.0, cost - floor), violation


@inlined
def _set_own_releases(model: Multimodal, follow: Layer, earliest: bool) -> None:
    """Start each delivery task's soft window when its own last batch, or its first, can arrive."""
    count = model.state[0].batches
    for k in range(count):
        batch = model.batches[count - 1 - k if earliest else k]
        service = model.services[batch.service]
        task = model.orders[batch.order].drop * len(model.services) + batch.service
        follow.terms[task, service.delivery_base].release = batch.release + service.unload


@hooks.link.of(Multimodal)
def count_runs(model: Multimodal, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Return the cost of the runs that time adds, and how far the lines are from their rules."""
    note_releases(model, lead, follow)
    extra, violation, vans = 0.0, model.state[0].stranded, -1
    # No route has changed after a return to the best solution, whose batches Python then reads.
    if lead.state[0].touched + follow.state[0].touched == 0:
        vans = match_pieces(model, lead, follow)
    for k in range(len(model.truck_limits)):
        model.truck_limits[k].used = 0
    for s in range(len(model.services)):
        service, leave = model.services[s], inf
        for r in range(follow.state[0].spares, follow.state[0].top):
            if follow.routes[r].size and follow.routes[r].base == service.delivery_base:
                leave = min(leave, follow.routes[r].start_by)
        latest = rush.departure(model.changes, model.minutes[s], leave - service.unload)
        service.due = last_departure(service.first, service.headway, latest)
        service.runs = full = np.ceil(service.load / service.capacity - EPS)
        if service.listed:
            service.due = inf
            if service.load:
                if vans < 0:
                    vans = match_pieces(model, lead, follow)
                added_cost, fault = _listed_runs(model, follow, s, vans, leave)
                extra, violation = extra + added_cost, violation + fault
        elif service.load and service.release + service.unload > leave + EPS:
            if vans < 0:
                vans = match_pieces(model, lead, follow)
            service.runs, late = _fewest_runs(model, follow, s, vans)
            extra += service.cost * (service.runs - full)
            violation += late
            if service.runs > max(service.count, full):
                violation += 1 + service.release + service.unload - leave
        model.truck_limits[service.depot_limit].used += int(service.runs)
        model.truck_limits[service.type_limit].used += int(service.runs)
    for k in range(len(model.truck_limits)):
        violation += 10 * max(0.0, model.truck_limits[k].used - model.truck_limits[k].most)
    draw = uniform(follow.state[0])
    if vans >= 0 and draw < 0.6:
        _set_own_releases(model, follow, draw < 0.2)
    return extra, violation
