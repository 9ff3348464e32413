"""Kernels that change a solution, and bring its times and loads up to date.

Times pass forward: a pickup tour's end fixes when its runs can leave, and a run's arrival when its
delivery trips can. Deadlines pass back the same way. A change only marks tours and runs as
outdated. `settle` then computes them again, and takes out any goods that have become late.
"""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state import rush
from spacetime._search.state.rng import below
from spacetime.models.multimodal._order_search.state import (
    BATCHES,
    END,
    NEVER,
    OF_ORDER,
    OF_RUN,
    OF_STOP,
    RUNS,
    START,
    STOPS,
    TOURS,
    VISIT,
    OrderSearch,
)
from spacetime.models.multimodal._timetable import last_departure, next_departure

# An order is inserted at most this often in one iteration, since one insertion may undo another.
MOST_TRIES = 3
# While a first solution is built, only this many of the newest tours and runs are looked at.
_NEWEST = 1000
# The most batches of one order that `remove_some` takes out.
_MOST_BATCHES = 30


@kernel
def copy_solution(m: OrderSearch, source: int, target: int) -> None:
    """Copy the rows in use. The pools come first, so those of LIVE are then the source's."""
    for k in range(len(m.regions)):
        first = m.regions[k, 0]
        last = first + m.regions[k, 1] * m.pools[m.regions[k, 2]].top
        original, copy = m.copies[source, first:last], m.copies[target, first:last]
        for word in range(len(original)):
            copy[word] = original[word]


@inlined
def enqueue(m: OrderSearch, o: int) -> None:
    state, progress = m.state[0], m.progress[o]
    if not progress.queued and progress.tries < MOST_TRIES:
        progress.queued = True
        progress.tries += 1
        m.queue[state.queued] = o
        state.queued += 1


@inlined
def outdate_tour(m: OrderSearch, r: int) -> None:
    if not m.tours[r].outdated:
        m.tours[r].outdated = True
        m.outdated_tours[m.state[0].outdated_tours] = r
        m.state[0].outdated_tours += 1


@inlined
def outdate_run(m: OrderSearch, u: int) -> None:
    if not m.runs[u].outdated:
        m.runs[u].outdated = True
        m.outdated_runs[m.state[0].outdated_runs] = u
        m.state[0].outdated_runs += 1


@inlined
def first_row(m: OrderSearch, pool: int) -> int:
    """Return the first tour or run to look at. Building thousands must not take quadratic time."""
    return int(max(0, m.pools[pool].top - _NEWEST)) if m.state[0].loading else 0


@inlined
def has_space(m: OrderSearch) -> bool:
    """Say if the arrays hold one more batch, with a new tour for it."""
    batches = m.pools[BATCHES]
    spare = batches.free >= 0 or batches.top < len(m.batches)
    return bool(spare and m.pools[STOPS].top + 3 <= len(m.stops))


# Tours and their stops.


@inlined
def has_van(m: OrderSearch, f: int) -> bool:
    depot, kind = m.fleets[f].depot_limit, m.fleets[f].type_limit
    return bool(m.used[depot] < m.most[depot] and m.used[kind] < m.most[kind])


@inlined
def count_van(m: OrderSearch, f: int, sign: int) -> None:
    m.used[m.fleets[f].depot_limit] += sign
    m.used[m.fleets[f].type_limit] += sign


@inlined
def link_stop(m: OrderSearch, p: int, before: int) -> None:
    after = m.stops[before].after
    m.stops[p].before, m.stops[p].after = before, after
    m.stops[before].after = p
    if after >= 0:
        m.stops[after].before = p


@inlined
def unlink_stop(m: OrderSearch, p: int) -> None:
    before, after = m.stops[p].before, m.stops[p].after
    if before >= 0:
        m.stops[before].after = after
    if after >= 0:
        m.stops[after].before = before


@kernel
def add_stop(m: OrderSearch, r: int, before: int, kind: int, site: int) -> int:
    """Add a stop without goods to a tour, and return it."""
    pool = m.pools[STOPS]
    p = pool.free
    if p >= 0:
        pool.free = m.stops[p].after
    else:
        p = pool.top
        pool.top += 1
    stop = m.stops[p]
    stop.kind, stop.site, stop.tour, stop.load, stop.sent = kind, site, r, 0, 0
    stop.ready = stop.lag = stop.service = stop.early = 0.0
    stop.due = stop.late = NEVER
    stop.before = stop.after = stop.first = stop.visit = stop.sibling = stop.trip = -1
    if before >= 0:
        link_stop(m, p, before)
    outdate_tour(m, r)
    return int(p)


