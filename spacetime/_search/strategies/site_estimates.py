"""Estimate what a case costs with a set of open sites, and list the sets that look best.

The estimate is that of a facility location problem. Each task goes to its cheapest open site, and
prices keep the sites within their capacities. It only decides the order in which sets are tried.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._base.tolerances import EPS

# The numbers of the sites that are open.
OpenSites = frozenset[int]
# A period with more tasks than this is estimated on a sample.
_SAMPLE = 400
# With no more sites than this, every set is listed.
_ALL_SETS_UP_TO = 6
# The listing ends after this many sets in a row whose neighbours bring nothing better, or at the
# second number of sets.
_PATIENCE, _MOST_SETS = 10, 6000
# Capacities are priced, in this many rounds, only for sets within this gap of the best.
_PRICE_ROUNDS, _PRICED_GAP = 15, 0.1
# Over all rounds, the step shrinks to about exp(-_STEP_DECAY) of its first length.
_STEP_DECAY = 3.0


@dataclass(frozen=True)
class PeriodCosts:
    """What the sites cost in one period, roughly."""

    serving: Floats  # [task, site]: the cost of all stages for the task, or inf.
    skip_cost: Floats  # [task]: inf if it must be served.
    demand: Floats  # [task]
    capacity: Floats  # [site]: the most demand that it can serve.
    fixed: Floats  # [site]: the cost of supplying it at all, in this period.


def finite_costs(costs: Floats) -> Floats:
    """Give each choice that a task cannot make a cost well above those of its other choices."""
    dearest = np.where(np.isfinite(costs), costs, 0.0).max(axis=1)
    finite: Floats = np.minimum(costs, 2 * dearest[:, None] + dearest.mean())
    return finite


def capacity_prices(
    costs: Floats, demand: Floats, capacity: Floats, rounds: int
) -> tuple[float, Floats]:
    """Price each unit of the sites' capacities, by some rounds of the subgradient method.

    `costs` is [task, site]. Return the best Lagrangian bound on the cost of giving each task a
    site, and its prices. More rounds have a step that shrinks more slowly.
    """
    capacity, prices = np.minimum(capacity, demand.sum()), np.zeros(len(capacity))
    best, step = (0.0, prices), 0.0
    for _ in range(1 + rounds):
        priced = costs + demand[:, None] * prices
        least = priced.min(axis=1).sum()
        loads = np.bincount(priced.argmin(axis=1), demand, len(prices))
        if (bound := least - prices @ capacity) > best[0]:
            best = bound, prices
        slope = np.where(prices > 0, loads - capacity, np.maximum(loads - capacity, 0.0))
        if np.abs(slope).max() <= EPS:
            break
        step = (1 - _STEP_DECAY / max(rounds, _PRICE_ROUNDS)) * step or 0.3 * least / demand.sum()
        prices = np.maximum(prices + step * slope / np.abs(slope).max(), 0.0)
    return best


class _Period:
    """A period's costs on a sample of its tasks. The last column of `_costs` is for skipping."""

    def __init__(self, given: PeriodCosts) -> None:
        required = np.isinf(given.skip_cost)
        self._needed, self._capacity = given.demand[required].sum(), given.capacity
        self._patterns = np.unique(np.isfinite(given.serving[required]), axis=0)
        self._fixed, count = given.fixed, len(given.demand)
        rows = np.linspace(0, count - 1, min(count, _SAMPLE)).astype(int)
        costs = np.c_[given.serving, given.skip_cost][rows] * (count / len(rows))
        self._demand = given.demand[rows] * (given.demand.sum() / given.demand[rows].sum())
        self._costs = finite_costs(costs)

    def shortfall(self, sites: list[int]) -> float:
        """Return a measure of the demand that the sites cannot serve. It is 0 if they may."""
        unreached = np.count_nonzero(~self._patterns[:, sites].any(axis=1))
        lacking = self._needed - self._capacity[sites].sum()
        return float(unreached + (lacking / self._needed if lacking > EPS else 0.0))

    def cost(self, sites: list[int], rounds: int) -> float:
        """Return the best Lagrangian bound that some rounds of pricing the capacities find."""
        costs, capacity = self._costs[:, [*sites, -1]], np.append(self._capacity[sites], math.inf)
        bound, _ = capacity_prices(costs, self._demand, capacity, rounds)
        return float(bound + self._fixed[sites].sum())


class SiteEstimates:
    """The sets of open sites that have been listed, with their estimated costs.

    A set has at most `max_open` of the sites that are `counted`.

    Attributes
    ----------
    known
        For each set, its shortfall and its cost with the opening costs. A set with a shortfall has
        no plan.
    uncounted
        The set of the sites that do not count, such as the depots of direct vans.
    """

    def __init__(
        self, periods: Sequence[PeriodCosts], opening: Floats, counted: Array, max_open: float
    ) -> None:
        self._periods = [_Period(period) for period in periods]
        self._opening, self._counted, self._max_open = opening, counted, max_open
        self.known: dict[OpenSites, tuple[float, float]] = {}
        self._best, self._expanded = (math.inf, math.inf), set[OpenSites]()
        self.uncounted = frozenset(np.flatnonzero(~counted).tolist())
        self._list_sets()
        self.add(self.uncounted)

    def add(self, sites: OpenSites) -> None:
        """Estimate a set, unless it is known or has too many sites."""
        own = sorted(sites)
        if sites in self.known or self._counted[own].sum() > self._max_open:
            return
        shortfall = sum(period.shortfall(own) for period in self._periods)
        cost = self._cost(own, 0)
        if not shortfall and (0.0, cost / (1 + _PRICED_GAP)) < self._best:
            cost = self._cost(own, _PRICE_ROUNDS)
        self.known[sites] = shortfall, cost
        self._best = min(self._best, self.known[sites])

    def add_neighbours(self, sites: OpenSites) -> None:
        """Estimate the sets that open, close or swap one site."""
        if sites not in self._expanded:
            self._expanded.add(sites)
            for other in self._neighbours(sites):
                self.add(other)

    def _cost(self, sites: list[int], rounds: int) -> float:
        return float(self._opening[sites].sum() + sum(p.cost(sites, rounds) for p in self._periods))

    def _neighbours(self, sites: OpenSites) -> Iterator[OpenSites]:
        closed = [site for site in range(len(self._opening)) if site not in sites]
        for kept in (sites, *(sites - {site} for site in sorted(sites))):
            yield kept
            yield from (kept | {site} for site in closed)

    def _list_sets(self) -> None:
        """List all sets, or else search from the empty one, always going on from the best."""
        count, stalled = len(self._opening), 0
        for size in range(count + 1 if count <= _ALL_SETS_UP_TO else 1):
            for sites in combinations(range(count), size):
                self.add(frozenset(sites))
        while stalled < _PATIENCE and (len(self.known) < _MOST_SETS or not stalled):
            if not (waiting := [sites for sites in self.known if sites not in self._expanded]):
                break
            before = self._best
            self.add_neighbours(min(waiting, key=self.known.__getitem__))
            stalled = 0 if self._best < before else stalled + 1
