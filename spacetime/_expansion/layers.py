"""Add stores and fleets to a blueprint."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.errors import TooLargeError
from spacetime._base.tolerances import EPS
from spacetime._case.runs import Run
from spacetime._expansion.blueprint import Blueprint, Move, Place, Trip, VehicleLayer
from spacetime._routing.deliveries import Deliveries
from spacetime._travel.legs import Legs, LegSequence, Step


def add_store(network: Blueprint, site: int, *, stocked: bool = False) -> int:
    """Add a place where goods lie. A `stocked` one has goods of its own from the start."""
    return network.add_place(Place(site, "stored", source=stocked))


def refuse_over_limit(network: Blueprint, tasks: int) -> None:
    """Refuse a layer of so many tasks, if its legs would be more than the network may have."""
    if (size := len(network.moves) + (tasks + 1) ** 2) > network.most_moves:
        raise TooLargeError(
            f"period {network.period} has over {size:,} legs between its sites, and the limit is "
            f"{network.most_moves:,}"
        )


def add_line(
    network: Blueprint, layer: VehicleLayer, first: float, headway: float, to_store: int
) -> None:
    """Add one-way runs on a timetable, from the layer's store to another."""
    fleet, rules = layer.fleet, network.rules(layer)
    legs = network.data.travel.legs([fleet.start], [fleet.end], fleet.vehicle, network.period)
    km = legs.km.item()
    cost = rules.fixed_cost + rules.cost(km, legs.least.item())
    with _adding(network, layer, to_store) as number:
        run = Move(layer.start, layer.end, "scheduled", legs.least.item(), number, km, cost)
        leg = legs.leg(0, 0) if legs.changes else None
        network.add_move(run._replace(first=first, headway=headway, leg=leg))


def add_run(network: Blueprint, layer: VehicleLayer, run: Run, to_store: int) -> None:
    """Add one listed run as a layer of one vehicle, whose two ends exist only at its times.

    Goods that miss it cannot wait for it, and no other run is tied to it, so runs may overtake.
    """
    layer.run, layer.most, layer.capacity = run.row, 1, run.capacity
    with _adding(network, layer, to_store) as number:
        for place, time in ((layer.start, run.depart), (layer.end, run.arrive)):
            network.places[place] = network.places[place]._replace(ready=time, due=time)
        minutes = run.arrive - run.depart
        network.add_move(
            Move(layer.start, layer.end, "scheduled", minutes, number, run.km, run.cost)
        )


def add_tours(
    network: Blueprint,
    layer: VehicleLayer,
    served: Sequence[int],
    *,
    to_store: int = -1,
    stop_stores: Mapping[int, int] | None = None,
) -> None:
    """Add a fleet that drives from its start, through any of the `served` tasks, to its end.

    It unloads into `to_store` at its end, or into a store at each stop. A fleet that may reload has
    a copy of the stops for each trip, so no path has more trips than its vehicle type allows.
    """
    tasks, rules = layer.tasks, network.rules(layer)
    assert tasks is not None
    fits = tasks.splittable | ((tasks.demand <= layer.capacity + EPS) & rules.holds(tasks.loads))
    served = [t for t in served if fits[t]]
    refuse_over_limit(network, len(served))
    sites = tasks.site[served].tolist()
    ready = [
        max(tasks.ready[t], _soonest_within_duration(network, layer, site))
        for t, site in zip(served, sites, strict=True)
    ]
    legs, allowed, same_visit = _legs_between(network, layer, served)
    count = _most_trips(network, layer, served)
    if count > 1:
        layer.most = min(layer.most, rules.most_routes)
    with _adding(network, layer, to_store) as number:
        trip, leaving = layer.trips[0], list[int]()
        for k in range(count):
            if k:
                refuse_over_limit(network, len(served))
                trip = _add_reload(network, layer, leaving[1:])
            leaving = [trip.start]
            for t, site, opens in zip(served, sites, ready, strict=True):
                arrived = Place(site, "arrived", number, opens, tasks.due[t], trip=k)
                trip.stops[t] = stop = network.add_place(arrived)
                leaving.append(network.add_place(Place(site, "served", number, trip=k)))
                minutes = rules.service[site]
                network.add_move(
                    Move(stop, leaving[-1], "service", minutes, number, cost=rules.cost(0, minutes))
                )
                if stop_stores:
                    _add_transfer(network, stop, stop_stores[t], number)
            for one, other in same_visit:
                network.add_move(Move(trip.stops[one], trip.stops[other], "service", 0.0, number))
            _add_travel(network, layer, leaving, [*trip.stops.values(), layer.end], allowed, legs)


