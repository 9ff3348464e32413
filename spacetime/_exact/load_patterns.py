"""All maximal loads of a vehicle with their shortest tours, as columns of a set-covering MILP.

Capacity and distance limits are kept. Times are ignored, so the MILP gives a lower bound where they
are binding. This is for small cases only.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._routing.fleets import Fleet, Tasks

# A set is stored as the bits of an integer. Beyond these sizes, a model of arc flows does as well.
_MOST_TASKS, _MOST_SITES, _MOST_LOADS, _MOST_PATTERNS = 62, 16, 3_000_000, 60_000


@dataclass(frozen=True)
class LoadPatterns:
    """The sets of tasks that fit a fleet's vehicle, with no room for another at the same sites.

    Every route of the fleet serves a subset of some pattern, and costs at least as much as it.

    Attributes
    ----------
    fleet
        The fleet that drives the patterns.
    served
        [pattern]: its tasks, as the bits of an integer.
    cost
        [pattern]: the fixed and distance cost of its shortest tour.
    site_of
        [task]: the index of its site in `km`.
    km
        [from, to]: the distances between the sites. The last two are the fleet's start and end.
    shortest
        [set of sites, last site]: the km of the shortest path from the start through the set.
    """

    fleet: Fleet
    served: Ints
    cost: Floats
    site_of: Ints
    km: Floats
    shortest: Floats

    def in_tour_order(self, served: list[int]) -> list[int]:
        """Sort tasks along the shortest tour through their sites."""
        left, here, rank = sum({1 << int(self.site_of[t]) for t in served}), -1, dict[int, int]()
        while left:
            here = int((self.shortest[left] + self.km[:-2, here]).argmin())
            rank[here], left = -len(rank), left - (1 << here)
        return sorted(served, key=lambda t: (rank[int(self.site_of[t])], -t))


def load_patterns(
    data: CaseData, tasks: Tasks, fleets: Sequence[Fleet], allowed: Array
) -> list[LoadPatterns] | None:
    """Return each fleet's patterns, or None if there are too many.

    `allowed` is [task, base], and says which tasks may be served from which base.
    """
    found: list[LoadPatterns] = []
    sites, site_of = np.unique(tasks.site, return_inverse=True)
    if len(site_of) > _MOST_TASKS or len(sites) > _MOST_SITES:
        return None
    for fleet in fleets:
        vehicle = data.vehicles.cells(fleet.vehicle)
        able = np.flatnonzero(allowed[:, fleet.base]).tolist()
        if (loads := _maximal_loads(tasks.demand, able, site_of, vehicle["capacity"])) is None:
            return None
        stops = np.r_[sites, fleet.start, fleet.end]
        # Where links differ in speed, a path by way of another site can be shorter than the fastest
        # one.
        legs = data.travel.km(stops, stops, fleet.vehicle)
        km = floyd_warshall(csgraph_from_dense(legs, null_value=math.inf))
        shortest = _shortest_paths(km)
        length = (shortest + km[:-2, -1]).min(axis=1)[loads[1]]
        kept = np.isfinite(length) & (length <= vehicle["max_distance"] + EPS)
        cost = vehicle["fixed_cost"] + data.km_price[fleet.vehicle] * length[kept]
        found.append(LoadPatterns(fleet, loads[0][kept], cost, site_of, km, shortest))
        if sum(len(own.cost) for own in found) > _MOST_PATTERNS:
            return None
    return found


def _maximal_loads(
    demand: Floats, able: list[int], site_of: Ints, capacity: float
) -> tuple[Ints, Ints] | None:
    """Return each maximal load's set of tasks and set of sites, or None if there are too many."""
    served, visited, load = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1)
    for t in able:
        fits = load + demand[t] <= capacity + EPS
        served = np.r_[served, served[fits] | 1 << t]
        visited = np.r_[visited, visited[fits] | 1 << site_of[t]]
        load = np.r_[load, load[fits] + demand[t]]
        if len(load) > _MOST_LOADS:
            return None
    full = load > 0
    for t in able:
        left_out = (visited >> site_of[t] & ~(served >> t) & 1) > 0
        full &= ~left_out | (load + demand[t] > capacity + EPS)
    return served[full], visited[full]


def _shortest_paths(km: Floats) -> Floats:
    """Return `LoadPatterns.shortest`, by the dynamic program of Held and Karp."""
    count = len(km) - 2
    shortest = np.full((1 << count, count), math.inf)
    shortest[1 << np.arange(count), np.arange(count)] = km[-2, :count]
    for sets, last in _by_size(count):
        shortest[sets, last] = (shortest[sets - (1 << last)] + km[:count, last]).min(axis=1)
    return shortest


def _by_size(count: int) -> Iterator[tuple[Ints, int]]:
    """Yield each site with the sets that hold it and some other, from small sets to large."""
    every = np.arange(1 << count)
    sizes = np.bitwise_count(every)
    for size in range(2, count + 1):
        sets = every[sizes == size]
        for last in range(count):
            yield sets[sets >> last & 1 > 0], last
