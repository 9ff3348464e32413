"""Price a candidate over all stages, and accept or undo it.

The parts that are quick to compute come first. Pricing stops as soon as it is clear that the
candidate will be rejected.
"""

from __future__ import annotations

from math import inf, log
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.hooks import derive, link, set_deadlines
from spacetime._search.operators.insertion import BLINK, recreate
from spacetime._search.operators.removal import string_removal
from spacetime._search.operators.splitting import match_demand
from spacetime._search.state.records import BEST, CHECKPOINT, LIVE, UNDO, Layer, Search, extended
from spacetime._search.state.rng import uniform
from spacetime._search.state.routes import (
    broken_rules,
    commit,
    edit,
    keep,
    make_pending,
    penalised,
    recount,
    refresh,
    restore,
    undo,
)
from spacetime._search.strategies.adaptation import ACCEPTED, IMPROVED, NEW_BEST, UNCHANGED

# The largest share of the effort that may go into improving the following layer of candidates.
_FOLLOW_SEARCH_SHARE = 0.3


@inlined
def effort(search: Search) -> int:
    """Return the work done so far. Unlike time, it is the same in every run with a seed."""
    return int(search.lead.state[0].effort + search.follow.state[0].effort)


@inlined
def copy_choices(search: Search, source: int, target: int) -> None:
    """Copy the model's own decisions from one saved copy to another."""
    for k in range(search.choices.shape[1]):
        search.choices[target, k] = search.choices[source, k]


@inlined
def total(search: Search, link_cost: float, timing_cost: float, violation: float) -> float:
    """Return the cost of both layers and the link, with all penalties."""
    routes = penalised(search.lead.state[0]) + penalised(search.follow.state[0])
    return float(routes + link_cost + timing_cost + search.state[0].link_penalty * violation)


@inlined
def set_cost_bound(search: Search) -> None:
    """Set the cost of the lead layer above which the next candidate is unlikely to be accepted.

    The candidate may make the other stages cheaper. The bound allows for a random share of their
    cost as that saving.
    """
    state, own = search.state[0], search.lead.state[0]
    # `refit` may lower the cost after the insertion. With sizes, `recreate` allows for that.
    may_fall = own.has_missing_legs or (own.mixed_fleet and not own.has_sizes)
    if state.best_infeasibility == 0 and not may_fall:
        others = state.current - penalised(own)
        reach = max(state.current + state.temperature * state.acceptance_margin, state.best)
        own.cost_bound = reach - others + abs(others) * uniform(own) ** 4 + 10 * own.tolerance
        own.unguided = others <= own.tolerance and not own.has_soft_windows


@kernel
def return_to(search: Search, model: Any, copy: int) -> None:
    """Make a saved copy the current solution, and price it again."""
    state, lead, follow = search.state[0], search.lead, search.follow
    restore(lead, copy)
    restore(follow, copy)
    copy_choices(search, copy, LIVE)
    state.link_cost, state.stale = derive(model, lead, follow), False
    state.timing_cost, state.violation = link(model, lead, follow)
    state.current = total(search, state.link_cost, state.timing_cost, state.violation)
    state.untimed_cost = lead.state[0].cost + state.link_cost + follow.state[0].cost


@kernel
def _refresh_all(layer: Layer) -> None:
    """Evaluate all routes again, after their tasks have changed. `undo` reverts it."""
    for r in range(layer.state[0].spares, layer.state[0].top):
        if layer.routes[r].size:
            edit(layer, r)
            refresh(layer, r)


@inlined
def recreate_follow(search: Search, model: Any, code: int) -> None:
    """Insert the following layer's pending tasks, half of the time within the model's deadlines."""
    follow = search.follow
    own = follow.state[0]
    if extended(follow) and own.has_deadlines and own.pending and uniform(own) < 0.5:
        penalty = own.time_penalty
        own.time_penalty = own.trip_cost * uniform(own) ** 4
        set_deadlines(model, search.lead, follow)
        _refresh_all(follow)
        recreate(follow, code, search.settings[0])
        for t in range(len(follow.tasks)):
            follow.tasks[t].due = follow.tasks[t].own_due
        own.time_penalty = penalty
        _refresh_all(follow)
    else:
        recreate(follow, code, search.settings[0])


