"""The chains of one period: their shares of the time, temperatures and restarts."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from spacetime._routing.control import Control
from spacetime._routing.settings import SearchSettings
from spacetime._search.state.snapshot import Start
from spacetime._search.strategies.adaptation import PENALTY_STEP
from spacetime._search.strategies.chain import NEVER, Chain, Routing
from spacetime._search.strategies.loop import SWAP, TAILS

# A challenger's time as a share of a main chain's, and the relative gap to the best cost within
# which a chain is kept.
_CHALLENGER_SHARE, _CHALLENGER_GAP = 0.08, 0.01
# The shares of the phases after which main chains may close bases, after which only the best chains
# go on, and after which no chain is reheated.
_KEEPING_ENDS, _COMPETITION_ENDS, _LAST_PHASES = 0.5, 0.7, 0.9
# The walks' share of the effort while they are accepted on the estimate, and the same for a close
# estimate. With that, those phases last longer by the third figure, unless timing adds to the cost.
_ESTIMATE_ONLY_WALK_SHARE, _CLOSE_WALK_SHARE, _CLOSE_SKETCH = 0.75, 0.93, 3.5
# The factor on the priors of 2-opt* and SWAP* if there are walks, which do their work faster.
_EXCHANGES_BESIDE_WALKS = 0.02
# A warm start skips this share of the schedule, because high temperatures would destroy it.
_WARM_START_SKIPS = 0.4


@dataclass(frozen=True)
class _Schedule:
    """The settings whose defaults depend on the length of the routes."""

    start_temperature: float
    cooling: float
    walk_share: float
    returns: int


# Routes with fewer stops than this, on average, are short. Filling them is mainly a packing
# problem, which walks solve best, and they need higher temperatures toward the end.
_SHORT_ROUTE = 3.3
_FOR_SHORT, _FOR_LONG = _Schedule(0.38, 0.98, 0.55, 9), _Schedule(0.5, 0.973, 0.0, 0)
# With vehicles of several sizes, many ways to fill them cost nearly the same, and only lower
# temperatures tell them apart. Walks cannot change a vehicle.
SIZES_COOLER = 0.3
_FOR_SIZES = replace(_FOR_LONG, start_temperature=SIZES_COOLER * _FOR_LONG.start_temperature)
# The more tasks there are, the longer a broken rule waits to be mended, and a penalty that adapted
# quickly would overshoot. So its step is this number divided by the tasks, but at least the second.
_STEP_TIMES_TASKS, _LEAST_STEP = 8, 0.03
# The lead's `load_target` with one size of vehicle, and with several.
_LOAD_TARGET, _SIZES_LOAD_TARGET = 0.75, 0.4


def walk_share(chain: Chain, settings: SearchSettings) -> float:
    """Return the share of the effort that walks should get in a chain without a scheduler."""
    if settings.walk_share is not None and _may_walk(chain):
        return settings.walk_share
    pays = _has_short_routes(chain) and not chain.search.lead.state[0].has_sizes
    return _FOR_SHORT.walk_share if pays else 0.0


def _may_walk(chain: Chain) -> bool:
    """A walk's moves know nothing of reloads, nor of visits that have several tasks."""
    lead = chain.search.lead.state[0]
    return not (lead.has_trips or lead.has_visits)


def _has_short_routes(chain: Chain) -> bool:
    return _may_walk(chain) and chain.stops_per_route < _SHORT_ROUTE


