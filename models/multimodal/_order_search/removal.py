"""Kernels that take goods out of a solution, around one order: the seed.

Related stops, runs and orders are found by tournament: the nearest of a random sample wins.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.rng import below, uniform
from spacetime.models.multimodal._order_search.solution import (
    count_van,
    enqueue,
    has_van,
    outdate_run,
    outdate_tour,
    remove_batch,
    remove_order,
    remove_pickup,
    remove_some,
    remove_stop,
    site_room,
)
from spacetime.models.multimodal._order_search.state import (
    BATCHES,
    OF_ORDER,
    OF_RUN,
    OF_STOP,
    RUNS,
    TOURS,
    VISIT,
    OrderSearch,
)

# The order of `REMOVALS` in state.py.
DELIVERY_STRINGS, PICKUP_STRINGS, WHOLE_RUNS, ORDERS = range(4)
DELIVERY_ROUTE, PICKUP_ROUTE, FLEET, LINE, PICKUPS_ONLY = range(4, 9)
# The most stops in a string, and the most orders that the operator `orders` takes.
_LONGEST_STRING, _MOST_ORDERS = 4, 14
# The operator `line` takes no further run once it has removed this many batches too many.
_MOST_BEYOND = 15


@inlined
def _sample_size(m: OrderSearch, count: int) -> int:
    return 1 + int(min(count, 100) * uniform(m.state[0]))


@kernel
def _related_stop(m: OrderSearch, seed: int, delivery: bool) -> int:
    """Return a visit that is near the seed's community or store, in place and in time, or -1."""
    state, order = m.state[0], m.orders[seed]
    site, ready, due = order.site, order.ready, order.due
    if not delivery:
        visit = m.visits[order.visit]
        site, ready, due = visit.site, visit.ready, visit.due
    best, least = -1, inf
    for _ in range(_sample_size(m, len(m.orders)) + 2):
        o = below(state, len(m.orders))
        p, b = m.collections[m.orders[o].visit].stop, m.shipments[o].first
        if delivery:
            b = below(state, m.pools[BATCHES].top)
            p = m.batches[b].stop if b < m.pools[BATCHES].top and m.batches[b].pieces else -1
        if p >= 0 and not m.tours[m.stops[p].tour].outdated:
            stop = m.stops[p]
            distance = m.minutes[0, site, stop.site, 0] + max(
                0.0, stop.early - due, ready - stop.late
            )
            if distance < least:
                best, least = p, distance
    return best


@kernel
def _remove_string(
    m: OrderSearch, p: int, length: int, keeping_batches: bool, share: float
) -> None:
    """Empty consecutive visits that include stop p. A delivery loses a share of its batches."""
    state = m.state[0]
    for _ in range(below(state, length)):
        if m.stops[m.stops[p].before].kind == VISIT:
            p = m.stops[p].before
    while length and p >= 0 and state.to_remove > 0:
        following, b = m.stops[p].after, m.stops[p].first
        if m.stops[p].visit >= 0:
            remove_pickup(m, p, keeping_batches)
        while b >= 0:
            after = m.links[b, OF_STOP]
            if uniform(state) < share:
                remove_batch(m, b)
            b = after
        p, length = following, length - 1


@kernel
def _remove_strings(
    m: OrderSearch, seed: int, delivery: bool, tours: int, keeping_batches: bool
) -> None:
    state, b = m.state[0], m.shipments[seed].first
    share = 1.0 if uniform(state) < 0.7 else 0.5
    own = m.collections[m.orders[seed].visit].stop
    if delivery:
        own = m.batches[b].stop if b >= 0 else -1
    for k in range(tours):
        if state.to_remove <= 0:
            return
        p = own if k == 0 and own >= 0 else _related_stop(m, seed, delivery)
        if p >= 0:
            _remove_string(m, p, 1 + below(state, _LONGEST_STRING), keeping_batches, share)


@kernel
def empty_tour(m: OrderSearch, r: int, keeping_batches: bool) -> None:
    p = m.tours[r].first
    while p >= 0:
        following = m.stops[p].after
        if m.stops[p].kind == VISIT:
            remove_stop(m, p, keeping_batches)
        p = following


