"""The rules of a route as constraints on the vehicle flows: its load, distance, time and wages.

Every problem's layers get these rules, with the figures of `VehicleRules`. Two more rules are in
the network itself: a layer has one copy of its stops for each trip, and each move costs its km and
the wages for its least minutes.

Each rule here is a flow that the vehicles carry with them, such as their load or their clock. It is
exact for a vehicle that meets no other of its layer on its way. Vehicles that do meet could average
what they carry, so then it is a relaxation, and refinement gives them layers of their own.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._expansion.blueprint import VehicleLayer
from spacetime._milp.model import Term
from spacetime._routing.timetable import next_departure

if TYPE_CHECKING:
    from spacetime._exact.builder import Flows


class RouteRules:
    """Adds the rules of a route for all layers of one period.

    Attributes
    ----------
    capacity_row
        By arc: the row that limits the quantity of its goods, or -1. `Goods` fills these rows.
    clocks
        The clocks of the layers that have one, by the place of the layer's start.
    """

    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        self.capacity_row = np.full(len(flows.arcs.tail), -1)
        self.clocks: dict[int, VehicleClock] = {}
        for layer in flows.layers:
            self._limit_quantity(layer)
        for layer in (layer for layer in flows.layers if layer.tasks is not None):
            rules = flows.blueprint.rules(layer)
            self._limit_other_measures(layer)
            self._limit_sum(layer, "max_distance", "km", rules.max_distance)
            self._limit_sum(layer, "max_duration", "minutes", rules.max_duration)
            if self._needs_clock(layer):
                self.clock(layer)
            if layer.later_trips:
                self._one_trip_per_task(layer)
        for layer in (layer for layer in flows.layers if layer.tasks is None):
            self._pay_for_slow_runs(layer)

    def clock(self, layer: VehicleLayer) -> VehicleClock:
        """Return a layer's clock. The first call adds it, with the rules that depend on it."""
        if layer.start not in self.clocks:
            self.clocks[layer.start] = clock = VehicleClock(self._flows, layer, *self._windows)
            rules = self._flows.blueprint.rules(layer)
            if rules.wage:
                clock.pay_for_delays(rules.wage)
            if rules.max_duration < math.inf:
                clock.limit_duration(rules.max_duration)
            if (deadlines := self._flows.blueprint.timetable_points.get(layer.end)) is not None:
                clock.end_by(deadlines)
            for task, release in _releases(layer).items():
                visits = self._flows.visits([layer], task)
                terms = [(clock.trip_departure(task), 1.0), (visits, -release)]
                self._flows.milp.constrain("release", terms, least=0)
        return self.clocks[layer.start]

    @cached_property
    def last_minute(self) -> float:
        """A time by which all routes of some best plan have ended."""
        network = self._flows.blueprint
        if network.data.horizon < math.inf:
            return network.data.horizon
        # Once every window has opened and closed, nothing waits but for the stage before it.
        fixed = [0.0, *self._flows.arcs.time.tolist()]
        fixed += [time for p in network.places for time in (p.ready, p.due) if time < math.inf]
        into, longest = np.zeros(len(network.places)), dict[str, float]()
        for move in network.moves:
            into[move.head] = max(into[move.head], move.takes)
        for layer in network.layers:
            fixed += _releases(layer).values()
            stage = network.stage(layer)
            longest[stage] = max(longest.get(stage, 0.0), into[list(layer.places)].sum())
        data = network.data
        transfers = len(longest) * data.sites["transfer_time"].max()
        return float(max(fixed) + sum(longest.values()) + transfers)

    @cached_property
    def _windows(self) -> tuple[Floats, Floats]:
        earliest, latest = self._flows.blueprint.windows()
        return earliest, np.minimum(latest, self.last_minute)

    def _needs_clock(self, layer: VehicleLayer) -> bool:
        """Say if a layer's times matter in a way that the times of the vertices cannot show."""
        network = self._flows.blueprint
        if layer.later_trips or _releases(layer):
            return True
        waits = any(network.places[place].ready > 0 for place in layer.stops.values())
        return bool(network.rules(layer).wage) and (waits or network.has_rush_hours)

    def _limit_quantity(self, layer: VehicleLayer) -> None:
        """Add a row per arc for the goods that it carries.

        A vehicle has room for the whole task that it is about to load, or has just unloaded.
        """
        flows, orders = self._flows, self._flows.blueprint.data.orders
        arcs = flows.laden(layer)
        arcs = arcs[flows.vehicles[arcs] >= 0]
        travels = flows.kind[arcs] == "travel"
        other = flows.whole[(flows.head_place if layer.collects else flows.tail_place)[arcs]]
        self.capacity_row[arcs] = flows.milp.add_rows("capacity", len(arcs), most=0)
        total = orders["quantity"][orders["period"] == flows.blueprint.period].sum()
        room = min(layer.capacity, total) - other * travels
        flows.milp.put(self.capacity_row[arcs], flows.vehicles[arcs], -room)

    def _limit_other_measures(self, layer: VehicleLayer) -> None:
        """Carry each further load measure of the whole tasks, from a trip's start to its stops."""
        flows, tasks = self._flows, layer.tasks
        assert tasks is not None
        if tasks.splittable.any():
            return
        for measure in range(1, tasks.loads.shape[1]):
            room, loads = flows.blueprint.rules(layer).capacities[measure], tasks.loads[:, measure]
            if loads[layer.served].sum() <= room:
                continue
            moves = Moves(flows, flows.laden(layer))
            unloaded = np.zeros(len(flows.blueprint.places))
            unloaded[list(layer.task_at)] = loads[list(layer.task_at.values())]
            on_board = moves.add_flow("load", unloaded[moves.head], room - unloaded[moves.tail])
            arriving = moves.conserve("load_flow", on_board, layer.starts, least=0, most=0)
            moves.put_vehicles(arriving, -unloaded[moves.head])

    def _limit_sum(self, layer: VehicleLayer, label: str, figure: str, limit: float) -> None:
        """Limit each route's km or busy minutes, by a flow of what each vehicle has used so far.

        Waiting is not counted. A layer's clock counts it, and without one, refinement rules out the
        routes that last too long.
        """
        if limit == math.inf:
            return
        flows, milp, network = self._flows, self._flows.milp, self._flows.arcs
        arcs = np.intersect1d(flows.arcs_of(layer), flows.driven)
        own, driving = flows.of_moves(figure, arcs), flows.vehicles[arcs]
        onward, inward = flows.tail_place[arcs] != layer.start, flows.head_place[arcs] != layer.end
        behind = milp.add_variables(figure, len(arcs), upper=np.where(onward, math.inf, 0))
        within = milp.add_rows(label, len(arcs), most=0)
        milp.put(within, behind)
        milp.put(within, driving, own - limit - EPS)
        vertices = np.union1d(network.tail[arcs[onward]], network.head[arcs[inward]])
        rows = milp.add_rows(f"{figure}_flow", len(vertices), least=0, most=0)
        arriving = rows[np.searchsorted(vertices, network.head[arcs[inward]])]
        milp.put(arriving, behind[inward])
        milp.put(arriving, driving[inward], own[inward])
        milp.put(rows[np.searchsorted(vertices, network.tail[arcs[onward]])], behind[onward], -1)

    def _pay_for_slow_runs(self, layer: VehicleLayer) -> None:
        """Pay the wages of a timetable's runs for the minutes that a rush hour adds to each."""
        flows, network = self._flows, self._flows.blueprint
        if not (wage := network.rules(layer).wage) or layer.start not in network.timetable_points:
            return
        terms: list[Term] = []
        for arc in np.intersect1d(flows.arcs_of(layer), flows.driven).tolist():
            run = network.moves[flows.arcs.move[arc]]
            if run.leg is not None:
                leave = next_departure(
                    run.first, run.headway, flows.arcs.time[flows.arcs.tail[arc]]
                )
                terms.append((flows.vehicles[arc], run.leg.arrival(leave) - leave - run.minutes))
        if terms:
            delay = flows.milp.add_variables("paid_delay", 1, cost=wage)
            flows.milp.constrain("wages", [*terms, (delay, -1)], most=0)

    def _one_trip_per_task(self, layer: VehicleLayer) -> None:
        """Add the cut that a whole task takes a whole vehicle, not a part of one on each trip."""
        flows, tasks = self._flows, layer.tasks
        assert tasks is not None
        for task in (task for task in layer.served if not tasks.splittable[task]):
            terms = [(flows.visits([layer], task), 1), (flows.routes([layer]), -1)]
            flows.milp.constrain("one_trip_per_task", terms, most=0)