class ChainScheduler:
    """Runs main chains, which start with all bases, and challengers, which each lack one.

    Closing a base saves its cost at once, but using it well pays only after some search. A single
    chain would therefore close bases too early. So the main chains must keep their bases for a
    while, and the challengers test whether a base is worth closing.
    """

    def __init__(self, routing: Routing, control: Control, copies: int) -> None:
        self.routing, self._settings, self.copies = routing, control.search, copies
        self._seed = (control.seed, routing.period)
        self._mains = [
            Chain(routing, self._settings, (*self._seed, number))
            for number in range(max(self._settings.chains, copies))
        ]
        self.chains = list(self._mains)
        self.leg = self._scale = self._hottest = 0.0
        self.warm, self._schedule = False, _FOR_LONG
        self.has_sizes = False  # Whether the lead layer is the only stage, and has sizes.
        patience = self._settings.patience
        self._patience = (
            NEVER if patience is None else max(2000, int(patience * routing.lead.size**2))
        )

    @property
    def best(self) -> Chain:
        return min(self.chains, key=lambda chain: chain.sort_key)

    @property
    def walks(self) -> bool:
        return self._schedule.walk_share > 0

    @property
    def start_temperature(self) -> float:
        """As a share of `leg`, the cost of driving a mean leg."""
        return self._schedule.start_temperature * (self._scale / self.leg)

    def shares(self) -> dict[Chain, float]:
        """Return each chain's share of the period's time."""
        weights = {
            chain: 1.0 if chain in self._mains else _CHALLENGER_SHARE for chain in self.chains
        }
        return {chain: weight / sum(weights.values()) for chain, weight in weights.items()}

    def begin(self, start: Start | None) -> None:
        """Once every chain has routes, fit the schedule to them, and take up any warm start."""
        settings, first = self._settings, self._mains[0]
        lead = first.search.lead.state[0]
        schedule = _FOR_SHORT if _has_short_routes(first) else _FOR_LONG
        alone = not (self.routing.follow.size or len(self.routing.choices) or first.has_other_costs)
        self.has_sizes = alone and bool(lead.has_sizes)
        schedule = _FOR_SIZES if self.has_sizes else schedule
        given = {f.name: getattr(settings, f.name) for f in fields(schedule)}
        if not _may_walk(first):
            given["walk_share"] = 0.0
        # The default cooling is for 100 phases.
        schedule = replace(schedule, cooling=schedule.cooling ** (100 / settings.phases))
        self._schedule = replace(schedule, **{k: v for k, v in given.items() if v is not None})
        for chain in self._mains if self.walks else ():
            removals = chain.search.removals
            removals["prior"][np.isin(removals["code"], (TAILS, SWAP))] *= _EXCHANGES_BESIDE_WALKS
        # With one size of vehicle and rules on time, slower penalties gain nothing.
        slow_penalties = self.has_sizes or (alone and not self.walks and not lead.timed)
        for chain in self._mains if slow_penalties else ():
            step = _STEP_TIMES_TASKS / max(self.routing.lead.size, 1)
            chain.state.penalty_step = min(PENALTY_STEP, max(step, _LEAST_STEP))
            chain.state.load_target = _SIZES_LOAD_TARGET if self.has_sizes else _LOAD_TARGET
        # On long routes, trials do the challengers' work.
        if self.walks and self.routing.follow.size:
            self._add_challengers()
        self._hottest = self.best.cost_per_task
        self.leg = max(first.leg_cost, self._hottest / 20)
        self._scale = self.leg if settings.temperature_per == "leg" else self.best.state.best
        if start is not None:
            for chain in self._mains:
                chain.load(start)
            self.warm = True

    def begin_phase(self, phase: int) -> None:
        """Drop the chains that are behind, and set the others' temperatures and switches."""
        settings, schedule = self._settings, self._schedule
        skipped = _WARM_START_SKIPS * self.warm
        done = skipped + (1 - skipped) * phase / settings.phases
        if done >= _KEEPING_ENDS:
            self._select(final=done >= _COMPETITION_ENDS)
        cooled = schedule.cooling ** (done * settings.phases)
        laps = schedule.returns + 1
        returning = phase * laps // settings.phases > max(phase - 1, 0) * laps // settings.phases
        returning |= bool(schedule.returns or len(self.chains) > 1) and phase == int(
            _LAST_PHASES * settings.phases
        )
        for chain in self.chains:
            state = chain.state
            state.hottest, state.patience = self._hottest, self._patience
            state.trial_share = settings.trial_share * (
                done < _COMPETITION_ENDS and not schedule.walk_share
            )
            if done >= _LAST_PHASES:
                state.patience, state.cycle_ends = NEVER, 0
            chain.schedule_temperature(schedule.start_temperature * self._scale * cooled)
            self._set_walks(chain, done)
            if done >= _KEEPING_ENDS and not state.on_trial:
                chain.search.lead.state[0].keeps_bases = False
            if settings.reset_weights:
                chain.search.removals["weight"] = chain.search.insertions["weight"] = 1.0
            # Until there is a plan, going back would only undo what the penalties have achieved.
            # A challenger's plan is no help to a main chain, which would lose a base by it.
            waits = state.best_infeasibility > 0 and chain.search.lead.state[0].keeps_bases
            if (
                returning
                and not waits
                and self.best.state.best_infeasibility == 0
                and state.iterations >= state.cycle_ends
                and not state.on_trial
            ):
                chain.adopt(
                    self.best if done >= _COMPETITION_ENDS or state.best_infeasibility else chain
                )

    def _set_walks(self, chain: Chain, done: float) -> None:
        """Set the walks' share of the effort, and whether they are accepted on the estimate."""
        state, until, share = chain.state, self._settings.sketch_share, _ESTIMATE_ONLY_WALK_SHARE
        untimed = state.timing_cost == state.violation == state.best_infeasibility == 0
        if is_close := untimed and chain.search.lead.state[0].has_close_estimate:
            until, share = max(until, min(until * _CLOSE_SKETCH, _LAST_PHASES)), _CLOSE_WALK_SHARE
        state.estimate_only = done < until and self.walks
        state.walk_share = share if state.estimate_only else self._schedule.walk_share
        # A limit in iterations must not take several times as long because of a close estimate.
        rest = (1 - state.walk_share) / (1 - self._schedule.walk_share)
        chain.removal_share = min(1.0, rest) if is_close else 1.0

    def _add_challengers(self) -> None:
        bases = np.flatnonzero(~self._mains[0].search.lead.bases["unavailable"]).tolist()
        for base in bases[: self._settings.challengers] if len(bases) > 1 else ():
            chain = Chain(self.routing, self._settings, (*self._seed, len(self.chains)))
            chain.compile()
            chain.start_without(base)
            chain.run(0)
            self.chains.append(chain)
        for chain in self._mains:
            chain.search.lead.state[0].keeps_bases = len(self.chains) > len(self._mains)

    def _select(self, final: bool) -> None:
        """Make the best chains the main ones, and drop those that are far behind."""
        ranked = sorted(self.chains, key=lambda chain: chain.sort_key)
        self._mains, best = ranked[: self.copies if final else len(self._mains)], ranked[0].state
        close = (
            []
            if final
            else [c for c in ranked if c.state.best <= best.best * (1 + _CHALLENGER_GAP)]
        )
        if best.best_infeasibility == 0:
            self.chains = [chain for chain in ranked if chain in self._mains or chain in close]
