"""Search one period with a population of solutions, if there is time for many annealings.

`Population` decides which solutions stay. A `Breeder` makes new ones on one thread, each by a short
annealing. `Evolution` merges the threads' results. A founder is a solution built from nothing. A
child comes from a parent by crossover, by a kick or by reheating. With vehicles of several sizes,
set partitioning also makes a few children from the routes of all earlier solutions.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._plan.route import Route
from spacetime._routing.control import Control
from spacetime._routing.fleets import Tour
from spacetime._search.operators.crossover import cross
from spacetime._search.state.records import extended
from spacetime._search.state.snapshot import Snapshot, Start
from spacetime._search.strategies.adaptation import PENALTY_SEGMENT
from spacetime._search.strategies.chain import NEVER, Chain
from spacetime._search.strategies.route_pool import RoutePool
from spacetime._search.strategies.scheduler import SIZES_COOLER, ChainScheduler

# Two costs are the same if they differ by less than this many tolerances.
_SAME_COST = 10


class Population:
    """The solutions that evolve. A child takes over the number of the member that it replaces.

    A child competes with its own parent and not with the worst member, which keeps the population
    diverse. With `niches`, solutions that differ in their bases or in the following layer's routes
    do not compete, because such a change pays only after the rest has adapted to it.
    """

    def __init__(self, size: int, niches: bool) -> None:
        self.size, self._niches = size, niches
        self.members: dict[int, Snapshot] = {}
        self.founded = 0

    def copy(self) -> Population:
        other = Population(self.size, self._niches)
        other.members, other.founded = dict(self.members), self.founded
        return other

    def ranked(self) -> list[int]:
        return sorted(self.members, key=lambda number: self.members[number].sort_key)

    def offer(self, child: Snapshot, parent: int | None) -> bool:
        """Add a solution if it earns a place, and say if it did.

        A founder has no parent. In a full population it replaces the worst member.
        """
        members = self.members
        self.founded += parent is None
        if any(
            member.infeasibility == child.infeasibility
            and abs(member.cost - child.cost) < _SAME_COST * child.tolerance
            for member in members.values()
        ):
            return False
        if parent is None:
            members[len(members) if len(members) < self.size else self.ranked()[-1]] = child
            return True
        place = parent
        if self._niches and child.structure != members[parent].structure:
            alike = (m for m in members.values() if m.structure == child.structure)
            if all(child.sort_key < member.sort_key for member in alike):
                place = self.ranked()[-1]
        if better := child.sort_key < members[place].sort_key:
            members[place] = child
        return better


# The share of the time that goes to founders. None is begun after twice that.
FOUNDING_SHARE = 0.3
# The thresholds on a random number below which a child comes from reheating, or else from a kick if
# the case is coupled. All other children come from crossover.
_REHEATING_SHARE, _KICK_SHARE = 0.015, 0.4
BIRTHS = ("founding", "crossover", "kick", "reheating", "partitioning")
# Each item is a number of iterations for the chain to run before the work goes on.
Work = Iterator[int]


class Annealing(NamedTuple):
    """The length and the temperatures of one short annealing.

    Attributes
    ----------
    per_task
        The iterations for each task at which a removal may start.
    hot, cold
        The first and the last temperature, as shares of the mean cost of a leg.
    """

    per_task: float
    hot: float
    cold: float = 0.02


_REHEATING, _KICK, _CROSSOVER = Annealing(60, 0.3), Annealing(10, 0.1), Annealing(16, 0.1)
# With vehicles of several sizes, a child must also find the vehicles for its new routes.
_SIZES_CROSSOVER = Annealing(40, 0.3, 0.04)


@dataclass(frozen=True)
class BreedingSettings:
    """What the breeders of one population share.

    Attributes
    ----------
    leg
        The cost to which the temperatures refer: that of driving a mean leg, or a share of it.
    founding, crossover
        How a founder and a child of crossover are annealed.
    coupled
        Whether the choice of bases affects costs outside the lead layer.
    pooling
        Whether the routes that are found are kept for set partitioning.
    """

    leg: float
    founding: Annealing
    crossover: Annealing
    coupled: bool
    pooling: bool


class Breeder:
    """Makes new solutions on one thread.

    `births` lists each accepted solution with its parent, for the other threads' populations.
    `done` is the share of the search's phases that are over. `partition` holds the tours that set
    partitioning has found, until they become a child.
    """

    def __init__(self, chain: Chain, breeding: BreedingSettings, population: Population) -> None:
        self.chain, self._breeding, self.population = chain, breeding, population
        self.pacer, self.done = chain.pacer, 0.0
        self._since_success = 0.0  # iterations per task since a birth that counted
        self.births: list[tuple[Snapshot, int | None]] = []
        self.pool = RoutePool()
        self.partition: list[Tour] | None = None
        self.counts = {birth: Counter[str]() for birth in BIRTHS}
        self._elite = Snapshot(chain.search)
        self._rng = np.random.default_rng(int(chain.search.lead.state[0].random))
        self._work, self._due = self._breed(), 0
        state = chain.state
        state.patience, state.cycle_ends, state.trial_share, state.on_trial = NEVER, 0, 0.0, False
        state.estimate_only = False
        self._release()
        self._pool_best_routes()

    @property
    def sort_key(self) -> tuple[float, float]:
        return min(self._elite.sort_key, self.chain.sort_key)

    def run(self, iterations: int) -> None:
        while iterations:
            self._due = self._due or next(self._work)
            count = min(iterations, self._due)
            self.chain.run(count)
            iterations, self._due = iterations - count, self._due - count

    def best_routes(self) -> list[Route]:
        if self._elite.sort_key < self.chain.sort_key:
            self._elite.put(self.chain.search)
        return self.chain.best_routes()

    def _breed(self) -> Work:
        """Make founders, and then children, without end.

        As time runs out, fewer and fewer of the best members are parents, but all remain donors for
        crossover. If no child is accepted for as long as a founder takes, a new founder is made.
        """
        rng = self._rng
        while True:
            population = self.population
            wanted = population.size if self.done < 2 * FOUNDING_SHARE else 1
            stalled = self._since_success > self._breeding.founding.per_task
            if self.partition:
                yield from self._take_partition(self.partition)
                continue
            if population.founded < wanted or (stalled and self.done < 0.95):
                yield from self._found()
                continue
            fit = math.ceil(population.size * (1 - self.done) / (1 - FOUNDING_SHARE))
            parents = population.ranked()[: max(2, fit)]
            parent, chance = parents[int(len(parents) * rng.random() ** 1.5)], rng.random()
            if chance < _REHEATING_SHARE:
                yield from self._reheat(parent)
            elif self._breeding.coupled and chance < _KICK_SHARE:
                yield from self._kick(parent)
            else:
                yield from self._cross(parent)

    def _found(self) -> Work:
        """Build a solution from nothing. In a coupled case, bar some bases and keep the others."""
        lead, breeding = self.chain.search.lead, self._breeding
        if breeding.coupled and self.population.members:
            lead.bases["barred"][self._bases_to_bar()] = True
        self._load(Start([], [], self.chain.routing.choices))
        lead.state[0].keeps_bases = breeding.coupled
        yield from self._anneal(breeding.founding)
        self._settle("founding", None)

    def _bases_to_bar(self) -> Array:
        """Choose the bases that a founder must not use.

        Early on they are drawn at random. Later they are copied from a good member, with one base
        closed, opened or swapped.
        """
        rng, population = self._rng, self.population
        bases = np.flatnonzero(~self.chain.search.lead.bases["unavailable"])
        count = len(bases)
        barred = rng.random(count) < rng.random()
        if rng.random() < 2 * population.founded / population.size:
            ranked = population.ranked()
            used = population.members[ranked[int(len(ranked) * rng.random() ** 4)]].bases
            barred = ~np.isin(bases, list(used))
            sides, change = (np.flatnonzero(~barred), np.flatnonzero(barred)), rng.integers(3)
            for side in (sides[:1], sides[1:], sides)[change]:
                if len(side):
                    barred[rng.choice(side)] ^= True
        chosen: Array = bases[barred & ~barred.all()]
        return chosen

    def _reheat(self, parent: int) -> Work:
        self._load(self.population.members[parent].start)
        yield from self._anneal(_REHEATING)
        self._settle("reheating", parent)

    def _kick(self, parent: int) -> Work:
        """Force a change of bases or of the following layer on a parent, and anneal the rest."""
        self._load(self.population.members[parent].start)
        state = self.chain.state
        state.forcing, state.best, state.best_infeasibility = True, math.inf, math.inf
        force = 3 ** self._rng.random()
        yield from self._anneal(Annealing(force * _KICK.per_task, force * _KICK.hot))
        self._settle("kick", parent)

    def _cross(self, parent: int) -> Work:
        """Make a child by crossover, and anneal its affected tasks. If none arises, reheat."""
        members, lead = self.population.members, self.chain.search.lead
        own = members[parent].start
        for donor in self._rng.permutation(len(members))[:5].tolist():
            if child := cross(lead, own.lead, members[donor].start.lead, self._rng):
                tours, affected = child
                self._load(Start(tours, own.follow, own.choices), affected)
                yield from self._anneal(self._breeding.crossover)
                self._settle("crossover", parent)
                return
        yield from self._reheat(parent)

    def _take_partition(self, tours: list[Tour]) -> Work:
        """Anneal the result of set partitioning, as a child of the best member."""
        self.partition = None
        self._load(Start(tours))
        yield from self._anneal(_CROSSOVER)
        self._settle("partitioning", self.population.ranked()[0])

    def _load(self, start: Start, focus: Sequence[int] = ()) -> None:
        lead, state = self.chain.search.lead, self.chain.state
        state.best = state.best_infeasibility = math.inf
        lead.tasks["focus"][: len(focus)], lead.state[0].focused = focus, len(focus)
        self.chain.load(start)

    def _anneal(self, annealing: Annealing) -> Work:
        """Cool down. Barred bases and frozen routes are released for the last third."""
        state, (per_task, hot, cold) = self.chain.state, annealing
        tasks = self.chain.search.lead.state[0].focused or self.chain.routing.lead.size
        segments = max(2, round(per_task * tasks / PENALTY_SEGMENT))
        self._since_success += per_task * tasks / self.chain.routing.lead.size
        self.chain.schedule_temperature(hot * self._breeding.leg)
        state.decay = 1 - (cold / max(hot, cold)) ** (1 / segments)
        yield segments * PENALTY_SEGMENT * 2 // 3
        self._release()
        self._pool_routes()
        yield segments * PENALTY_SEGMENT // 3
        self._pool_routes()

    def _pool_routes(self) -> None:
        if self._breeding.pooling:
            self.pool.add(self.chain.search.lead, self.done)

    def _pool_best_routes(self) -> None:
        if self._breeding.pooling:
            self.chain.adopt(self.chain)
            self.chain.run(0)
            self._pool_routes()

    def _release(self) -> None:
        search = self.chain.search
        search.lead.bases["barred"] = False
        search.lead.state[0].keeps_bases = search.follow.state[0].frozen = False

    def _settle(self, birth: str, parent: int | None) -> None:
        """Offer the chain's best solution to the population, and count the outcome."""
        counts, child = self.counts[birth], Snapshot(self.chain.search)
        counts["calls"] += 1
        self._pool_best_routes()
        if parent is not None:
            counts["improved"] += child.beats(self.population.members[parent])
        counts["bests"] += child.beats(self._elite)
        self._elite = min(self._elite, child, key=lambda plan: plan.sort_key)
        taken = self.population.offer(child, parent)
        counts["accepted"] += taken
        if taken or parent is None:
            self._since_success = 0.0
            self.births.append((child, parent))


