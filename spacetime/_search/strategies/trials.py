"""Trials: force a change of bases or of the following layer's routes, and test it.

Such a change, a kick, pays only after the lead layer has adapted to it, which takes thousands of
iterations. So it is held for a while, and then kept or undone together with all that followed.
"""

from __future__ import annotations

from math import inf, log
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.hooks import derive
from spacetime._search.operators.insertion import BLINK, recreate
from spacetime._search.operators.insertion_costs import cheapest_position, gather_candidates
from spacetime._search.operators.removal import any_stop, close_base, reassign_routes
from spacetime._search.state.records import LIVE, TRIAL, Layer, Search
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import insert, keep, position, remove
from spacetime._search.strategies.acceptance import accept_or_undo, copy_choices, return_to

_ITERATIONS_PER_TASK = 15
# The share of the trials that change the following layer. The others change the bases.
_FOLLOWING_SHARE = 0.6


@inlined
def _move_a_stop(follow: Layer) -> None:
    """Move a random stop to another route, preferably a near one, ignoring its capacity."""
    state = follow.state[0]
    source, p = any_stop(follow)
    t, penalty = int(follow.stops[source, p].task), state.load_penalty
    alone = follow.routes[source].size == 1
    remove(follow, source, p, 1)
    state.load_penalty = state.blink = 0.0
    least, route, after = inf, -1, 0
    for k in range(gather_candidates(follow, t)):
        r = int(follow.candidates[k])
        if r == source or (alone and r < state.spares):
            continue
        detour, q = 0.0, -1
        if position(follow, r, t) == 0:
            detour, q = cheapest_position(follow, t, r, 0.0, inf)
        cost = (detour + state.trip_cost / 10) * uniform(state)
        if cost < least:
            least, route, after = cost, r, q
    state.load_penalty = penalty
    if route >= 0 and after >= 0:
        insert(follow, route, after, t, follow.tasks[t].unplaced)
        state.pending -= 1


@kernel
def force_change(search: Search, model: Any) -> None:
    """Make a kick, whatever it costs, and keep the search from undoing it."""
    state, lead, follow, settings = search.state[0], search.lead, search.follow, search.settings[0]
    own = lead.state[0]
    for b in range(len(lead.bases)):
        lead.bases[b].closed = False
    derive(model, lead, follow)
    kind = uniform(own)
    if follow.state[0].routes and (kind < _FOLLOWING_SHARE or len(lead.bases) == 1):
        follow.state[0].frozen = True
        for _ in range(1 + below(own, 2)):
            _move_a_stop(follow)
            recreate(follow, BLINK, settings)
    elif own.routes:
        if uniform(own) < 0.5:
            close_base(lead, settings)
            for b in range(len(lead.bases)):
                lead.bases[b].barred = lead.bases[b].closed
        else:
            reassign_routes(lead, settings)
        recreate(lead, BLINK, settings)
    state.current = inf
    accept_or_undo(search, model, False, inf)
    own.keeps_bases = True


@kernel
def run_trials(search: Search, model: Any) -> None:
    """Begin, release or end a trial, if that is due.

    The lowest cost of a trial is compared with the lowest cost of the iterations before it.
    """
    state, own, follow = search.state[0], search.lead.state[0], search.follow.state[0]
    length = max(200, _ITERATIONS_PER_TASK * len(search.lead.tasks))
    if state.on_trial and state.iterations >= state.trial_due - length // 3:
        follow.frozen = own.keeps_bases = False
        for b in range(len(search.lead.bases)):
            search.lead.bases[b].barred = False
    if state.iterations < state.trial_due:
        return
    if state.on_trial:
        state.on_trial = False
        if state.low > state.before_trial - state.temperature * log(uniform(own)):
            follow.load_penalty = state.kept_penalty
            return_to(search, model, TRIAL)
        state.trial_due = state.iterations + int(length * (1 / max(state.trial_share, 0.1) - 1))
    elif state.trial_share > EPS and state.low < inf and follow.routes:
        keep(search.lead, TRIAL)
        keep(search.follow, TRIAL)
        copy_choices(search, LIVE, TRIAL)
        state.before_trial, state.kept_penalty = state.low, follow.load_penalty
        force_change(search, model)
        state.on_trial, state.trial_due = True, state.iterations + length
    else:
        state.trial_due = state.iterations + length // 2
    state.low = inf