@kernel
def load_start(search: Search, model: Any) -> None:
    """Continue from the routes that Python has written to the checkpoint, whatever they cost.

    Any whole tasks of the lead layer that they lack are inserted. Optional tasks are tried only if
    there are no routes, or if they are in focus.
    """
    state, lead, follow = search.state[0], search.lead, search.follow
    for layer in (lead, follow):
        restore(layer, CHECKPOINT)
        for r in range(layer.state[0].spares, layer.state[0].top):
            refresh(layer, r)
        recount(layer)
    own = lead.state[0]
    own.stamp += 1
    for k in range(own.focused):
        lead.tasks[lead.tasks[k].focus].mark = own.stamp
    for t in range(len(lead.tasks)):
        task = lead.tasks[t]
        if extended(lead) and task.skip_cost < inf and own.routes and task.mark != own.stamp:
            continue
        if task.route < 0:
            make_pending(lead, t, task.demand)
    # Crossover may have torn a visit apart. Insertion looks for those on the changed routes.
    torn = own.has_visits and own.focused > 0
    if extended(lead) and torn:
        _refresh_all(lead)
    if own.pending or torn:
        recreate(lead, BLINK, search.settings[0])
    own.moved, state.current = EPS, inf
    accept_or_undo(search, model, False, inf)


@inlined
def _closes_a_base(lead: Layer) -> bool:
    """Say if the changes since the last commit have left a base without routes."""
    for k in range(lead.state[0].touched):
        before = lead.kept_routes[UNDO, lead.touched[k]]
        if before.size and lead.bases[before.base].routes == 0:
            return True
    return False


@inlined
def _estimate_follow_saving(search: Search) -> float:
    """Estimate, with noise, how much the following layer could save after the lead's change."""
    lead, state, follow = search.lead, search.lead.state[0], search.follow.state[0]
    if _closes_a_base(lead):
        return inf
    load = EPS
    for b in range(len(lead.bases)):
        load += lead.bases[b].load
    share = 0.5 * min(1.0, state.moved / load) + uniform(state) ** 2 / max(follow.routes, 1)
    return float(follow.cost * share + penalised(follow) - follow.cost)


@inlined
def _note_best(search: Search, cost: float, violation: float) -> bool:
    """Save the routes if they are the best so far, first by infeasibility and then by cost."""
    state, lead, follow = search.state[0], search.lead.state[0], search.follow.state[0]
    infeasibility = float(broken_rules(lead) + broken_rules(follow))
    if infeasibility or violation > EPS:
        infeasibility += (
            violation + lead.excess_load + lead.time_warp + follow.excess_load + follow.time_warp
        )
        infeasibility += lead.excess_throughput + follow.excess_throughput
        infeasibility = round(infeasibility, 6)
    if infeasibility > state.best_infeasibility or (
        infeasibility == state.best_infeasibility and cost > state.best - lead.tolerance
    ):
        return False
    state.best, state.best_infeasibility, state.improved = cost, infeasibility, state.iterations
    keep(search.lead, BEST)
    keep(search.follow, BEST)
    copy_choices(search, LIVE, BEST)
    return True