# A founder needs at least these iterations per task, and per squared number of tasks.
_PER_TASK, _PER_SQUARED_TASK = 80, 0.33
# With time for fewer founders than this, one long annealing does better.
_FEWEST = 6
# With vehicles of several sizes, a founder needs longer to settle, so there are at most this many.
_MOST_WITH_SIZES = 10
_FOUNDERS_END = 0.04
# The shares of the phases after which set partitioning runs, and each run's share of the time.
_PARTITIONS_AT, _PARTITIONING_TIME = (0.35, 0.5, 0.65, 0.8, 0.9), 0.04
# With more stops on a route than this, on average, set partitioning finds nothing in its time.
_LONGEST_POOLED = 12


class Evolution:
    """Each thread breeds on its own copy of the population, and the copies merge between phases.

    The outcome therefore does not depend on which thread is quicker.
    """

    def __init__(
        self,
        scheduler: ChainScheduler,
        control: Control,
        periods: int,
        size: int,
        per_founder: float,
    ) -> None:
        self.routing, self._control, self._periods = scheduler.routing, control, periods
        best, search = scheduler.best, scheduler.best.search
        coupled = best.has_other_costs and (
            len(search.lead.bases) > 1 or self.routing.follow.size > 0
        )
        cooler, crossover = (
            (SIZES_COOLER, _SIZES_CROSSOVER) if scheduler.has_sizes else (1.0, _CROSSOVER)
        )
        founding = Annealing(per_founder, scheduler.start_temperature / cooler, _FOUNDERS_END)
        pooling = scheduler.has_sizes and not extended(search.lead)
        breeding = BreedingSettings(cooler * scheduler.leg, founding, crossover, coupled, pooling)
        self._partitions_due = list(_PARTITIONS_AT) if pooling else []
        self._population = Population(size, breeding.coupled)
        if scheduler.warm:
            self._population.offer(Snapshot(search), None)
        chains = sorted(scheduler.chains, key=lambda chain: chain.sort_key)[: scheduler.copies]
        self.breeders = [Breeder(chain, breeding, self._population.copy()) for chain in chains]

    @property
    def best(self) -> Breeder:
        return min(self.breeders, key=lambda breeder: breeder.sort_key)

    def shares(self) -> dict[Breeder, float]:
        return dict.fromkeys(self.breeders, 1 / len(self.breeders))

    def begin_phase(self, phase: int) -> None:
        done = phase / self._control.search.phases
        for breeder in self.breeders:
            for child, parent in breeder.births:
                self._population.offer(child, parent)
        for breeder in self.breeders:
            breeder.population, breeder.births = self._population.copy(), []
            breeder.done = done
        if self._partitions_due and done >= self._partitions_due[0]:
            del self._partitions_due[0]
            self._partition()

    def _partition(self) -> None:
        """Look for a cheaper solution among the pooled routes, and give it to the first breeder."""
        # This imports HiGHS, which most searches do not need.
        from spacetime._search.strategies.partitioning import cheapest_partition

        control, first = self._control, self.breeders[0]
        best = min(self._population.members.values(), key=lambda m: m.sort_key, default=None)
        if best is None or best.infeasibility:
            return
        if self.routing.lead.size <= _LONGEST_POOLED * len(best.start.lead):
            seconds = _PARTITIONING_TIME * (control.time_limit or math.inf) / self._periods
            pools = [breeder.pool for breeder in self.breeders]
            first.partition = cheapest_partition(
                first.chain.search.lead, pools, best.start.lead, control, control.elapsed + seconds
            )


def evolved(
    scheduler: ChainScheduler, control: Control, periods: int
) -> ChainScheduler | Evolution:
    """Switch to a population, if the speed of the first phase shows that there is time for one."""
    settings = control.search
    tasks, iterations = (
        scheduler.routing.lead.size,
        sum(c.state.iterations for c in scheduler.chains),
    )
    per_task = FOUNDING_SHARE * settings.phases * iterations / tasks
    size = min(settings.population, int(per_task / max(_PER_TASK, _PER_SQUARED_TASK * tasks)))
    # Crossover needs each task on one route, so it cannot handle split tasks.
    if (
        scheduler.walks
        or scheduler.best.search.lead.state[0].splits
        or size < max(2, min(_FEWEST, settings.population))
    ):
        return scheduler
    size = min(size, _MOST_WITH_SIZES) if scheduler.has_sizes else size
    return Evolution(scheduler, control, periods, size, per_task / size)
