"""A large period's routes: how they are divided into parts, and put together again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._routing.control import Control
from spacetime._routing.fleets import Tour
from spacetime._search.parts.division import divided
from spacetime._search.parts.part import Part, SharedLimits, VanRoute
from spacetime._search.parts.supply import Haul, Supply
from spacetime._search.state.layers import LayerPlan
from spacetime._search.strategies.site_estimates import PeriodCosts

# A part has about this many tasks. If routes are long it has this many routes instead, up to the
# last number of tasks.
_TASKS, _ROUTES, _MOST_TASKS = 300, 6, 1500
# A part may use this many of the cheapest bases of each of its tasks.
_CHEAPEST_BASES = 3


@dataclass(frozen=True)
class PeriodSolution:
    """The routes of a period. Its cost lacks only the opening costs."""

    routes: Sequence[VanRoute]
    haul: Haul
    used: SharedLimits
    infeasibility: float
    cost: float

    @property
    def sort_key(self) -> tuple[float, float]:
        return self.infeasibility, self.cost

    @property
    def tours(self) -> list[Tour]:
        return [route.tour for route in self.routes]


class LargePeriod:
    """What all solutions of a period have in common.

    Attributes
    ----------
    limits
        Those of the whole period.
    rng
        It is used only between the annealings, so that the threads have no effect on it.
    """

    def __init__(self, supply: Supply, control: Control) -> None:
        self.supply, self.vans = supply, supply.vans
        data, fleets = self.vans.data, self.vans.fleets
        self.size = len(self.vans.tasks.site)
        self.rng = np.random.default_rng([control.seed, self.vans.period])
        self._vehicle_of = np.array([fleet.vehicle for fleet in fleets], np.int64)
        self.base_of: Ints = np.array([fleet.base for fleet in fleets], np.int64)
        for vehicle in np.unique(self._vehicle_of).tolist():
            # This searches the roads, which the time limit does not count.
            sites = self.vans.tasks.site
            data.travel.by_span(sites, sites[:1], vehicle, self.vans.period)
        self.limits = SharedLimits(
            data.vehicles["count"][self._vehicle_of].astype(float),
            data.vehicles["total"].astype(float),
            data.sites["capacity"][self.vans.bases].astype(float),
        )

    @cached_property
    def estimates(self) -> PeriodCosts:
        """What each base would cost for each task, roughly."""
        vans, supply = self.vans, self.supply
        serving, part_loads = np.zeros(vans.able.shape), []
        # With one base there is no choice, and a single part shows its capacity.
        for tasks in self.districts(np.arange(self.size))[: None if len(vans.bases) > 1 else 1]:
            plan = LayerPlan(
                vans.data,
                vans.period,
                vans.tasks[tasks],
                vans.fleets,
                vans.bases,
                base_capacities=self.limits.bases,
                is_small=True,
            )
            serving[tasks] = plan.serving_costs()
            part_loads.append(plan.part_load_costs())
        per_unit, fixed = supply.supply_costs()
        serving += np.outer(vans.tasks.demand, per_unit + supply.handling_costs)
        serving[~supply.unplanned.allowed] = math.inf
        fixed = fixed + np.min(part_loads, axis=0)
        return PeriodCosts(
            serving, vans.tasks.skip_cost, vans.tasks.demand, plan.most_loads(), fixed
        )

    def districts(self, tasks: Ints, stops: float = 1.0) -> list[Ints]:
        """Divide tasks that have no routes yet, for routes with about so many stops."""
        _, visit_of, sizes = np.unique(
            self.vans.tasks.visit[tasks], return_inverse=True, return_counts=True
        )
        weights = sizes * float(_weights(np.array(stops))) / stops
        parts = divided(self.vans, tasks, visit_of, weights, self.rng)
        return [tasks[np.isin(visit_of, visits)] for visits in parts]

    def parts(
        self, solution: PeriodSolution, is_open: Array, *, more_trucks: bool, hold: bool
    ) -> list[Part]:
        """Divide a solution anew.

        With `more_trucks`, a base may take any load, and pays for its share of a truck. Otherwise
        it has the room on the present trucks. With `hold`, each task stays with its base.
        """
        routes, visit = solution.routes, self.vans.tasks.visit
        # A route is a group, and so is each visit that is skipped.
        group_of_visit = len(routes) + np.arange(visit.max() + 1)
        is_served = np.zeros(self.size, bool)
        for r, route in enumerate(routes):
            served = route.tour.served
            group_of_visit[visit[served]], is_served[served] = r, True
        may_be_served = (solution.haul.allowed & is_open).any(axis=1) & (not hold)
        tasks = np.flatnonzero(is_served | may_be_served)
        group_of, pieces = group_of_visit[visit[tasks]], []
        for groups in divided(
            self.vans, tasks, group_of, _weights(np.bincount(group_of)), self.rng
        ):
            own = tasks[np.isin(group_of, groups)]
            pieces.append((own, [routes[r] for r in groups[groups < len(routes)].tolist()]))
        used = [self.used_by(own) for _, own in pieces]
        bases = [
            (use.bases > 0) | self._cheapest_bases(own, solution.haul, is_open)
            for use, (own, _) in zip(used, pieces, strict=True)
        ]
        limits, unit_costs = self.limits, self.supply.handling_costs
        if more_trucks:
            unit_costs = unit_costs + self.supply.supply_costs()[0]
        else:
            limits = limits._replace(bases=np.minimum(limits.bases, solution.haul.room))
        shares = self.shared(limits, solution.used, used, np.array(bases, float))
        return [
            Part(self.supply, solution.haul, *piece, own, share, unit_costs, keeps_bases=hold)
            for piece, own, share in zip(pieces, bases, shares, strict=True)
        ]

    def shared(
        self,
        limits: SharedLimits,
        used: SharedLimits,
        parts: Sequence[SharedLimits],
        claims: Floats,
    ) -> list[SharedLimits]:
        """Give each part what it uses of each limit, and a share of what is left.

        `claims` is by [part, base]. Where a limit is exceeded, the parts that use it get less.
        """
        if not parts:
            return []
        by_fleet, by_type = claims[:, self.base_of], np.zeros((len(claims), len(limits.types)))
        np.maximum.at(by_type.T, self._vehicle_of, by_fleet.T)
        fleets, types, bases = map(np.array, zip(*parts, strict=True))
        shares = (
            _shared(limits.fleets - used.fleets, fleets, by_fleet, self.rng, whole=True),
            _shared(limits.types - used.types, types, by_type, self.rng, whole=True),
            _shared(limits.bases - used.bases, bases, claims, self.rng, whole=False),
        )
        return [SharedLimits(*own) for own in zip(*shares, strict=True)]

    def used_by(self, routes: Sequence[VanRoute]) -> SharedLimits:
        fleets = np.array([route.tour.fleet for route in routes], np.int64)
        loads, ones = np.array([route.load for route in routes]), np.ones(len(routes))
        return SharedLimits(
            np.bincount(fleets, ones, len(self.limits.fleets)).astype(float),
            np.bincount(self._vehicle_of[fleets], ones, len(self.limits.types)).astype(float),
            np.bincount(self.base_of[fleets], loads, len(self.limits.bases)).astype(float),
        )

    def solution(self, routes: Sequence[VanRoute], haul: Haul) -> PeriodSolution:
        """Add up the costs, and the breaches of all rules."""
        used, skipped = self.used_by(routes), self.vans.tasks.skip_cost.copy()
        for route in routes:
            skipped[route.tour.served] = 0.0
        excess = np.concatenate(used) - np.concatenate(self.limits)
        infeasibility = excess[excess > EPS].sum() + np.isinf(skipped).sum() + haul.infeasibility
        infeasibility += sum(route.infeasibility for route in routes)
        cost = sum(route.cost for route in routes) + skipped[np.isfinite(skipped)].sum()
        cost += haul.cost + used.bases @ self.supply.handling_costs
        return PeriodSolution(routes, haul, used, float(infeasibility), float(cost))

    def _cheapest_bases(self, tasks: Ints, haul: Haul, is_open: Array) -> Array:
        """Mark the open bases that are among the cheapest for some task, and one at random."""
        if is_open.sum() <= _CHEAPEST_BASES + 1:
            return is_open
        costs = np.where(is_open & haul.allowed[tasks], self.estimates.serving[tasks], math.inf)
        marked = np.zeros(len(is_open), bool)
        marked[np.argsort(costs, axis=1, kind="stable")[:, :_CHEAPEST_BASES]] = True
        marked[self.rng.choice(np.flatnonzero(is_open))] = True
        chosen: Array = marked & is_open
        return chosen


def _weights(stops: Array) -> Floats:
    """Return the share of a part that a route takes up, by its number of stops."""
    weights: Floats = np.clip(1 / _ROUTES, stops / _MOST_TASKS, stops / _TASKS)
    return weights


def _shared(
    left: Floats, used: Floats, claims: Floats, rng: np.random.Generator, *, whole: bool
) -> Floats:
    """Return [part, limit]: what each part uses, with its share of what is `left` of each limit."""
    shares = used.copy()
    shares[:, np.isinf(left)] = math.inf
    for k in np.flatnonzero(np.isfinite(left)).tolist():
        if left[k] < -EPS:
            # Some parts cannot give up their share, so all are asked for more than that.
            less = -2 * left[k] * used[:, k] / max(used[:, k].sum(), EPS)
            shares[:, k] = np.maximum(used[:, k] - (np.ceil(less) if whole else less), 0.0)
        elif claims[:, k].any():
            order = rng.permutation(len(used))
            # Equal shares of a little room would all be too small for a task.
            claim = claims[order, k] * (1.0 if whole else rng.random(len(used)) ** 4 + EPS)
            reached = max(left[k], 0.0) * (total := claim.cumsum()) / total[-1]
            reached = np.floor(reached + rng.uniform(EPS, 1 - EPS)) if whole else reached
            shares[order, k] += np.diff(reached, prepend=0.0)
    return shares
