"""Build the first routes of large periods, district by district.

Each task first gets a base. The tasks of each base are then divided into districts, and each
district gets routes of its own. Its last route is only partly filled, so that one is dissolved, and
the tasks of such routes are divided again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Array, Ints
from spacetime._base.tolerances import EPS
from spacetime._search.parts.part import Part, SharedLimits, VanRoute
from spacetime._search.parts.period import LargePeriod, PeriodSolution
from spacetime._search.parts.rounds import Rounds
from spacetime._search.parts.supply import Haul
from spacetime._search.strategies.site_estimates import capacity_prices, finite_costs

# The first and the last temperature.
_TEMPERATURES = (0.5, 0.1)
# The three passes' shares of the time. The trucks come before them.
_PASSES, _TRUCKS = (0.8, 0.1, 0.05), 0.05
# A base may take at least this share of its capacity in the first plan.
_LEAST_FILL = 0.9
# The bases' room is priced in this many rounds.
_PRICE_ROUNDS = 100


def first_solutions(
    periods: Sequence[LargePeriod],
    is_open: Array,
    rounds: Rounds,
    share: float,
    per_task: float,
    skip_factor: float,
) -> list[PeriodSolution]:
    """Build a solution for each period, on the open bases, within a share of the limit.

    No pass makes more than `per_task` iterations for each task.

    In the first two passes the districts share the vehicles that are left, and a route that breaks
    a rule is dissolved. The last pass takes as many vehicles as it needs.
    """
    base_of = [_bases(period, is_open, skip_factor) for period in periods]
    control, hauls = rounds.control, []
    for k, (period, bases) in enumerate(zip(periods, base_of, strict=True), 1):
        until = rounds.until(share * _TRUCKS * k / len(periods))
        hauls.append(period.supply.first_haul(bases, control, until))
    kept: list[list[VanRoute]] = [[] for _ in periods]
    for number, time in enumerate(_PASSES):
        is_last = number == len(_PASSES) - 1
        parts = [
            (k, replace(part, skip_factor=skip_factor))
            for k, own in enumerate(zip(periods, hauls, base_of, kept, strict=True))
            for part in _districts(*own, limited=not is_last)
        ]
        found = rounds.anneal(
            [part for _, part in parts], _TEMPERATURES, share * time, most_per_task=per_task
        )
        for (k, part), routes in zip(parts, found, strict=True):
            chosen = routes if is_last else [own for own in routes if not own.infeasibility]
            if number == 0:
                chosen = sorted(chosen, key=lambda route: route.load)[1:]
            kept[k] += chosen
            # Only the visits of dissolved routes go on. One that is skipped waits for the rounds.
            visit = periods[k].vans.tasks.visit
            again = [visit[t] for own in routes if own not in chosen for t in own.tour.served]
            base_of[k][part.tasks[~np.isin(visit[part.tasks], again)]] = -1
    return [p.solution(own, haul) for p, own, haul in zip(periods, kept, hauls, strict=True)]


def _bases(period: LargePeriod, is_open: Array, skip_factor: float) -> Ints:
    """Give each task its cheapest base that has room, or -1 if it is skipped.

    The room of a base that too many tasks would choose has a price. So the border between two
    bases moves, and no task is left to a base far away. The tasks that would lose most for each
    unit at their second choice come first. The tasks of one visit follow the first of them. A base
    keeps some room free, if the others have enough, because its vehicles cannot all be filled to
    the last unit.
    """
    tasks, allowed = period.vans.tasks, period.supply.unplanned.allowed & is_open
    if len(is_open) == 1:
        return np.where(allowed[:, 0], 0, -1)
    capacity = period.estimates.capacity
    needed = tasks.demand[tasks.required].sum() / max(capacity[is_open].sum(), EPS)
    capacity = capacity * np.clip((1 + needed) / 2, _LEAST_FILL, 1.0)
    costs = np.where(is_open, period.estimates.serving, math.inf)
    skip_cost = skip_factor * tasks.skip_cost
    with_skipping = finite_costs(np.c_[costs, skip_cost])
    _, prices = capacity_prices(
        with_skipping, tasks.demand, np.append(capacity, math.inf), _PRICE_ROUNDS
    )
    costs += np.outer(tasks.demand, prices[:-1])
    ranked = np.argsort(costs, axis=1, kind="stable")
    first, second = np.take_along_axis(np.nan_to_num(costs, posinf=1e30), ranked[:, :2], 1).T
    regret = (np.minimum(second, skip_cost) - first) / tasks.demand
    room = capacity.tolist()
    base_of = np.full(period.size, -1)
    base_of_visit: dict[int, int] = {}
    for t in np.lexsort((-regret, ~tasks.required)).tolist():
        choices, demand = ranked[t][allowed[t, ranked[t]]].tolist(), tasks.demand[t]
        if (visit := int(tasks.visit[t])) in base_of_visit:
            choices = [base for base in choices if base == base_of_visit[visit]]
        fitting = (base for base in choices if demand <= room[base] + EPS)
        base = next(fitting, choices[0] if choices and tasks.skip_cost[t] == math.inf else -1)
        if base >= 0:
            base_of[t] = base_of_visit[visit] = base
            room[base] -= demand
    return base_of


def _districts(
    period: LargePeriod, haul: Haul, base_of: Ints, kept: Sequence[VanRoute], *, limited: bool
) -> list[Part]:
    """Return the parts for the tasks that still wait at a base."""
    bases, stops = np.arange(len(period.vans.bases)), period.vans.most_stops()
    districts = [
        (bases == base, tasks)
        for base in np.unique(base_of[base_of >= 0]).tolist()
        for tasks in period.districts(np.flatnonzero(base_of == base), stops)
    ]
    none = SharedLimits(*(np.full(len(own), math.inf) for own in period.limits))
    claims = np.array([base * period.vans.tasks.demand[tasks].sum() for base, tasks in districts])
    shares = period.shared(
        period.limits._replace(bases=none.bases) if limited else none,
        period.used_by(kept),
        [period.used_by([])] * len(districts),
        claims.reshape(len(districts), len(bases)),
    )
    return [
        Part(period.supply, haul, tasks, [], base, limits, period.supply.handling_costs)
        for (base, tasks), limits in zip(districts, shares, strict=True)
    ]
