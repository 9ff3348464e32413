"""Every way to load a van, for a small period: which orders it brings, and its shortest tour."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._routing.fleets import Fleet
from spacetime.models.hubs._period import Period

# Sets are bits of an integer. Beyond these sizes the flows alone do as well.
_MOST_ORDERS, _MOST_CUSTOMERS, _MOST_LOADS, _MOST_PATTERNS = 62, 16, 3_000_000, 60_000


@dataclass(frozen=True)
class Patterns:
    """A fleet's loads to which no further order of the same customers fits.

    Any route of the fleet brings a part of some pattern, at no less than that pattern's cost.

    Attributes
    ----------
    orders
        By pattern, as a set.
    customer
        Each order's.
    km, ending
        [from, to], with the fleet's start and end last; and [set, last customer], the shortest way
        from the start through a set of customers.
    """

    fleet: Fleet
    orders: Ints
    cost: Floats
    customer: Ints
    km: Floats
    ending: Floats

    def in_order(self, orders: list[int]) -> list[int]:
        """Sort orders along the shortest tour of their customers."""
        left, here, rank = sum({1 << int(self.customer[o]) for o in orders}), -1, dict[int, int]()
        while left:
            here = int((self.ending[left] + self.km[:-2, here]).argmin())
            rank[here], left = -len(rank), left - (1 << here)
        return sorted(orders, key=lambda o: (rank[int(self.customer[o])], -o))


def patterns(period: Period) -> list[Patterns] | None:
    """Return each fleet's patterns, or None if there are too many."""
    found: list[Patterns] = []
    sites, customer = np.unique(period.tasks.site, return_inverse=True)
    if len(customer) > _MOST_ORDERS or len(sites) > _MOST_CUSTOMERS:
        return None
    for fleet in period.fleets:
        van = period.data.vehicles.cells(fleet.vehicle)
        able = np.flatnonzero(period.able[:, fleet.base]).tolist()
        if (loads := _full_loads(period, able, customer, van["capacity"])) is None:
            return None
        stops = np.r_[sites, fleet.start, fleet.end]
        # Where links differ in speed, a way by another customer can be the shorter.
        legs = period.data.travel.km(stops, stops, fleet.vehicle)
        km = floyd_warshall(csgraph_from_dense(legs, null_value=math.inf))
        ending = _shortest_ways(km)
        length = (ending + km[:-2, -1]).min(axis=1)[loads[1]]
        kept = np.isfinite(length) & (length <= van["max_distance"] + EPS)
        cost = van["fixed_cost"] + van["cost_per_km"] * length[kept]
        found.append(Patterns(fleet, loads[0][kept], cost, customer, km, ending))
        if sum(len(own.cost) for own in found) > _MOST_PATTERNS:
            return None
    return found


def _full_loads(
    period: Period, able: list[int], customer: Ints, capacity: float
) -> tuple[Ints, Ints] | None:
    orders, customers, load = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1)
    demand = period.tasks.demand
    for o in able:
        fits = load + demand[o] <= capacity + EPS
        orders = np.r_[orders, orders[fits] | 1 << o]
        customers = np.r_[customers, customers[fits] | 1 << customer[o]]
        load = np.r_[load, load[fits] + demand[o]]
        if len(load) > _MOST_LOADS:
            return None
    full = load > 0
    for o in able:
        left_out = (customers >> customer[o] & ~(orders >> o) & 1) > 0
        full &= ~left_out | (load + demand[o] > capacity + EPS)
    return orders[full], customers[full]


def _shortest_ways(km: Floats) -> Floats:
    """The dynamic program of Held and Karp."""
    count = len(km) - 2
    ending = np.full((1 << count, count), math.inf)
    ending[1 << np.arange(count), np.arange(count)] = km[-2, :count]
    for sets, last in _by_size(count):
        ending[sets, last] = (ending[sets - (1 << last)] + km[:count, last]).min(axis=1)
    return ending


def _by_size(count: int) -> Iterator[tuple[Ints, int]]:
    """Yield the sets that hold each customer and some other, from small to large."""
    every = np.arange(1 << count)
    sizes = np.bitwise_count(every)
    for size in range(2, count + 1):
        sets = every[sizes == size]
        for last in range(count):
            yield sets[sets >> last & 1 > 0], last
