"""The insertion operators. They differ in the order in which they place the pending tasks."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import (
    cheapest_place,
    cheapest_position,
    gather_candidates,
)
from spacetime._search.operators.refitting import refit, resize
from spacetime._search.operators.skipping import (
    draw_skip_threshold,
    prize,
    skip,
    skip_unprofitable,
)
from spacetime._search.operators.splitting import consolidate_splits, place_split
from spacetime._search.operators.visits import gather_visits, skip_siblings
from spacetime._search.state.records import MANY_TASKS, Layer, extended
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import insert, penalised

# The order of `INSERTIONS` in settings.py.
BLINK, GREEDY, REGRET = range(3)
# The share of the iterations that try every route: a far one may pass by on a long leg.
_THOROUGH_SHARE = 0.1
# In an extended layer, whose routes may be very long, more pending tasks than this go by `blink`.
_MOST_RANKED = 25
# In a layer that `has_sizes`, the share of the insertions that may give routes larger vehicles.
_RESIZING_SHARE = 0.4


@kernel
def _place(layer: Layer, t: int) -> None:
    """Insert one pending task where it costs least."""
    task = layer.tasks[t]
    if task.splittable:
        place_split(layer, t)
    else:
        r, p = cheapest_place(layer, t)
        if extended(layer) and r < 0:
            if task.skip_cost < inf:
                skip(layer, t)
                return
            if task.visit >= 0 and layer.state[0].cost_bound == 0:
                skip_siblings(layer, t)
                r, p = cheapest_place(layer, t)
        insert(layer, r, p, t, task.unplaced)
        if layer.state[0].resizes and task.route >= 0 and layer.routes[task.route].excess_load > 0:
            resize(layer, int(task.route), False)


@kernel
def _blink_insertion(layer: Layer) -> None:
    """Insert the tasks in one of the orders of Christiaens and Vanden Berghe (2020).

    The order is drawn: random, largest first, farthest from a base first, nearest first, or
    narrowest time window first. Insertion stops once the cost exceeds `cost_bound`.
    Hundreds of tasks go from neighbour to neighbour instead, so that each trip is compact.
    """
    state, pending, keys = layer.state[0], layer.pending, layer.options
    order = below(state, 13 if state.timed else 11)
    for i in range(state.pending):
        t, task = pending[i], layer.tasks[pending[i]]
        if extended(layer) and state.pending > MANY_TASKS and not state.plain_routes:
            key = float(task.rank)
        elif order < 4:
            key = uniform(state)
        elif order < 8:
            key = -task.unplaced - 1e-6 * uniform(state)
        elif order < 11:
            key = -task.remoteness if order < 10 else task.remoteness
        else:
            key = task.due - task.ready + 1e-3 * uniform(state)
        j = i
        while j and keys[j - 1, 0].cost > key:
            pending[j], keys[j, 0].cost = pending[j - 1], keys[j - 1, 0].cost
            j -= 1
        pending[j], keys[j, 0].cost = t, key
    if extended(layer) and state.cost_bound > 0:
        # Until it is placed, an optional task counts as skipped.
        for i in range(state.pending):
            state.cost_bound += prize(layer, int(pending[i]))
    for i in range(state.pending):
        state.insertion_failed |= 0 < state.cost_bound < penalised(state)
        if state.insertion_failed:
            layer.tasks[pending[i]].unplaced = 0.0
        else:
            t = pending[i]
            _place(layer, int(t))
            if extended(layer) and state.cost_bound > 0:
                state.cost_bound -= prize(layer, int(t))


@kernel
def _consider(layer: Layer, i: int, r: int, depth: int) -> None:
    """Enter a route among the cheapest of the i-th pending task, if it is one."""
    t, options = int(layer.pending[i]), layer.options[i]
    amount = layer.tasks[t].unplaced
    if layer.tasks[t].splittable:
        amount = min(amount, layer.fleets[layer.routes[r].fleet].capacity)
    cost, p = cheapest_position(layer, t, r, amount, options[depth - 1].cost)
    if p >= 0:
        k = depth - 1
        while k and options[k - 1].cost > cost:
            options[k] = options[k - 1]
            k -= 1
        options[k].cost, options[k].route = cost, r


@kernel
def _rank_routes(layer: Layer, i: int, depth: int) -> None:
    """Find the `depth` cheapest routes of the i-th pending task."""
    for k in range(depth):
        layer.options[i, k].cost, layer.options[i, k].route = inf, -1
    for k in range(gather_candidates(layer, int(layer.pending[i]))):
        _consider(layer, i, int(layer.candidates[k]), depth)


@inlined
def _urgency(layer: Layer, i: int, depth: int) -> float:
    """Return the i-th pending task's regret. At a depth of 1, return its cost negated."""
    options, most = layer.options[i], layer.state[0].fleet_penalty
    cheapest: float = min(options[0].cost, most)
    return -cheapest if depth == 1 else min(options[depth - 1].cost, most) - 1.001 * cheapest