def _releases(layer: VehicleLayer) -> dict[int, float]:
    """Return the release times of a layer's whole tasks, for those that have one."""
    if (tasks := layer.tasks) is None:
        return {}
    held = (task for task in layer.served if tasks.release[task] > 0 and not tasks.splittable[task])
    return {task: float(tasks.release[task]) for task in held}


class Moves:
    """The driven ones among some arcs, grouped by their move, for flows that need no vertices.

    Attributes
    ----------
    numbers, tail, head
        By move: its number in the blueprint, and the places at its ends.
    arcs, of_arc
        The arcs, and for each the position of its move.
    """

    def __init__(self, flows: Flows, arcs: Ints) -> None:
        self._flows, self._milp = flows, flows.milp
        self.arcs = arcs[flows.vehicles[arcs] >= 0]
        self.numbers, first, self.of_arc = np.unique(
            flows.arcs.move[self.arcs], return_index=True, return_inverse=True
        )
        self.tail, self.head = (
            flows.tail_place[self.arcs[first]],
            flows.head_place[self.arcs[first]],
        )

    def put_vehicles(self, rows: Ints, coefficients: Any) -> None:
        """Add each move's vehicles to its row, unless that is -1."""
        own = rows[self.of_arc] >= 0
        by_arc = np.broadcast_to(coefficients, len(rows))[self.of_arc]
        self._milp.put(rows[self.of_arc][own], self._flows.vehicles[self.arcs[own]], by_arc[own])

    def add_flow(self, label: str, least: Any, most: Any) -> Ints:
        """Add a variable for each move, between `least` and `most` for each vehicle on it."""
        flow = self._milp.add_variables(label, len(self.numbers))
        for bound, sign in ((least, -1), (most, 1)):
            if sign > 0 or np.any(bound):
                rows = self._milp.add_rows(f"{label}_on_vehicle", len(flow), most=0)
                self._milp.put(rows, flow, sign)
                self.put_vehicles(rows, -sign * bound)
        return flow

    def conserve(self, label: str, flow: Ints, ends: list[int], **bounds: float) -> Ints:
        """Bound a flow's inflow minus its outflow at each place, except at some `ends`.

        Return by move the row of its head, or -1.
        """
        places = np.setdiff1d(np.r_[self.tail, self.head], ends)
        row = np.full(len(self._flows.blueprint.places), -1)
        row[places] = self._milp.add_rows(label, len(places), **bounds)
        for own, sign in ((row[self.head], 1), (row[self.tail], -1)):
            self._milp.put(own[own >= 0], flow[own >= 0], sign)
        arriving: Ints = row[self.head]
        return arriving


