"""The routes that the searches have met, and the cheapest plan that can be made of them."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacetime._base.tolerances import EPS
from spacetime._milp.model import Milp
from spacetime._routing.fleets import Tour
from spacetime._search.state.records import Layer
from spacetime.models.hubs._exact.collection import Collection, limit_vans
from spacetime.models.hubs._period import Draft, Period

if TYPE_CHECKING:
    from spacetime.models.hubs._search.stages import Stages

# The MILP is solved over the best few routes first, since over many it may not end in time.
_ROUNDS = (120, 400, 1200)


class _Met(NamedTuple):
    """`merit` is how far its search had cooled, from 0 to 1."""

    merit: float
    tasks: list[int]
    cost: float
    start_by: float


class Pool:
    """Two searches seldom get every district right, but each district is right in some search."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._routes: dict[tuple[int, frozenset[int]], _Met] = {}

    def add(self, lead: Layer, merit: float) -> None:
        """Note the routes of a layer of single orders that keep their own rules."""
        state = lead.state[0]
        routes = lead.routes[: state.top].view(np.ndarray)
        faults = routes["excess_load"] + routes["time_warp"] + routes["excess_distance"]
        sound = np.flatnonzero((routes["size"] > 0) & (faults <= EPS))
        columns = (routes[name][sound].tolist() for name in ("fleet", "size", "cost", "start_by"))
        for r, fleet, size, cost, start_by in zip(sound.tolist(), *columns, strict=True):
            tasks = lead.stops["task"][r, 1 : size + 1].tolist()
            met = _Met(merit, tasks, cost, start_by if state.has_soft_windows else math.inf)
            known = self._routes.setdefault(key := (fleet, frozenset(tasks)), met)
            cheaper = met if cost < known.cost - EPS else known
            self._routes[key] = cheaper._replace(merit=max(merit, known.merit))

    def recombine(self, stages: Stages, best: Draft, until: float) -> Draft:
        for before, count in pairwise((0, *_ROUNDS)):
            if before < len(self._routes) and stages.control.runs_before(until):
                best = self._partition(stages, best, count, until)
        return best

    def _partition(self, stages: Stages, best: Draft, count: int, until: float) -> Draft:
        """Partition the orders into routes and collect for them, in one MILP."""
        period, milp, haul = self._period, Milp(), best.haul
        if haul is None or period.cost(best) == math.inf:
            return best
        own = {(tour.fleet, frozenset(tour.tasks)) for tour in best.tours}
        in_time = [item for item in self._routes.items() if item[1].start_by >= best.start_by - EPS]
        listed = sorted(in_time, key=lambda item: (item[0] not in own, -item[1].merit))
        tours: list[Tour] = [period.tour(key[0], met.tasks) for key, met in listed[:count]]
        if not tours:
            return best
        hubs = np.array([period.hub_of(period.fleets[tour.fleet]) for tour in tours])
        cost = np.array([met.cost for _, met in listed[:count]])
        cost += period.handling[hubs] * [sum(tour.amounts) for tour in tours]
        collection = Collection(milp, period, deadline=best.start_by)
        driven = milp.add_variables("route", len(tours), upper=1, cost=cost, integer=True)
        route = np.repeat(np.arange(len(tours)), [len(tour.tasks) for tour in tours])
        orders = np.concatenate([tour.tasks for tour in tours])
        once = milp.add_rows("one_route", len(period.orders), least=1, most=1)
        milp.put(once[orders], driven[route])
        collection.send(orders, hubs[route], driven[route])
        fleet = np.array([tour.fleet for tour in tours])
        limit_vans(milp, period, [driven[fleet == k] for k in range(len(period.fleets))])
        start = None
        if own <= dict(listed[:count]).keys():
            collection.write(haul, start := np.zeros(milp.variables))
            start[driven[: len(own)]] = 1
        if (values := stages.solve(milp.matrices(), until, start)) is None:
            return best
        taken = np.flatnonzero(values[driven] > 0.5)
        vans = [tours[k] for k in taken]
        haul = period.lanes.cut_to(collection.read(values), period.need_of(vans))
        found = Draft(vans, float(cost[taken].sum()), best.start_by, haul)
        return min(best, found, key=period.cost)
