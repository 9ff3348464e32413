"""What the two kinds of column in the LP share: trips, and single legs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact.bounds.tours import CostCut, fewest_trips
from spacetime._milp.growing import GrowingLp

# The efforts of a round of pricing.
QUICK, THOROUGH, EXACT = range(3)
# In the LP, breaking a row costs this many times a long trip.
PENALTY = 4.0
# A reduced cost counts as negative below this many long trips.
NEGATIVE = -1e-6
_CUTS_PER_ROUND = 30
# Sets are grown from at most this many nodes, and to at most this size.
_LARGEST_SET = 300


class Prices(NamedTuple):
    """What a trip earns, in the case's currency."""

    visits: Floats  # [fleet, task]
    trips: Floats  # [fleet]
    sets: Floats  # [capacity cut]: for each time that it enters the set.


class Round(NamedTuple):
    """The result of a round of pricing."""

    added: int  # The number of new columns.
    loss: float  # An estimate of what the LP's value loses if the duals are made feasible.
    # If the round was exact: cuts on the cost of driving. The first is best on its own.
    cuts: tuple[CostCut, ...] = ()
    # If trips were priced exactly: the first cut's prices, at which none earns more than it costs.
    prices: Prices | None = None


class Columns(Protocol):
    """A stage's part of the LP."""

    # The cost of a leg between neighbours, which is the scale of a small change in a price.
    short_leg: float

    def price(self, duals: Floats, effort: int, goes_on: Callable[[], bool]) -> Round | None:
        """Add the columns of least reduced cost. Return None if time or memory ran out."""

    def tighten(self) -> int:
        """Cut off the LP's solution, and return the number of changes."""


class CapacityCuts:
    """Rounded capacity cuts: trips enter a set of nodes as often as its load requires.

    The nodes have a `load` each. One more node, the base, is last and in no set.
    """

    def __init__(self, lp: GrowingLp, load: Floats, capacity: float) -> None:
        self._lp, self._load, self._capacity = lp, load, capacity
        # [cut, node], and each cut's row and right-hand side.
        self.sets = np.zeros((0, len(load) + 1), bool)
        self.rows, self.least = np.zeros(0, np.int64), np.zeros(0)

    def entering(self, prices: Floats) -> Floats:
        """Return [from, to]: what a leg earns by entering sets, at a price for each."""
        priced = np.flatnonzero(prices)
        sets = self.sets[priced].astype(float)
        return np.asarray((1 - sets).T @ (prices[priced, None] * sets))

    def separate(self, flow: Floats, columns: Ints, entries: Callable[[Array], Floats]) -> int:
        """Add cuts that the `flow[from, to]` breaks, and return their number.

        `entries` says for some sets how often each of the LP's `columns` enters each.
        """
        known = {members.tobytes() for members in self.sets}
        new = {own.tobytes(): own for own in self._broken_sets(flow) if own.tobytes() not in known}
        if not new:
            return 0
        sets = np.array(list(new.values())[:_CUTS_PER_ROUND])
        least = fewest_trips(sets[:, :-1] @ self._load, self._capacity)
        rows = self._lp.add_rows(least, csr_array(entries(sets)), columns, 2 * PENALTY)
        self.sets = np.r_[self.sets, sets]
        self.rows, self.least = np.r_[self.rows, rows], np.r_[self.least, least]
        return len(sets)

    def _broken_sets(self, flow: Floats) -> Array:
        """Grow sets by the most flow, and return those that too little enters, the worst first."""
        count = len(self._load)
        stride = 1 + count // _LARGEST_SET
        added = np.arange(len(self.least) % stride, count, stride)
        seeds = np.arange(len(added))
        both, inflow = (flow + flow.T)[:count, :count], flow.sum(axis=0)[:count]
        members, best = np.zeros((2, len(seeds), count + 1), bool)
        joined = np.zeros((len(seeds), count))
        entering, loads, shortfall = np.zeros((3, len(seeds)))
        for _ in range(min(count - 1, _LARGEST_SET)):
            members[seeds, added] = True
            entering += inflow[added] - joined[seeds, added]
            loads += self._load[added]
            joined += both[added]
            short = fewest_trips(loads, self._capacity) - entering
            better = short > shortfall + 1e-6
            best[better], shortfall[better] = members[better], short[better]
            added = np.where(members[:, :count], -math.inf, joined - inflow).argmax(axis=1)
        sets: Array = best[np.argsort(-shortfall, kind="stable")[: (shortfall > 0.05).sum()]]
        return sets


def enters(sets: Array, tails: Ints, heads: Ints) -> Floats:
    """Return [set, leg]: 1 if the leg enters the set."""
    return np.asarray(~sets[:, tails] & sets[:, heads], dtype=float)
