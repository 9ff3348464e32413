"""A space–time network before time is laid out: its places, and the moves between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._expansion.vehicle_rules import VehicleRules
from spacetime._plan.route import Route
from spacetime._routing.fleets import Fleet, Tasks
from spacetime._routing.timetable import last_departure, next_departure
from spacetime._travel.legs import Leg, Legs

KINDS = ("travel", "wait", "service", "transfer", "scheduled", "reload")
# A timetable with more departures than this in a period does not get a vertex for each.
_MOST_DEPARTURES = 200


class Place(NamedTuple):
    """A site, in one state of a vehicle or of goods.

    A vehicle passes the states "start", "arrived" and "served" at each stop, and "end". Between two
    trips it is "returned" and then "reloaded". Goods between two vehicles are "stored".
    """

    site: int  # its row in `sites`
    state: str  # one of the states above
    layer: int = -1  # the layer whose vehicles are here, or -1 for a store between vehicles
    ready: float = 0.0  # the first minute at which anything may leave
    due: float = math.inf  # the last minute at which anything may leave
    source: bool = False  # whether flows may begin here
    sink: bool = False  # whether flows may end here
    trip: int = 0  # the trip of the vehicles that are here, from 0


class Move(NamedTuple):
    """A change from one place to another, at no particular time.

    Only goods make a transfer. It belongs to the layer that they join or leave.
    """

    tail: int  # the place that it leaves
    head: int  # the place that it reaches
    kind: str  # one of `KINDS`
    minutes: float  # its duration, or the least duration if that depends on the time
    layer: int  # the layer that it belongs to
    km: float = 0.0  # the distance driven
    cost: float = 0.0  # the cost for one vehicle, with the wages for `minutes`
    first: float = 0.0  # for a scheduled move, the minute of the first departure
    headway: float = 0.0  # for a scheduled move, the minutes between departures
    # Further minutes of work at the vehicle's own base. Before its departure and after its return,
    # they are no part of the route's duration.
    at_base: float = 0.0
    leg: Leg | None = None  # the true minutes, if they depend on the time

    @property
    def takes(self) -> float:
        return self.minutes + self.at_base

    def arrival(self, time: float) -> float:
        leave = next_departure(self.first, self.headway, time)
        return leave + self.takes if self.leg is None else self.leg.arrival(leave)


class Trip(NamedTuple):
    """The places of one trip of a layer's vehicles."""

    start: int  # the place where they load
    stops: dict[int, int]  # the place of each task


@dataclass
class VehicleLayer:
    """One fleet's part of the network.

    Attributes
    ----------
    tasks, stops
        What its tours serve, and the place of each task on the first trip. A line of runs has no
        tasks.
    later_trips
        The places of each further trip. A reload move leads to its start from the trip before.
    collects
        Whether it loads on its way and unloads at its end, or the other way round.
    store
        Where it loads at its start, or -1.
    most
        The most routes that it may have, beside the vehicle type's limits.
    mode, task_of
        The `mode` of its routes in a plan, and the task of each order (by default, of each site).
    operations_of
        For a layer made by `add_operations`: a function that takes a plan's routes and the index
        of one, and returns that route's tasks.
    by_order
        Whether the model follows each order on these trucks. That is exact only where a layer has
        one vehicle.
    run
        For the one vehicle of a listed run, its row in `runs`, and otherwise -1.
    original
        The layer that it is a copy of, or its own number.
    """

    fleet: Fleet
    capacity: float
    tasks: Tasks | None = None
    collects: bool = False
    store: int = -1
    most: float = math.inf
    mode: str | None = None
    task_of: Mapping[str, int] | None = None
    operations_of: Callable[[Sequence[Route], int], list[int]] | None = None
    by_order: bool = False
    run: int = -1
    original: int = -1
    start: int = -1
    end: int = -1
    stops: dict[int, int] = field(default_factory=dict)
    later_trips: tuple[Trip, ...] = ()
    places: range = range(0)
    moves: range = range(0)

    @property
    def trips(self) -> list[Trip]:
        return [Trip(self.start, self.stops), *self.later_trips]

    @property
    def starts(self) -> list[int]:
        """The place where each trip starts."""
        return [trip.start for trip in self.trips]

    @property
    def task_at(self) -> dict[int, int]:
        """The task of each stop's place, on all trips."""
        return {place: task for trip in self.trips for task, place in trip.stops.items()}

    @property
    def served(self) -> list[int]:
        """The tasks that any trip may serve. In a copy of one route, its trips differ in them."""
        return list(dict.fromkeys(self.task_at.values()))

    def stops_of(self, task: int) -> list[int]:
        """Return a task's place on each trip that may serve it."""
        return [trip.stops[task] for trip in self.trips if task in trip.stops]


