"""The hubs problem as flows. All goods pass one store, whose time is when collection ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact import constraints
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.paths import solved_tours
from spacetime._expansion.blueprint import Blueprint, Move, Place, VehicleLayer
from spacetime._expansion.layers import add_store, add_tours
from spacetime._plan.route import Route
from spacetime._routing.fleets import Fleet
from spacetime.models.hubs._exact.collection import CollectionModel
from spacetime.models.hubs._period import Period, periods

_STORE = 0


def blueprint(network: Blueprint) -> None:
    data = network.data
    period = data.derived(periods)[network.period]
    add_store(network, period.bases[0])
    for s, k in np.argwhere(period.lanes.holds.any(axis=1)).tolist():
        _add_trucks(network, period, s, k)
    task_of = {name: t for t, name in enumerate(data.orders.ids[period.orders])}
    # The groups that a van type serves from a hub share a layer.
    served: dict[Fleet, list[int]] = {}
    for fleet in period.fleets:
        own = served.setdefault(replace(fleet, base=period.hub_of(fleet)), [])
        own += np.flatnonzero(period.able[:, fleet.base]).tolist()
    for fleet, tasks in served.items():
        capacity = data.vehicles["capacity"][fleet.vehicle]
        vans = VehicleLayer(fleet, capacity, period.tasks, store=_STORE, task_of=task_of)
        add_tours(network, vans, sorted(tasks))


def _add_trucks(network: Blueprint, period: Period, s: int, k: int) -> None:
    """Add the round trips of one supplier's trucks of one type. The layer's stops are the hubs."""
    data, lanes, number = network.data, period.lanes, len(network.layers)
    home, first_move = int(lanes.suppliers[s]), len(network.moves)
    truck = data.vehicles.cells(lanes.trucks[k])
    layer = VehicleLayer(Fleet(lanes.trucks[k], home, home, s), truck["capacity"], original=number)
    layer.start = network.add_place(Place(home, "start", number, source=True))
    layer.end = network.add_place(Place(home, "end", number, sink=True))

    def drive(tail: int, head: int, minutes: float, fixed: float) -> None:
        ends = [network.places[tail].site], [network.places[head].site]
        km = data.travel.km(*ends, lanes.trucks[k]).item()
        cost = fixed + data.km_price[lanes.trucks[k]] * km
        network.add_move(Move(tail, head, "travel", minutes, number, km, cost))

    for h in np.flatnonzero(lanes.holds[s, :, k]).tolist():
        hub = period.bases[h]
        layer.stops[h] = stop = network.add_place(Place(hub, "arrived", number))
        served = network.add_place(Place(hub, "served", number))
        drive(layer.start, stop, lanes.out[s, h, k], truck["fixed_cost"])
        network.add_move(Move(stop, served, "service", data.sites["service_time"][hub], number))
        network.add_move(Move(stop, _STORE, "transfer", data.sites["transfer_time"][hub], number))
        drive(served, layer.end, lanes.back[s, h, k], 0.0)
    layer.places = range(layer.start, len(network.places))
    layer.moves = range(first_move, len(network.moves))
    network.layers.append(layer)


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    period, milp = flows.blueprint.data.derived(periods)[flows.blueprint.period], flows.milp
    collection_model = CollectionModel(milp, period, priced=False)
    _count_trips(flows, period, collection_model)
    delivered = constraints.deliver_whole(flows, period.tasks)
    delivered.enter(_STORE)
    for layer in flows.staged("delivery"):
        hub = layer.fleet.base
        for task, place in layer.stops.items():
            collection_model.send(np.array(task), np.array(hub), flows.entering([place]))
        if period.handling[hub]:
            handled = milp.add_variables("handled", 1, cost=period.handling[hub])
            milp.equate("handling", [(handled, 1), (delivered.on(layer)[1], -1)])
    _groups_apart(flows, period)
    _collection_first(flows, period)

    def routes(values: Floats) -> list[Route]:
        tours = solved_tours(flows, values).items()
        vans = [(flows.layers[k].fleet, tasks) for k, tasks in tours if flows.layers[k].tasks]
        return period.routes(vans, collection_model.read(values))

    return routes


def _count_trips(flows: Flows, period: Period, collection_model: CollectionModel) -> None:
    for layer in flows.staged("transport"):
        k = period.lanes.trucks.index(layer.fleet.vehicle)
        for h, place in layer.stops.items():
            trips = collection_model.trips[layer.fleet.base, h, k]
            flows.milp.equate("trips", [(flows.entering([place]), 1), (trips, -1)])


def _groups_apart(flows: Flows, period: Period) -> None:
    """No van drives from a customer of one group to a customer of another."""
    if len(period.groups) == 1:
        return
    group = np.full(len(period.data.sites), -1)
    group[period.tasks.site] = period.group
    at = np.array(
        [group[p.site] if p.state in ("arrived", "served") else -1 for p in flows.blueprint.places]
    )
    tail, head = at[flows.tail_place[flows.driven]], at[flows.head_place[flows.driven]]
    across = flows.driven[(tail >= 0) & (head >= 0) & (tail != head)]
    flows.milp.constrain("groups_apart", [(flows.vehicles[across], 1)], most=0)


def _collection_first(flows: Flows, period: Period) -> None:
    """A binary for each time of the store says that collection has ended by then.

    From then on vans may start, and no later truck may come.
    """
    milp, network = flows.milp, flows.arcs
    times, transfers = network.vertices(_STORE), np.flatnonzero(flows.kind == "transfer")
    ended = milp.add_variables("collection_ended", len(times), upper=1, integer=True)
    in_order = milp.add_rows("stays_ended", max(len(times) - 1, 0), most=0)
    milp.put(in_order, ended[:-1])
    milp.put(in_order, ended[1:], -1)

    def driven(ends: Ints, vertex: int) -> Ints:
        variables: Ints = flows.vehicles[flows.driven[ends[flows.driven] == vertex]]
        return variables

    lanes, many = period.lanes, len(period.orders)
    for layer in flows.staged("transport"):
        s, k = layer.fleet.base, lanes.trucks.index(layer.fleet.vehicle)
        for h, place in layer.stops.items():
            most = np.ceil(lanes.supply[s].sum() / lanes.holds[s, h, k])
            for vertex in network.vertices(place).tolist():
                trips = driven(network.head, vertex), 1
                stored = network.head[transfers[network.tail[transfers] == vertex]]
                if not len(stored):
                    milp.constrain("too_late", [trips], most=0)
                elif position := int(stored[0] - times[0]):
                    milp.constrain("collected", [trips, (ended[position - 1], most)], most=most)
    for layer in flows.staged("delivery"):
        for vertex in network.vertices(layer.start).tolist():
            stored = network.tail[transfers[network.head[transfers] == vertex]]
            last = ended[stored[-1:] - times[:1]] if len(stored) else ended[:0]
            milp.constrain("released", [(driven(network.tail, vertex), 1), (last, -many)], most=0)


FORMULATION = Formulation(blueprint, add_goods)