@kernel
def _regret_insertion(layer: Layer, depth: int) -> None:
    """Place next the task with the widest gap from its cheapest route to its `depth`-th cheapest.

    With a depth of 1 this is greedy insertion: the cheapest task goes next.
    """
    state = layer.state[0]
    for i in range(state.pending):
        _rank_routes(layer, i, depth)
    for last in range(state.pending - 1, -1, -1):
        chosen = 0
        for i in range(1, last + 1):
            if _urgency(layer, i, depth) > _urgency(layer, chosen, depth):
                chosen = i
        t = int(layer.pending[chosen])
        layer.pending[chosen] = layer.pending[last]
        for k in range(depth):
            layer.options[chosen, k] = layer.options[last, k]
        _place(layer, t)
        changed = int(layer.tasks[t].route)
        for i in range(last if changed >= 0 else 0):
            outdated = False
            for k in range(depth):
                outdated |= layer.options[i, k].route == changed
            if outdated:
                _rank_routes(layer, i, depth)
            else:
                _consider(layer, i, changed, depth)


@inlined
def _draw_resizing(layer: Layer) -> None:
    """Draw whether an insertion may give routes larger vehicles.

    If so, half of the time the routes first take the cheapest vehicles for the stops that are left.
    Otherwise `refit` may yet lower the cost, so `cost_bound` can give up on a good candidate. It is
    then sometimes lifted.
    """
    state = layer.state[0]
    state.resizes = uniform(state) < _RESIZING_SHARE
    if state.resizes and uniform(state) < 0.5:
        for k in range(state.touched):
            resize(layer, int(layer.touched[k]), False)
    elif uniform(state) < 0.4:
        state.cost_bound = 0.0


@kernel
def recreate(layer: Layer, code: int, settings: Any) -> None:
    """Insert every pending task with the operator `code`.

    Afterwards, merge the parts of split tasks where possible, and reconsider the vehicle types.
    """
    state = layer.state[0]
    state.leftover_factor, state.split_factor = 2 * uniform(state), 0.4 * uniform(state) ** 2
    thorough = _THOROUGH_SHARE
    if extended(layer):
        code = BLINK if state.pending > _MOST_RANKED else code
        if len(layer.tasks) > MANY_TASKS:
            thorough *= (MANY_TASKS / len(layer.tasks)) ** 2
    state.blink = settings.blink if code == BLINK else 0.0
    state.nearest = settings.neighbours if uniform(state) >= thorough else 0
    # A larger vehicle is never the cheapest for a route's first task. So a vehicle type is
    # sometimes drawn at random, and imposed on all new routes.
    state.favoured = (
        below(state, state.spares) if state.mixed_fleet and uniform(state) < 0.3 else -1
    )
    if state.has_sizes:
        _draw_resizing(layer)
    generous = False
    if extended(layer) and state.has_visits and not state.splits:
        gather_visits(layer)
    if extended(layer) and state.has_optional:
        draw_skip_threshold(layer)
        generous = state.skip_factor > 1 or state.skip_margin > 0
        if generous:
            state.cost_bound = 0.0
    splittable = False
    for i in range(state.pending):
        splittable |= layer.tasks[layer.pending[i]].splittable
    if code == BLINK:
        _blink_insertion(layer)
    else:
        _regret_insertion(layer, 1 if code == GREEDY else int(settings.regret))
    if not state.insertion_failed and (splittable or (state.pending == 0 and state.splits)):
        state.pending = 0
        consolidate_splits(layer)
    state.pending = 0
    if extended(layer) and generous and not state.insertion_failed and uniform(state) < 0.9:
        skip_unprofitable(layer)
    state.favoured, state.resizes = -1, False
    if state.mixed_fleet and not state.insertion_failed and uniform(state) < 0.8:
        refit(layer)