@kernel
def _free_stop(m: OrderSearch, p: int) -> None:
    stop, pool = m.stops[p], m.pools[STOPS]
    if m.tours[stop.tour].first == p:
        m.tours[stop.tour].first = stop.after
    unlink_stop(m, p)
    stop.after, stop.tour, pool.free = pool.free, -1, p


@kernel
def open_tour(m: OrderSearch, f: int) -> int:
    """Add a tour that has only its start and its end, and return it."""
    pool, r = m.pools[TOURS], first_row(m, TOURS)
    while r < pool.top and m.tours[r].fleet >= 0:
        r += 1
    tour = m.tours[r]
    if r == pool.top:
        pool.top, tour.outdated = r + 1, False
    tour.fleet, tour.cost, tour.end, tour.trips = f, 0.0, 0.0, 1
    tour.first = add_stop(m, r, -1, START, m.fleets[f].start)
    tour.last = add_stop(m, r, tour.first, END, m.fleets[f].end)
    count_van(m, f, 1)
    return r


@kernel
def add_pickup(m: OrderSearch, v: int, before: int, pieces: int) -> int:
    """Collect pieces of a task after a stop, or at it if it is the task's own. Return the stop.

    Batches that the task has kept stay if it goes to the same satellite as before.
    """
    collection, r, p = m.collections[v], m.stops[before].tour, before
    fleet = m.fleets[m.tours[r].fleet]
    if m.stops[before].visit != v:
        p = add_stop(m, r, before, VISIT, m.visits[v].site)
        m.stops[p].visit, m.stops[p].sibling, collection.stop = v, collection.stop, p
    m.stops[p].load += pieces
    collection.collected += pieces
    m.passing[fleet.end] += pieces
    outdate_tour(m, r)
    for o in m.visit_orders[m.visits[v].first : m.visits[v].last]:
        if fleet.base != collection.base:
            remove_order(m, o)
        b = -1 if m.visits[v].splittable else m.shipments[o].first
        while b >= 0:
            if m.batches[b].pickup < 0:
                m.batches[b].pickup = p
                outdate_run(m, m.batches[b].run)
            b = m.links[b, OF_ORDER]
    collection.base = fleet.base
    return p


@kernel
def remove_pickup(m: OrderSearch, p: int, keeping_batches: bool) -> None:
    """Take a stop off its pickup tour, and queue its orders."""
    stop = m.stops[p]
    visit, collection = m.visits[stop.visit], m.collections[stop.visit]
    for o in m.visit_orders[visit.first : visit.last]:
        enqueue(m, o)
        b = m.shipments[o].first
        while b >= 0:
            following = m.links[b, OF_ORDER]
            if m.batches[b].pickup == p:
                if keeping_batches and not visit.splittable:
                    m.batches[b].pickup = -1
                    outdate_run(m, m.batches[b].run)
                else:
                    remove_batch(m, b)
            b = following
    if collection.stop == p:
        collection.stop = stop.sibling
    else:
        q = collection.stop
        while m.stops[q].sibling != p:
            q = m.stops[q].sibling
        m.stops[q].sibling = stop.sibling
    collection.collected -= stop.load
    m.passing[m.fleets[m.tours[stop.tour].fleet].end] -= stop.load
    outdate_tour(m, stop.tour)
    _free_stop(m, p)


@inlined
def arrival(m: OrderSearch, profile: int, origin: int, destination: int, time: float) -> float:
    if len(m.changes):
        return rush.arrival(m.changes, m.minutes[profile, origin, destination], time)
    return float(time + m.minutes[profile, origin, destination, 0])


@inlined
def stay(stop: Any, after: Any) -> float:
    """Return the minutes at a stop before the next one.

    Two tasks of a store are one visit, with one service, unless the second could make the van wait.
    """
    joined = stop.site == after.site and after.visit >= 0 and after.ready <= stop.ready
    return 0.0 if joined else float(stop.service)


@inlined
def _start_for(m: OrderSearch, profile: int, p: int, time: float) -> float:
    """Return the latest start of service at a stop, for that at the next one to start by a time."""
    stop = m.stops[p]
    after = m.stops[stop.after]
    if len(m.changes):
        time = rush.departure(
            m.changes, m.minutes[profile, stop.site, after.site], time - after.lag
        )
    else:
        time -= after.lag + m.minutes[profile, stop.site, after.site, 0]
    return float(min(time - stay(stop, after), stop.due))


