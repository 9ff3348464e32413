"""A space–time network before time is laid out: its places, and the moves between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spacetime._arrays import Floats
from spacetime._case.data import CaseData
from spacetime._fleets import Fleet, Tasks
from spacetime._timetable import last_departure, next_departure

KINDS = ("travel", "wait", "service", "transfer", "scheduled")
_EPS = 1e-7


class Place(NamedTuple):
    """A site, in one state of a vehicle or of goods. Nothing leaves it outside [ready, due].

    Flows begin at a `source` and end at a `sink`. `layer` is the fleet whose vehicles are there,
    or -1 for goods between vehicles.
    """

    site: int
    state: str
    layer: int = -1
    ready: float = 0.0
    due: float = math.inf
    source: bool = False
    sink: bool = False


class Move(NamedTuple):
    """A way from one place to another. A scheduled one leaves at `first + k × headway`."""

    tail: int
    head: int
    kind: str
    minutes: float
    layer: int = -1
    km: float = 0.0
    cost: float = 0.0
    first: float = 0.0
    headway: float = 0.0


@dataclass
class VehicleLayer:
    """One fleet's part of the network. `stops` maps each task to the place where it is served."""

    fleet: Fleet
    start: int = -1
    end: int = -1
    stops: dict[int, int] = field(default_factory=dict)
    moves: range = range(0)


class Blueprint:
    def __init__(self, data: CaseData, period: int) -> None:
        self.data, self.period = data, period
        self.places: list[Place] = []
        self.moves: list[Move] = []
        self.layers: list[VehicleLayer] = []

    def add_place(self, place: Place) -> int:
        self.places.append(place._replace(due=min(place.due, self.data.horizon)))
        return len(self.places) - 1

    def add_transfer(self, tail: int, head: int, minutes: float) -> int:
        self.moves.append(Move(tail, head, "transfer", minutes))
        return len(self.moves) - 1

    def add_line(
        self, fleet: Fleet, km: float, minutes: float, first: float, headway: float
    ) -> VehicleLayer:
        """Add one-way runs on a timetable."""
        layer, number = self._add_layer(fleet, source=False, sink=False)
        vehicles = self.data.vehicles
        cost = vehicles["fixed_cost"][fleet.vehicle] + vehicles["cost_per_km"][fleet.vehicle] * km
        self.moves.append(
            Move(layer.start, layer.end, "scheduled", minutes, number, km, cost, first, headway)
        )
        layer.moves = range(len(self.moves) - 1, len(self.moves))
        return layer

    def add_tours(
        self,
        fleet: Fleet,
        tasks: Tasks,
        served: Sequence[int],
        *,
        source: bool = True,
        sink: bool = True,
    ) -> VehicleLayer:
        """Add a fleet that drives from its start, through any of the `served` tasks, to its end."""
        data, (layer, number), first_move = (
            self.data,
            self._add_layer(fleet, source, sink),
            len(self.moves),
        )
        vehicle = {name: values[fleet.vehicle] for name, values in data.vehicles.columns.items()}
        served = [
            t
            for t in served
            if tasks.splittable[t] or tasks.demand[t] <= vehicle["capacity"] + _EPS
        ]
        leaving = [layer.start]
        for t in served:
            site = int(tasks.site[t])
            layer.stops[t] = self.add_place(
                Place(site, "arrived", number, tasks.ready[t], tasks.due[t])
            )
            leaving.append(self.add_place(Place(site, "served", number)))
            self.moves.append(
                Move(
                    layer.stops[t], leaving[-1], "service", data.sites["service_time"][site], number
                )
            )
        sites = tasks.site[served].tolist()
        km, minutes = data.travel.legs([fleet.start, *sites], [*sites, fleet.end], vehicle["speed"])
        whole = np.where(tasks.splittable[served], 0.0, tasks.demand[served])
        allowed = np.isfinite(km) & (
            np.add.outer(np.r_[0, whole], np.r_[whole, 0]) <= vehicle["capacity"] + _EPS
        )
        allowed[0, -1] = False
        allowed[np.arange(1, len(served) + 1), np.arange(len(served))] = False
        # Two tasks at a site are one visit, unless the second could make the vehicle wait.
        for i, j in np.argwhere(np.equal.outer(sites, sites) & allowed[1:, :-1]).tolist():
            one, other = served[i], served[j]
            if tasks.ready[other] <= tasks.ready[one]:
                allowed[i + 1, j] = False
                if (tasks.ready[other], other) < (tasks.ready[one], one):
                    self.moves.append(
                        Move(layer.stops[one], layer.stops[other], "service", 0.0, number)
                    )
        cost = vehicle["cost_per_km"] * np.where(allowed, km, 0.0)
        cost[0] += vehicle["fixed_cost"]
        arriving = [*layer.stops.values(), layer.end]
        for i, j in np.argwhere(allowed).tolist():
            self.moves.append(
                Move(leaving[i], arriving[j], "travel", minutes[i, j], number, km[i, j], cost[i, j])
            )
        layer.moves = range(first_move, len(self.moves))
        return layer

    def windows(self) -> tuple[Floats, Floats]:
        """Return the earliest and latest time at each place on any way from a source to a sink.

        A place on no such way has an earliest time after its latest.
        """
        ready, due = np.array([(p.ready, p.due) for p in self.places]).reshape(-1, 2).T
        tail, head = (
            np.array([(m.tail, m.head) for m in self.moves], dtype=np.int64).reshape(-1, 2).T
        )
        minutes = np.array([move.minutes for move in self.moves])
        timed = [(k, move) for k, move in enumerate(self.moves) if move.kind == "scheduled"]
        earliest = np.where([place.source for place in self.places], ready, math.inf)
        latest = np.where([place.sink for place in self.places], due, -math.inf)
        while True:
            before = earliest.copy(), latest.copy()
            leave = np.where(earliest[tail] <= due[tail] + _EPS, earliest[tail], math.inf)
            leave_by = (
                np.where(latest[head] >= ready[head] - _EPS, latest[head], -math.inf) - minutes
            )
            for k, move in timed:
                leave[k] = next_departure(move.first, move.headway, leave[k])
                leave_by[k] = last_departure(move.first, move.headway, leave_by[k])
            np.minimum.at(earliest, head, np.maximum(leave + minutes, ready[head]))
            np.maximum.at(latest, tail, np.minimum(leave_by, due[tail]))
            if np.array_equal(before, (earliest, latest)):
                return earliest, latest

    def _add_layer(self, fleet: Fleet, source: bool, sink: bool) -> tuple[VehicleLayer, int]:
        number = len(self.layers)
        start = self.add_place(Place(fleet.start, "start", number, source=source))
        end = self.add_place(Place(fleet.end, "end", number, sink=sink))
        self.layers.append(VehicleLayer(fleet, start, end))
        return self.layers[-1], number
