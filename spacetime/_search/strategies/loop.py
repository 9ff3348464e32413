"""The search loop: make a candidate, accept or undo it, and learn from the outcome."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import entry, inlined, kernel
from spacetime._search.hooks import derive, guide, vary
from spacetime._search.operators.exchange import cross_tails, swap_star
from spacetime._search.operators.insertion import BLINK, recreate
from spacetime._search.operators.removal import (
    change_vehicle,
    close_base,
    light_route_removal,
    open_base,
    random_removal,
    reassign_routes,
    redistribution_removal,
    route_removal,
    shaw_removal,
    string_removal,
    worst_removal,
)
from spacetime._search.operators.skipping import retry_skipped
from spacetime._search.operators.trip_moves import move_trips
from spacetime._search.operators.walk import walk
from spacetime._search.state.records import BEST, LIVE, UNDO, Layer, Search, extended
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import make_pending, recount, refresh
from spacetime._search.strategies import adaptation
from spacetime._search.strategies.acceptance import (
    accept_or_undo,
    copy_choices,
    effort,
    load_start,
    recreate_follow,
    return_to,
    set_cost_bound,
    total,
)
from spacetime._search.strategies.trials import force_change, run_trials

# The order of `REMOVALS` in settings.py. VARY changes the model's own choices, and TRIPS moves
# whole trips.
STRING, RANDOM, WORST, SHAW, ROUTE, REDISTRIBUTION, LIGHT_ROUTE = range(7)
REASSIGN, CLOSE, OPEN, TAILS, SWAP, VEHICLE, VARY, TRIPS = range(7, 15)
# The most iterations that the following layer gets after one walk.
_MOST_FOLLOW_ITERATIONS = 200


@kernel
def _ruin(layer: Layer, code: int, settings: Any) -> None:
    """Apply the removal operator `code`."""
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
    elif code == TAILS:
        cross_tails(layer, settings)
    elif code == SWAP:
        swap_star(layer, settings)
    elif code == VEHICLE:
        change_vehicle(layer, settings)
    elif extended(layer) and code == TRIPS:
        move_trips(layer, settings)


@inlined
def _clear_guides(lead: Layer) -> None:
    """Clear the guiding costs that the model set for the last insertion."""
    lead.state[0].base_change_penalty = 0.0
    for b in range(len(lead.bases)):
        base = lead.bases[b]
        base.closed, base.price, base.surcharge, base.cutoff = (
            base.barred,
            0.0,
            0.0,
            inf,
        )


@inlined
def _draw_soft_window_penalty(search: Search) -> None:
    """Draw this iteration's penalty for soft windows. It varies, since they are only estimates."""
    state = search.lead.state[0]
    if state.has_soft_windows:
        weight = state.trip_cost * uniform(state) ** 6
        if search.state[0].violation > EPS:
            weight = max(weight, search.state[0].link_penalty * uniform(state))
        state.soft_window_penalty = search.follow.state[0].soft_window_penalty = weight


@inlined
def _begin(search: Search, model: Any) -> None:
    """Set up the spare routes, and build the first routes by insertion."""
    lead = search.lead
    for layer in (lead, search.follow):
        for r in range(layer.state[0].spares):
            layer.routes[r].fleet = r
            refresh(layer, r)
    for t in range(len(lead.tasks)):
        make_pending(lead, t, lead.tasks[t].demand)
    recreate(lead, BLINK, search.settings[0])
    search.state[0].current = inf
    accept_or_undo(search, model, False, inf)


@kernel
def _set_load_penalty(search: Search, penalty: float) -> None:
    state = search.state[0]
    search.lead.state[0].load_penalty = penalty
    state.current = total(search, state.link_cost, state.timing_cost, state.violation)


