"""How the sequential strategies guess, bound and raise the stock, by [hub, commodity]."""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime.models.hubs._period import CollectionPlan, Lanes, Period

# From this many hubs on, a supplier counts for its two nearest, as in the paper's case study.
_MANY_HUBS = 4


def km(period: Period, origins: Ints, destinations: Ints) -> Floats:
    """Return the km that the first van type drives, with a long way where there is no road."""
    return np.minimum(period.data.travel.km(origins, destinations, period.fleets[0].vehicle), 1e6)


def infinite(period: Period) -> Floats:
    """Each hub has all that is ordered."""
    return np.tile(period.lanes.demand, (len(period.hubs), 1))


def balanced(period: Period) -> Floats:
    """Each hub has an equal part, and the largest order on top."""
    largest = np.zeros(len(period.lanes.demand))
    np.maximum.at(largest, period.commodity, period.tasks.demand)
    stock: Floats = infinite(period) / len(period.hubs) + largest
    return stock


def supplier_based(period: Period) -> Floats:
    """Each hub has the supply of the suppliers to which it is among the nearest."""
    lanes = period.lanes
    count = period.data.options["nearest_hubs"] or 1 + (len(period.hubs) >= _MANY_HUBS)
    able = lanes.holds.any(axis=2)
    distance = np.where(able, km(period, lanes.suppliers, period.hubs), np.inf)
    near = able & (distance.argsort(axis=1, kind="stable").argsort(axis=1) < count)
    stock: Floats = near.T @ lanes.supply
    return stock


def customer_based(period: Period) -> Floats:
    """Each hub must have the orders of the customers that are clearly its own (Figure 4).

    Against each other hub, such a customer lies within a third of the way to it, or else nearer
    to its own hub and farther from the other than the two are apart.
    """
    apart, away = km(period, period.hubs, period.hubs), km(period, period.hubs, period.tasks.site).T
    own, other = away[:, :, None], away[:, None, :]
    compatible = (own < apart / 3) | ((own < apart) & (other > apart))
    clear = (compatible | np.eye(len(apart), dtype=bool)).all(axis=2)
    orders, hubs = np.nonzero(clear * period.served_from(period.latest))
    stock = np.zeros((len(apart), len(period.lanes.demand)))
    np.add.at(stock, (hubs, period.commodity[orders]), period.tasks.demand[orders])
    return stock


def fill_trucks(lanes: Lanes, collection: CollectionPlan) -> CollectionPlan:
    """Fill the trucks with equal parts of what their suppliers have left (Algorithm 2)."""
    loads, left = collection.loads.copy(), lanes.supply - collection.loads.sum(axis=1)
    free = lanes.room(collection.trips) - loads.sum(axis=2)
    for h, s in np.argwhere(free.T > EPS).tolist():
        while free[s, h] > EPS and (there := left[s] > EPS).any():
            added = np.minimum(free[s, h] / there.sum(), left[s]) * there
            loads[s, h] += added
            left[s] -= added
            free[s, h] -= added.sum()
    return CollectionPlan(collection.trips, loads)
