"""A pool of the routes that searches have found, as the columns of a set-partitioning MILP.

One search seldom finds the best routes in every district, but different searches find them in
different districts. A MILP over the pool can combine them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacetime._base.tolerances import EPS
from spacetime._routing.fleets import Tour
from spacetime._search.state.records import Layer


class PooledRoute(NamedTuple):
    """The cheapest known route of one fleet through one set of tasks."""

    fleet: int  # The index of its fleet.
    progress: float  # How far a search had got when it held the route, from 0 to 1. The highest.
    tasks: list[int]  # Its tasks, in the order of the visits.
    km: float  # Its length.
    cost: float  # Its fixed and distance cost.
    start_by: float  # The latest minute at which it can leave.


class RoutePool:
    """The distinct feasible routes that searches have found, for tasks that are never split."""

    def __init__(self) -> None:
        self._routes: dict[tuple[int, frozenset[int]], PooledRoute] = {}

    def __len__(self) -> int:
        return len(self._routes)

    def add(self, lead: Layer, progress: float) -> None:
        """Add the feasible routes of a layer, whose search has done the part `progress`."""
        state = lead.state[0]
        routes = lead.routes[: state.top].view(np.ndarray)
        violation = routes["excess_load"] + routes["time_warp"] + routes["excess_distance"]
        feasible = np.flatnonzero((routes["size"] > 0) & (violation <= EPS))
        columns = (
            routes[name][feasible].tolist() for name in ("fleet", "size", "km", "cost", "start_by")
        )
        for r, fleet, size, km, cost, start_by in zip(feasible.tolist(), *columns, strict=True):
            tasks = lead.stops["task"][r, 1 : size + 1].tolist()
            route = PooledRoute(
                fleet, progress, tasks, km, cost, start_by if state.has_soft_windows else math.inf
            )
            known = self._routes.setdefault(key := (fleet, frozenset(tasks)), route)
            cheaper = route if cost < known.cost - state.tolerance else known
            self._routes[key] = cheaper._replace(progress=max(progress, known.progress))

    def best(
        self, count: int, incumbent: Sequence[Tour], release: float
    ) -> tuple[list[PooledRoute], bool]:
        """Return up to `count` routes that can leave at minute `release`.

        The routes of the `incumbent` plan come first, and then those that a search held latest.
        The second result says whether all routes of the incumbent are among them.
        """
        own = {(tour.fleet, frozenset(tour.tasks)) for tour in incumbent}
        in_time = [item for item in self._routes.items() if item[1].start_by >= release - EPS]
        ranked = sorted(in_time, key=lambda item: (item[0] not in own, -item[1].progress))
        chosen = dict(ranked[:count])
        return list(chosen.values()), own <= chosen.keys()