@kernel
def _drive(m: OrderSearch, f: int, p: int, time: float, keep: bool) -> tuple[float, float]:
    """Return the end and the km of a tour that leaves its first stop at a time.

    The end is inf if it misses a window. With `keep`, the stops keep their earliest times.
    """
    profile, km, in_time = m.fleets[f].profile, 0.0, True
    while True:
        stop = m.stops[p]
        if keep:
            stop.early = time
        if stop.after < 0:
            return time if in_time else inf, km
        p = stop.after
        after = m.stops[p]
        km += m.km[profile, stop.site, after.site]
        time = arrival(m, profile, stop.site, after.site, time + stay(stop, after))
        time = max(time + after.lag, after.ready)
        in_time &= time <= after.due + EPS


@kernel
def latest_start(m: OrderSearch, f: int, p: int, q: int, time: float) -> float:
    """Return the latest start of service at stop p, for that at a later stop q to be by a time."""
    profile = m.fleets[f].profile
    while q != p:
        q = m.stops[q].before
        time = _start_for(m, profile, q, time)
    return time


@kernel
def price_tour(m: OrderSearch, f: int, first: int, last: int, keep: bool) -> tuple[float, float]:
    """Return a tour's cost and its earliest end. The cost is inf if it breaks a rule.

    The duration is that of the latest departure that still ends earliest. At steady speeds no other
    is shorter. In a rush hour, a delivery van may also leave when speeds change, or at its last
    moment.
    """
    fleet = m.fleets[f]
    end, km = _drive(m, f, first, m.stops[first].ready, keep)
    if end == inf or km > fleet.max_km + EPS:
        return inf, end
    cost = fleet.fixed + fleet.per_km * km
    if fleet.per_minute > 0 or fleet.max_duration < inf:
        duration = end - latest_start(m, f, first, last, end)
        if len(m.changes) and fleet.delivers:
            latest = latest_start(m, f, first, last, m.stops[last].due)
            for k in range(len(m.changes) + 1):
                leave = min(m.changes[k], latest) if k < len(m.changes) else latest
                if leave > m.stops[first].ready:
                    duration = min(duration, _drive(m, f, first, leave, False)[0] - leave)
        if duration > fleet.max_duration + EPS:
            return inf, end
        cost += fleet.per_minute * duration
    return cost, end


@inlined
def _gather_deliveries(m: OrderSearch, r: int) -> bool:
    """Set a delivery tour's windows, releases and loads from its batches. Say if the loads fit.

    Stops and trips without goods are dropped.
    """
    tour = m.tours[r]
    fleet = m.fleets[tour.fleet]
    p, trip, fits = tour.first, -1, True
    tour.trips = 0
    while p >= 0:
        stop = m.stops[p]
        following = stop.after
        if stop.kind != VISIT:
            if trip >= 0 and m.stops[trip].load == 0:
                _free_stop(m, trip)
                tour.trips -= 1
            if stop.kind == START:
                stop.lag = fleet.reload_time if tour.trips else 0.0
                stop.site, stop.ready, stop.load, trip = fleet.start, 0.0, 0, p
                tour.trips += 1
            stop.trip = p
        elif stop.first < 0:
            _free_stop(m, p)
        else:
            start, b = m.stops[trip], stop.first
            stop.ready, stop.due, stop.load, stop.trip = 0.0, NEVER, 0, trip
            stop.service = m.sites[stop.site].service + fleet.stop_time
            while b >= 0:
                batch = m.batches[b]
                order, run = m.orders[batch.order], m.runs[batch.run]
                stop.ready, stop.due = max(stop.ready, order.ready), min(stop.due, order.due)
                stop.load += batch.pieces
                start.ready = max(start.ready, run.arrive + m.services[run.service].unload)
                b = m.links[b, OF_STOP]
            start.load += stop.load
            fits &= start.load <= fleet.capacity
        p = following
    m.stops[tour.last].due = m.state[0].horizon
    return bool(fits and tour.trips <= fleet.trips)


