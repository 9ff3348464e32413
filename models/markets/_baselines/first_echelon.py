"""The cheapest trucks for given vans (the paper's Model IV).

A labelling algorithm finds one truck's cheapest tour for every set of loads that it can bring in
time. Branch and bound then chooses the tours that together carry all loads.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime.models.markets._assemble import TruckTour
from spacetime.models.markets._period import Period

# The number of loads of each kind.
Counts = tuple[int, ...]
# The cost and the operations of the cheapest tour, for each set of loads. Here an operation is 2 ×
# kind for a loading, and one more for its unloading.
Tours = dict[Counts, tuple[float, tuple[int, ...]]]


class LoadKind(NamedTuple):
    """Loads that are interchangeable: a lane's remainder, or its full loads."""

    lane: int  # the lane that they go on
    size: float  # units in each load
    number: int  # how many such loads there are
    first_rank: int  # 0 for the remainder, and 1 for the full loads


class _State(NamedTuple):
    """What two partial tours must share for one to dominate the other."""

    market: int  # where the truck is
    taken: Counts  # how many loads of each kind it has loaded so far
    on_board: int  # one bit for each kind of which a load is on board


class _TruckLabel(NamedTuple):
    """A truck's partial tour."""

    km: float = 0.0  # the distance so far
    time: float = 0.0  # the minute at which its last operation ends
    left: float = math.inf  # the minute at which it first drove off, or inf
    back: float = 0.0  # the minute at which it last arrived at a market
    operations: tuple[int, ...] = ()  # its operations so far, numbered as in `Tours`


class Labelling:
    """The tours of one truck fleet. `deadlines` says by when each market's vans must leave."""

    def __init__(
        self, period: Period, fleet: int, kinds: Sequence[LoadKind], deadlines: Floats
    ) -> None:
        truck = period.trucks[fleet]
        self._vehicle = period.data.vehicles.cells(truck.vehicle)
        self._km_price = float(period.data.km_price[truck.vehicle])
        self._home, self._horizon, self._kinds = truck.base, period.data.horizon, kinds
        legs, markets = period.legs[fleet], range(len(period.markets))
        self._km, self._steady = legs.km.tolist(), not legs.changes
        self._legs = [[legs.leg(here, there) for there in markets] for here in markets]
        self._service, self._due = period.service.tolist(), (deadlines - period.transfer).tolist()
        self._own = [
            (k, kind, int(period.origin[kind.lane]), int(period.target[kind.lane]))
            for k, kind in enumerate(kinds)
            if period.mode[kind.lane] == period.truck_mode[fleet]
        ]

    def tours(self, spend: Callable[[], None]) -> Tours:
        """Extend every undominated label by one operation at a time. `spend` counts the steps."""
        best: Tours = {}
        states = {_State(self._home, (0,) * len(self._kinds), 0): [_TruckLabel()]}
        while states:
            following: dict[_State, list[_TruckLabel]] = {}
            for state, labels in states.items():
                spend()
                for label in labels if any(state.taken) and not state.on_board else ():
                    if (cost := self._cost(label, state)) < best.get(state.taken, (math.inf,))[0]:
                        best[state.taken] = cost, label.operations
                for after, operation, due in self._operations(state):
                    for label in (
                        self._extended(w, state.market, after.market, operation) for w in labels
                    ):
                        if (
                            label.time <= due + EPS
                            and label.km <= self._vehicle["max_distance"] + EPS
                        ):
                            others = following.setdefault(after, [])
                            if not any(self._dominates(other, label) for other in others):
                                others[:] = [
                                    *(r for r in others if not self._dominates(label, r)),
                                    label,
                                ]
            states = following
        return best

    def _operations(self, state: _State) -> Iterator[tuple[_State, int, float]]:
        """Yield what the truck could do next: its new state, the operation, and the deadline."""
        _, taken, on_board = state
        load = sum(kind.size for k, kind, _, _ in self._own if on_board >> k & 1)
        for k, kind, origin, target in self._own:
            if on_board >> k & 1:
                yield _State(target, taken, on_board ^ 1 << k), 2 * k + 1, self._due[target]
            elif taken[k] < kind.number and load + kind.size <= self._vehicle["capacity"] + EPS:
                more = (*taken[:k], taken[k] + 1, *taken[k + 1 :])
                yield _State(origin, more, on_board | 1 << k), 2 * k, self._due[target]

    def _extended(self, label: _TruckLabel, here: int, there: int, *operations: int) -> _TruckLabel:
        time = self._legs[here][there].arrival(label.time)
        left, back = (
            (label.left, label.back) if here == there else (min(label.left, label.time), time)
        )
        time += self._service[there] * len(operations)
        return _TruckLabel(
            label.km + self._km[here][there], time, left, back, label.operations + operations
        )

    def _cost(self, label: _TruckLabel, state: _State) -> float:
        """Return the cost of a tour that now goes home, or inf if it breaks a limit."""
        label, vehicle = self._extended(label, state.market, self._home), self._vehicle
        if (
            label.km == math.inf
            or label.km > vehicle["max_distance"] + EPS
            or label.time > self._horizon + EPS
            or label.back - label.left > vehicle["max_duration"] + EPS
        ):
            return math.inf
        return float(vehicle["fixed_cost"] + self._km_price * label.km)

    def _dominates(self, one: _TruckLabel, other: _TruckLabel) -> bool:
        shorter = self._vehicle["max_duration"] == math.inf or (
            one.time - one.left <= other.time - other.left + EPS
            and one.back - one.left <= other.back - other.left + EPS
            and (self._steady or one.time == other.time)
        )
        return bool(one.km <= other.km + 1e-9 and one.time <= other.time + 1e-9 and shorter)


