"""The loop of the order search: remove, insert, and accept by simulated annealing.

A solution pays a penalty for each order with missing pieces. That order's weight grows for as long
as it is missing, until the search prefers to leave out others that are easier to place. This
follows the absence counters of Christiaens and Vanden Berghe (2020).
"""

from __future__ import annotations

from math import inf, log

from spacetime._search.compile.jit import entry, inlined, kernel
from spacetime._search.state.rng import below, uniform
from spacetime.models.multimodal._order_search.insertion import insert_order, insert_visit
from spacetime.models.multimodal._order_search.overflow import apply_overflow
from spacetime.models.multimodal._order_search.removal import (
    PICKUPS_ONLY,
    remove,
    remove_from_closed_sites,
)
from spacetime.models.multimodal._order_search.solution import (
    copy_solution,
    enqueue,
    remove_some,
    settle,
    settle_tours,
)
from spacetime.models.multimodal._order_search.state import (
    ACCEPTED,
    BEST,
    BESTS,
    CALLS,
    CURRENT,
    IMPROVED,
    LIVE,
    RUNS,
    TOURS,
    OrderSearch,
)

# About this many of the missing orders are tried again in an iteration.
_RETRIED = 4
# An order's weight starts at 1. It grows by one of the first two figures in each iteration in which
# it is missing. Otherwise it goes back towards 1, by the third as a share.
_GROWTH, _GROWTH_WITHOUT_PLAN, _DECAY = 0.01, 0.03, 0.0005
# The range of the number of batches that an iteration aims to remove.
_FEWEST_REMOVED, _MOST_REMOVED = 4, 28
# The shares of the iterations in which stores look ahead to their orders' ways, the seed is a
# missing order, a second removal follows, and orders that have lost a batch lose all.
_LOOKS_AHEAD, _MISSING_SEED, _SECOND_REMOVAL, _WHOLE_ORDERS = 0.3, 0.6, 0.3, 0.4
# New pickup tours are dropped at once if they are dearer by this many temperatures.
_HOPELESS = 4


@inlined
def _draw_guides(m: OrderSearch) -> None:
    """Draw the guiding costs, so that each iteration inserts in a somewhat different way."""
    state = m.state[0]
    scale = state.scale
    state.split_cost = scale * uniform(state) ** 2
    state.slack_cost = scale * 0.01 * uniform(state) ** 3
    state.delay_cost = scale * uniform(state) ** 3
    state.end_cost = scale * 0.03 * uniform(state) ** 6
    state.base_change_cost = scale * uniform(state) ** 3
    state.to_remove = _FEWEST_REMOVED + below(state, _MOST_REMOVED - _FEWEST_REMOVED)
    state.opening_share = 1.0 if uniform(state) < 0.7 else uniform(state)
    state.noise = scale * (1e-4 + 0.3 * uniform(state) ** 6)
    state.favoured = below(state, len(m.fleets)) if uniform(state) < 0.3 else -1
    state.looks_ahead = uniform(state) < _LOOKS_AHEAD
    state.keeps_listed = uniform(state) < 0.5
    priced = uniform(state) < 0.4
    for s in range(len(m.services)):
        service = m.services[s]
        # The price ranges from none to a discount of the run's whole cost.
        service.price = -service.cost * state.opening_share * uniform(state) if priced else 0.0


@inlined
def _draw_operator(m: OrderSearch) -> int:
    left, code = uniform(m.state[0]) - m.priors[0], 0
    while left > 0 and code + 1 < len(m.priors):
        code += 1
        left -= m.priors[code]
    return code


@inlined
def _sort_queue(m: OrderSearch) -> None:
    """Sort the queued orders: at random, or by weight, deadline, slack or size."""
    state = m.state[0]
    rule, missing_first = below(state, 7), uniform(state) < 0.6
    for i in range(state.queued):
        o = m.queue[i]
        order, progress, key = m.orders[o], m.progress[o], uniform(state)
        if rule == 0:
            key = 0.3 * key - log(progress.weight)
        elif rule == 1:
            key = order.due + 10 * key
        elif rule == 2:
            key = order.slack + 10 * key
        elif rule == 3:
            key -= m.visits[order.visit].quantity + order.quantity
        elif rule == 4:
            key = 10 * key - m.visits[order.visit].ready
        progress.key = key - 1e8 * (missing_first and progress.missing > 0)
    # Shell's sort copes with all orders at once.
    gap = state.queued
    while gap > 1:
        gap = gap // 3 + 1
        for i in range(gap, state.queued):
            o, k = m.queue[i], i
            while k >= gap and m.progress[m.queue[k - gap]].key > m.progress[o].key:
                m.queue[k] = m.queue[k - gap]
                k -= gap
            m.queue[k] = o


@kernel
def _recreate(m: OrderSearch) -> None:
    """Insert the queued orders, and those that lose their place meanwhile."""
    state = m.state[0]
    settle(m)
    _sort_queue(m)
    if not state.looks_ahead and uniform(state) < 0.7:
        for i in range(state.queued):
            insert_visit(m, m.orders[m.queue[i]].visit, True)
    done, may_change_line = 0, True
    while True:
        while done < state.queued:
            o = m.queue[done]
            insert_visit(m, m.orders[o].visit, True)
            insert_order(m, o, may_change_line)
            m.progress[o].queued = False
            done += 1
        if not (state.lines_changed and state.overflows):
            break
        apply_overflow(m)
        settle(m)
        may_change_line = False
    for o in m.queue[: state.queued]:
        m.progress[o].tries = 0
    state.queued, state.lines_changed = 0, False


