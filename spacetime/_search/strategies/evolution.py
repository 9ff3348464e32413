"""The search of one period as a population, where there is time to anneal it many times over."""

from __future__ import annotations

from spacetime._routing.settings import SearchSettings
from spacetime._search.state.snapshot import Snapshot
from spacetime._search.strategies.breeder import FOUNDING_SHARE, Annealing, Breeder, Habitat
from spacetime._search.strategies.population import Population
from spacetime._search.strategies.scheduler import Race

# A founder needs at least these iterations per task, and per squared number of tasks.
_PER_TASK, _PER_SQUARED_TASK = 80, 0.33
# With time for fewer founders than this, one long annealing does better.
_FEWEST = 6
_FOUNDERS_END = 0.04


class Evolution:
    """Each thread breeds on a copy of the population, and the copies merge between phases.

    So the outcome does not depend on which thread is quicker.
    """

    def __init__(
        self, race: Race, settings: SearchSettings, size: int, founding: Annealing
    ) -> None:
        self.routing, self._phases = race.routing, settings.phases
        search = race.best.search
        others = search.state[0].floor + search.state[0].link + search.follow.state[0].cost
        coupled = others > 0 and (len(search.lead.bases) > 1 or self.routing.follow.size > 0)
        habitat = Habitat(race.leg, founding, bool(coupled))
        self._population = Population(size, habitat.coupled)
        if race.warm:
            self._population.offer(Snapshot(search), None)
        chains = sorted(race.chains, key=lambda chain: chain.merit)[: race.copies]
        self.breeders = [Breeder(chain, habitat, self._population.copy()) for chain in chains]

    @property
    def best(self) -> Breeder:
        return min(self.breeders, key=lambda breeder: breeder.merit)

    def shares(self) -> dict[Breeder, float]:
        return dict.fromkeys(self.breeders, 1 / len(self.breeders))

    def begin_phase(self, phase: int) -> None:
        for breeder in self.breeders:
            for child, parent in breeder.births:
                self._population.offer(child, parent)
        for breeder in self.breeders:
            breeder.population, breeder.births = self._population.copy(), []
            breeder.done = phase / self._phases


def evolved(race: Race, settings: SearchSettings) -> Race | Evolution:
    """After the first phase has shown the pace, go on with a population if time allows one."""
    tasks, iterations = race.routing.lead.size, sum(c.state.iterations for c in race.chains)
    per_task = FOUNDING_SHARE * settings.phases * iterations / tasks
    size = min(settings.population, int(per_task / max(_PER_TASK, _PER_SQUARED_TASK * tasks)))
    # A task that routes share has no one route for a child to inherit.
    if (
        race.walks
        or race.best.search.lead.state[0].splits
        or size < max(2, min(_FEWEST, settings.population))
    ):
        return race
    return Evolution(
        race, settings, size, Annealing(per_task / size, race.start_temperature, _FOUNDERS_END)
    )
