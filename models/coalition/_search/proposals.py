"""Propose what to search next: other vans to own, or other centres for the haul to call at.

Such a change saves money only after the routes are planned for it, so each gets its own search.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._plan.route import Route
from spacetime.models.coalition._period import CoalitionPeriod
from spacetime.models.coalition._search.schedules import Schedules

# Once every fleet one step away has been tried, this share of the proposals goes two steps.
_FAR_SHARE = 0.5
# The proposals end after this many turns with nothing new. The second figure applies if owning vans
# costs nothing.
_PATIENCE, _PATIENCE_WITH_FREE_VANS = 16, 2


@dataclass(frozen=True)
class SearchRequest:
    """The conditions of one search of a period."""

    period: int  # The period's index, from 0.
    vans: Floats  # By fleet: the most vans that may be used.
    prices: Floats  # By fleet: an extra cost for each van that is used.
    supplied: Array  # By centre: whether the haul may call there.
    start: Sequence[Route] = ()  # The routes of a warm start.


class Proposals:
    def __init__(self, periods: Sequence[CoalitionPeriod], schedules: Schedules, seed: int) -> None:
        self._periods, self._schedules = periods, schedules
        self._rng, self._tried = np.random.default_rng(seed), Counter[bytes]()
        self._turn = self._last_new = 0
        data, fleets = periods[0].data, periods[0].vans.fleets
        self._anywhere = np.ones(len(periods[0].vans.bases), dtype=bool)
        capacity = data.vehicles["capacity"][[fleet.vehicle for fleet in fleets]]
        self._capacity, self._base = np.minimum(capacity, 1e15), [fleet.base for fleet in fleets]
        self._truck_capacity = periods[0].trucks.capacity
        # [period, centre]: the quantity that only this centre may serve, and the quantity that it
        # may serve without a haul.
        loads = [(period.vans.tasks.demand, period.usable, period.hauled) for period in periods]
        self._exclusive = np.array(
            [(load * (usable.sum(axis=1) == 1)) @ usable for load, usable, _ in loads]
        )
        self._without_haul = np.array([load @ (usable & ~hauled) for load, usable, hauled in loads])
        self._demand = np.array([load.sum() for load, _, _ in loads])

    @property
    def exhausted(self) -> bool:
        patience = _PATIENCE if self._schedules.ownership.any() else _PATIENCE_WITH_FREE_VANS
        return self._turn - self._last_new >= patience

    def opening(self) -> list[SearchRequest]:
        """Return the first searches: each period with a haul, and without one.

        A period pays its equal part of the ownership cost of each van that it uses.
        """
        prices = self._schedules.ownership / len(self._periods)
        return [
            SearchRequest(index, self._schedules.counts, prices, supplied)
            for supplied in (self._anywhere, ~self._anywhere)
            for index, period in enumerate(self._periods)
            if supplied.all() or period.suppliable.any()
        ]

    def next(self) -> list[SearchRequest]:
        """Propose in turn: other vans, other prices of vans, other vans, and other calls."""
        self._turn += 1
        if not self._schedules.best:
            return self.repeat(warm=False)
        kinds = (self._other_vans, self._other_prices, self._other_vans, list[SearchRequest])
        requests = kinds[(self._turn - 1) % len(kinds)]()
        return requests or [self._other_calls(index) for index in range(len(self._periods))]

    def repeat(self, *, warm: bool) -> list[SearchRequest]:
        """Search with the best schedule's vans: from its routes if `warm`, else with its calls."""
        schedules = self._schedules
        if not schedules.best:
            return [
                SearchRequest(index, schedules.counts, 0 * schedules.ownership, self._anywhere)
                for index, plans in enumerate(schedules.plans)
                if not plans
            ]
        return [
            self._within(index, schedules.owned, self._anywhere, plan.routes)
            if warm
            else self._within(index, schedules.owned, plan.supplied)
            for index, plan in enumerate(schedules.best)
        ]

    def _count_try(self, key: bytes) -> None:
        if not self._tried[key]:
            self._last_new = self._turn
        self._tried[key] += 1

    def _within(
        self, index: int, owned: Floats, supplied: Array, start: Sequence[Route] = ()
    ) -> SearchRequest:
        return SearchRequest(index, self._limits(owned), np.zeros(len(owned)), supplied, start)

    def _limits(self, owned: Floats) -> Floats:
        return np.where(self._schedules.ownership > 0, owned, self._schedules.counts)

    def _other_prices(self) -> list[SearchRequest]:
        """Let each period choose its vans freely, at a random price for each fleet."""
        schedules = self._schedules
        if not schedules.ownership.any():
            return []
        prices = schedules.ownership * self._rng.random(len(schedules.ownership)) ** 2
        return [
            SearchRequest(index, schedules.counts, prices, self._anywhere)
            for index in range(len(self._periods))
        ]

    def _other_vans(self) -> list[SearchRequest]:
        schedules = self._schedules
        near = [owned for owned in self._candidates() if self._has_capacity(owned)]
        if not near:
            return []
        owned = min(near, key=lambda owned: self._tried[owned.tobytes()])
        if self._tried[owned.tobytes()] and self._rng.random() < _FAR_SHARE:
            through = near[self._rng.integers(len(near))]
            far = [owned for owned in schedules.around(through) if self._has_capacity(owned)]
            self._rng.shuffle(far)
            owned = min([*far, owned], key=lambda owned: self._tried[owned.tobytes()])
        self._count_try(owned.tobytes())
        # If vans are only taken away, a period that does not use them needs no new search.
        gains = (owned > schedules.owned).any()
        return [
            self._within(index, owned, self._anywhere)
            for index, plan in enumerate(schedules.best)
            if gains or (plan.vans > owned).any()
        ]

    def _candidates(self) -> list[Floats]:
        """Return fleets near the best, and those that suit one period. The smallest come first."""
        schedules = self._schedules
        found = [
            *schedules.around(schedules.owned),
            *(p.vans for own in schedules.plans for p in own),
        ]
        found = [owned for owned in found if (owned != schedules.owned).any()]
        self._rng.shuffle(found)
        return sorted(found, key=lambda owned: owned.sum())

    def _has_capacity(self, owned: Floats) -> bool:
        """Say if these vans and the trucks have enough capacity for each period's orders."""
        holds = np.bincount(self._base, self._limits(owned) * self._capacity, len(self._anywhere))
        without_haul = np.minimum(holds, self._without_haul).sum(axis=1)
        served = np.minimum(holds.sum(), without_haul + self._truck_capacity)
        return bool(
            (self._exclusive <= holds + 1e-7).all() and (self._demand <= served + 1e-7).all()
        )

    def _other_calls(self, index: int) -> SearchRequest:
        owned = self._schedules.owned
        options = list(self._calls_around(index))
        self._rng.shuffle(options)

        def key(supplied: Array) -> bytes:
            return b"%d %b %b" % (index, supplied.tobytes(), owned.tobytes())

        supplied = min(options, key=lambda supplied: self._tried[key(supplied)])
        self._count_try(key(supplied))
        return self._within(index, owned, supplied)

    def _calls_around(self, index: int) -> Iterator[Array]:
        """Yield the best plan's calls, and those with one added, dropped or exchanged, or none."""
        period, now = self._periods[index], self._schedules.best[index].supplied
        single = np.eye(len(now), dtype=bool)[period.suppliable]
        yield from (now, ~self._anywhere, *(now ^ single))
        for one, other in combinations(single, 2):
            if (now & (one | other)).sum() == 1:
                yield now ^ one ^ other