@inlined
def _gather_pickups(m: OrderSearch, r: int) -> bool:
    """Set a pickup tour's windows and load from its tasks. Say if the load fits."""
    tour = m.tours[r]
    fleet, start, end = m.fleets[tour.fleet], m.stops[tour.first], m.stops[tour.last]
    start.site, start.load, end.due = fleet.start, 0, m.state[0].horizon
    p = start.after
    while p != tour.last:
        stop = m.stops[p]
        stop.ready, stop.due = m.visits[stop.visit].ready, m.visits[stop.visit].due
        stop.service = m.sites[stop.site].service + fleet.stop_time
        start.load += stop.load
        end.due = min(end.due, m.cutoff[stop.visit, fleet.base])
        p = stop.after
    tour.trips = 1 if start.load else 0
    return bool(start.load <= fleet.capacity)


@kernel
def _refresh_tour(m: OrderSearch, r: int) -> None:
    """Bring a tour up to date. If it breaks a rule, take out one stop, and leave it outdated."""
    tour = m.tours[r]
    f = tour.fleet
    fleet = m.fleets[f]
    fits = _gather_deliveries(m, r) if fleet.delivers else _gather_pickups(m, r)
    if tour.trips == 0:
        while tour.first >= 0:
            _free_stop(m, tour.first)
        count_van(m, f, -1)
        tour.fleet = -1
        return
    p, ended = tour.last, tour.end
    m.stops[p].site = fleet.end
    tour.cost, end = price_tour(m, f, tour.first, p, True)
    if tour.cost == inf or not fits:
        p = m.stops[tour.first].after
        while m.stops[p].after != tour.last and m.stops[p].early <= m.stops[p].due + EPS:
            p = m.stops[p].after
        remove_stop(m, p, False)
        return
    tour.end, time = end, m.stops[p].due
    m.stops[p].late = time
    while p != tour.first:
        p = m.stops[p].before
        stop = m.stops[p]
        time = _start_for(m, fleet.profile, p, time)
        if fleet.delivers and stop.kind == START and time != stop.late:
            _outdate_runs_of_trip(m, p)
        elif not fleet.delivers and stop.kind == VISIT and end != ended:
            for o in m.visit_orders[m.visits[stop.visit].first : m.visits[stop.visit].last]:
                b = m.shipments[o].first
                while b >= 0:
                    if m.batches[b].pickup == p:
                        outdate_run(m, m.batches[b].run)
                    b = m.links[b, OF_ORDER]
        stop.late = time


@inlined
def _outdate_runs_of_trip(m: OrderSearch, start: int) -> None:
    p = m.stops[start].after
    while m.stops[p].kind == VISIT:
        b = m.stops[p].first
        while b >= 0:
            outdate_run(m, m.batches[b].run)
            b = m.links[b, OF_STOP]
        p = m.stops[p].after


@kernel
def remove_stop(m: OrderSearch, p: int, keeping_batches: bool) -> None:
    """Take the goods off a visit of either stage. Only a pickup can keep its batches."""
    if m.stops[p].visit >= 0:
        remove_pickup(m, p, keeping_batches)
    else:
        while m.stops[p].first >= 0:
            remove_batch(m, m.stops[p].first)


# Runs.


@inlined
def has_vehicle(m: OrderSearch, s: int) -> bool:
    service = m.services[s]
    own, depot, kind = service.own_limit, service.depot_limit, service.type_limit
    return bool(
        m.used[own] < m.most[own] and m.used[depot] < m.most[depot] and m.used[kind] < m.most[kind]
    )


@inlined
def _count_run(m: OrderSearch, s: int, sign: int) -> None:
    service = m.services[s]
    m.used[service.own_limit] += sign
    m.used[service.depot_limit] += sign
    m.used[service.type_limit] += sign


@kernel
def open_run(m: OrderSearch, s: int) -> int:
    """Add a run without goods, and return it."""
    pool, u = m.pools[RUNS], first_row(m, RUNS)
    while u < pool.top and m.runs[u].service >= 0:
        u += 1
    run = m.runs[u]
    if u == pool.top:
        pool.top, run.outdated = u + 1, False
    run.service, run.listed, run.first, run.load = s, -1, -1, 0
    run.cost = run.depart = run.arrive = run.ready = run.held_until = 0.0
    _count_run(m, s, 1)
    outdate_run(m, u)
    return u


@kernel
def book(m: OrderSearch, u: int, j: int, load: int) -> None:
    """Make a run the listed run j, with a load. With -1, it only gives up its listed run."""
    run = m.runs[u]
    _occupy(m, run.listed, -1, -run.load)
    _occupy(m, j, u, load)
    run.listed, run.load = j, load


