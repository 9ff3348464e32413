"""Kernels that insert orders: the store on a pickup tour, the pieces on runs and delivery trips.

A run and a delivery trip are chosen together, as a way, because only the pair says whether the
pieces are in time. An insertion never breaks a rule. Pieces for which there is no way stay missing.
"""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.rng import uniform
from spacetime.models.multimodal._order_search.overflow import guess_wanted, riding
from spacetime.models.multimodal._order_search.solution import (
    add_batch,
    add_pickup,
    add_stop,
    arrival,
    book,
    cheapest_listed,
    first_row,
    has_space,
    has_van,
    has_vehicle,
    latest_start,
    link_stop,
    listed_room,
    next_run,
    open_run,
    open_tour,
    outdate_tours_of_run,
    price_tour,
    remove_order,
    run_cutoff,
    settle,
    settle_tours,
    site_room,
    stay,
    unlink_stop,
)
from spacetime.models.multimodal._order_search.state import (
    JOIN,
    NEVER,
    NEW_STOP,
    NEW_TOUR,
    NEW_TRIP,
    OF_ORDER,
    OF_STOP,
    RUNS,
    START,
    TOURS,
    VISIT,
    OrderSearch,
)

# The stops that are kept for trying an insertion: a visit, a reload, and a new tour's two ends.
_VISIT, _RELOAD, _START, _END = range(4)
# The probability that an option is skipped (Christiaens and Vanden Berghe 2020).
_BLINK = 0.01
# No insertion is charged for using up more minutes of slack than this.
_MOST_SLACK = 60.0
# The pickup tours for which a store's insertion looks ahead.
_LOOKED_AT = 4


@inlined
def _describe(
    m: OrderSearch, p: int, site: int, ready: float, due: float, lag: float, service: float
) -> None:
    stop = m.stops[p]
    stop.site, stop.ready, stop.due, stop.lag, stop.service = site, ready, due, lag, service
    stop.visit = -1


@kernel
def _empty_tour(m: OrderSearch, f: int) -> None:
    """Join the spare start and end into a tour of a fleet."""
    _describe(m, _START, m.fleets[f].start, 0.0, NEVER, 0.0, 0.0)
    _describe(m, _END, m.fleets[f].end, 0.0, m.state[0].horizon, 0.0, 0.0)
    m.stops[_START].after, m.stops[_END].before, m.stops[_END].after = _END, _START, -1


@inlined
def _detour(m: OrderSearch, f: int, p: int) -> float:
    """Return the cost of the km that the spare visit adds after a stop, or inf if it is late."""
    fleet, before, visit = m.fleets[f], m.stops[p], m.stops[_VISIT]
    after, profile = m.stops[before.after], fleet.profile
    if before.early > visit.due + EPS or visit.ready > after.late + EPS:
        return inf
    time = arrival(m, profile, before.site, visit.site, before.early + stay(before, visit))
    onward = arrival(
        m, profile, visit.site, after.site, max(time, visit.ready) + stay(visit, after)
    )
    if time > visit.due + EPS or onward + after.lag > after.late + EPS:
        return inf
    km = m.km[profile, before.site, visit.site] + m.km[profile, visit.site, after.site]
    return float(fleet.per_km * (km - m.km[profile, before.site, after.site]))


@inlined
def _opening_cost(m: OrderSearch, f: int, cost: float) -> float:
    """Return what insertion counts for a new tour. Later insertions may share its cost."""
    state = m.state[0]
    return float(cost * state.opening_share * (0.5 if f == state.favoured else 1.0))


@inlined
def _offer_run(
    m: OrderSearch, count: int, cost: float, arrive: float, room: int, u: int, j: int
) -> int:
    state = m.state[0]
    if room <= 0 or uniform(state) < _BLINK:
        return count
    option = m.run_options[count]
    option.cost = cost + state.noise * uniform(state)
    option.time, option.room, option.index, option.kind = arrive, room, u, j
    return count + 1


