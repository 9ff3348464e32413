"""The cheapest tour of one truck for every set of loads that it can bring in time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime.models.markets._period import Period

# How many loads of each kind.
Counts = tuple[int, ...]
# A tour's cost and errands, by its loads. Here an errand is 2 × kind to load, and 1 more to unload.
Tours = dict[Counts, tuple[float, tuple[int, ...]]]


class Kind(NamedTuple):
    """A lane's remainder, or its full loads."""

    lane: int
    size: float
    number: int
    first_rank: int


class _State(NamedTuple):
    """`on_board` has a bit for each kind."""

    market: int
    taken: Counts
    on_board: int


class _Way(NamedTuple):
    """A truck so far. `left` is when it first drove off, and `back` when it last arrived."""

    km: float = 0.0
    time: float = 0.0
    left: float = math.inf
    back: float = 0.0
    errands: tuple[int, ...] = ()


class Labelling:
    def __init__(
        self, period: Period, fleet: int, kinds: Sequence[Kind], deadlines: Floats
    ) -> None:
        truck = period.trucks[fleet]
        self._vehicle = period.data.vehicles.cells(truck.vehicle)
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
        """Add one errand at a time to every way that no other beats. `spend` counts the steps."""
        best: Tours = {}
        states = {_State(self._home, (0,) * len(self._kinds), 0): [_Way()]}
        while states:
            following: dict[_State, list[_Way]] = {}
            for state, ways in states.items():
                spend()
                for way in ways if any(state.taken) and not state.on_board else ():
                    if (cost := self._cost(way, state)) < best.get(state.taken, (math.inf,))[0]:
                        best[state.taken] = cost, way.errands
                for after, errand, due in self._errands(state):
                    for way in (self._onward(w, state.market, after.market, errand) for w in ways):
                        if way.time <= due + EPS and way.km <= self._vehicle["max_distance"] + EPS:
                            rivals = following.setdefault(after, [])
                            if not any(self._beats(rival, way) for rival in rivals):
                                rivals[:] = [*(r for r in rivals if not self._beats(way, r)), way]
            states = following
        return best

    def _errands(self, state: _State) -> Iterator[tuple[_State, int, float]]:
        """Yield what the truck could do next: its new state, the errand, and the deadline."""
        _, taken, on_board = state
        load = sum(kind.size for k, kind, _, _ in self._own if on_board >> k & 1)
        for k, kind, origin, target in self._own:
            if on_board >> k & 1:
                yield _State(target, taken, on_board ^ 1 << k), 2 * k + 1, self._due[target]
            elif taken[k] < kind.number and load + kind.size <= self._vehicle["capacity"] + EPS:
                more = (*taken[:k], taken[k] + 1, *taken[k + 1 :])
                yield _State(origin, more, on_board | 1 << k), 2 * k, self._due[target]

    def _onward(self, way: _Way, here: int, there: int, *errands: int) -> _Way:
        time = self._legs[here][there].arrival(way.time)
        left, back = (way.left, way.back) if here == there else (min(way.left, way.time), time)
        time += self._service[there] * len(errands)
        return _Way(way.km + self._km[here][there], time, left, back, way.errands + errands)

    def _cost(self, way: _Way, state: _State) -> float:
        """Return the cost of a tour that now goes home, or inf if it breaks a limit."""
        way, vehicle = self._onward(way, state.market, self._home), self._vehicle
        if (
            way.km == math.inf
            or way.km > vehicle["max_distance"] + EPS
            or way.time > self._horizon + EPS
            or way.back - way.left > vehicle["max_duration"] + EPS
        ):
            return math.inf
        return float(vehicle["fixed_cost"] + vehicle["cost_per_km"] * way.km)

    def _beats(self, one: _Way, other: _Way) -> bool:
        shorter = self._vehicle["max_duration"] == math.inf or (
            one.time - one.left <= other.time - other.left + EPS
            and one.back - one.left <= other.back - other.left + EPS
            and (self._steady or one.time == other.time)
        )
        return bool(one.km <= other.km + 1e-9 and one.time <= other.time + 1e-9 and shorter)