@kernel
def empty_run(m: OrderSearch, u: int, share: float) -> None:
    b = m.runs[u].first
    while b >= 0:
        following = m.links[b, OF_RUN]
        if uniform(m.state[0]) < share:
            remove_batch(m, b)
        b = following


@inlined
def _remove_tour(m: OrderSearch, seed: int, delivery: bool, keeping_batches: bool) -> None:
    """Empty the lighter of two related tours, and strings of others to make room for its goods."""
    p, q = _related_stop(m, seed, delivery), _related_stop(m, seed, delivery)
    if p >= 0 and q >= 0:
        one, other = m.stops[p].tour, m.stops[q].tour
        lighter = m.stops[m.tours[one].first].load <= m.stops[m.tours[other].first].load
        empty_tour(m, int(one if lighter else other), keeping_batches)
    _remove_strings(m, seed, delivery, below(m.state[0], 3), keeping_batches)


@inlined
def _remove_runs(m: OrderSearch, seed: int) -> None:
    """Empty runs that the seed could take, or a share of each."""
    state, order, top = m.state[0], m.orders[seed], m.pools[RUNS].top
    collection, b = m.collections[order.visit], m.shipments[seed].first
    ready = m.visits[order.visit].ready
    if collection.stop >= 0:
        ready = m.tours[m.stops[collection.stop].tour].end
    origin = m.services[m.lines[m.shipments[seed].line].first].origin
    for k in range(1 + below(state, 3) if top else 0):
        best, least = m.batches[b].run if b >= 0 and k == 0 else -1, inf
        for _ in range(_sample_size(m, top) if best < 0 else 0):
            u = below(state, top)
            run = m.runs[u]
            if run.service >= 0 and run.first >= 0:
                distance = max(0.0, ready - run.depart, run.arrive - order.due) + 10 * uniform(
                    state
                )
                distance += 30 * (m.services[run.service].origin != origin)
                if distance < least:
                    best, least = u, distance
        if best >= 0 and state.to_remove > 0:
            share = state.to_remove / max(m.runs[best].load, 1)
            empty_run(m, best, 1.0 if uniform(state) < 0.3 else share)