def _most_trips(network: Blueprint, layer: VehicleLayer, served: list[int]) -> int:
    """Return a number of trips that no route of a layer can exceed."""
    data, fleet, tasks, rules = network.data, layer.fleet, layer.tasks, network.rules(layer)
    assert tasks is not None
    if rules.trips == 1 or not served:
        return 1
    # Each trip serves a whole task, or takes at least one piece of a task that may be split.
    loads = np.where(tasks.splittable[served], np.ceil(tasks.demand[served]), 1).sum()
    sites, asked = tasks.site[served], (fleet.vehicle, network.period)
    out = data.travel.bounds([fleet.start], sites, *asked).least[0]
    back = data.travel.bounds(sites, [fleet.start], *asked).least[:, 0]
    cycle = (out + rules.service[sites] + back).min() + rules.reload_time
    last_start = min(data.horizon, rules.max_duration, tasks.due[served].max()) + EPS
    in_time = 1 + last_start // cycle if cycle > 0 and last_start < math.inf else math.inf
    return int(max(1, min(rules.trips, loads, in_time)))


def _add_reload(network: Blueprint, layer: VehicleLayer, leaving: list[int]) -> Trip:
    """Add the legs from some places to the base, the reload there, and the next trip's start."""
    base, rules, number = layer.fleet.start, network.rules(layer), layer.original
    done = len(layer.later_trips)
    returned = network.add_place(Place(base, "returned", number, trip=done))
    trip = Trip(network.add_place(Place(base, "reloaded", number, trip=done + 1)), {})
    sites = [network.places[place].site for place in leaving]
    legs = network.data.travel.legs(sites, [base], layer.fleet.vehicle, network.period)
    _add_travel(network, layer, leaving, [returned], np.isfinite(legs.km), legs)
    minutes = rules.reload_time
    network.add_move(
        Move(returned, trip.start, "reload", minutes, number, cost=rules.cost(0, minutes))
    )
    if layer.store >= 0:
        network.add_move(Move(layer.store, trip.start, "transfer", 0.0, number))
    layer.later_trips += (trip,)
    return trip


def _soonest_within_duration(network: Blueprint, layer: VehicleLayer, site: int) -> float:
    """Return when a tour can first be at a site, if max_duration makes it sit out a rush."""
    data, fleet = network.data, layer.fleet
    longest = (rules := network.rules(layer)).max_duration
    if longest == np.inf or not network.has_rush_hours:
        return 0.0
    legs = data.travel.bounds([fleet.start, site], [site, fleet.end], fleet.vehicle, network.period)
    out, back = legs.leg(0, 0), legs.leg(1, 1)
    way = LegSequence([Step(out, service=rules.service[site]), Step(back)])
    leave = way.first_within(longest, 0.0, data.horizon)
    return out.arrival(leave) if leave else 0.0


def add_operations(
    network: Blueprint,
    layer: VehicleLayer,
    operations: Sequence[int],
    follows: Array,
    stop_stores: Mapping[int, int],
) -> None:
    """Add a fleet whose tasks are operations, such as loading or unloading one load.

    Each operation takes its site's service time, even if there are several at one site. `follows`
    says which may come next: from the start and each operation, to each operation and the end.
    `stop_stores` has the store of each operation that leaves goods there when it ends.
    """
    data, fleet = network.data, layer.fleet
    assert layer.tasks is not None
    sites = layer.tasks.site[list(operations)].tolist()
    with _adding(network, layer, -1) as number:
        leaving = [layer.start]
        for t, site in zip(operations, sites, strict=True):
            layer.stops[t] = stop = network.add_place(Place(site, "arrived", number))
            leaving.append(network.add_place(Place(site, "served", number)))
            service = network.rules(layer).service[site]
            at_base = service * (site == fleet.start)
            network.add_move(
                Move(stop, leaving[-1], "service", service - at_base, number, at_base=at_base)
            )
            if t in stop_stores:
                _add_transfer(network, leaving[-1], stop_stores[t], number)
        ends = [fleet.start, *sites], [*sites, fleet.end]
        legs = data.travel.legs(*ends, fleet.vehicle, network.period)
        arriving = [*layer.stops.values(), layer.end]
        _add_travel(network, layer, leaving, arriving, follows & np.isfinite(legs.km), legs)


