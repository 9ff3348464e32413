"""Choose the open satellites, by short searches of all periods with different sets closed.

The sets are tried best first: the next one differs by a site or a line from the best one that still
has such a neighbour. Each search goes on from that set's solution.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from spacetime._case.data import CaseData
from spacetime.models.multimodal._lines import offers
from spacetime.models.multimodal._order_search.chains import HOT, WARM, Annealer, CaseChains

Sites = frozenset[int]
# The most sets that are tried is the first figure, plus the second for each satellite.
_TRIALS, _TRIALS_PER_SITE, _MOST_TRIALS = 6, 4, 80
# The shares of the time for the first search, with all sites, and for the best few sets at the end.
_FIRST_SHARE, _FINAL_SHARE, _FINALISTS = 0.15, 0.25, 3


def chooses_sites(data: CaseData) -> bool:
    return data.max_open < math.inf or bool(data.sites["opening_cost"].any())


@dataclass
class Trial:
    """A solution, with the pieces that pass through each site that it uses."""

    solution: CaseChains
    allowed: Sites  # The sites that were not closed.
    passing: Counter[int]
    sort_key: tuple[float, float]  # How far it is from a plan, and its cost.
    neighbours: Iterator[Sites]


class SiteSearch:
    """Finds a good set of open satellites. `anneal` runs a solution until a share of the limit."""

    def __init__(
        self, annealer: Annealer, anneal: Callable[[CaseChains, float, float], None]
    ) -> None:
        self._annealer, self._anneal, self._data = annealer, anneal, annealer.data
        own = self._data.derived(offers).values()
        self._lines = [
            {frozenset((line.origin, line.destination)) for line in o.lines} for o in own
        ]
        changing = {
            frozenset((service.origin, service.destination, run.change_at))
            for offer in own
            for service in offer.services
            for run in service.runs or ()
            if run.change_at >= 0
        }
        # The sets of sites that let goods cross the city.
        self._ways = sorted(changing.union(*self._lines), key=sorted)
        self.sites: Sites = frozenset().union(*self._ways)

    def search(self, first: CaseChains, share: float) -> Trial:
        """Go on from a solution with all sites open, and return the best trial."""
        annealer, before = self._annealer, self._annealer.done
        span, most = share - before, self._most_trials()
        self._anneal(first, before + _FIRST_SHARE * span, HOT)
        trials, tried = [self._rated(first, self.sites)], {self.sites}
        step = (1 - _FIRST_SHARE - _FINAL_SHARE) * span / most
        # At least one set must be tried that keeps `max_open`, however short the time.
        while len(trials) <= most and (len(trials) == 1 or annealer.has_time(share)):
            trials.sort(key=lambda trial: trial.sort_key)
            new = ((t, sites) for t in trials for sites in t.neighbours if sites not in tried)
            if (found := next(new, None)) is None:
                break
            parent, sites = found
            tried.add(sites)
            solution = annealer.branch(parent.solution, self.sites - sites)
            self._anneal(solution, annealer.done + step, WARM)
            trials.append(self._rated(solution, sites))
        trials.sort(key=lambda trial: trial.sort_key)
        # A short search may not have found the use of a site that was open. So each of the best
        # solutions goes on with the most sites under which it came about.
        finalists: dict[Sites, tuple[Trial, Sites]] = {}
        for trial in trials:
            best, sites = finalists.setdefault(used := frozenset(trial.passing), (trial, used))
            if len(sites) < len(trial.allowed) <= self._data.max_open:
                finalists[used] = best, trial.allowed
        for trial, sites in list(finalists.values())[:_FINALISTS]:
            if annealer.has_time(share):
                solution = annealer.branch(trial.solution, self.sites - sites)
                self._anneal(solution, annealer.done + _FINAL_SHARE * span / _FINALISTS, HOT)
                trials.append(self._rated(solution, sites))
        allowed = [trial for trial in trials if len(trial.passing) <= self._data.max_open]
        return min(allowed or trials, key=lambda trial: trial.sort_key)

    def _most_trials(self) -> int:
        """Return the sets to plan for: a number that grows with the sites, or all that exist."""
        most, sets = min(_TRIALS + _TRIALS_PER_SITE * len(self.sites), _MOST_TRIALS), {Sites()}
        for way in self._ways:
            if len(sets) <= most:
                sets |= {sites | way for sites in sets}
        return min(most, len(sets))

    def _rated(self, solution: CaseChains, allowed: Sites) -> Trial:
        passing = Counter[int]()
        for chain in solution.leaders:
            passing.update(chain.passing())
        over = max(0.0, len(passing) - self._data.max_open)
        lacking = 10 * solution.missing / float(self._data.orders["quantity"].sum())
        key = (over + lacking, solution.cost(passing))
        return Trial(solution, allowed, passing, key, self._neighbours(passing))

    def _neighbours(self, passing: Counter[int]) -> Iterator[Sites]:
        """Yield sets that differ a little from the sites in use, the most promising first."""
        used, most = frozenset(passing), self._data.max_open
        costs = self._data.sites["opening_cost"]
        # A site is first in line to close if it costs much for each piece.
        closing = sorted(used, key=lambda site: (-costs[site] / passing[site], passing[site], site))
        busiest: Sites = frozenset()
        for way in sorted(self._ways, key=lambda way: -min(passing[site] for site in way)):
            if way <= used and len(busiest | way) <= most:
                busiest |= way
        opening = sorted(
            (way for way in self._ways if not way <= used),
            key=lambda way: (len(way - used), costs[list(way - used)].sum()),
        )
        sets = [busiest, *(used - {site} for site in closing)]
        sets += [used | way for way in opening if len(used | way) <= most]
        swapped = (self._useful((used - {site}) | way) for way in opening for site in closing)
        sets += [sites for sites in swapped if len(sites) <= most]
        sets += [way for way in self._ways if len(way) <= most]
        for sites in map(self._useful, sets):
            if all(any(line <= sites for line in lines) for lines in self._lines):
                yield sites

    def _useful(self, sites: Sites) -> Sites:
        """Leave out the sites that are on no open line."""
        return frozenset().union(*(way for way in self._ways if way <= sites))