@inlined
def _occupy(m: OrderSearch, j: int, u: int, pieces: int) -> None:
    if j >= 0:
        listed = m.listed[j]
        m.taken_by[j] = u
        for k in range(listed.first, listed.last):
            m.on_board[m.stretch_of[k]] += pieces
        if listed.change_at >= 0:
            m.passing[listed.change_at] += pieces


@inlined
def site_room(m: OrderSearch, site: int) -> int:
    """Return how many more pieces may pass through a site."""
    return 0 if m.sites[site].closed else int(m.sites[site].capacity - m.passing[site])


@inlined
def listed_room(m: OrderSearch, j: int) -> int:
    """Return the pieces that a listed run holds beside those of the other runs on its trips."""
    listed = m.listed[j]
    room = listed.capacity
    for k in range(listed.first, listed.last):
        stretch = m.stretch_of[k]
        room = min(room, m.stretches[stretch].capacity - m.on_board[stretch])
    return min(room, site_room(m, listed.change_at)) if listed.change_at >= 0 else room


@kernel
def cheapest_listed(m: OrderSearch, s: int, ready: float, due: float, load: int) -> int:
    """Return the free listed run that carries a load in time at the least cost, or -1.

    Among equals it is the one that arrives first.
    """
    service, best = m.services[s], -1
    for j in range(service.first_listed, service.last_listed):
        listed = m.listed[j]
        if listed.depart > due + EPS:
            break
        if listed.depart < ready - EPS or listed.arrive > due + EPS or m.taken_by[j] >= 0:
            continue
        if (
            best < 0 or (listed.cost, listed.arrive) < (m.listed[best].cost, m.listed[best].arrive)
        ) and listed_room(m, j) >= load:
            best = j
    return best


@inlined
def next_run(m: OrderSearch, s: int, ready: float) -> tuple[float, float, float]:
    """Return the departure, arrival and cost of the first run by a headway from a time on."""
    service = m.services[s]
    depart = next_departure(service.first, service.headway, ready)
    arrive = rush.arrival(m.changes, m.line_minutes[s], depart)
    return depart, arrive, service.cost + service.per_minute * (arrive - depart)


@kernel
def run_cutoff(m: OrderSearch, u: int) -> float:
    """Return by when a pickup van must end, for a run to wait for it and still be in time."""
    run = m.runs[u]
    service, depart = m.services[run.service], run.depart
    if service.listed:
        for j in range(run.listed + 1, service.last_listed):
            if m.listed[j].depart > run.due:
                break
            if m.listed[j].arrive <= run.due + EPS and m.taken_by[j] < 0:
                depart = m.listed[j].depart
    else:
        latest = rush.departure(m.changes, m.line_minutes[run.service], run.due)
        depart = max(depart, last_departure(service.first, service.headway, latest))
    return float(depart - service.wait)


@kernel
def _refresh_run(m: OrderSearch, u: int) -> None:
    """Bring a run up to date. If it cannot be in time, take out a batch, and leave it outdated."""
    run = m.runs[u]
    s, j, arrived = run.service, run.listed, run.arrive
    service = m.services[s]
    ready, due, load, last_ready, first_due = run.held_until, inf, 0, run.first, run.first
    b = run.first
    while b >= 0:
        batch = m.batches[b]
        if batch.pickup >= 0 and m.tours[m.stops[batch.pickup].tour].end + service.wait > ready:
            ready, last_ready = m.tours[m.stops[batch.pickup].tour].end + service.wait, b
        if m.stops[m.stops[batch.stop].trip].late - service.unload < due:
            due, first_due = m.stops[m.stops[batch.stop].trip].late - service.unload, b
        load += batch.pieces
        b = m.links[b, OF_RUN]
    book(m, u, -1, load)
    if load == 0:
        _count_run(m, s, -1)
        run.service = -1
        return
    if service.listed:
        if not (
            j >= 0
            and m.state[0].keeps_listed
            and ready - EPS <= m.listed[j].depart
            and m.listed[j].arrive <= due + EPS
            and listed_room(m, j) >= load
        ):
            j = cheapest_listed(m, s, ready, due, load)
        depart, arrive, cost = m.listed[j].depart, m.listed[j].arrive, m.listed[j].cost
        fits = j >= 0
    else:
        depart, arrive, cost = next_run(m, s, ready)
        fits = arrive <= due + EPS and load <= service.capacity
    if not fits:
        remove_batch(m, last_ready if ready > run.depart + EPS else first_due)
        return
    book(m, u, j, load)
    run.depart, run.arrive, run.cost, run.ready, run.due = depart, arrive, cost, ready, due
    if arrive != arrived:
        outdate_tours_of_run(m, u)


