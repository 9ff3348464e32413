"""Read a plan back into the terms of the search."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._plan.route import Route
from spacetime._routing.fleets import Tour, fleet_of
from spacetime.models.multimodal._period import Period, Pool


def read_tours(
    period: Period, routes: Sequence[Route], line_of: Ints, split: Ints
) -> tuple[list[Tour], list[Tour]]:
    """Return the pickup and delivery tours, and set the choices `line_of` and `split` to match."""
    data, offer = period.data, period.offer
    number = {name: order for order, name in enumerate(data.orders.ids[offer.orders])}
    service_of = {(s.origin, s.destination, s.mode.name): k for k, s in enumerate(offer.services)}
    # [order, service]: the pieces that ride it, and when the last of them arrive.
    riding = np.zeros_like(split)
    arrival = np.zeros(split.shape)
    for route in (route for route in routes if route.stage == "transport"):
        origin, destination = data.sites.rows_of(stop.site for stop in route.stops)
        s = service_of[origin, destination, route.vehicle]
        for name, pieces in route.stops[0].load.items():
            riding[number[name], s] += round(pieces)
            arrival[number[name], s] = max(arrival[number[name], s], route.stops[-1].arrive)
    for k, line in enumerate(offer.lines):
        riders = np.flatnonzero(riding[:, line.services].any(axis=1))
        line_of[riders, period.origin_of[k]] = k
        if line.free:
            own = slice(line.services.start, line.services.stop)
            split[riders, own] = riding[riders, own]

    pickups, deliveries = [], []
    for route in sorted(routes, key=lambda route: route.stops[0].depart):
        amounts: Counter[int] = Counter()
        if route.stage == "pickup" and route.stops[-1].unload:
            for stop in route.stops:
                for name in _latest_window_first(period, stop.load, "pickup_from"):
                    amounts[int(period.visit_of[number[name]])] += round(stop.load[name])
            pickups.append(
                Tour(fleet_of(data, period.pickup_fleets, route), [*amounts], [*amounts.values()])
            )
        elif route.stage == "delivery" and route.stops[0].load:
            mode = data.vehicles.row_of[route.mode or ""] if data.options["deliver_by_mode"] else -1
            pool = period.pools.index(Pool(data.sites.row_of[route.stops[0].site], mode))
            for stop in route.stops:
                for name in _latest_window_first(period, stop.unload, "deliver_from"):
                    order, left = number[name], round(stop.unload[name])
                    for s in np.argsort(arrival[order], kind="stable").tolist():
                        if taken := int(min(left, riding[order, s])) * (period.pool_of[s] == pool):
                            amounts[int(period.drop_of[order]) * len(offer.services) + s] += taken
                            riding[order, s] -= taken
                            left -= taken
            fleet = fleet_of(data, period.delivery_fleets, route, pool)
            deliveries.append(Tour(fleet, [*amounts], [*amounts.values()]))
    return pickups, deliveries


def _latest_window_first(period: Period, goods: dict[str, float], column: str) -> list[str]:
    """Order a stop's goods so that the search takes their tasks for one visit."""
    orders = period.data.orders
    return sorted(goods, key=lambda name: -orders[column][orders.row_of[name]])