class Blueprint:
    """Stores are added first, and then the layers in the order in which goods pass them.

    `place_keys` and `move_keys` give the original of each place and move of a copy.
    """

    def __init__(self, data: CaseData, period: int, most_moves: int = 3_000_000) -> None:
        self.data, self.period, self.most_moves = data, period, most_moves
        self.places: list[Place] = []
        self.moves: list[Move] = []
        self.layers: list[VehicleLayer] = []
        self.place_keys: list[int] = []
        self.move_keys: list[int] = []

    def stage(self, layer: VehicleLayer) -> str:
        return str(self.data.vehicles["stage"][layer.fleet.vehicle])

    def rules(self, layer: VehicleLayer) -> VehicleRules:
        return self.data.derived(_rules_by_vehicle)[layer.fleet.vehicle]

    @property
    def has_rush_hours(self) -> bool:
        """Whether speeds change within the period."""
        return bool(self.data.travel.spans(self.period).changes)

    @property
    def forbids_idle_calls(self) -> bool:
        """Whether each call must load or unload. A case in format 1 allows one as a shortcut."""
        return self.data.format > 1

    @cached_property
    def too_late(self) -> float:
        """A time after every deadline, which stands for all later ones. -inf if there is none."""
        return max((p.due for p in self.places if p.due < math.inf), default=-math.inf) + 10 * EPS

    @cached_property
    def timetable_points(self) -> dict[int, Floats]:
        """By place: the times that need a vertex because wages may make a later run the cheaper.

        Without wages in rush hours there are none, since it is never worse to be early. With them,
        a timetable's start and its store have every departure. The end of a paid van that fills the
        store has the last minute at which it catches each departure.
        """
        feeding = [layer for layer in self.layers if layer.collects and self.rules(layer).wage]
        runs = [move for move in self.moves if move.kind == "scheduled"]
        paid = feeding or any(self.rules(self.layers[move.layer]).wage for move in runs)
        if not (paid and self.has_rush_hours):
            return {}
        earliest, latest = self.windows()

        def within(times: Floats, place: int) -> Floats:
            kept: Floats = times[(earliest[place] - EPS <= times) & (times <= latest[place] + EPS)]
            return kept

        points: dict[int, Floats] = {}
        any_time = set()
        for run in runs:
            layer, count = self.layers[run.layer], self.data.horizon / max(run.headway, EPS)
            if layer.run >= 0:
                times = np.array([self.places[run.tail].ready])
            elif count <= _MOST_DEPARTURES:
                times = run.first + run.headway * np.arange(count + 1)
            else:
                any_time.add(layer.store)
                continue
            points[run.tail] = within(times, run.tail)
            points[layer.store] = np.union1d(points.get(layer.store, []), points[run.tail])
        for layer in feeding:
            transfer = self.moves[layer.moves[-1]]
            if transfer.tail == layer.end and transfer.head in points.keys() - any_time:
                points[layer.end] = within(points[transfer.head] - transfer.minutes, layer.end)
        return points

    def add_place(self, place: Place, key: int | None = None) -> int:
        self.place_keys.append(len(self.places) if key is None else key)
        self.places.append(place._replace(due=min(place.due, self.data.horizon)))
        return len(self.places) - 1

    def add_move(self, move: Move, key: int | None = None) -> None:
        self.move_keys.append(len(self.moves) if key is None else key)
        self.moves.append(move)

    def with_layers(self, copies: Sequence[tuple[int, float, Sequence[int] | None]]) -> Blueprint:
        """Return a network of the same stores and copies of layers.

        Each copy is a layer, the most routes that it may have, and the moves to keep, or None.
        """
        result = Blueprint(self.data, self.period, self.most_moves)
        stores = [k for k, place in enumerate(self.places) if place.layer < 0]
        for k in stores:
            result.add_place(self.places[k], k)
        for original, most, path in copies:
            layer, number = self.layers[original], len(result.layers)
            moves = layer.moves if path is None else path
            kept = {p for m in moves for p in self.moves[m][:2]} | {layer.start, layer.end}
            if path is not None:
                kept.update(stores)
                transfers = (m for m in layer.moves if self.moves[m].kind == "transfer")
                moves = [*path, *(m for m in transfers if kept.issuperset(self.moves[m][:2]))]
            first_place, first_move = len(result.places), len(result.moves)
            new = {k: k for k in stores}
            for k in (k for k in layer.places if k in kept):
                new[k] = result.add_place(self.places[k]._replace(layer=number), k)
            for m in moves:
                move = self.moves[m]
                result.add_move(
                    move._replace(tail=new[move.tail], head=new[move.head], layer=number), m
                )
            first, *later = (
                Trip(new[start], {task: new[p] for task, p in stops.items() if p in new})
                for start, stops in layer.trips
                if start in new
            )
            result.layers.append(
                replace(
                    layer,
                    most=min(most, layer.most),
                    start=first.start,
                    end=new[layer.end],
                    stops=first.stops,
                    later_trips=tuple(later),
                    places=range(first_place, len(result.places)),
                    moves=range(first_move, len(result.moves)),
                )
            )
        return result

    def durations(self) -> Legs:
        """Return what the moves take, without any wait for a scheduled departure."""
        changes = self.data.travel.spans(self.period).changes
        spans = len(changes) + 1
        minutes = [move.leg.minutes if move.leg else (move.takes,) * spans for move in self.moves]
        return Legs(np.zeros(len(minutes)), np.array(minutes).reshape(-1, spans), changes)

    def windows(self) -> tuple[Floats, Floats]:
        """Return the earliest and latest time at each place on any way from a source to a sink.

        A place on no such way has an earliest time of inf and a latest of -inf.
        """
        ready, due = np.array([(p.ready, p.due) for p in self.places]).reshape(-1, 2).T
        tail, head = np.array([m[:2] for m in self.moves], dtype=np.int64).reshape(-1, 2).T
        durations = self.durations()
        timed = [(k, move) for k, move in enumerate(self.moves) if move.kind == "scheduled"]
        # A later trip cannot start before its vehicle is back, however soon the goods are there.
        onward = np.array(
            [m.kind != "transfer" or self.places[m.head].state != "reloaded" for m in self.moves],
            dtype=bool,
        )
        earliest = np.where([place.source for place in self.places], ready, math.inf)
        latest = np.where([place.sink for place in self.places], due, -math.inf)
        while True:
            before = earliest.copy(), latest.copy()
            leave = np.where(onward & (earliest[tail] <= due[tail] + EPS), earliest[tail], math.inf)
            leave_by = durations.departure(
                np.where(latest[head] >= ready[head] - EPS, latest[head], -math.inf)
            )
            for k, move in timed:
                leave[k] = next_departure(move.first, move.headway, leave[k])
                leave_by[k] = last_departure(move.first, move.headway, leave_by[k])
            np.minimum.at(earliest, head, np.maximum(durations.arrival(leave), ready[head]))
            np.maximum.at(latest, tail, np.minimum(leave_by, due[tail]))
            if np.array_equal(before, (earliest, latest)):
                used = np.isfinite(earliest) & (earliest <= latest + EPS)
                return np.where(used, earliest, math.inf), np.where(used, latest, -math.inf)


def _rules_by_vehicle(data: CaseData) -> list[VehicleRules]:
    return [VehicleRules.of(data, vehicle) for vehicle in range(len(data.vehicles))]