@kernel
def _gather_runs(m: OrderSearch, s: int, ready: float, due: float, pieces: int) -> int:
    """List the runs of a service that leave from one time on and arrive by another."""
    state, service, count = m.state[0], m.services[s], 0
    for u in range(first_row(m, RUNS), m.pools[RUNS].top):
        run = m.runs[u]
        if run.service != s or run.load >= service.capacity or ready > run.due:
            continue
        j, arrive, cost, room = run.listed, run.arrive, run.cost, service.capacity - run.load
        if service.listed:
            own, load = j, run.load
            book(m, u, -1, load)
            if ready > run.depart + EPS or arrive > due + EPS or listed_room(m, j) <= load:
                j = cheapest_listed(m, s, max(ready, run.ready), min(due, run.due), load + 1)
            room = listed_room(m, j) - load if j >= 0 else 0
            arrive, cost = m.listed[j].arrive, m.listed[j].cost
            book(m, u, own, load)
        elif ready > run.depart + EPS:
            _, arrive, cost = next_run(m, s, ready)
        if arrive <= min(due, run.due) + EPS:
            delay = state.slack_cost * min(max(arrive - run.arrive, 0.0), _MOST_SLACK)
            cost += delay - run.cost
            count = _offer_run(m, count, cost, arrive, room, u, j)
    if not has_vehicle(m, s) or m.pools[RUNS].top == len(m.runs):
        return count
    if not service.listed:
        _, arrive, cost = next_run(m, s, ready)
        room = service.capacity if arrive <= due + EPS else 0
        return _offer_run(
            m, count, cost * state.opening_share + service.price, arrive, room, -1, -1
        )
    # A later run is offered only if it is cheaper, quicker or larger than those before it.
    least, soonest, most = inf, inf, 0
    for j in range(service.first_listed, service.last_listed):
        listed = m.listed[j]
        if listed.depart < ready - EPS or listed.arrive > due + EPS or m.taken_by[j] >= 0:
            continue
        if listed.cost < least or listed.arrive < soonest or min(listed.capacity, pieces) > most:
            room, before = listed_room(m, j), count
            cost = listed.cost * state.opening_share + service.price
            count = _offer_run(m, count, cost, listed.arrive, room, -1, j)
            if count > before:
                least, soonest, most = (
                    min(least, listed.cost),
                    min(soonest, listed.arrive),
                    max(most, room),
                )
    return count


@kernel
def _pair(
    m: OrderSearch,
    s: int,
    runs: int,
    pieces: int,
    room: int,
    cost: float,
    ready: float,
    latest: float,
    how: int,
    p: int,
    f: int,
) -> None:
    """Try a place on a delivery trip with each run, and keep the best way.

    The trip has `room`, its other goods are `ready` at one time, and it leaves by `latest`.
    """
    state, way, unload = m.state[0], m.way[0], m.services[s].unload
    if uniform(state) < _BLINK:
        return
    cost += state.noise * uniform(state)
    for k in range(runs):
        option = m.run_options[k]
        if option.time + unload > latest + EPS:
            continue
        taken = min(pieces, room, option.room)
        total = cost + option.cost + state.split_cost * (pieces - taken) / pieces
        total += state.slack_cost * min(max(option.time + unload - ready, 0.0), _MOST_SLACK)
        if total < way.cost:
            way.cost, way.arrive, way.pieces, way.service = total, option.time, taken, s
            way.run, way.listed, way.stop, way.fleet, way.how = option.index, option.kind, p, f, how


@kernel
def _try_trip(
    m: OrderSearch, f: int, first: int, last: int, start: int, soonest: float
) -> tuple[float, float]:
    """Return a tour's cost and one trip's latest departure, if that trip waits until a time."""
    trip = m.stops[start]
    ready, trip.ready = trip.ready, max(trip.ready, soonest)
    cost = price_tour(m, f, first, last, False)[0]
    trip.ready = ready
    return cost, latest_start(m, f, start, last, m.stops[last].due) if cost < inf else -inf


@inlined
def _stop_with_drop(m: OrderSearch, start: int, o: int) -> int:
    """Return the stop of a trip that has goods for an order's community and window, or -1."""
    order, p = m.orders[o], m.stops[start].after
    while m.stops[p].kind == VISIT:
        b = m.stops[p].first if m.stops[p].site == order.site else -1
        while b >= 0:
            if m.orders[m.batches[b].order].drop == order.drop:
                return int(p)
            b = m.links[b, OF_STOP]
        p = m.stops[p].after
    return -1


