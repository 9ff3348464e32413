"""Read the vehicles' paths from a solution's flows, and from a plan's routes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._exact.builder import Flows
from spacetime._expansion.blueprint import Blueprint
from spacetime._plan.route import Route
from spacetime._plan.runs import runs_taken
from spacetime._routing.fleets import RELOAD


class VehiclePath(NamedTuple):
    """One vehicle's path in a solution."""

    layer: int  # its index in `Flows.layers`
    arcs: list[int]  # the arcs that it takes, in order


class RouteMoves(NamedTuple):
    """One route of a plan, as moves of the original blueprint."""

    layer: int  # its index in `Blueprint.layers`
    moves: list[int]  # the moves that it makes, in order
    departures: list[float]  # the minute at which it leaves on each trip
    arrival: float  # the minute at which it ends


def decompose(flows: Flows, values: Floats) -> list[VehiclePath]:
    """Split the vehicle flows into paths, in the order of the layers. Cycles are left out."""
    counts = np.rint(values[flows.vehicles[flows.driven]]).astype(np.int64)
    leaving: dict[int, list[int]] = defaultdict(list)
    for arc in np.repeat(flows.driven, np.maximum(counts, 0)).tolist():
        leaving[int(flows.arcs.tail[arc])].append(arc)
    paths = []
    for number, layer in enumerate(flows.layers):
        for start in flows.arcs.vertices(layer.start).tolist():
            while leaving[start]:
                arcs, vertex = list[int](), start
                while leaving[vertex]:
                    arcs.append(leaving[vertex].pop())
                    vertex = int(flows.arcs.head[arcs[-1]])
                paths.append(VehiclePath(number, arcs))
    return paths


def solved_tours(flows: Flows, values: Floats) -> dict[int, list[int]]:
    """Return each touring layer's tasks in order, where every tour has a layer of its own.

    `RELOAD` stands between two trips.
    """
    tours = {}
    for number, arcs in decompose(flows, values):
        if task_at := flows.layers[number].task_at:
            task_at |= dict.fromkeys(flows.layers[number].starts[1:], RELOAD)
            tours[number] = [task_at[place] for place in flows.head_place[arcs] if place in task_at]
    return tours


def arcs_by_trip(flows: Flows, path: VehiclePath) -> list[list[int]]:
    """Split a path's arcs into its trips. A reload is the last arc of the trip before it."""
    trips: list[list[int]] = [[]]
    for arc in path.arcs:
        trips[-1].append(arc)
        if flows.kind[arc] == "reload":
            trips.append([])
    return trips


def trip_departures(flows: Flows, values: Floats) -> dict[int, list[float]]:
    """Return by layer the time of the vertex at which each trip starts, and its goods are there.

    Every tour must have a layer of its own.
    """
    time, tail = flows.arcs.time, flows.arcs.tail
    return {
        path.layer: [float(time[tail[arcs[0]]]) for arcs in arcs_by_trip(flows, path)]
        for path in decompose(flows, values)
    }


def without_loops(blueprint: Blueprint, moves: Iterable[int]) -> list[int]:
    """Return a vehicle's moves, cutting out whatever lies between two calls at a place."""
    kept: list[int] = []
    for m in moves:
        kept.append(m)
        heads = [blueprint.moves[k].head for k in kept]
        del kept[heads.index(heads[-1]) + 1 :]
    return kept