class OutOfEffortError(Exception):
    """The search for the cheapest trucks was cut short."""


class FirstEchelon:
    """The exact search for one period's trucks. It remembers the tours that it has labelled.

    `spend` is called at each step, and raises `OutOfEffortError` to end the search.
    """

    def __init__(self, period: Period, spend: Callable[[], None]) -> None:
        self._period, self._spend = period, spend
        self._tours: dict[object, Tours] = {}

    def solve(
        self, amounts: Floats, deadlines: Floats, budgets: Floats, below: float
    ) -> tuple[float, list[TruckTour]] | None:
        """Return the cheapest trucks and their cost, or None if there are none `below` a cost."""
        period, kinds = self._period, []
        for lane, (amount, full) in enumerate(zip(amounts.tolist(), period.full, strict=True)):
            if amount > EPS:
                whole = math.ceil((amount - EPS) / full) - 1
                kinds.append(LoadKind(lane, round(amount - whole * float(full), 9), 1, 0))
                kinds += [LoadKind(lane, float(full), whole, 1)] * (whole > 0)
        if budgets.min() < -EPS:
            return None
        tours = []
        for fleet in range(len(period.trucks)):
            key = (fleet, *kinds, *deadlines.tolist())
            if key not in self._tours:
                self._tours[key] = Labelling(period, fleet, kinds, deadlines).tours(self._spend)
            tours.append(self._tours[key])
        found = self._combine(tours, tuple(kind.number for kind in kinds), budgets, below - EPS, ())
        if found is None:
            return None
        seen: Counter[int] = Counter()
        truck_tours = [TruckTour(fleet, []) for fleet, _ in found[1]]
        for tour, (_, operations) in zip(truck_tours, found[1], strict=True):
            for operation in operations:
                kind = kinds[operation // 2]
                rank = kind.first_rank + seen[operation]
                tour.operations.append(period.operation(kind.lane, rank) + operation % 2)
                seen[operation] += 1
        return found[0], truck_tours

    def _combine(
        self,
        tours: Sequence[Tours],
        left: Counts,
        budgets: Floats,
        below: float,
        used: tuple[int, ...],
    ) -> tuple[float, list[tuple[int, tuple[int, ...]]]] | None:
        """Branch on the tour that takes the first of the loads `left`.

        `used` has the fleet of each tour chosen so far.
        """
        if not any(left):
            return (0.0, []) if below > 0 else None
        trucks, vehicles, best = self._period.trucks, self._period.data.vehicles, None
        least = min(vehicles["fixed_cost"][truck.vehicle] for truck in trucks) if trucks else 0
        first = next(k for k, count in enumerate(left) if count)
        parts = [range(count, -(k != first), -1) for k, count in enumerate(left)]
        for fleet, truck in enumerate(trucks):
            alike = sum(trucks[other].vehicle == truck.vehicle for other in used)
            if (
                used.count(fleet) >= vehicles["count"][truck.vehicle]
                or alike >= vehicles["total"][truck.vehicle]
            ):
                continue
            for taken in product(*parts):
                self._spend()
                cost, operations = tours[fleet].get(taken, (math.inf, ()))
                if cost + least * (taken != left) < below and cost <= budgets[truck.base] + EPS:
                    money = budgets.copy()
                    money[truck.base] -= cost
                    rest = tuple(a - b for a, b in zip(left, taken, strict=True))
                    if found := self._combine(tours, rest, money, below - cost, (*used, fleet)):
                        best = cost + found[0], [(fleet, operations), *found[1]]
                        below = best[0] - EPS
                if below <= 2 * least:
                    # The cost allows only one more truck, which must take all loads. That was tried
                    # first.
                    break
        return best