@kernel
def _ways_by_trip(
    m: OrderSearch,
    o: int,
    s: int,
    runs: int,
    pieces: int,
    room: int,
    start: int,
    soonest: float,
    least: float,
) -> None:
    """Try each place on an existing trip. No run arrives before `soonest` or adds under `least`."""
    state, order, trip, way = m.state[0], m.orders[o], m.stops[start], m.way[0]
    tour = m.tours[trip.tour]
    f, first, last = tour.fleet, tour.first, tour.last
    p = _stop_with_drop(m, start, o)
    if p >= 0:
        _pair(m, s, runs, pieces, room, 0.0, trip.ready, trip.late, JOIN, p, f)
        return
    p = start
    while p == start or m.stops[p].kind == VISIT:
        stop = m.stops[p]
        for how in range(JOIN, NEW_STOP + 1):
            ready, due = stop.ready, stop.due
            if how == JOIN:
                if p == start or stop.site != order.site or least >= way.cost:
                    continue
                if max(stop.early, order.ready) > min(stop.late, order.due) + EPS:
                    continue
                stop.ready, stop.due = max(ready, order.ready), min(due, order.due)
            elif _detour(m, f, p) + least < way.cost:
                link_stop(m, _VISIT, p)
            else:
                continue
            cost, latest = _try_trip(m, f, first, last, start, soonest)
            stop.ready, stop.due = ready, due
            if how == NEW_STOP:
                unlink_stop(m, _VISIT)
                # A second visit to a community adds no km, but takes time.
                cost += state.slack_cost * m.stops[_VISIT].service + state.tolerance
            if cost < inf:
                cost += state.slack_cost * min(trip.late - latest, _MOST_SLACK) - tour.cost
                _pair(m, s, runs, pieces, room, cost, trip.ready, latest, how, p, f)
        p = stop.after


@kernel
def _ways_by_new_trip(
    m: OrderSearch, s: int, runs: int, pieces: int, room: int, r: int, soonest: float
) -> None:
    """Try a further trip of a tour, before each of its trips and after the last."""
    tour = m.tours[r]
    f, first, last = tour.fleet, tour.first, tour.last
    fleet, p = m.fleets[f], first
    while p >= 0:
        stop = m.stops[p]
        if stop.kind != VISIT and soonest <= stop.late:
            before, lag = stop.before, stop.lag
            _describe(m, _RELOAD, fleet.start, 0.0, NEVER, fleet.reload_time, 0.0)
            if p == first:
                m.stops[_RELOAD].before, m.stops[_RELOAD].after = -1, p
                stop.before, stop.lag = _RELOAD, fleet.reload_time
            else:
                link_stop(m, _RELOAD, before)
            link_stop(m, _VISIT, _RELOAD)
            cost, latest = _try_trip(m, f, _RELOAD if p == first else first, last, _RELOAD, soonest)
            unlink_stop(m, _VISIT)
            unlink_stop(m, _RELOAD)
            stop.lag = lag
            if cost < inf:
                added = (cost - tour.cost) * m.state[0].opening_share
                _pair(m, s, runs, pieces, room, added, soonest, latest, NEW_TRIP, p, f)
        p = stop.after