def _legs_between(
    network: Blueprint, layer: VehicleLayer, served: list[int]
) -> tuple[Legs, Array, list[tuple[int, int]]]:
    """Return a trip's legs, from its start and each task, to each task and the route's end.

    Also return which legs a route may drive, and the pairs of tasks that may share a visit.
    """
    fleet, tasks, rules = layer.fleet, layer.tasks, network.rules(layer)
    assert tasks is not None
    sites = tasks.site[served].tolist()
    asked = [fleet.start, *sites], [*sites, fleet.end], fleet.vehicle, network.period
    legs, minutes = network.data.travel.legs(*asked), network.data.travel.bounds(*asked).least
    whole = np.where(tasks.splittable[served, None], 0.0, tasks.loads[served])
    pairs = np.pad(whole, ((1, 0), (0, 0)))[:, None] + np.pad(whole, ((0, 1), (0, 0)))
    allowed = np.isfinite(legs.km) & (pairs[..., 0] <= layer.capacity + EPS) & rules.holds(pairs)
    # These minutes are lower bounds on all ways between two sites. So no route that drives a leg is
    # quicker than they make the route with just its two tasks.
    service = rules.service[sites]
    before, after = np.r_[0, minutes[0, :-1] + service], np.r_[service + minutes[1:, -1], 0]
    waiting = np.add.outer(
        np.r_[-np.inf, -tasks.due[served] - service], np.r_[tasks.ready[served], -np.inf]
    )
    apart = ~np.equal.outer([-1, *sites], [*sites, -1])
    duration = np.add.outer(before, after) + np.maximum(minutes, waiting)
    allowed &= ~apart | (duration <= rules.max_duration + EPS)
    allowed[0, -1] = False
    allowed[np.arange(1, len(served) + 1), np.arange(len(served))] = False
    # Two tasks at a site are one visit, unless the second could make the vehicle wait.
    same_visit = []
    for i, j in np.argwhere(np.equal.outer(sites, sites) & allowed[1:, :-1]).tolist():
        one, other = served[i], served[j]
        if tasks.ready[other] <= tasks.ready[one]:
            allowed[i + 1, j] = False
            if (tasks.ready[other], other) < (tasks.ready[one], one):
                same_visit.append((one, other))
    return legs, allowed, same_visit


def _add_travel(
    network: Blueprint,
    layer: VehicleLayer,
    leaving: list[int],
    arriving: list[int],
    allowed: Array,
    legs: Legs,
) -> None:
    """Add the allowed legs from some places to others. A route's first leg has its fixed cost."""
    rules, number, km, minutes = network.rules(layer), layer.original, legs.km, legs.least
    cost = rules.cost(np.where(allowed, km, 0.0), np.where(allowed, minutes, 0.0))
    cost[np.equal(leaving, layer.start)] += rules.fixed_cost
    for i, j in np.argwhere(allowed).tolist():
        move = Move(leaving[i], arriving[j], "travel", minutes[i, j], number, km[i, j], cost[i, j])
        network.add_move(move._replace(leg=legs.leg(i, j)) if legs.changes else move)


def _add_transfer(network: Blueprint, place: int, store: int, layer: int) -> None:
    minutes = network.data.sites["transfer_time"][network.places[store].site]
    network.add_move(Move(place, store, "transfer", minutes, layer))


@contextmanager
def _adding(network: Blueprint, layer: VehicleLayer, to_store: int) -> Iterator[int]:
    """Give a layer its ends and their transfers, and all places and moves added meanwhile."""
    number, first_move = len(network.layers), len(network.moves)
    layer.original = number
    layer.start = network.add_place(
        Place(layer.fleet.start, "start", number, source=layer.store < 0)
    )
    layer.end = network.add_place(Place(layer.fleet.end, "end", number, sink=to_store < 0))
    if layer.store >= 0:
        network.add_move(Move(layer.store, layer.start, "transfer", 0.0, number))
    yield number
    if to_store >= 0:
        _add_transfer(network, layer.end, to_store, number)
    layer.places, layer.moves = (
        range(layer.start, len(network.places)),
        range(first_move, len(network.moves)),
    )
    network.layers.append(layer)


def add_vans(
    network: Blueprint, vans: Deliveries, usable: Array, stores: Sequence[int] | None = None
) -> None:
    """Add a layer for each fleet. `usable` is [task, base], and `stores` has each base's."""
    for fleet in vans.fleets:
        capacity = vans.data.vehicles["capacity"][fleet.vehicle]
        layer = VehicleLayer(fleet, capacity, vans.tasks, task_of=vans.task_by_id)
        layer.store = -1 if stores is None else stores[fleet.base]
        add_tours(network, layer, np.flatnonzero(usable[:, fleet.base]).tolist())