@inlined
def _adapt_follow(search: Search, model: Any, target: float, estimated_saving: float) -> bool:
    """Fit the following layer to its new demands.

    If it then costs more than `target`, but by less than `estimated_saving`, improve it by a short
    search. Return whether that search ran, since only the checkpoint can undo its commits.
    """
    state, follow, settings = search.state[0], search.follow, search.settings[0]
    own = follow.state[0]
    keep(follow, CHECKPOINT)
    if extended(follow) and own.measures:
        _refresh_all(follow)
    match_demand(follow)
    recreate_follow(search, model, BLINK)
    if (
        own.insertion_failed
        or own.frozen
        or own.routes == 0
        or not target < penalised(own) < target + estimated_saving
    ):
        return False
    if estimated_saving < inf and state.follow_search_effort > _FOLLOW_SEARCH_SHARE * effort(
        search
    ):
        return False
    state.follow_search_effort -= own.effort
    commit(follow)
    for _ in range(min(2 * own.stops, 60) if estimated_saving < inf else min(4 * own.stops, 400)):
        before = penalised(own)
        if before <= target:
            break
        string_removal(follow, settings)
        recreate(follow, BLINK, settings)
        if penalised(own) <= before and not own.insertion_failed:
            commit(follow)
        else:
            undo(follow)
    state.follow_search_effort += own.effort
    return True


@kernel
def accept_or_undo(search: Search, model: Any, varied: bool, walked: float) -> tuple[int, float]:
    """Commit or undo the candidate. Return the outcome and its cost, or inf if pricing stopped.

    A candidate is accepted if it costs at most current + temperature * -ln(u), for a uniform random
    u. `varied` says that the model's choices have changed. `walked` is the change in cost that a
    walk has already accepted step by step, or inf if the candidate is not from a walk.
    """
    state, lead, follow = search.state[0], search.lead, search.follow
    own = lead.state[0]
    threshold = state.current + state.temperature * state.acceptance_margin
    state.acceptance_margin = -log(uniform(own))
    on_estimate = walked < inf and state.estimate_only
    if walked < inf:
        threshold += walked
    reach = inf if on_estimate else threshold
    if broken_rules(own) == 0:
        reach = max(reach, state.best if state.best_infeasibility == 0 else inf)

    link_cost, timing_cost, violation, cost, follow_searched = state.link_cost, 0.0, 0.0, inf, False
    moved = varied or own.moved > 0 or not state.started
    allowed = not (own.insertion_failed or (own.keeps_bases and moved and _closes_a_base(lead)))
    if allowed and (moved or total(search, link_cost, 0.0, 0.0) <= reach):
        if moved or state.stale:
            link_cost, state.stale = derive(model, lead, follow), moved
        room = reach - penalised(own) - link_cost
        if moved and len(follow.tasks):
            estimated_saving = (
                inf if varied or not state.started else _estimate_follow_saving(search)
            )
            if penalised(follow.state[0]) - estimated_saving <= room:
                follow_searched = _adapt_follow(search, model, room, estimated_saving)
            else:
                room = -inf
        if penalised(follow.state[0]) <= room and not follow.state[0].insertion_failed:
            timing_cost, violation = link(model, lead, follow)
            cost = total(search, link_cost, timing_cost, violation)

    untimed_cost = own.cost + link_cost + follow.state[0].cost
    best = cost < inf and _note_best(search, untimed_cost + timing_cost, violation)
    if on_estimate:
        threshold += untimed_cost - state.untimed_cost - walked
    outcome = UNCHANGED
    if cost < inf and cost <= threshold:
        change = cost - state.current
        outcome = (
            IMPROVED
            if change < -own.tolerance
            else ACCEPTED
            if change > own.tolerance
            else UNCHANGED
        )
        state.current, state.untimed_cost, state.link_cost = cost, untimed_cost, link_cost
        state.timing_cost, state.violation, state.stale, state.started = (
            timing_cost,
            violation,
            False,
            True,
        )
        if broken_rules(own) + broken_rules(follow.state[0]) == 0 and violation <= EPS:
            state.low = min(state.low, cost)
        commit(lead)
        commit(follow)
    else:
        undo(lead)
        if follow_searched:
            restore(follow, CHECKPOINT)
        else:
            undo(follow)
        if varied:
            copy_choices(search, UNDO, LIVE)
    return NEW_BEST if best else outcome, cost