@kernel
def _find_way(m: OrderSearch, o: int, s: int, collected: float, pieces: int) -> None:
    """Look for a better `way` by a service, for pieces that reach its satellite at a time."""
    order, service, way = m.orders[o], m.services[s], m.way[0]
    passing = site_room(m, service.destination)
    if passing <= 0:
        return
    runs = _gather_runs(m, s, collected + service.wait, order.due - service.unload, pieces)
    soonest = least = inf
    for k in range(runs):
        soonest = min(soonest, m.run_options[k].time + service.unload)
        least = min(least, m.run_options[k].cost)
    minutes = m.sites[order.site].service
    for r in range(first_row(m, TOURS), m.pools[TOURS].top):
        tour = m.tours[r]
        fleet = m.fleets[tour.fleet]
        if least >= way.cost:
            return
        if tour.fleet < 0 or not fleet.delivers or fleet.base != service.delivery_base:
            continue
        _describe(m, _VISIT, order.site, order.ready, order.due, 0.0, minutes + fleet.stop_time)
        p = tour.first
        for trip in range(tour.trips):
            while trip and m.stops[p].kind != START:
                p = m.stops[p].after
            start = m.stops[p]
            if (
                start.load < fleet.capacity
                and soonest <= start.late + EPS
                and start.early <= order.due + EPS
            ):
                room = min(fleet.capacity - start.load, passing)
                _ways_by_trip(m, o, s, runs, pieces, room, p, soonest, least)
            p = start.after
        if tour.trips < fleet.trips:
            _ways_by_new_trip(m, s, runs, pieces, min(fleet.capacity, passing), r, soonest)
    for f in range(len(m.fleets) if m.pools[TOURS].top < len(m.tours) else 0):
        fleet = m.fleets[f]
        if (
            fleet.delivers
            and fleet.base == service.delivery_base
            and least < way.cost
            and has_van(m, f)
        ):
            _empty_tour(m, f)
            _describe(m, _VISIT, order.site, order.ready, order.due, 0.0, minutes + fleet.stop_time)
            link_stop(m, _VISIT, _START)
            cost, latest = _try_trip(m, f, _START, _END, _START, soonest)
            if cost < inf:
                room, cost = min(fleet.capacity, passing), _opening_cost(m, f, cost)
                _pair(m, s, runs, pieces, room, cost, soonest, latest, NEW_TOUR, -1, f)


@kernel
def _best_way(
    m: OrderSearch, o: int, first: int, last: int, collected: float, pieces: int
) -> float:
    """Find the best `way` by any of a range of services, and return its cost, or inf."""
    way = m.way[0]
    way.cost, way.pieces = inf, 0
    for s in range(first, last):
        _find_way(m, o, s, collected, pieces)
    return float(way.cost)


@kernel
def _take_way(m: OrderSearch, o: int, pickup: int) -> None:
    way, site = m.way[0], m.orders[o].site
    p, u = way.stop, way.run
    if way.how == NEW_TOUR:
        p = int(m.tours[open_tour(m, way.fleet)].first)
    r = m.stops[p].tour
    if way.how == NEW_TRIP:
        following = p
        p = add_stop(m, r, m.stops[following].before, START, m.fleets[way.fleet].start)
        if following == m.tours[r].first:
            m.stops[p].after, m.stops[following].before, m.tours[r].first = following, p, p
    if way.how != JOIN:
        p = add_stop(m, r, p, VISIT, site)
    if u < 0:
        u = open_run(m, way.service)
    book(m, u, way.listed, m.runs[u].load)
    if m.runs[u].arrive != way.arrive:
        m.runs[u].arrive = way.arrive
        outdate_tours_of_run(m, u)
    add_batch(m, o, way.pieces, pickup, u, p)
    settle(m)


@kernel
def _cheapest_line(
    m: OrderSearch, o: int, base: int, collected: float, skipped: int
) -> tuple[int, float]:
    """Return an order's cheapest line from a satellite, and an estimate of its cost there."""
    state, quantity = m.state[0], m.orders[o].quantity
    penalty = 4 * state.scale * m.progress[o].weight
    best, least = -1, inf
    for k in range(len(m.lines)):
        line = m.lines[k]
        if line.base != base or k == skipped or m.sites[m.services[line.first].destination].closed:
            continue
        cost = state.noise * uniform(state)
        if line.free:
            cost += min(_best_way(m, o, line.first, line.last, collected, quantity), penalty)
        else:
            guess_wanted(m, o, k, len(m.orders))
            left = quantity
            for s in range(line.first, line.last):
                pieces = int(m.wanted[len(m.orders), s - line.first])
                if pieces and cost < least:
                    cost += min(_best_way(m, o, s, s + 1, collected, pieces), penalty)
                left -= pieces
            cost += penalty * (left > 0)
        if cost < least:
            best, least = k, cost
    return best, least


@inlined
def _waiting(m: OrderSearch, o: int, p: int) -> int:
    """Return the pieces of an order that a pickup stop collects, and that are in no batch."""
    if m.visits[m.orders[o].visit].splittable:
        return int(m.stops[p].load - m.stops[p].sent)
    pieces, b = int(min(m.stops[p].load, m.orders[o].quantity)), m.shipments[o].first
    while b >= 0:
        pieces -= m.batches[b].pieces if m.batches[b].pickup == p else 0
        b = m.links[b, OF_ORDER]
    return pieces


