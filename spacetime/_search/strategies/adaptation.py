"""What the search learns as it goes: the operators' weights, and the penalties for broken rules."""

from __future__ import annotations

from typing import Any

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import Search, extended
from spacetime._search.state.rng import uniform

NEW_BEST, IMPROVED, ACCEPTED, UNCHANGED = range(4)
PENALTY_SEGMENT = 100
# No operator falls below this share of the mean weight, so each can recover.
_LEAST_WEIGHT = 0.05
# The temperature at which the cooling after a reheating ends, as a share of `hottest`.
_COLDEST = 0.005
# The target shares of the iterations that keep a rule: for the lead layer's rules, for a soft
# capacity, and for all other rules.
LEAD_KEEPS, _SOFT_KEEPS, _OTHERS_KEEP = 0.6, 0.7, 0.9
# A penalty changes by this share, times the difference between the target and the share kept.
PENALTY_STEP = 0.3


@kernel
def roulette_wheel(operators: Array, state: Any) -> int:
    """Pick an operator by roulette wheel."""
    total = 0.0
    for k in range(len(operators)):
        total += operators[k].prior * operators[k].weight
    left = total * uniform(state)
    for k in range(len(operators) - 1):
        left -= operators[k].prior * operators[k].weight
        if left < 0:
            return k
    return len(operators) - 1


@inlined
def score_of(search: Search, outcome: int, cost: float) -> float:
    """Score an outcome by its gap to the best cost before it (Wang et al. 2024, Table B1)."""
    if outcome == UNCHANGED:
        return 0.0
    settings, lowest = search.settings[0], search.state[0].lowest
    gap = abs(cost - lowest) / max(lowest, search.lead.state[0].tolerance)
    tier = 0 if gap > settings.wide_gap else 1 if gap > settings.narrow_gap else 2
    return float(search.scores[tier, outcome])


@inlined
def reward(operator: Any, outcome: int, score: float, effort: float) -> None:
    """Credit an operator with the outcome of one call."""
    operator.score += score
    operator.uses += 1
    operator.effort += effort
    operator.calls += 1
    operator.accepted += outcome <= ACCEPTED
    operator.improved += outcome <= IMPROVED
    operator.bests += outcome == NEW_BEST


@kernel
def reweigh(operators: Array, settings: Any) -> None:
    """End a segment: move each used operator's weight toward its score per use, or per effort."""
    uses = effort = mean = 0.0
    for k in range(len(operators)):
        uses += operators[k].uses
        effort += operators[k].effort
        mean += operators[k].weight / len(operators)
    for k in range(len(operators)):
        operator = operators[k]
        if operator.uses:
            spent = operator.effort * uses / effort if settings.per_effort else operator.uses
            operator.weight += settings.reaction * (operator.score / spent - operator.weight)
        operator.weight = max(operator.weight, _LEAST_WEIGHT * mean, 1e-9)
        operator.score = operator.uses = operator.effort = 0.0


@inlined
def note_feasibility(search: Search) -> None:
    """Count the rules that the current solution keeps, for `adapt_penalties`."""
    state, lead, follow = search.state[0], search.lead.state[0], search.follow.state[0]
    state.lead_load += lead.overloaded_routes == 0
    state.lead_time += lead.late_routes == 0
    state.lead_km += lead.overlong_routes == 0
    state.follow_load += follow.overloaded_routes == 0
    state.follow_time += follow.late_routes == 0
    state.follow_km += follow.overlong_routes == 0
    state.linked += state.violation <= EPS
    if extended(search.lead):
        state.lead_bases += lead.overfull_bases == 0
        state.follow_bases += follow.overfull_bases == 0


@kernel
def _adapted(search: Search, penalty: float, kept: int, target: float) -> float:
    """Raise a penalty if its rule was kept less often than `target`, and lower it otherwise."""
    infeasible = search.state[0].best_infeasibility > 0
    step = PENALTY_STEP if infeasible else search.state[0].penalty_step
    factor = 1 + step * (target - kept / PENALTY_SEGMENT)
    if kept == 0 and infeasible:
        factor = 2.0
    most = max(search.lead.state[0].fleet_penalty, search.follow.state[0].fleet_penalty)
    return float(min(max(penalty * factor, 1e-9 * most), most))


@kernel
def adapt_penalties(search: Search) -> None:
    """Adapt every penalty to how often its rule was kept, and start counting again."""
    state, lead, follow = search.state[0], search.lead.state[0], search.follow.state[0]
    lead.load_penalty = _adapted(search, lead.load_penalty, state.lead_load, state.load_target)
    lead.time_penalty = _adapted(search, lead.time_penalty, state.lead_time, LEAD_KEEPS)
    lead.km_penalty = _adapted(search, lead.km_penalty, state.lead_km, LEAD_KEEPS)
    state.link_penalty = _adapted(search, state.link_penalty, state.linked, _OTHERS_KEEP)
    keeps = _SOFT_KEEPS if follow.soft_capacity else _OTHERS_KEEP
    follow.load_penalty = _adapted(search, follow.load_penalty, state.follow_load, keeps)
    follow.time_penalty = _adapted(search, follow.time_penalty, state.follow_time, _OTHERS_KEEP)
    follow.km_penalty = _adapted(search, follow.km_penalty, state.follow_km, _OTHERS_KEEP)
    if extended(search.lead):
        lead.base_penalty = _adapted(search, lead.base_penalty, state.lead_bases, LEAD_KEEPS)
        follow.base_penalty = _adapted(search, follow.base_penalty, state.follow_bases, keeps)
        state.lead_bases = state.follow_bases = 0
    state.lead_load = state.lead_time = state.lead_km = state.linked = 0
    state.follow_load = state.follow_time = state.follow_km = 0


@kernel
def set_temperature(search: Search) -> None:
    """Follow the cooling schedule until the search stalls. Then reheat and cool, repeatedly."""
    state = search.state[0]
    state.scheduled *= 1 - state.decay
    length = state.patience // 2
    if state.iterations >= state.cycle_ends and state.iterations - state.improved > state.patience:
        state.cycle_ends = state.iterations + length
        state.reheated = state.hottest * 0.1 ** uniform(search.lead.state[0])
    state.temperature = state.scheduled
    if state.iterations < state.cycle_ends:
        done = 1 - (state.cycle_ends - state.iterations) / length
        state.temperature = state.reheated * (_COLDEST * state.hottest / state.reheated) ** done