class VehicleClock:
    """The times of a layer's vehicles, as a flow of continuous variables.

    A vertex shows only a time before which its vehicles cannot be there. But wages and release
    times make it pay to leave later. So each move has a variable for the minute at which its
    vehicle sets out, which is 0 without one. With several vehicles it is the sum of their minutes.
    """

    def __init__(self, flows: Flows, layer: VehicleLayer, earliest: Floats, latest: Floats) -> None:
        self._flows, self._milp, self._layer = flows, flows.milp, layer
        self._moves = moves = Moves(flows, flows.arcs_of(layer))
        network = flows.blueprint
        self._least = np.array([network.moves[m].takes for m in moves.numbers.tolist()])
        self._first, self._last = moves.tail == layer.start, moves.head == layer.end
        self._earliest, self._latest = earliest, latest
        leave_by = network.durations()[moves.numbers].departure(latest[moves.head])
        low, high = earliest[moves.tail], np.minimum(latest[moves.tail], leave_by)
        # A move is on time if it is late by no more than a rounding error, as in the network.
        high = np.where(high >= low - 2 * EPS, np.maximum(low, high), np.maximum(high, -1.0))
        self._leave = moves.add_flow("leave", 0.0, high)
        rows = self._milp.add_rows("leave_after_vertex", len(self._leave), least=0)
        self._milp.put(rows, self._leave)
        shown = flows.arcs.time[flows.arcs.tail[moves.arcs]]
        self._milp.put(rows[moves.of_arc], flows.vehicles[moves.arcs], -shown)
        # Terms of the minutes that moves take beyond their least, each with its move's position.
        self._delays = [
            (k, term)
            for k, m in enumerate(moves.numbers.tolist())
            if (leg := network.moves[m].leg) is not None and len(set(leg.minutes)) > 1
            for term in self._rush_delay(k, low[k], max(low[k], high[k]))
        ]
        self._put_driving(moves.conserve("clock", self._leave, [layer.start, layer.end], most=0))

    def leaving(self, place: int) -> Ints:
        """Return the variables that add up to the time at which a vehicle moves on from a place."""
        variables: Ints = self._leave[self._moves.tail == place]
        return variables

    def trip_departure(self, task: int) -> Ints:
        """Return the variables that add up to the departure time of the trip that serves a task.

        They add up to 0 if this layer does not serve the task.
        """
        moves, departed = self._trip_departures
        variables: Ints = departed[np.isin(moves.head, self._layer.stops_of(task))]
        return variables

    def pay_for_delays(self, wage: float) -> None:
        """Pay for waiting and for rush hours. The moves' own costs pay for their least minutes."""
        delay = self._milp.add_variables("paid_delay", 1, cost=wage)
        row = self._milp.add_rows("wages", 1, most=0)[0]
        self._milp.put(row, delay, -1)
        self._milp.put(row, self._leave, 1.0 * self._last - self._first)
        self._put_driving(np.where(self._last, row, -1))
        self._moves.put_vehicles(np.full(len(self._leave), row), -self._least)

    def limit_duration(self, longest: float) -> None:
        """Each route ends within some minutes of its first departure, which it carries along."""
        moves, layer = self._moves, self._layer
        departed = self._remember("route_departure", moves, [layer.start], layer.end)
        rows = np.full(len(self._leave), -1)
        rows[self._last] = self._milp.add_rows("max_duration", int(self._last.sum()), most=0)
        self._milp.put(rows[self._last], self._leave[self._last])
        self._milp.put(rows[self._last], departed[self._last], -1)
        self._put_driving(rows)
        moves.put_vehicles(rows, -longest)

    def end_by(self, deadlines: Floats) -> None:
        """Each route ends by the last of some times that is not after the vertex where it ends."""
        flows, moves = self._flows, self._moves
        rows = np.full(len(self._leave), -1)
        rows[self._last] = self._milp.add_rows("catch_run", int(self._last.sum()), most=0)
        self._milp.put(rows[self._last], self._leave[self._last])
        self._put_driving(rows)
        ending = self._last[moves.of_arc]
        shown = flows.arcs.time[flows.arcs.head[moves.arcs[ending]]]
        by = np.r_[-1.0, deadlines][np.searchsorted(deadlines, shown + EPS)]
        self._milp.put(rows[moves.of_arc[ending]], flows.vehicles[moves.arcs[ending]], -by)

    @cached_property
    def _trip_departures(self) -> tuple[Moves, Ints]:
        moves = Moves(self._flows, self._flows.laden(self._layer))
        return moves, self._remember("trip_departure", moves, self._layer.starts, self._layer.end)

    def _remember(self, label: str, moves: Moves, starts: list[int], end: int) -> Ints:
        """Add a flow that is at most the time at which each vehicle left one of some starts."""
        most = np.minimum(self._latest[moves.tail], self._latest[starts].max())
        flow = moves.add_flow(label, 0.0, np.maximum(most, self._earliest[starts].min()) + EPS)
        moves.conserve(f"{label}_flow", flow, [*starts, end], least=0)
        first: Array = np.isin(moves.tail, starts)
        rows = self._milp.add_rows(label, int(first.sum()), most=0)
        self._milp.put(rows, flow[first])
        own = np.searchsorted(self._moves.numbers, moves.numbers[first])
        self._milp.put(rows, self._leave[own], -1)
        return flow

    def _put_driving(self, rows: Ints) -> None:
        """Add the minutes that each move takes to its row, unless that is -1."""
        self._moves.put_vehicles(rows, self._least)
        for k, (variables, coefficients) in self._delays:
            if rows[k] >= 0:
                self._milp.put(rows[k], variables, coefficients)

    def _rush_delay(self, k: int, first: float, last: float) -> list[Term]:
        """Return the terms of the minutes that a move takes beyond its least, if speeds change.

        The delay is linear in the departure time, between the departures that start or end at a
        change of speed. Each such piece gets a count of its vehicles, and a sum of their times.
        """
        flows, milp, moves = self._flows, self._milp, self._moves
        leg = flows.blueprint.moves[moves.numbers[k]].leg
        assert leg is not None
        bends = {time for change in leg.changes for time in (change, leg.departure(change))}
        times = np.array([first, *sorted(t for t in bends if first + EPS < t < last - EPS), last])
        delay = np.array([leg.arrival(time) for time in times]) - times - self._least[k]
        vehicles = flows.vehicles[moves.arcs[moves.of_arc == k]]
        if np.ptp(delay) <= EPS:
            return [(vehicles, delay.min())]
        widths = np.diff(times)
        count = milp.add_variables("in_span", len(widths), integer=True)
        into = milp.add_variables("minutes_into_span", len(widths))
        rows = milp.add_rows("span", len(widths), most=0)
        milp.put(rows, into)
        milp.put(rows, count, -widths)
        milp.equate("one_span", [(count, 1), (vehicles, -1)])
        milp.equate("leave_in_span", [(count, times[:-1]), (into, 1), (self._leave[k], -1)])
        return [(count, delay[:-1]), (into, np.diff(delay) / widths)]