@inlined
def _walk(search: Search, model: Any) -> None:
    """Make one walk, and accept or undo it.

    In the first phases a walk is long and moves tasks freely between bases. Later it is short, and
    only a few tasks may change base. If it ends at the lowest estimate so far, the following layer
    gets a short search, so that the solution's true cost is known.
    """
    state, lead, before = search.state[0], search.lead, effort(search)
    own = lead.state[0]
    _clear_guides(lead)
    guide(model, lead, search.follow)
    own.base_changes_left = 1_000_000 if state.estimate_only else below(own, 6)
    steps = own.stops * (100 if state.estimate_only else 4 + 40 * uniform(own) ** 2)
    # To save a van, a chain must keep an excess load over many walks. So with a close estimate the
    # walks' penalty is the only one, and a walk does not pay it again at its end.
    if own.has_close_estimate:
        _set_load_penalty(search, 0.0)
    walked, is_lowest = walk(model, lead, state.temperature, int(min(steps, 1e5)))
    moved = own.moved > 0
    outcome, _ = accept_or_undo(search, model, False, walked)
    if own.has_close_estimate:
        _set_load_penalty(search, own.walk_penalty)
    if is_lowest and moved and not state.stale:
        for _ in range(min(3 * search.follow.state[0].stops, _MOST_FOLLOW_ITERATIONS)):
            string_removal(search.follow, search.settings[0])
            recreate_follow(search, model, BLINK)
            accept_or_undo(search, model, False, inf)
    adaptation.reward(search.walks[0], outcome, 0.0, 0.0)
    state.walk_credit -= effort(search) - before


@inlined
def _remove_and_insert(search: Search, model: Any) -> None:
    """Draw a removal and an insertion operator, make a candidate with them, and score them."""
    state, settings, lead, follow = search.state[0], search.settings[0], search.lead, search.follow
    removal = search.removals[adaptation.roulette_wheel(search.removals, lead.state[0])]
    insertion = search.insertions[adaptation.roulette_wheel(search.insertions, lead.state[0])]
    if removal.layer and follow.state[0].frozen:
        return
    before = effort(search)
    if removal.code == VARY:
        copy_choices(search, LIVE, UNDO)
        vary(model, lead, follow)
    elif removal.layer:
        if state.stale:
            derive(model, lead, follow)
            state.stale = False
        _ruin(follow, removal.code, settings)
        recreate_follow(search, model, insertion.code)
    else:
        _clear_guides(lead)
        if insertion.code == BLINK and not REASSIGN <= removal.code <= OPEN:
            set_cost_bound(search)
        _ruin(lead, removal.code, settings)
        if extended(lead) and lead.state[0].has_optional:
            retry_skipped(lead)
        guide(model, lead, follow)
        recreate(lead, insertion.code, settings)
        lead.state[0].cost_bound = 0.0
    outcome, cost = accept_or_undo(search, model, removal.code == VARY, inf)
    score, spent = adaptation.score_of(search, outcome, cost), effort(search) - before + 10.0
    adaptation.reward(removal, outcome, score, spent)
    adaptation.reward(insertion, outcome, score, spent)
    state.walk_credit += spent * state.walk_share / (1 - state.walk_share)


@entry
def iterate(search: Search, model: Any, count: int) -> None:
    """Carry out Python's requests, and then run `count` iterations.

    The first call also builds the first routes.
    """
    state, settings = search.state[0], search.settings[0]
    if not state.started:
        _begin(search, model)
    if state.returning:
        return_to(search, model, BEST)
    if state.loading:
        _clear_guides(search.lead)
        load_start(search, model)
    if state.forcing:
        force_change(search, model)
    state.returning = state.loading = state.forcing = False
    for _ in range(count):
        _draw_soft_window_penalty(search)
        if state.walk_credit > 0:
            _walk(search, model)
        state.lowest = state.best if state.best_infeasibility == 0 else state.current
        _remove_and_insert(search, model)
        state.iterations += 1
        adaptation.note_feasibility(search)
        if state.iterations % settings.segment == 0:
            adaptation.reweigh(search.removals, settings)
            adaptation.reweigh(search.insertions, settings)
        if state.iterations % adaptation.PENALTY_SEGMENT == 0:
            adaptation.adapt_penalties(search)
            adaptation.set_temperature(search)
            run_trials(search, model)
            recount(search.lead)
            recount(search.follow)
            state.current = total(search, state.link_cost, state.timing_cost, state.violation)