@kernel
def _send_pieces(m: OrderSearch, o: int) -> None:
    """Put an order's collected pieces on the cheapest ways of its line."""
    shipment, collection = m.shipments[o], m.collections[m.orders[o].visit]
    line, p = m.lines[shipment.line], collection.stop
    while p >= 0:
        for s in range(line.first, int(line.first + 1 if line.free else line.last)):
            while has_space(m):
                pieces, placed = _waiting(m, o, p), shipment.placed
                if pieces > 0 and not line.free:
                    pieces = min(pieces, m.wanted[o, s - line.first] - riding(m, o, s))
                last, end = line.last if line.free else s + 1, m.tours[m.stops[p].tour].end
                if pieces <= 0 or _best_way(m, o, s, last, end, pieces) == inf:
                    break
                _take_way(m, o, p)
                if shipment.placed <= placed:
                    break
        p = m.stops[p].sibling


@kernel
def insert_order(m: OrderSearch, o: int, may_change_line: bool) -> None:
    """Send an order's collected pieces. If its cheapest line does not hold them, try another."""
    state, shipment, collection = m.state[0], m.shipments[o], m.collections[m.orders[o].visit]
    if collection.stop < 0:
        return
    base, lines, tried = collection.base, 0, -1
    for k in range(len(m.lines)):
        lines += m.lines[k].base == base
    if (
        not may_change_line
        or shipment.placed
        or (lines == 1 and m.lines[shipment.line].base == base)
    ):
        if m.lines[shipment.line].base == base:
            _send_pieces(m, o)
        return
    for _ in range(min(lines, 2)):
        k = _cheapest_line(m, o, base, m.tours[m.stops[collection.stop].tour].end, tried)[0]
        if k < 0:
            return
        remove_order(m, o)
        settle(m)
        if k != shipment.line:
            shipment.line, state.lines_changed = k, True
            guess_wanted(m, o, k, o)
        _send_pieces(m, o)
        if shipment.placed == min(collection.collected, m.orders[o].quantity):
            return
        tried = k


@kernel
def _visit_cutoff(m: OrderSearch, v: int) -> float:
    """Return by when a task's van must end, for all of its batches to keep their runs."""
    cutoff = inf
    if m.visits[v].splittable:
        return cutoff
    for o in m.visit_orders[m.visits[v].first : m.visits[v].last]:
        b = m.shipments[o].first
        while b >= 0:
            cutoff = min(cutoff, run_cutoff(m, m.batches[b].run))
            b = m.links[b, OF_ORDER]
    return cutoff


@inlined
def _delay_cost(m: OrderSearch, end: float, cutoff: float) -> float:
    return float(m.state[0].delay_cost * (5 + end - cutoff)) if end > cutoff + EPS else 0.0


