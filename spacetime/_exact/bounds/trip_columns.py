"""A stage's part of the LP, with a column for each trip."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, vstack

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact.bounds.columns import EXACT, NEGATIVE, PENALTY, CapacityCuts, Prices, Round
from spacetime._exact.bounds.labelling import MOST_NEIGHBOURS, Arcs, LoadSteps, label
from spacetime._exact.bounds.tours import Tours
from spacetime._milp.growing import GrowingLp
from spacetime._milp.model import Matrices

# A trip is its fleet, followed by its tasks.
Trip = tuple[int, ...]


class _Effort(NamedTuple):
    width: float  # Each task keeps this many of its cheapest arcs in, and as many out.
    fleets: float  # Each task is priced for this many fleets, those that serve it cheapest.
    slack: float  # See `label`, also for the next.
    by_memory: bool


_EFFORTS = (
    _Effort(7, 2, 0.1, False),
    _Effort(12, 3, 0.02, True),
    _Effort(math.inf, math.inf, 0.0, True),
)
# The arcs of heuristic rounds are chosen anew after this many rounds.
_ROUNDS_PER_CHOICE = 10
# With fewer tasks, pricing the fleets side by side is not worth the threads.
_FEWEST_FOR_THREADS = 100
_COLUMNS_PER_ROUND, _KEPT_COLUMNS = 120, 500
# To forbid a cycle through more tasks would slow the pricing down too much.
_LONGEST_CYCLE = 8


class _Priced(NamedTuple):
    """The result of pricing one fleet."""

    trips: list[tuple[float, Trip]]  # Some trips of negative reduced cost, each after that cost.
    least: float  # The least cost of a trip, less its prices for visits and sets.
    excess: Floats  # [task]: with prices lower by this, no trip earns more than it costs.


class TripColumns:
    """The trips of a stage in an LP whose costs are in multiples of `unit`.

    A trip's column is the sum of the master problem's columns for its visits and for one trip.
    """

    def __init__(
        self, tours: Tours, model: Matrices, lp: GrowingLp, unit: float, threads: int
    ) -> None:
        self.tours, self._lp, self._unit, self._threads = tours, lp, unit, threads
        self._cost, self._by_column = model.cost, csc_array(model.rows)
        self.network, self.short_leg = cache(tours.network), tours.short_leg
        # The number that stands for a fleet's start and end.
        self._base = len(tours.tasks.site)
        load = tours.tasks.demand * tours.tasks.required
        self.cuts = CapacityCuts(lp, load, float(tours.capacity.max(initial=0.0)))
        self._columns: dict[Trip, int] = {}
        # The arcs of heuristic rounds, by fleet and effort.
        self._chosen: dict[tuple[int, int], Arcs] = {}
        self._rounds = 0

    def price(self, duals: Floats, effort: int, goes_on: Callable[[], bool]) -> Round | None:
        tours, duals = self.tours, duals * self._unit
        worth = self._by_column.T @ duals[: self._by_column.shape[0]] - self._cost
        prices = Prices(worth[tours.visits], worth[tours.trips], duals[self.cuts.rows].clip(min=0))
        self._rounds += 1
        if effort == EXACT or self._rounds % _ROUNDS_PER_CHOICE == 0:
            self._chosen.clear()
        entering = self.cuts.entering(prices.sets) if prices.sets.any() else None
        (used, amounts), fleets = self._in_use(), range(len(tours.fleets))
        price_fleet = partial(self._price_fleet, prices, entering, used, effort, goes_on)
        if self._threads > 1 and self._base >= _FEWEST_FOR_THREADS:
            with ThreadPoolExecutor(self._threads) as pool:
                priced = [own for own in pool.map(price_fleet, fleets) if own]
        else:
            priced = [own for own in map(price_fleet, fleets) if own]
        if len(priced) < len(fleets):
            return None
        found = sorted(pair for own in priced for pair in own.trips)
        new = [trip for _, trip in found if trip not in self._columns][: self._wanted]
        self._drop_dear_trips()
        added = self._add(new)
        excess = np.reshape([own.excess for own in priced], prices.visits.shape)
        lost = [excess[trip[0], list(trip[1:])].sum() for trip in used]
        loss = float(amounts @ lost) if used or not added else math.inf
        if effort != EXACT:
            return Round(added, loss)
        # The prices become valid if either those of the visits or those of the trips are lowered.
        constant = float(prices.sets @ self.cuts.least)
        lowered, least = prices.visits - excess, np.array([own.least for own in priced])
        cuts = tours.cut(lowered, prices.trips, constant), tours.cut(prices.visits, least, constant)
        return Round(added, loss, cuts, prices._replace(visits=lowered))

    @property
    def _wanted(self) -> int:
        """The most new columns of a round."""
        return max(_COLUMNS_PER_ROUND, self._base // 2)

    def _price_fleet(
        self,
        prices: Prices,
        entering: Floats | None,
        used: list[Trip],
        effort: int,
        goes_on: Callable[[], bool],
        k: int,
    ) -> _Priced | None:
        if not goes_on():
            return None
        network, arcs = self.network(k), self._chosen.get((k, effort))
        if arcs is None:
            arcs = Arcs.of(network, self._cheap_arcs(k, _EFFORTS[effort], prices, used))
        if effort != EXACT:
            self._chosen[k, effort] = arcs
        cost = arcs.cost - np.r_[prices.visits[k], 0.0][arcs.head]
        if entering is not None:
            cost -= entering[arcs.tail, arcs.head]
        labels = label(network, arcs, cost, goes_on, *_EFFORTS[effort][2:])
        if labels is None:
            return None
        reduced = labels.trip_cost - prices.trips[k]
        best = np.argsort(reduced, kind="stable")
        best = best[: 2 * self._wanted // max(2, len(prices.trips)) + 1]
        best = best[reduced[best] < NEGATIVE * self._unit]
        # What the best trip of each load earns beyond its cost is spread over that load.
        surplus = (prices.trips[k] - labels.cost_by_steps[1:]).clip(min=0)
        per_step = (surplus / np.arange(1, len(surplus) + 1)).max(initial=0.0)
        return _Priced(
            [(reduced[task], (k, *labels.trip(task))) for task in best.tolist()],
            min(labels.trip_cost.min(), max(PENALTY * self._unit, prices.trips[k])),
            per_step * LoadSteps(network).of_task,
        )

    def _cheap_arcs(self, k: int, effort: _Effort, prices: Prices, used: list[Trip]) -> Array:
        """Mark a fleet's arcs for a round: the cheap ones, and those of the trips in use."""
        tours, count = self.tours, self._base
        kept = np.ones((count + 1, count + 1), bool)
        if effort.width >= count - 1:
            return kept
        kept[:count, :count] = False
        _, tails, heads = self._arcs_of([trip for trip in used if trip[0] == k])
        kept[tails, heads] = True
        reduced = tours.load_share * (tours.round_trip - prices.trips[:, None]) - prices.visits
        rank = (tours.allowed & (reduced < reduced[k])).sum(axis=0)
        tasks = np.flatnonzero(tours.allowed[k] & (rank < effort.fleets))
        tasks = np.union1d(tasks, heads[heads < count])
        half = prices.visits[k, tasks] / 2
        cost = self.network(k).cost[np.ix_(tasks, tasks)] - half - half[:, None]
        if width := int(min(effort.width, len(tasks))):
            for marks, costs in ((kept, cost), (kept.T, cost.T)):
                marks[tasks[:, None], tasks[np.argpartition(costs, width - 1)[:, :width]]] = True
        return kept

    def _add(self, trips: list[Trip]) -> int:
        if not trips:
            return 0
        tours, (trip, tails, heads) = self.tours, self._arcs_of(trips)
        fleet, rows = np.array([own[0] for own in trips])[trip], self._by_column.shape[0]
        # An arc to a task is a visit, and the arc to the end stands for the trip.
        variable = np.c_[tours.visits, tours.trips][fleet, heads]
        sums = csc_array((np.ones(len(trip)), (variable, trip)), (len(self._cost), len(trips)))
        cost = self._cost[variable]
        for k in np.unique(fleet).tolist():
            own = fleet == k
            cost[own] += self.network(k).cost[tails[own], heads[own]]
        further = np.zeros((self._lp.rows - rows, len(trips)))
        further[self.cuts.rows - rows] = self._entries(self.cuts.sets, trips)
        matrix = csc_array(vstack([self._by_column @ sums, csc_array(further)]))
        columns = self._lp.add_columns(np.bincount(trip, cost) / self._unit, matrix)
        self._columns.update(zip(trips, columns.tolist(), strict=True))
        return len(trips)

    def _drop_dear_trips(self) -> None:
        """Drop the trips of highest reduced cost once there are many. They slow the LP down."""
        kept = _KEPT_COLUMNS + 4 * self._base
        if len(self._columns) > 2 * kept:
            trips, reduced = list(self._columns), self._lp.reduced_costs(self._numbers)
            dear = np.argsort(reduced, kind="stable")[kept:]
            self._drop([trips[k] for k in dear[reduced[dear] > 1e-4].tolist()])

    def _drop(self, trips: list[Trip]) -> None:
        self._lp.drop(np.array([self._columns.pop(trip) for trip in trips], dtype=np.int64))

    @property
    def _numbers(self) -> Ints:
        return np.array(list(self._columns.values()), dtype=np.int64)

    def _in_use(self) -> tuple[list[Trip], Floats]:
        """Return the trips of the LP's solution, and their values."""
        trips, values = list(self._columns), self._lp.values(self._numbers)
        used = np.flatnonzero(values > 1e-6)
        return [trips[k] for k in used.tolist()], values[used]

    def _arcs_of(self, trips: list[Trip]) -> tuple[Ints, Ints, Ints]:
        """Return the trip, the tail and the head of each arc of some trips."""
        heads = np.array([task for own in trips for task in (*own[1:], self._base)], dtype=np.int64)
        trip = np.repeat(np.arange(len(trips)), [len(own) for own in trips])
        return trip, np.roll(heads, 1), heads

    def _entries(self, sets: Array, trips: list[Trip]) -> Floats:
        """Return [set, trip]: how often the trip enters the set."""
        _, tails, heads = self._arcs_of(trips)
        starts = np.flatnonzero(tails == self._base)
        return np.add.reduceat(~sets[:, tails] & sets[:, heads], starts, axis=1, dtype=float)

    def tighten(self) -> int:
        used, amounts = self._in_use()
        if not used:
            return 0
        trip, tails, heads = self._arcs_of(used)
        flow = np.zeros((self._base + 1, self._base + 1))
        np.add.at(flow, (tails, heads), amounts[trip])
        entries = partial(self._entries, trips=list(self._columns))
        return self.cuts.separate(flow, self._numbers, entries) + self._forbid_cycles(used, amounts)

    def _forbid_cycles(self, used: list[Trip], amounts: Floats) -> int:
        """Let the tasks on the short cycles in use remember the task that the cycle returns to.

        Drop the trips that are then no ng-routes, and return the number of cycles forbidden.
        """
        weights: dict[tuple[int, int, frozenset[int]], float] = {}
        for trip, amount in zip(used, amounts, strict=True):
            for task, between in _cycles(trip):
                if len(between) <= _LONGEST_CYCLE:
                    key = trip[0], task, frozenset(between)
                    weights[key] = weights.get(key, 0.0) + amount / len(between)
        count = 0
        for k, task, cycle in sorted(weights, key=lambda key: -weights[key])[: self._base // 2]:
            neighbours, bit = self.network(k).neighbours, self.network(k).bit
            others = np.array([other for other in cycle if not bit[other, task]], dtype=np.int64)
            places = (neighbours[others] >= 0).sum(axis=1)
            if len(others) and places.max() < MOST_NEIGHBOURS:
                neighbours[others, places] = task
                bit[np.ix_(others, np.flatnonzero(bit[task] == 1))] = 1 << places[:, None]
                count += 1
        if count:
            self._drop([trip for trip in self._columns if not self._is_ng_route(trip)])
        return count

    def _is_ng_route(self, trip: Trip) -> bool:
        bit = self.network(trip[0]).bit.item
        return not any(all(bit(other, task) for other in cycle) for task, cycle in _cycles(trip))


def _cycles(trip: Trip) -> list[tuple[int, tuple[int, ...]]]:
    """Return each task that a trip returns to, with the tasks between its two visits."""
    cycles, last = [], dict[int, int]()
    for place in range(1, len(trip)):
        if (task := trip[place]) in last:
            cycles.append((task, trip[last[task] + 1 : place]))
        last[task] = place
    return cycles
