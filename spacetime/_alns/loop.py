"""The search loop: remove, insert, price all stages, and accept by simulated annealing."""

from __future__ import annotations

from math import inf, log
from typing import Any

from spacetime._alns import adaptation
from spacetime._alns.adaptation import ACCEPTED, IMPROVED, NEW_BEST, PENALTY_SEGMENT, UNCHANGED
from spacetime._alns.bases import close_base, open_base, reassign_routes
from spacetime._alns.chance import uniform
from spacetime._alns.hooks import derive, guide, link, vary
from spacetime._alns.insertion import BLINK, recreate
from spacetime._alns.jit import entry, inlined, kernel
from spacetime._alns.layout import ANCHOR, BEST, EPS, UNDO, Layer, Search
from spacetime._alns.reference import by_reference
from spacetime._alns.removal import (
    light_route_removal,
    random_removal,
    redistribution_removal,
    route_removal,
    shaw_removal,
    string_removal,
    worst_removal,
)
from spacetime._alns.routes import (
    broken_rules,
    commit,
    hold,
    keep,
    penalised,
    recount,
    refresh,
    restore,
    undo,
)
from spacetime._alns.splitting import match_demand

# The order of `REMOVALS` in settings.py. VARY changes the model's own choices.
STRING, RANDOM, WORST, SHAW, ROUTE, REDISTRIBUTION, LIGHT_ROUTE, REASSIGN, CLOSE, OPEN, VARY = (
    range(11)
)
LIVE = 3
# The most of the search's effort that goes into mending the following layer for a candidate.
_POLISHING_SHARE = 0.3


@kernel
def _ruin(layer: Layer, code: int, settings: Any) -> None:
    layer.state[0].loyalty = 0.0
    for b in range(len(layer.bases)):
        base = layer.bases[b]
        base.closed, base.price, base.step, base.cutoff = False, 0.0, 0.0, inf
    if layer.state[0].routes == 0:
        return
    if code == STRING:
        string_removal(layer, settings)
    elif code == RANDOM:
        random_removal(layer, settings)
    elif code == WORST:
        worst_removal(layer, settings)
    elif code == SHAW:
        shaw_removal(layer, settings)
    elif code == ROUTE:
        route_removal(layer, settings)
    elif code == REDISTRIBUTION:
        redistribution_removal(layer, settings)
    elif code == LIGHT_ROUTE:
        light_route_removal(layer, settings)
    elif code == REASSIGN:
        reassign_routes(layer, settings)
    elif code == CLOSE:
        close_base(layer, settings)
    elif code == OPEN:
        open_base(layer, settings)


@inlined
def _copy_choices(search: Search, source: int, target: int) -> None:
    for k in range(search.choices.shape[1]):
        search.choices[target, k] = search.choices[source, k]


@inlined
def _total(search: Search, floor: float, extra: float, violation: float) -> float:
    routes = penalised(search.lead.state[0]) + penalised(search.follow.state[0])
    return float(routes + floor + extra + search.state[0].link_penalty * violation)


@inlined
def _begin(layer: Layer) -> None:
    """Set up the spare routes."""
    for r in range(layer.state[0].spares):
        layer.routes[r].fleet = r
        refresh(layer, r)


@inlined
def _weigh_hints(search: Search) -> None:
    """Heed the time hints more in one iteration and less in another, for they may be wrong."""
    state = search.lead.state[0]
    if state.hinted:
        weight = state.trip * uniform(state) ** 6
        if search.state[0].violation > EPS:
            weight = max(weight, search.state[0].link_penalty * uniform(state))
        state.slip_penalty = search.follow.state[0].slip_penalty = weight


@inlined
def _hope(search: Search) -> float:
    """Guess, at random, how much the following layer could save after the lead's change."""
    lead, state, follow = search.lead, search.lead.state[0], search.follow.state[0]
    load = EPS
    for b in range(len(lead.bases)):
        load += lead.bases[b].load
    for k in range(state.touched):
        before = lead.kept_routes[UNDO, lead.touched[k]]
        if before.size and lead.bases[before.base].routes == 0:
            return inf
    share = 0.5 * state.moved / load + uniform(state) ** 2 / max(follow.routes, 1)
    return float(follow.cost * share + penalised(follow) - follow.cost)


@inlined
def _note_best(search: Search, floor: float, extra: float, violation: float) -> bool:
    """Keep the routes if they are the best. Until some keep the rules, fewest faults are best."""
    state, lead, follow = search.state[0], search.lead.state[0], search.follow.state[0]
    cost = lead.cost + follow.cost + floor + extra
    fault = float(broken_rules(lead) + broken_rules(follow))
    if fault or violation > EPS:
        fault += violation + lead.overload + lead.lateness + follow.overload + follow.lateness
    if fault > state.best_fault or (fault == state.best_fault and cost > state.best - EPS):
        return False
    state.best, state.best_fault = cost, fault
    keep(search.lead, BEST)
    keep(search.follow, BEST)
    _copy_choices(search, LIVE, BEST)
    return True