def trace(blueprint: Blueprint, routes: Sequence[Route]) -> list[RouteMoves] | None:
    """Find a plan's routes on the blueprint.

    Return None if a route makes a move that the blueprint leaves out because no best plan needs it.
    """
    data = blueprint.data
    move_of = {move[:2]: m for m, move in enumerate(blueprint.moves)}
    served = {m.tail: m.head for m in blueprint.moves if blueprint.places[m.head].state == "served"}
    returned = {m.head: m.tail for m in blueprint.moves if m.kind == "reload"}
    layer_of = {
        (layer.fleet.vehicle, layer.fleet.start, layer.fleet.end, layer.run, layer.mode): number
        for number, layer in enumerate(blueprint.layers)
    }
    traces, runs = [], runs_taken(data, routes)
    for index, route in enumerate(routes):
        sites = data.sites.rows_of(stop.site for stop in route.stops).tolist()
        run = runs[index].row if index in runs else -1
        fleet = (data.vehicles.row_of[route.vehicle], sites[0], sites[-1], run)
        number = layer_of.get((*fleet, route.mode), layer_of.get((*fleet, None)))
        if number is None:
            return None
        layer = blueprint.layers[number]
        places, departures = [layer.start], [route.stops[0].depart]
        trip, *later = layer.trips
        visits = list(zip(route.stops[1:-1], sites[1:-1], strict=True))
        if layer.operations_of is not None:
            visits, operations = [], layer.operations_of(routes, index)
            if not layer.stops.keys() >= set(operations):
                return None
            places += [p for t in operations for p in (layer.stops[t], served[layer.stops[t]])]
        for stop, site in visits:
            if later and stop.load and site == layer.fleet.start:
                trip, *later = later
                places += [returned[trip.start], trip.start]
                departures.append(stop.depart)
                continue
            if layer.task_of is None:
                tasks = {
                    t for t, place in trip.stops.items() if blueprint.places[place].site == site
                }
            else:
                tasks = {layer.task_of[order] for order in (*stop.load, *stop.unload)}
            if not tasks or not tasks <= trip.stops.keys():
                return None
            stops = sorted(
                (trip.stops[t] for t in tasks), key=lambda p: (blueprint.places[p].ready, p)
            )
            places += [*reversed(stops), served[stops[0]]]
        moves = [move_of.get(ends, -1) for ends in pairwise([*places, layer.end])]
        if -1 in moves or len(set(places)) < len(places):
            return None
        traces.append(RouteMoves(number, moves, departures, route.stops[-1].arrive))
    return traces


def vehicle_values(flows: Flows, traces: Sequence[RouteMoves]) -> Floats | None:
    """Return a plan's count of vehicles on each driven arc, or None if the network lacks one."""
    network, counts = flows.arcs, np.zeros(len(flows.arcs.tail))
    # Where a move has several arcs from one vertex, they are in order of their arrival.
    arcs_of = defaultdict(list)
    for arc, key in enumerate(
        zip(flows.layer.tolist(), flows.key.tolist(), network.tail.tolist(), strict=True)
    ):
        arcs_of[key].append(arc)
    used = [0] * len(flows.layers)
    for original, moves, (departure, *later), arrival in traces:
        copies = [k for k, layer in enumerate(flows.layers) if layer.original == original]
        number = next((k for k in copies if used[k] < flows.layers[k].most), copies[-1])
        used[number] += 1
        layer = flows.layers[number]
        vertices = network.vertices(layer.start if layer.store < 0 else layer.store)
        if not len(vertices):
            return None
        vertex = int(
            vertices[max(0, int(np.searchsorted(network.time[vertices], departure + EPS)) - 1)]
        )
        # A layer's first move is the transfer from its store.
        boarding = [flows.blueprint.move_keys[layer.moves[0]]] if layer.store >= 0 else []
        for move in [*boarding, *moves]:
            if not (arcs := arcs_of[number, move, vertex]):
                return None
            arc = arcs[0]
            if flows.kind[arc] == "reload":
                leaves = later.pop(0) + EPS
                arc = max((a for a in arcs if network.time[network.head[a]] <= leaves), default=arc)
            elif len(arcs) > 1:
                deadlines = flows.blueprint.timetable_points[layer.end]
                ends = min(deadlines[deadlines >= arrival - EPS], default=arrival) - EPS
                arc = min((a for a in arcs if network.time[network.head[a]] >= ends), default=arc)
            counts[arc] += 1
            vertex = int(network.head[arc])
    return counts[flows.driven]