@kernel
def _offer_tour(
    m: OrderSearch, v: int, r: int, f: int, cutoff: float, bound: float, count: int
) -> int:
    """List a task's cheapest place on a pickup tour, or on a new one if r is -1."""
    state, visit, collection, fleet = m.state[0], m.visits[v], m.collections[v], m.fleets[f]
    left, first, last, before, old_end = (
        visit.quantity - collection.collected,
        _START,
        _END,
        0.0,
        inf,
    )
    room = min(fleet.capacity, site_room(m, fleet.end))
    if r >= 0:
        first, last, before, old_end = (
            m.tours[r].first,
            m.tours[r].last,
            m.tours[r].cost,
            m.tours[r].end,
        )
        room = min(room, fleet.capacity - m.stops[first].load)
    moves = fleet.base != collection.base
    if (
        room < (1 if visit.splittable else left)
        or m.cutoff[v, fleet.base] < 0
        or (moves and collection.collected)
    ):
        return count
    if r < 0:
        _empty_tour(m, f)
    _describe(
        m,
        _VISIT,
        visit.site,
        visit.ready,
        visit.due,
        0.0,
        m.sites[visit.site].service + fleet.stop_time,
    )
    m.stops[_VISIT].visit = v
    flat = state.base_change_cost * moves + state.split_cost * max(left - room, 0) / left
    option, due = m.tour_options[count], m.stops[last].due
    option.cost, option.room, option.kind, own = bound, min(room, left), f, collection.stop
    while own >= 0 and m.stops[own].tour != r:
        own = m.stops[own].sibling
    if own >= 0:
        option.cost, option.time, option.index = flat, old_end, own
        return count + 1
    m.stops[last].due = min(due, m.cutoff[v, fleet.base])
    p, others = first, -inf
    while p != last:
        if r < 0 or (flat + _detour(m, f, p) < option.cost and uniform(state) >= _BLINK):
            link_stop(m, _VISIT, p)
            cost, end = price_tour(m, f, first, last, False)
            unlink_stop(m, _VISIT)
            if cost < inf:
                cost = flat + (cost - before if r >= 0 else _opening_cost(m, f, cost))
                cost += state.end_cost * (end - visit.ready) + state.noise * uniform(state)
                cost += 0.0 if moves else _delay_cost(m, end, cutoff)
                if cost < option.cost and end > old_end + EPS:
                    if others == -inf:
                        others, q = inf, m.stops[first].after
                        while q != last:
                            others = min(others, _visit_cutoff(m, m.stops[q].visit))
                            q = m.stops[q].after
                    cost += _delay_cost(m, end, others)
                if cost < option.cost:
                    option.cost, option.time, option.index = cost, end, p if r >= 0 else -1
        p = m.stops[p].after
    m.stops[last].due = due
    return count + int(option.cost < bound)


@inlined
def _cheapest_tour(m: OrderSearch, first: int, count: int) -> int:
    best = first
    for k in range(first + 1, count):
        if m.tour_options[k].cost < m.tour_options[best].cost:
            best = k
    return best


@kernel
def _look_ahead(m: OrderSearch, v: int, count: int) -> int:
    """Add the cost of a task's ways to its cheapest few pickup tours, and return the best."""
    options, best, least = m.tour_options, 0, inf
    for _ in range(min(count, _LOOKED_AT)):
        k = _cheapest_tour(m, 0, count)
        cost, base = options[k].cost, m.fleets[options[k].kind].base
        options[k].cost = inf
        for o in m.visit_orders[m.visits[v].first : m.visits[v].last]:
            if cost < least and (m.shipments[o].placed == 0 or base != m.collections[v].base):
                cost += _cheapest_line(m, o, base, options[k].time, -1)[1]
        if cost < least:
            best, least = k, cost
    return best


@kernel
def insert_visit(m: OrderSearch, v: int, with_runs: bool) -> bool:
    """Put a pickup task on tours, and say if they take all of it.

    If none does, its orders lose the batches that they kept. Unless `with_runs`, the runs are left
    outdated.
    """
    state, visit, collection = m.state[0], m.visits[v], m.collections[v]
    while collection.collected < visit.quantity and has_space(m):
        count, bound, cutoff, collected = 0, inf, _visit_cutoff(m, v), collection.collected
        tours = m.pools[TOURS].top
        for k in range(first_row(m, TOURS), tours + len(m.fleets) * (tours < len(m.tours))):
            r, f = (k, m.tours[k].fleet) if k < tours else (-1, k - tours)
            if f >= 0 and not m.fleets[f].delivers and (r >= 0 or has_van(m, f)):
                count = _offer_tour(m, v, r, f, cutoff, bound, count)
                if count and not state.looks_ahead:
                    bound = min(bound, m.tour_options[count - 1].cost)
        if count == 0:
            break
        looking = state.looks_ahead and count > 1
        option = m.tour_options[
            _look_ahead(m, v, count) if looking else _cheapest_tour(m, 0, count)
        ]
        p = int(option.index if option.index >= 0 else m.tours[open_tour(m, option.kind)].first)
        add_pickup(m, v, p, option.room)
        if with_runs:
            settle(m)
        else:
            settle_tours(m)
        if collection.collected <= collected:
            break
    if with_runs and collection.stop < 0:
        for o in m.visit_orders[visit.first : visit.last]:
            remove_order(m, o)
        settle(m)
    return bool(collection.collected == visit.quantity)