@inlined
def _adapt_follow(search: Search, target: float, hope: float) -> bool:
    """Fit the following layer to new demands, and search on it a little if `target` is in reach.

    Return whether that search has made commits, which only the anchor can undo.
    """
    state, follow, settings = search.state[0], search.follow, search.settings[0]
    own = follow.state[0]
    keep(follow, ANCHOR)
    match_demand(follow)
    recreate(follow, BLINK, settings)
    effort = search.lead.state[0].effort + own.effort
    if own.stuck or own.routes == 0 or not target < penalised(own) < target + hope:
        return False
    if hope < inf and state.polishing > _POLISHING_SHARE * effort:
        return False
    state.polishing -= own.effort
    commit(follow)
    for _ in range(min(2 * own.stops, 60) if hope < inf else min(4 * own.stops, 400)):
        before = penalised(own)
        if before <= target:
            break
        _ruin(follow, STRING, settings)
        recreate(follow, BLINK, settings)
        if penalised(own) <= before and not own.stuck:
            commit(follow)
        else:
            undo(follow)
    state.polishing += own.effort
    return True


@inlined
def _judge(search: Search, model: Any, varied: bool) -> tuple[int, float]:
    """Price a candidate, stopping as soon as it is out of reach. Commit it or undo it."""
    state, lead, follow = search.state[0], search.lead, search.follow
    threshold = state.current - state.temperature * log(uniform(lead.state[0]))
    reach = threshold
    if broken_rules(lead.state[0]) == 0:
        reach = max(threshold, state.best if state.best_fault == 0 else inf)
    floor, extra, violation, cost = state.floor, 0.0, 0.0, inf
    moved = varied or lead.state[0].moved > 0 or not state.started
    polished = False
    hope = 0.0 if not moved else inf if varied or not state.started else _hope(search)
    if not lead.state[0].stuck and (moved or _total(search, floor, 0.0, 0.0) <= reach):
        if moved or state.stale:
            floor, state.stale = derive(model, lead, follow), moved
        room = reach - penalised(lead.state[0]) - floor
        if moved and len(follow.tasks) and penalised(follow.state[0]) - hope <= room:
            polished = _adapt_follow(search, room, hope)
        elif moved and len(follow.tasks):
            room = -inf
        if penalised(follow.state[0]) <= room and not follow.state[0].stuck:
            extra, violation = link(model, lead, follow)
            cost = _total(search, floor, extra, violation)
    best = cost < inf and _note_best(search, floor, extra, violation)
    if cost < inf and cost <= threshold:
        change = cost - state.current
        outcome = IMPROVED if change < -EPS else ACCEPTED if change > EPS else UNCHANGED
        state.current, state.floor, state.link, state.violation = cost, floor, extra, violation
        state.stale, state.started = False, True
        commit(lead)
        commit(follow)
    else:
        outcome = UNCHANGED
        undo(lead)
        if polished:
            restore(follow, ANCHOR)
        else:
            undo(follow)
        if varied:
            _copy_choices(search, UNDO, LIVE)
    return NEW_BEST if best else outcome, cost


@entry
def iterate(search: Search, model: Any, count: int) -> None:
    """Run some iterations. The first ever builds the first routes."""
    _iterate(by_reference(search), by_reference(model), count)


@kernel
def _iterate(search: Search, model: Any, count: int) -> None:
    state, settings, lead, follow = search.state[0], search.settings[0], search.lead, search.follow
    recount(lead)
    recount(follow)
    for _ in range(count):
        removal = search.removals[adaptation.spin(search.removals, lead.state[0])]
        insertion = search.insertions[adaptation.spin(search.insertions, lead.state[0])]
        effort = lead.state[0].effort + follow.state[0].effort
        code, order = int(removal.code), int(insertion.code)
        layer = follow if removal.layer and state.started else lead
        if not state.started:
            code, order, state.current = STRING, BLINK, inf
            _begin(lead)
            _begin(follow)
            for t in range(len(lead.tasks)):
                hold(lead, t, lead.tasks[t].demand)
        elif code == VARY:
            _copy_choices(search, LIVE, UNDO)
            vary(model, lead, follow)
        else:
            if removal.layer and state.stale:
                derive(model, lead, follow)
                state.stale = False
            _weigh_hints(search)
            _ruin(layer, code, settings)
        if code != VARY:
            if not (removal.layer and state.started):
                guide(model, lead, follow)
            recreate(layer, order, settings)
        outcome, cost = _judge(search, model, code == VARY)

        score = adaptation.score_of(search, outcome, cost)
        effort = lead.state[0].effort + follow.state[0].effort - effort + 10
        adaptation.reward(removal, outcome, score, effort)
        adaptation.reward(insertion, outcome, score, effort)
        state.lowest = state.best if state.best_fault == 0 else state.current
        state.iterations += 1
        adaptation.note_feasibility(search)
        if state.iterations % settings.segment == 0:
            adaptation.reweigh(search.removals, settings)
            adaptation.reweigh(search.insertions, settings)
        if state.iterations % PENALTY_SEGMENT == 0:
            adaptation.adapt_penalties(search)
            recount(lead)
            recount(follow)
            state.current = _total(search, state.floor, state.link, state.violation)
