"""Convert the solvers' truck tours and van tours to timed routes, and back."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from spacetime._plan.route import Route, Stop
from spacetime._plan.schedule import Call, timed_stop
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Fleet, fleet_of
from spacetime.models.markets._period import Period


class TruckTour(NamedTuple):
    """One truck's tour, without its times."""

    fleet: int  # its index in `Period.trucks`
    operations: list[int]  # its loadings and unloadings, in order


def assemble(
    period: Period, truck_tours: Sequence[TruckTour], vans: Sequence[tuple[Fleet, Sequence[int]]]
) -> list[Route]:
    """Time the tours. Trucks start at once and never wait, and vans leave after all unloading."""
    goods, release = _fill_loads(period, truck_tours, vans), [0.0] * len(period.markets)
    routes = []
    for fleet, operations in truck_tours:
        if laden := [operation for operation in operations if goods[operation // 2]]:
            routes.append(_drive(period, TruckTour(fleet, laden), goods, release))
    return routes + [
        period.vans.itinerary(fleet, tasks).route(release=release[fleet.base])
        for fleet, tasks in vans
    ]


def _fill_loads(
    period: Period, truck_tours: Sequence[TruckTour], vans: Sequence[tuple[Fleet, Sequence[int]]]
) -> dict[int, Counter[str]]:
    """Return the orders in each load. Full loads fill first, and the remainder takes the rest."""
    own = period.vans
    base = {task: fleet.base for fleet, tasks in vans for task in tasks}
    orders, loads = defaultdict(list), defaultdict(list)
    for k, (row, task) in enumerate(zip(own.orders, own.task_of.tolist(), strict=True)):
        for mode, amount in enumerate(period.parts[k, base[task]].tolist()):
            lane = _lane(period, period.seller[k], base[task], mode)
            orders[lane].append((0.0, period.data.orders.ids[row], amount))
    for load in (
        operation // 2 for _, operations in truck_tours for operation in operations if operation % 2
    ):
        rank, lane = divmod(load, period.lanes)
        loads[lane].append((-float(rank), load, period.full[lane] if rank else np.inf))
    goods: dict[int, Counter[str]] = defaultdict(Counter)
    for lane, wanted in loads.items():
        for order, load, amount in first_in_first_out(orders[lane], wanted):
            goods[load].update({order: amount})
    return goods


def _drive(
    period: Period, tour: TruckTour, goods: dict[int, Counter[str]], release: list[float]
) -> Route:
    """Time a truck's tour, and delay the `release` of each market where it unloads."""
    data, fleet = period.data, period.trucks[tour.fleet]
    calls = [(market, list(own)) for market, own in groupby(tour.operations, period.market_of)]
    calls = [(fleet.base, [])] * (calls[0][0] != fleet.base) + calls
    calls += [(fleet.base, [])] * (calls[-1][0] != fleet.base)
    stops, here, km, time = [], fleet.base, 0.0, 0.0
    for market, operations in calls:
        km += period.legs.km[tour.fleet, here, market]
        arrive, here = period.legs.leg(tour.fleet, here, market).arrival(time), market
        time, call = arrive + period.service[market] * len(operations), Call(period.markets[market])
        for operation in operations:
            (call.unload if operation % 2 else call.load).update(goods[operation // 2])
        if unloading := sum(operation % 2 for operation in operations):
            ready = arrive + period.service[market] * unloading + period.transfer[market]
            release[market] = max(release[market], ready)
        stops.append(timed_stop(data, call, arrive, time))
    vehicles, row = data.vehicles, fleet.vehicle
    cost = float(vehicles["fixed_cost"][row]) + float(data.km_price[row]) * float(km)
    name = vehicles.ids[row]
    mode = name if period.modes > 1 else None
    return Route("transport", period.number, name, cost, tuple(stops), mode=mode)


def truck_tours_of(period: Period, routes: Sequence[Route]) -> dict[int, TruckTour]:
    """Return the truck tours among a period's routes, by the index of their route."""
    data = period.data
    base = {data.sites.ids[site]: number for number, site in enumerate(period.markets)}
    vans = (route.stops[0] for route in routes if route.stage == "delivery")
    target = {order: base[stop.site] for stop in vans for order in stop.load}

    def lanes(stop: Stop, action: str, fleet: int) -> Counter[int]:
        found: Counter[int] = Counter()
        for order, amount in getattr(stop, action).items():
            origin = base[data.orders["origin"][data.orders.row_of[order]]]
            found[_lane(period, origin, target[order], period.truck_mode[fleet])] += amount
        return found

    fleets = {
        index: fleet_of(data, period.trucks, route)
        for index, route in enumerate(routes)
        if route.stage == "transport"
    }
    loadings = sorted(
        (lane, amount, index, position)
        for index, fleet in fleets.items()
        for position, stop in enumerate(routes[index].stops)
        for lane, amount in lanes(stop, "load", fleet).items()
    )
    operation_at = {
        (lane, index, position): period.operation(lane, rank)
        for lane, own in groupby(loadings, lambda loading: loading[0])
        for rank, (_, _, index, position) in enumerate(own)
    }
    truck_tours = {}
    for index, fleet in fleets.items():
        operations, on_board = [], dict[int, int]()
        for position, stop in enumerate(routes[index].stops):
            unloaded = (lane for lane in lanes(stop, "unload", fleet) if lane in on_board)
            operations += sorted(on_board.pop(lane) + 1 for lane in unloaded)
            loaded = {
                lane: operation_at[lane, index, position] for lane in lanes(stop, "load", fleet)
            }
            operations += sorted(loaded.values())
            on_board |= loaded
        truck_tours[index] = TruckTour(fleet, operations)
    return truck_tours


def _lane(period: Period, origin: int, target: int, mode: int) -> int:
    return int((target * len(period.markets) + origin) * period.modes + mode)
