"""How the sequential strategies begin: collection before any tour, the assignment, the split."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spacetime._arrays import Floats, Ints
from spacetime._fleets import Tour
from spacetime._flows.milp import Milp
from spacetime.models.hubs._collection import Collection, add_assignment
from spacetime.models.hubs._lanes import EPS, Haul
from spacetime.models.hubs._period import Period
from spacetime.models.hubs._stages import Stages
from spacetime.models.hubs._stocks import km

# The tie-break of all orders together is about this share of what a trip costs.
_TIE_BREAK = 0.01


def collect_first(
    stages: Stages, period: Period, least: Floats | None, until: float
) -> tuple[Haul | None, Ints]:
    """Return the cheapest collection that some assignment of the orders fits, and that one.

    This is the paper's model (18)-(27): among equals, orders go to near hubs. A large case would
    end without a solution, so the model starts from its optimum with divisible orders, rounded.
    """
    milp, lanes, now = Milp(), period.lanes, stages.control.elapsed
    away = km(period, period.hubs, period.tasks.site).T
    trip = max(lanes.cost[lanes.holds > 0].mean(), EPS)
    tie_break = _TIE_BREAK * trip * away / max(np.median(away, axis=1).sum(), EPS)
    collection = Collection(milp, period)
    chosen = add_assignment(milp, period, period.served_from(period.latest), tie_break)
    orders, hubs = (np.asarray(axis) for axis in np.indices(chosen.shape))
    collection.send(orders, hubs, chosen)
    if least is not None:
        rows = milp.add_rows("own_customers", least.size, least=least.ravel() - EPS)
        rows = rows.reshape(least.shape)[hubs, period.commodity[orders]]
        milp.put(rows, chosen, period.tasks.demand[orders])
    model = milp.matrices()
    whole = model.integer.copy()
    whole[chosen] = False
    values = stages.solve(replace(model, integer=whole), now + 0.5 * (until - now))
    if values is None and (values := stages.relax(model)) is None:
        return None, away.argmin(axis=1)
    hub = values[chosen].argmax(axis=1)
    haul = stages.collect(period, period.need(hub), math.inf, now + 0.7 * (until - now))
    start = None
    if haul is not None:
        collection.write(haul, start := np.zeros(milp.variables))
        start[chosen] = hubs == hub[:, None]
    if (values := stages.solve(model, until, start)) is not None:
        other, assigned = collection.read(values), values[chosen].argmax(axis=1)
        dearer = haul is not None and lanes.cost_of(other) > lanes.cost_of(haul) + EPS
        if lanes.allows(other, period.need(assigned)) and not dearer:
            return lanes.cut_to(other, period.need(assigned)), assigned
    return haul, hub


def assign(
    stages: Stages, period: Period, stock: Floats, release: float, known: Ints | None, until: float
) -> Ints:
    """Give each order a hub within the stock, as near as can be: the paper's model (28)-(31)."""
    able, away = period.served_from(release), km(period, period.hubs, period.tasks.site).T
    nearest: Ints = np.where(able, away, math.inf).argmin(axis=1)
    if (period.need(nearest) <= stock + EPS).all():
        return nearest
    milp = Milp()
    chosen = add_assignment(milp, period, able, away)
    rows = milp.add_rows("stock", stock.size, most=stock.ravel() + EPS).reshape(stock.shape)
    milp.put(rows.T[period.commodity], chosen, period.tasks.demand[:, None])
    start = None if known is None else np.eye(len(stock))[known].ravel()
    values = stages.solve(milp.matrices(), until, start)
    if values is None and known is not None:
        return known
    if values is None and (values := stages.relax(milp.matrices())) is None:
        return nearest
    found: Ints = values[chosen].argmax(axis=1)
    return found


def split(period: Period, hub: Ints, release: float) -> list[Tour]:
    """Cut a giant tour of each hub's orders into its cheapest routes (Prins 2004)."""
    capacity, tours = period.data.vehicles["capacity"], []
    bases = period.group * len(period.hubs) + hub
    for base in np.unique(bases).tolist():
        own = [k for k, fleet in enumerate(period.fleets) if fleet.base == base]
        fleet = max(own, key=lambda k: capacity[period.fleets[k].vehicle])
        giant = _giant_tour(period, period.bases[base], np.flatnonzero(bases == base))
        cuts = _cheapest_cuts(period, fleet, giant, release)
        tours += [period.tour(fleet, part.tolist()) for part in np.split(giant, cuts)]
    return tours


def _giant_tour(period: Period, hub: int, orders: Ints) -> Ints:
    """Always drive on to the nearest customer that is left."""
    sites, site_of = np.unique(period.tasks.site[orders], return_inverse=True)
    between, here = km(period, np.r_[sites, hub], sites), len(sites)
    rank = np.full(len(sites), -1)
    for step in range(len(sites)):
        here = int(np.where(rank < 0, between[here], math.inf).argmin())
        rank[here] = step
    tour: Ints = orders[np.argsort(rank[site_of], kind="stable")]
    return tour


def _cheapest_cuts(period: Period, number: int, giant: Ints, release: float) -> list[int]:
    """Keep the capacity and the windows. The search sees to the other limits."""
    data, fleet, tasks = period.data, period.fleets[number], period.tasks[giant]
    van = data.vehicles.cells(fleet.vehicle)
    sites, at = np.unique(np.r_[tasks.site, fleet.start, fleet.end], return_inverse=True)
    legs = data.travel.legs(sites, sites, fleet.vehicle, period.number)
    length, minutes = np.minimum(legs.km, 1e6), np.minimum(legs.mean, 1e6)
    minutes = minutes + data.sites["service_time"][sites, None] * (sites != fleet.start)[:, None]
    np.fill_diagonal(minutes, 0.0)
    stops = list(
        zip(*(v.tolist() for v in (at, tasks.demand, tasks.ready, tasks.due)), strict=False)
    )
    least, before = [0.0] + [math.inf] * len(giant), [0] * (len(giant) + 1)
    for first in range(len(giant)):
        here, load, driven, time = at[-2], 0.0, 0.0, release
        for last in range(first, len(giant)):
            site, demand, ready, due = stops[last]
            load, driven = load + demand, driven + length[here, site]
            here, time = site, max(time + minutes[here, site], ready)
            if last > first and (load > van["capacity"] + EPS or time > due + EPS):
                break
            cost = van["fixed_cost"] + van["cost_per_km"] * (driven + length[site, at[-1]])
            if least[first] + cost < least[last + 1]:
                least[last + 1], before[last + 1] = least[first] + cost, first
    cuts = [before[-1]]
    while cuts[-1]:
        cuts.append(before[cuts[-1]])
    return cuts[-2::-1]