@kernel
def _recreate_pickups(m: OrderSearch) -> None:
    """Insert stores that have kept their batches, and accept or undo the result.

    Most such candidates fail on the pickup tours alone, so the runs are not looked at until then.
    """
    state, before = m.state[0], 0.0
    state.looks_ahead, state.end_cost, state.opening_share = False, 0.0, 1.0
    state.noise *= 0.1
    state.base_change_cost = state.scale * uniform(state)
    for k in range(m.pools[TOURS].top):
        before += m.tours[k].cost if m.tours[k].fleet >= 0 else 0.0
    settle_tours(m)
    _sort_queue(m)
    collected, added = True, -before
    for i in range(state.queued):
        v = m.orders[m.queue[i]].visit
        collected = collected and insert_visit(m, v, False)
    for k in range(m.pools[TOURS].top):
        added += m.tours[k].cost if m.tours[k].fleet >= 0 else 0.0
    if (
        collected
        and abs(added) > state.tolerance
        and added < _HOPELESS * state.scale * state.temperature
    ):
        _recreate(m)
        _accept_or_undo(m, PICKUPS_ONLY)
        return
    for o in m.queue[: state.queued]:
        m.progress[o].tries, m.progress[o].queued = 0, False
    state.queued = state.outdated_runs = 0
    copy_solution(m, CURRENT, LIVE)
    m.counts[PICKUPS_ONLY, CALLS] += 1


@inlined
def _missing_share(m: OrderSearch, o: int) -> float:
    """Return the share of its weight that an order pays. It is more if it is not even collected."""
    order, placed = m.orders[o], m.shipments[o].placed
    if placed == order.quantity:
        return 0.0
    return float(1 - 0.5 * placed / order.quantity + 0.3 * (m.collections[order.visit].stop < 0))


@kernel
def _accept_or_undo(m: OrderSearch, code: int) -> None:
    """Accept the LIVE solution or go back to the CURRENT one. With the code -1, accept it."""
    state = m.state[0]
    cost = added = missing = 0.0
    for r in range(m.pools[TOURS].top):
        cost += m.tours[r].cost if m.tours[r].fleet >= 0 else 0.0
    for u in range(m.pools[RUNS].top):
        cost += m.runs[u].cost if m.runs[u].service >= 0 else 0.0
    for o in range(len(m.orders)):
        missing += m.orders[o].quantity - m.shipments[o].placed
        added += m.progress[o].weight * (_missing_share(m, o) - m.progress[o].missing)
    change = cost - state.current + state.scale * added
    best = (missing, cost + state.tolerance) < (state.best_missing, state.best)
    if best:
        state.best_missing, state.best = missing, cost
        copy_solution(m, LIVE, BEST)
    accepted = code < 0 or change <= -state.scale * state.temperature * log(uniform(state))
    if accepted:
        state.current = cost
        for o in range(len(m.orders)):
            m.progress[o].missing = _missing_share(m, o)
        copy_solution(m, LIVE, CURRENT)
    else:
        copy_solution(m, CURRENT, LIVE)
    if code >= 0:
        m.counts[code, CALLS] += 1
        m.counts[code, ACCEPTED] += best or (accepted and abs(change) > state.tolerance)
        m.counts[code, IMPROVED] += best or change < -state.tolerance
        m.counts[code, BESTS] += best


@inlined
def _weigh_missing(m: OrderSearch) -> int:
    """Raise the weights of the missing orders, queue some of them, and return a seed."""
    state, count, seed = m.state[0], 0, below(m.state[0], len(m.orders))
    for o in range(len(m.orders)):
        progress = m.progress[o]
        if progress.missing > 0:
            progress.weight += _GROWTH_WITHOUT_PLAN if state.best_missing else _GROWTH
            count += 1
        else:
            progress.weight -= _DECAY * (progress.weight - 1)
    chosen = below(state, count) if uniform(state) < _MISSING_SEED else -1
    left = count
    for o in range(len(m.orders) if count else 0):
        if m.progress[o].missing > 0:
            left -= 1
            if left == chosen:
                seed = o
            if left == chosen or uniform(state) * count < _RETRIED:
                enqueue(m, o)
    return seed


@entry
def iterate(m: OrderSearch, count: int) -> None:
    """Carry out Python's requests, and then run `count` iterations."""
    state = m.state[0]
    if state.returning:
        copy_solution(m, BEST, LIVE)
    if state.loading:
        state.best = state.best_missing = inf
        _draw_guides(m)
        state.keeps_listed, state.looks_ahead, state.opening_share = True, False, 1.0
        remove_from_closed_sites(m)
        apply_overflow(m)
        # Some pieces find room only after the overflow has moved others, so it takes some rounds.
        for _ in range(3):
            for o in range(len(m.orders)):
                if m.shipments[o].placed < m.orders[o].quantity:
                    enqueue(m, o)
            _recreate(m)
    if state.loading or state.returning:
        _accept_or_undo(m, -1)
    state.loading = state.returning = False
    for _ in range(count):
        state.iterations += 1
        _draw_guides(m)
        code = _draw_operator(m)
        seed = below(state, len(m.orders)) if code == PICKUPS_ONLY else _weigh_missing(m)
        remove(m, code, seed)
        if code == PICKUPS_ONLY:
            _recreate_pickups(m)
            continue
        if uniform(state) < _SECOND_REMOVAL:
            state.to_remove = max(state.to_remove, 0) + _FEWEST_REMOVED
            remove(m, _draw_operator(m), seed)
        # Only an order without batches may change its line.
        if uniform(state) < _WHOLE_ORDERS:
            state.to_remove = _MOST_REMOVED // 2
            for i in range(state.queued):
                o = m.queue[i]
                if state.to_remove > 0 and m.shipments[o].placed < m.orders[o].quantity:
                    remove_some(m, o)
        _recreate(m)
        _accept_or_undo(m, code)
