"""Plans of single periods, and the cheapest schedule that can be combined from them.

Only the vans that are owned link the periods. For a given fleet, each period takes its cheapest
plan that needs no other vans. The memetic method uses this too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._plan.route import Route
from spacetime._routing.fleets import fleet_of
from spacetime.models.coalition._centres import fees
from spacetime.models.coalition._period import CoalitionPeriod


@dataclass(frozen=True)
class PeriodPlan:
    """A feasible plan of one period."""

    routes: Sequence[Route]
    cost: float  # The cost of the routes and of handling, without ownership.
    vans: Floats  # By fleet: the vans used, or 0 if owning them costs nothing.
    supplied: Array  # By centre: whether the haul calls there.


class Schedules:
    """The known plans of each period, and the cheapest schedule of them.

    `best` is empty until every period has a plan, and then holds one for each. `owned` has the vans
    that those plans need, by fleet.
    """

    def __init__(self, periods: Sequence[CoalitionPeriod], start: Sequence[Route]) -> None:
        data, self._periods = periods[0].data, periods
        rows = [fleet.vehicle for fleet in periods[0].vans.fleets]
        self.ownership: Floats = data.vehicles["ownership_cost"][rows]
        self.counts: Floats = np.minimum(data.vehicles["count"], data.vehicles["total"])[rows]
        self.plans: list[list[PeriodPlan]] = [[] for _ in periods]
        self.best: list[PeriodPlan] = []
        self.cost, self.owned, self._fees = math.inf, self.counts, float(fees(data).sum())
        for index, period in enumerate(periods if start else ()):
            self.add(index, [route for route in start if route.period == period.number])
        self.choose()

    @property
    def routes(self) -> list[Route]:
        return [route for plan in self.best for route in plan.routes]

    def add(self, index: int, routes: Sequence[Route]) -> None:
        """Keep a period's feasible routes, unless others cost no more and need no more vans."""
        period, known = self._periods[index], self.plans[index]
        data, fleets = period.data, period.vans.fleets
        vans, cost = np.zeros(len(fleets)), sum(route.cost for route in routes)
        for route in (route for route in routes if route.stage == "delivery"):
            fleet = fleet_of(data, fleets, route)
            vans[fleet] += self.ownership[fleet] > 0
            load = sum(route.stops[0].load.values())
            cost += data.sites["handling_cost"][fleets[fleet].start] * load
        if any(plan.cost <= cost + 1e-9 and (plan.vans <= vans).all() for plan in known):
            return
        called = [stop.site for r in routes if r.stage == "transport" for stop in r.stops[1:-1]]
        supplied = np.isin(period.vans.bases, data.sites.rows_of(called))
        known[:] = [plan for plan in known if plan.cost < cost or (plan.vans < vans).any()]
        known.append(PeriodPlan(routes, cost, vans, supplied))
        known.sort(key=lambda plan: plan.cost)

    def choose(self, candidates: Sequence[Floats] = ()) -> None:
        """Find a cheap schedule by local search over the fleet, changing one van at a time.

        It starts from the cheapest of a few fleets, among them the best so far and `candidates`.
        """
        if not all(self.plans):
            return
        lean = [min(own, key=lambda p: p.cost + p.vans @ self.ownership) for own in self.plans]
        starts = [
            self.counts,
            np.max([plan.vans for plan in lean], axis=0),
            self.owned,
            *candidates,
        ]
        self._take_cheapest(starts)
        while self._take_cheapest(list(self.around(self.owned))):
            pass

    def around(self, owned: Floats) -> Iterator[Floats]:
        """Yield the fleets with one van fewer, then with one van moved, then with one more."""
        single = np.eye(len(owned))[self.ownership > 0]
        fewer = [owned - van for van in single if owned @ van > 0]
        yield from fewer
        for start in (*fewer, owned):
            for changed in start + single:
                if (changed <= self.counts).all() and (changed != owned).any():
                    yield changed

    def _take_cheapest(self, fleets: Sequence[Floats]) -> bool:
        """Take the cheapest schedule within any of some fleets, and say if it is a new best."""
        if not fleets:
            return False
        limits = np.array(fleets)[:, None]
        costs, peaks, picks = np.full(len(fleets), self._fees), np.zeros_like(fleets), []
        for own in self.plans:
            vans = np.array([plan.vans for plan in own])
            fits = np.asarray((vans <= limits).all(axis=2))
            picks.append(fits.argmax(axis=1))
            costs += np.where(
                fits.any(axis=1), np.array([p.cost for p in own])[picks[-1]], math.inf
            )
            peaks = np.maximum(peaks, vans[picks[-1]])
        costs += peaks @ self.ownership
        if costs[k := int(costs.argmin())] >= self.cost - 1e-9:
            return False
        self.cost, self.owned = float(costs[k]), peaks[k]
        self.best = [own[pick[k]] for own, pick in zip(self.plans, picks, strict=True)]
        return True
