"""What to search next: other vans to own, or other centres for the haul to call at.

Such a change pays only once the routes have been planned for it, so each gets a search.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._plan.route import Route
from spacetime._routing.fleets import most_routes
from spacetime.models.coalition._period import CoalitionPeriod
from spacetime.models.coalition._schedules import Schedules

# Once every near change has been tried, this share of the proposals goes two steps.
_FAR_SHARE = 0.5
# The turns with nothing new after which there is no more to try: with vans to own, and without.
_PATIENCE, _PATIENCE_WITH_FREE_VANS = 16, 2


@dataclass(frozen=True)
class SearchRequest:
    """The terms of one search of a period, as `PeriodRouting.under` takes them."""

    period: int
    vans: Floats
    prices: Floats
    supplied: Array
    start: Sequence[Route] = ()


class Proposals:
    def __init__(self, periods: Sequence[CoalitionPeriod], schedules: Schedules, seed: int) -> None:
        self._periods, self._schedules = periods, schedules
        self._rng, self._tried = np.random.default_rng(seed), Counter[bytes]()
        self._turn = self._last_new = 0
        data, fleets = periods[0].data, periods[0].vans.fleets
        self._anywhere = np.ones(len(periods[0].vans.bases), dtype=bool)
        capacity = data.vehicles["capacity"][[fleet.vehicle for fleet in fleets]]
        self._capacity, self._base = np.minimum(capacity, 1e15), [fleet.base for fleet in fleets]
        trucks = most_routes(data, periods[0].trucks.fleets)
        self._room = sum(count * data.vehicles["capacity"][row] for row, count in trucks.items())
        # [period, centre]: what only that centre may serve, and what it may without a haul.
        loads = [(period.vans.tasks.demand, period.usable, period.hauled) for period in periods]
        self._tied = np.array([(load * (may.sum(axis=1) == 1)) @ may for load, may, _ in loads])
        self._at_hand = np.array([load @ (may & ~hauled) for load, may, hauled in loads])
        self._demand = np.array([load.sum() for load, _, _ in loads])

    @property
    def exhausted(self) -> bool:
        patience = _PATIENCE if self._schedules.ownership.any() else _PATIENCE_WITH_FREE_VANS
        return self._turn - self._last_new >= patience

    def opening(self) -> list[SearchRequest]:
        """Let each period pay its part of each van that it uses, with a haul and without."""
        prices = self._schedules.ownership / len(self._periods)
        return [
            SearchRequest(index, self._schedules.counts, prices, supplied)
            for supplied in (self._anywhere, ~self._anywhere)
            for index, period in enumerate(self._periods)
            if supplied.all() or period.suppliable.any()
        ]

    def next(self) -> list[SearchRequest]:
        """Take turns: set other vans, price the vans anew, set other vans, and change the haul."""
        self._turn += 1
        if not self._schedules.best:
            return self.repeat(warm=False)
        kinds = (self._other_vans, self._other_prices, self._other_vans, list[SearchRequest])
        requests = kinds[(self._turn - 1) % len(kinds)]()
        return requests or [self._other_calls(index) for index in range(len(self._periods))]

    def repeat(self, *, warm: bool) -> list[SearchRequest]:
        """Search under the best schedule's terms: afresh with its calls, or on from its routes."""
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

    def _note(self, key: bytes) -> None:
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
        """Let each period choose its vans freely, with some fleets cheap and others dear."""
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
        near = [owned for owned in self._candidates() if self._could_do(owned)]
        if not near:
            return []
        owned = min(near, key=lambda owned: self._tried[owned.tobytes()])
        if self._tried[owned.tobytes()] and self._rng.random() < _FAR_SHARE:
            through = near[self._rng.integers(len(near))]
            far = [owned for owned in schedules.around(through) if self._could_do(owned)]
            self._rng.shuffle(far)
            owned = min([*far, owned], key=lambda owned: self._tried[owned.tobytes()])
        self._note(owned.tobytes())
        # Where vans are only taken away, a period that does without them needs no search.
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

    def _could_do(self, owned: Floats) -> bool:
        """Say if some vans hold each period's orders, and leave no more to haul than fits."""
        holds = np.bincount(self._base, self._limits(owned) * self._capacity, len(self._anywhere))
        at_hand = np.minimum(holds, self._at_hand).sum(axis=1)
        served = np.minimum(holds.sum(), at_hand + self._room)
        return bool((self._tied <= holds + 1e-7).all() and (self._demand <= served + 1e-7).all())

    def _other_calls(self, index: int) -> SearchRequest:
        owned = self._schedules.owned
        options = list(self._calls_around(index))
        self._rng.shuffle(options)

        def key(supplied: Array) -> bytes:
            return b"%d %b %b" % (index, supplied.tobytes(), owned.tobytes())

        supplied = min(options, key=lambda supplied: self._tried[key(supplied)])
        self._note(key(supplied))
        return self._within(index, owned, supplied)

    def _calls_around(self, index: int) -> Iterator[Array]:
        """Yield the best plan's calls, and those with one added, dropped or exchanged, or none."""
        period, now = self._periods[index], self._schedules.best[index].supplied
        single = np.eye(len(now), dtype=bool)[period.suppliable]
        yield from (now, ~self._anywhere, *(now ^ single))
        for one, other in combinations(single, 2):
            if (now & (one | other)).sum() == 1:
                yield now ^ one ^ other
