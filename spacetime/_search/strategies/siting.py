"""Choose the sites to open, on the cost of all stages and all periods.

An opening cost is paid once, and `max_open` counts a site once, so they tie the periods together.
Within a given set of open sites the periods are independent again. Such sets therefore race: many
get a short annealing in every period, the better ones get longer ones, and the winner is searched
for the rest of the time.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.progress import COMPILING
from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.state.snapshot import Snapshot, Start
from spacetime._search.strategies import driver, prizes
from spacetime._search.strategies.adaptation import PENALTY_SEGMENT
from spacetime._search.strategies.chain import Chain, Routing
from spacetime._search.strategies.site_estimates import OpenSites, PeriodCosts, SiteEstimates

# The first round ends at this share of the limit. It aims to try between these numbers of sets,
# with between these numbers of iterations for each task.
_FIRST_ROUND, _FEWEST_SETS, _USUAL_SETS, _SHORTEST, _LONGEST = 0.2, 4, 40, 10, 60
# For each later round: the sets that take part, and the share of the limit at which it ends.
_LATER_ROUNDS = ((9, 0.32), (4, 0.42), (2, 0.5))
# No annealing of a later round is longer than this many iterations for each task.
_LONGEST_LATER = 1500
# With more tasks than this, a set drops out if it is dearer than the best by the relative gap.
_FEW_TASKS, _GAP = 30, 0.04
# The first and the last temperature of an annealing, as shares of the mean cost of a leg.
_HOT, _REHEATED, _COLD = 0.5, 0.3, 0.03
_PENALTIES = ["load_penalty", "time_penalty", "km_penalty", "base_penalty"]


class SitedRouting(Routing, Protocol):
    """A routing whose lead layer's bases are the sites to choose from."""

    def supply_costs(self) -> tuple[Floats, Floats]:
        """Estimate what supplying each base costs: for each unit, and for supplying it at all."""


def search(
    data: CaseData, routings: Sequence[SitedRouting], control: Control, role: str
) -> Outcome:
    """Search a case whose sites of a role may have opening costs, or be limited by `max_open`.

    Every routing must have the same bases.
    """
    sites = routings[0].lead.base_sites if routings else np.zeros(0, int)
    opening, counted = data.sites["opening_cost"][sites], data.sites["role"][sites] == role
    limited = counted.sum() > data.max_open
    if not (limited or opening.any()):
        return prizes.search(routings, control)
    race = _Race(routings, control, opening)
    winner = race.run(SiteEstimates(race.period_costs(), opening, counted, data.max_open))
    # A site that costs nothing and does not count can do no harm.
    allowed = winner.used | set(np.flatnonzero((opening == 0) & ~(counted & limited)).tolist())
    if winner.sort_key[0]:
        allowed |= winner.sites
    rest = replace(
        control,
        iterations=control.iterations and max(control.iterations - race.iterations, 0),
        progress=lambda text, done: control.progress(
            text, None if done is None else race.share + (1 - race.share) * done
        ),
    )
    outcome = driver.search(
        [_with_open(routing, allowed) for routing in routings],
        rest,
        starts=[snapshot.start for snapshot in winner.snapshots],
        other_costs=float(opening[sorted(allowed)].sum()),
    )
    used = np.isin(data.sites.ids[sites], [route.stops[0].site for route in outcome.routes])
    outcome.cost = (outcome.cost or 0.0) + float(opening[used].sum())
    outcome.tables["convergence"]["iterations"] += race.iterations * len(routings)
    return outcome


def _with_open(routing: SitedRouting, sites: OpenSites) -> SitedRouting:
    """Return a copy of a routing in which only some bases may be used."""
    own = copy.copy(routing)
    own.lead = routing.lead.without(~np.isin(np.arange(len(routing.lead.base_sites)), list(sites)))
    return own


@dataclass(frozen=True)
class Entrant:
    """A set of open sites, with the best solution of each period so far."""

    sites: OpenSites
    snapshots: Sequence[Snapshot]
    used: OpenSites  # The sites through which goods pass.
    # The infeasibility, and the cost with those sites' opening costs.
    sort_key: tuple[float, float]


