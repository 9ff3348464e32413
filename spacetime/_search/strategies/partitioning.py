"""Combine the routes of many solutions by set partitioning.

With vehicles of several sizes, good routes are all full. A better solution then differs in many
routes at once, which neither annealing nor crossover finds easily, but a MILP does.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._milp.backend import Backend
from spacetime._milp.growing import GrowingLp
from spacetime._milp.model import Matrices, Milp
from spacetime._milp.routes import add_set_partitioning
from spacetime._routing.control import Control
from spacetime._routing.fleets import Tour
from spacetime._search.state.records import Layer
from spacetime._search.strategies.route_pool import PooledRoute, RoutePool

# A route is offered with the cheapest vehicles that can carry it, up to this many.
_SIZES = 2
# The LP gets at most this many routes for each task: those that were found last.
_POOLED_PER_TASK = 30
# Each MILP gets this many tours for each task: those with the lowest reduced costs in the LP.
# The last is slow, so it is tried only if a time limit can end it.
_TOURS_PER_TASK = (2, 3.5, 5)
_MOST_NODES = 100


def cheapest_partition(
    layer: Layer, pools: Sequence[RoutePool], best: Sequence[Tour], control: Control, until: float
) -> list[Tour] | None:
    """Return pooled tours that serve each task once, if they cost less than the `best` ones.

    The layer must be plain, and some pool must have the routes of `best`. The work ends when the
    control's clock reads `until`. HiGHS always does it, so that the search needs no licence.
    """
    tasks = len(layer.tasks)
    most = max(_POOLED_PER_TASK * tasks // len(pools), len(best))
    routes, has_best = zip(*(pool.best(most, best, 0.0) for pool in pools), strict=True)
    if not any(has_best):
        return None
    tours, costs, chosen = _columns(layer, chain.from_iterable(routes), best)
    model, factor = _model(layer, tours, costs).scaled()
    relaxation = GrowingLp(model)
    if not relaxation.solve(until - control.elapsed):
        return None
    reduced = relaxation.reduced_costs(np.arange(len(tours))) / factor
    ranked, before = np.argsort(reduced, kind="stable"), costs[chosen].sum()
    backend = Backend(replace(control, solver="highs", threads=1))
    for share in _TOURS_PER_TASK[: None if until < math.inf else -1]:
        # A tour whose reduced cost exceeds the gap cannot be part of a cheaper solution.
        gap, kept = costs[chosen].sum() - relaxation.value / factor, ranked[: int(share * tasks)]
        kept = np.union1d(kept[reduced[kept] < gap], chosen)
        model = _model(layer, [tours[k] for k in kept], costs[kept])
        start = np.isin(kept, chosen).astype(float)
        values = backend.solve(model, until, start, _MOST_NODES).values
        if values is not None and values @ model.cost < costs[chosen].sum():
            chosen = kept[values > 0.5]
    cheaper = costs[chosen].sum() < before * (1 - 1e-9)
    return [tours[k] for k in chosen] if cheaper else None


def _columns(
    layer: Layer, routes: Iterable[PooledRoute], best: Sequence[Tour]
) -> tuple[list[Tour], Floats, Ints]:
    """Return the distinct tours that the routes give, their costs, and the places of `best`."""
    fleets = layer.fleets[["series", "capacity", "fixed", "per_km"]].tolist()
    demands = layer.tasks["demand"].tolist()
    cheapest: dict[tuple[int, frozenset[int]], tuple[float, Tour]] = {}
    for route in routes:
        amounts, tasks = [demands[t] for t in route.tasks], frozenset(route.tasks)
        load = sum(amounts)
        sizes = sorted(
            (fixed + per_km * route.km, f)
            for f, (series, capacity, fixed, per_km) in enumerate(fleets)
            if series == fleets[route.fleet][0] and load <= capacity + EPS
        )
        for cost, f in (*sizes[:_SIZES], (route.cost, route.fleet)):
            if (f, tasks) not in cheapest or cost < cheapest[f, tasks][0]:
                cheapest[f, tasks] = cost, Tour(f, route.tasks, amounts)
    places = {key: k for k, key in enumerate(cheapest)}
    costs, tours = zip(*cheapest.values(), strict=True)
    own = [places[tour.fleet, frozenset(tour.tasks)] for tour in best]
    return list(tours), np.array(costs), np.array(own)


def _model(layer: Layer, tours: Sequence[Tour], costs: Floats) -> Matrices:
    milp = Milp()
    driven = add_set_partitioning(milp, tours, costs, len(layer.tasks))
    limits = milp.add_rows("vehicles", len(layer.limits), most=layer.limits["most"])
    for name in ("depot_limit", "type_limit"):
        milp.put(limits[layer.fleets[name][[tour.fleet for tour in tours]]], driven)
    return milp.matrices()