@inlined
def _remove_orders(m: OrderSearch, seed: int) -> None:
    """Remove the seed, and orders that are like it in place and window, or any orders."""
    state, order = m.state[0], m.orders[seed]
    remove_some(m, seed)
    sample = _sample_size(m, min(len(m.orders) // 4, 20))
    for _ in range(1 + below(state, _MOST_ORDERS)):
        best, least = seed, inf
        for _ in range(sample):
            o = below(state, len(m.orders))
            other = m.orders[o]
            distance = m.minutes[0, order.site, other.site, 0]
            distance += max(0.0, other.ready - order.due, order.ready - other.due)
            if distance < least and m.shipments[o].placed:
                best, least = o, distance
        remove_some(m, best)
        if state.to_remove <= 0:
            return


@inlined
def _change_fleet(m: OrderSearch, seed: int) -> None:
    """Give a tour another van. A pickup tour may so move to another satellite."""
    state = m.state[0]
    p = _related_stop(m, seed, uniform(state) < 0.3)
    if p < 0:
        return
    r = m.stops[p].tour
    tour, offset = m.tours[r], below(state, len(m.fleets))
    old, load = m.fleets[tour.fleet], m.stops[tour.first].load
    count_van(m, tour.fleet, -1)
    for k in range(len(m.fleets)):
        f = (k + offset) % len(m.fleets)
        new = m.fleets[f]
        if f == tour.fleet or new.delivers != old.delivers or not has_van(m, f):
            continue
        if new.base != old.base:
            if new.delivers or site_room(m, new.end) < load or not _move_pickups(m, r, new.base):
                continue
            m.passing[old.end] -= load
            m.passing[new.end] += load
        tour.fleet = f
        outdate_tour(m, r)
        break
    count_van(m, tour.fleet, 1)


@inlined
def _change_departure(m: OrderSearch, seed: int) -> None:
    """Let an order's pickup tour, its runs or both wait until speeds change, or no longer wait."""
    state, p = m.state[0], m.collections[m.orders[seed].visit].stop
    k, which = below(state, len(m.changes) + 1), below(state, 3)
    time = m.changes[k] if k < len(m.changes) else 0.0
    if which != 0 and p >= 0:
        m.stops[m.tours[m.stops[p].tour].first].ready = time
        outdate_tour(m, m.stops[p].tour)
    b = m.shipments[seed].first if which != 1 else -1
    while b >= 0:
        u = m.batches[b].run
        if not m.services[m.runs[u].service].listed:
            m.runs[u].held_until = time
            outdate_run(m, u)
        b = m.links[b, OF_ORDER]


@kernel
def _move_pickups(m: OrderSearch, r: int, base: int) -> bool:
    """Send a tour's tasks to another satellite, unless one shares vans. Say if they went."""
    for moving in range(2):
        p = m.stops[m.tours[r].first].after
        while m.stops[p].kind == VISIT:
            v = m.stops[p].visit
            if m.collections[v].stop != p or m.stops[p].sibling >= 0:
                return False
            if moving:
                m.collections[v].base = base
                for o in m.visit_orders[m.visits[v].first : m.visits[v].last]:
                    remove_order(m, o)
                    enqueue(m, o)
            p = m.stops[p].after
    return True


@inlined
def _remove_line(m: OrderSearch, seed: int) -> None:
    """Empty some runs of the seed's line, or of one service, and make new ones there dear."""
    state, line = m.state[0], m.lines[m.shipments[seed].line]
    first, last, left = line.first, line.last, 4
    if uniform(state) < 0.5:
        first += below(state, last - first)
        last = first + 1
    for s in range(first, last):
        m.services[s].price = 10 * state.scale
    top, with_pickups = m.pools[RUNS].top, uniform(state) < 0.3
    offset = below(state, top)
    for k in range(top):
        u = (k + offset) % top
        if first <= m.runs[u].service < last and left and state.to_remove > -_MOST_BEYOND:
            left -= 1
            while with_pickups and m.runs[u].first >= 0 and m.batches[m.runs[u].first].pickup >= 0:
                remove_pickup(m, m.batches[m.runs[u].first].pickup, False)
            empty_run(m, u, 1.0)
    if with_pickups:
        state.looks_ahead, state.base_change_cost = True, 0.0


@kernel
def remove(m: OrderSearch, code: int, seed: int) -> None:
    """Apply the removal operator `code`."""
    state = m.state[0]
    keeping_batches = code == PICKUPS_ONLY or uniform(state) < 0.5
    if code in (DELIVERY_STRINGS, PICKUP_STRINGS, PICKUPS_ONLY):
        tours = 1 + below(state, 3) + int(code == PICKUPS_ONLY)
        _remove_strings(m, seed, code == DELIVERY_STRINGS, tours, keeping_batches)
    elif code in (DELIVERY_ROUTE, PICKUP_ROUTE):
        _remove_tour(m, seed, code == DELIVERY_ROUTE, keeping_batches)
    elif code == WHOLE_RUNS:
        _remove_runs(m, seed)
    elif code == ORDERS:
        _remove_orders(m, seed)
    elif code == FLEET and len(m.changes) and uniform(state) < 0.6:
        _change_departure(m, seed)
    elif code == FLEET:
        _change_fleet(m, seed)
    else:
        _remove_line(m, seed)


@kernel
def remove_from_closed_sites(m: OrderSearch) -> None:
    for r in range(m.pools[TOURS].top):
        fleet = m.fleets[m.tours[r].fleet]
        if m.tours[r].fleet >= 0 and m.sites[fleet.start if fleet.delivers else fleet.end].closed:
            if not fleet.delivers:
                empty_tour(m, r, False)
                continue
            # The orders may need another first satellite too.
            for b in range(m.pools[BATCHES].top):
                batch = m.batches[b]
                if batch.pieces and m.stops[batch.stop].tour == r:
                    remove_pickup(m, batch.pickup, False)
    for u in range(m.pools[RUNS].top):
        run = m.runs[u]
        if run.service >= 0 and run.listed >= 0:
            site = m.listed[run.listed].change_at
            if site >= 0 and m.sites[site].closed:
                empty_run(m, u, 1.0)