class _Race:
    """Tries sets of open sites. Each thread has a chain for each period, which serves every set.

    `iterations` counts those of one period so far, and `share` is the part of the limit used.
    """

    def __init__(self, routings: Sequence[SitedRouting], control: Control, opening: Floats) -> None:
        self._routings, self._control, self._opening = routings, control, opening
        self._tasks = max(routing.lead.size for routing in routings)
        self._workers = [
            [
                Chain(routing, control.search, (control.seed, routing.period, 0, 1 + worker))
                for routing in routings
            ]
            for worker in range(control.threads)
        ]
        with announcing_compilation(lambda: control.progress(COMPILING, None)):
            for chains in self._workers:
                for chain in chains:
                    chain.compile()
        control.start_clock()
        self.iterations, self._began = 0, 0.0
        self._legs: dict[Chain, float] = {}

    @property
    def share(self) -> float:
        control = self._control
        by_time = control.elapsed / (control.time_limit or math.inf)
        by_count = (
            0.0 if control.iterations is None else (self.iterations + 1) / (control.iterations + 1)
        )
        return min(1.0, max(by_time, by_count))

    def period_costs(self) -> list[PeriodCosts]:
        """Return what the estimate needs to know of each period."""
        found = []
        for routing in self._routings:
            per_unit, fixed = routing.supply_costs()
            fixed = fixed + routing.lead.part_load_costs()
            demand, skip_cost = routing.lead.demands, routing.lead.skip_costs
            serving = routing.lead.serving_costs() + np.outer(demand, per_unit)
            found.append(PeriodCosts(serving, skip_cost, demand, routing.lead.most_loads(), fixed))
        return found

    def run(self, estimates: SiteEstimates) -> Entrant:
        """Return the set that wins. If the limit allows no race, it is the best by the estimate."""
        control = self._control
        with ThreadPoolExecutor(control.threads) as self._pool:
            entrants = self._first_round(estimates)
            for count, ends in _LATER_ROUNDS:
                entrants = _contenders(entrants, self._tasks)[:count]
                length = self._iterations_left(ends) * min(1.0, control.threads / len(entrants))
                length = min(length / control.threads, _LONGEST_LATER * self._tasks)
                if len(entrants) > 1 and length >= PENALTY_SEGMENT and not control.stop.is_set():
                    jobs = [(own.sites, [s.start for s in own.snapshots]) for own in entrants]
                    entrants = self._anneal_all(jobs, int(length), ends + 0.1)
        self._workers.clear()
        self._legs.clear()
        return min(entrants, key=lambda entrant: entrant.sort_key)

    def _first_round(self, estimates: SiteEstimates) -> list[Entrant]:
        """Try the sets in the order of their estimates, which are corrected as results come in."""
        control, tried = self._control, dict[OpenSites, Entrant]()
        first, starts = min(estimates.known, key=estimates.known.__getitem__), None
        if control.warm_start:
            starts = driver.warm_starts(self._routings, control)
            first = frozenset(
                routing.lead.fleets[tour.fleet].base
                for routing, start in zip(self._routings, starts, strict=True)
                for tour in start.lead
            )
        # A very short annealing shows the speed, and is all that a tiny limit allows.
        self._began = control.elapsed
        probe = min(
            3 * PENALTY_SEGMENT,
            _SHORTEST * self._tasks,
            (math.inf if control.iterations is None else control.iterations) // 20,
        )
        entrants = self._anneal_all([(first, starts)], int(probe), _FIRST_ROUND)
        while not control.stop.is_set():
            best = min(entrants, key=lambda entrant: entrant.sort_key)
            # While no set has a plan, the round goes on.
            if self.share >= (_LATER_ROUNDS[-1][1] if best.sort_key[0] else _FIRST_ROUND):
                break
            estimates.add_neighbours(best.sites)
            promising = most_promising(estimates, tried, self._opening)
            # The estimate is weakest between direct vans and satellites, so both are tried.
            direct = estimates.uncounted
            if direct and direct not in tried and not estimates.known[direct][0]:
                promising = list(dict.fromkeys([direct, *promising]))
            if not (chosen := promising[: control.threads]):
                break
            budget = (self._iterations_left(1.0) + self.iterations) * _FIRST_ROUND
            length = np.clip(budget / _USUAL_SETS, _SHORTEST * self._tasks, _LONGEST * self._tasks)
            length = min(length, budget / _FEWEST_SETS)
            for entrant in self._anneal_all(
                [(sites, None) for sites in chosen], max(int(length), 1), 0.6
            ):
                tried[entrant.sites] = entrant
                entrants.append(entrant)
        return entrants

    def _iterations_left(self, share: float) -> float:
        """Estimate the iterations of one period that fit before a share of the limit is used."""
        control, left = self._control, math.inf
        if control.iterations is not None:
            left = share * control.iterations - self.iterations
        if control.time_limit is not None:
            speed = self.iterations / max(control.elapsed - self._began, 1e-6)
            left = min(left, speed * (share * control.time_limit - control.elapsed))
        return max(left, 0.0)

    def _anneal_all(
        self, jobs: Sequence[tuple[OpenSites, Sequence[Start] | None]], length: int, ends: float
    ) -> list[Entrant]:
        """Anneal some sets, each from its starts or from nothing, up to a share of the time."""
        control, entrants = self._control, list[Entrant]()
        until = ends * (control.time_limit or math.inf)
        spread = self._pool.map if control.threads > 1 else map
        for first in range(0, len(jobs), control.threads):
            batch = jobs[first : first + control.threads]
            entrants += spread(
                lambda chains, job: self._anneal(chains, job[0], job[1], length, until),
                self._workers,
                batch,
            )
            self.iterations += length * len(batch)
            control.progress("Choosing the sites to open", self.share)
        return entrants

    def _anneal(
        self,
        chains: Sequence[Chain],
        sites: OpenSites,
        starts: Sequence[Start] | None,
        length: int,
        until: float,
    ) -> Entrant:
        """Anneal every period with one set of open sites."""
        snapshots = []
        for number, chain in enumerate(chains):
            state, lead = chain.state, chain.search.lead
            _with_open(self._routings[number], sites).lead.impose_on(lead)
            penalties = lead.state[_PENALTIES].copy(), state.link_penalty
            state.best = state.best_infeasibility = math.inf
            if state.started:
                chain.load(starts[number] if starts else Start([]))
            else:
                chain.run(0)
                if starts:
                    chain.load(starts[number])
            if chain not in self._legs and lead.state[0].routes:
                self._legs[chain] = max(chain.leg_cost, chain.cost_per_task / 20)
            hot = _REHEATED if starts else _HOT
            chain.schedule_temperature(hot * self._legs.get(chain, chain.cost_per_task / 20))
            state.decay = 1 - (_COLD / hot) ** min(1.0, PENALTY_SEGMENT / max(length, 1))
            # Closing a base saves the trucks' cost at once, but using it well pays only later.
            for keeps_bases, part in ((not starts, length // 2), (False, length - length // 2)):
                lead.state[0].keeps_bases = keeps_bases and chain.routing.follow.size > 0
                for count in chain.pacer.batches(self._control, part, until):
                    chain.run(count)
            snapshots.append(Snapshot(chain.search))
            if state.best_infeasibility:
                lead.state[_PENALTIES], state.link_penalty = penalties
        used = frozenset(base for snapshot in snapshots for base in snapshot.bases)
        cost = sum(snapshot.cost for snapshot in snapshots) + self._opening[sorted(used)].sum()
        infeasibility = sum(snapshot.infeasibility for snapshot in snapshots)
        return Entrant(sites, snapshots, used, (infeasibility, float(cost)))


def _contenders(entrants: Sequence[Entrant], tasks: int) -> list[Entrant]:
    """Return the entrants that may yet win, from best to worst, and one for each set.

    With few tasks, one better move changes the cost greatly, and more time is cheap. So all stay.
    """
    ranked = sorted(entrants, key=lambda entrant: entrant.sort_key)
    infeasibility, cost = ranked[0].sort_key
    best: dict[OpenSites, Entrant] = {}
    for entrant in ranked:
        if tasks <= _FEW_TASKS or infeasibility:
            best.setdefault(entrant.sites, entrant)
        elif entrant.sort_key[1] <= cost * (1 + _GAP):
            best.setdefault(entrant.used, entrant)
    return list(best.values())


def most_promising(
    estimates: SiteEstimates, tried: dict[OpenSites, Entrant], opening: Floats
) -> list[OpenSites]:
    """Return the sets that are left to try, from the lowest predicted cost on.

    The errors of the estimate so far are fitted by ridge regression, with a term for each site.
    """
    known = estimates.known
    waiting = [sites for sites, (short, _) in known.items() if not short and sites not in tried]
    waiting = sorted(waiting, key=known.__getitem__)[: 10 * _USUAL_SETS]
    solved = [own for own in tried.values() if own.sort_key[0] == 0]
    if len(solved) < 2 or not waiting:
        return waiting

    def features(sets: Sequence[OpenSites]) -> Floats:
        rows = np.zeros((len(sets), len(opening)))
        for row, sites in zip(rows, sets, strict=True):
            row[list(sites)] = 1.0
        return np.column_stack([rows, rows.sum(axis=1)])

    seen = features([own.sites for own in solved])
    errors = np.array(
        [
            own.sort_key[1] + opening[list(own.sites - own.used)].sum() - known[own.sites][1]
            for own in solved
        ]
    )
    seen -= seen.mean(axis=0)
    weights = np.linalg.solve(
        seen.T @ seen + np.eye(seen.shape[1]), seen.T @ (errors - errors.mean())
    )
    predicted = np.array([known[sites][1] for sites in waiting]) + features(waiting) @ weights
    return [waiting[k] for k in np.argsort(predicted, kind="stable").tolist()]
