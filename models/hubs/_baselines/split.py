"""The first tours of a sequential strategy, once each order has its hub."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._base.tolerances import EPS
from spacetime._plan.schedule import visit_minutes
from spacetime._routing.fleets import Tour
from spacetime.models.hubs._baselines.stocks import km
from spacetime.models.hubs._period import Period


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
    """Return where to cut the tour. Only the capacity and the windows are kept here."""
    data, fleet, tasks = period.data, period.fleets[number], period.tasks[giant]
    van, km_price = data.vehicles.cells(fleet.vehicle), float(data.km_price[fleet.vehicle])
    sites, at = np.unique(np.r_[tasks.site, fleet.start, fleet.end], return_inverse=True)
    legs = data.travel.legs(sites, sites, fleet.vehicle, period.number)
    length, minutes = np.minimum(legs.km, 1e6), np.minimum(legs.mean, 1e6)
    minutes = (
        minutes + (visit_minutes(data, sites, fleet.vehicle) * (sites != fleet.start))[:, None]
    )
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
            cost = van["fixed_cost"] + km_price * (driven + length[site, at[-1]])
            if least[first] + cost < least[last + 1]:
                least[last + 1], before[last + 1] = least[first] + cost, first
    cuts = [before[-1]]
    while cuts[-1]:
        cuts.append(before[cuts[-1]])
    return cuts[-2::-1]