@kernel
def outdate_tours_of_run(m: OrderSearch, u: int) -> None:
    b = m.runs[u].first
    while b >= 0:
        outdate_tour(m, m.stops[m.batches[b].stop].tour)
        b = m.links[b, OF_RUN]


# Batches.


@kernel
def add_batch(m: OrderSearch, o: int, pieces: int, pickup: int, u: int, p: int) -> None:
    """Send pieces of an order from a pickup stop, by a run, to a delivery stop."""
    shipment, run, stop, pool = m.shipments[o], m.runs[u], m.stops[p], m.pools[BATCHES]
    b = stop.first
    while b >= 0 and (m.batches[b].order, m.batches[b].pickup, m.batches[b].run) != (o, pickup, u):
        b = m.links[b, OF_STOP]
    if b < 0:
        b = pool.free
        if b >= 0:
            pool.free = m.batches[b].stop
        else:
            b = pool.top
            pool.top += 1
        batch = m.batches[b]
        batch.order, batch.pieces, batch.pickup, batch.run, batch.stop = o, 0, pickup, u, p
        m.links[b, OF_ORDER], shipment.first = shipment.first, b
        m.links[b, OF_RUN], run.first = run.first, b
        m.links[b, OF_STOP], stop.first = stop.first, b
    m.batches[b].pieces += pieces
    m.stops[pickup].sent += pieces
    shipment.placed += pieces
    m.passing[m.services[run.service].destination] += pieces
    outdate_run(m, u)
    outdate_tour(m, stop.tour)


@inlined
def _without(m: OrderSearch, first: int, b: int, column: int) -> int:
    """Take a batch out of one list, and return the list's first batch."""
    if first == b:
        return int(m.links[b, column])
    before = first
    while m.links[before, column] != b:
        before = m.links[before, column]
    m.links[before, column] = m.links[b, column]
    return first


@kernel
def remove_batch(m: OrderSearch, b: int) -> None:
    """Take a batch off its run and its delivery van, and queue its order."""
    batch, pool = m.batches[b], m.pools[BATCHES]
    shipment, run, stop = m.shipments[batch.order], m.runs[batch.run], m.stops[batch.stop]
    shipment.first = _without(m, shipment.first, b, OF_ORDER)
    run.first = _without(m, run.first, b, OF_RUN)
    stop.first = _without(m, stop.first, b, OF_STOP)
    shipment.placed -= batch.pieces
    if batch.pickup >= 0:
        m.stops[batch.pickup].sent -= batch.pieces
    m.passing[m.services[run.service].destination] -= batch.pieces
    outdate_run(m, batch.run)
    outdate_tour(m, stop.tour)
    enqueue(m, batch.order)
    m.state[0].to_remove -= 1
    batch.pieces, batch.stop, pool.free = 0, pool.free, b


@kernel
def remove_order(m: OrderSearch, o: int) -> None:
    while m.shipments[o].first >= 0:
        remove_batch(m, m.shipments[o].first)


@kernel
def remove_some(m: OrderSearch, o: int) -> None:
    """Take out an order's batches. If it has very many, take only some, from a random one on."""
    b, count = m.shipments[o].first, 0
    while b >= 0:
        b, count = m.links[b, OF_ORDER], count + 1
    b, first = m.shipments[o].first, 0
    if count > _MOST_BATCHES:
        first = below(m.state[0], count - _MOST_BATCHES + 1)
    for k in range(min(count, first + _MOST_BATCHES)):
        following = m.links[b, OF_ORDER]
        if k >= first:
            remove_batch(m, b)
        b = following


@kernel
def settle_tours(m: OrderSearch) -> None:
    state = m.state[0]
    while state.outdated_tours:
        state.outdated_tours -= 1
        r = m.outdated_tours[state.outdated_tours]
        m.tours[r].outdated = False
        _refresh_tour(m, r)


@kernel
def settle(m: OrderSearch) -> None:
    """Bring all outdated tours and runs up to date. A run needs its tours to be so first."""
    state = m.state[0]
    settle_tours(m)
    while state.outdated_runs:
        state.outdated_runs -= 1
        u = m.outdated_runs[state.outdated_runs]
        m.runs[u].outdated = False
        _refresh_run(m, u)
        settle_tours(m)
