"""One period's relaxation, and how a solution that is not a real plan refines it.

This is dynamic discretization discovery (Boland, Hewitt, Marshall and Savelsbergh 2017). Three
things start out relaxed: time, which has one point per place; the identity of vehicles that share
a stop, which could swap goods there; and each route's limits on km and minutes.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._exact import constraints
from spacetime._exact.builder import Flows
from spacetime._exact.cuts import CapacityCut, add_cut
from spacetime._exact.formulation import formulation_of
from spacetime._exact.paths import VehiclePath, arcs_by_trip, without_loops
from spacetime._expansion import arcs
from spacetime._expansion.blueprint import Blueprint, Move, VehicleLayer
from spacetime._milp.model import MOST_VARIABLES, Milp
from spacetime._plan.route import Route
from spacetime._travel.legs import Leg, LegSequence, Step

Reader = Callable[[Floats], list[Route]]


class Relaxation:
    def __init__(self, blueprint: Blueprint, full_grid: bool, added_cost: Floats) -> None:
        self.blueprint, self.added_cost = blueprint, added_cost
        self.cuts: list[CapacityCut] = []
        self._earliest, self._latest = blueprint.windows()
        self._times = [{time} if time < math.inf else set() for time in self._earliest.tolist()]
        if full_grid:
            self._times = [
                set(times.tolist()) for times in arcs.reachable_times(blueprint, MOST_VARIABLES)
            ]
        self._singles = [0] * len(blueprint.layers)
        self._forbidden: set[tuple[int, tuple[int, ...]]] = set()
        self._whole_goods = False

    def build(self, milp: Milp) -> Flows:
        """Add the relaxation to a program."""
        copies: list[tuple[int, float, None]] = []
        for number, layer in enumerate(self.blueprint.layers):
            singles = int(min(self._singles[number], max(layer.most - 1, 0)))
            copies += [(number, most, None) for most in [*[1] * singles, layer.most - singles]]
        network = self.blueprint.with_layers(copies)
        points = [np.array(sorted(self._times[key])) for key in network.place_keys]
        flows = self._flows(
            milp, network, points, self._latest[network.place_keys], self._whole_goods
        )
        constraints.single_vehicles(flows)
        formulation_of(network.data).flows(flows)
        for cut in self.cuts:
            add_cut(flows, cut)
        for original, moves in sorted(self._forbidden):
            for number, layer in enumerate(flows.layers):
                if layer.original == original and (
                    layer.most == 1 or self._all_whole(original, moves)
                ):
                    term = constraints.on_legs(flows, dict.fromkeys(moves, 1.0), number)
                    milp.constrain("too_long", [term], most=len(moves) - 1)
        return flows

    def restrict(
        self, milp: Milp, flows: Flows, paths: Sequence[VehiclePath], *, timed: bool
    ) -> tuple[Flows, Reader]:
        """Add the program that has only a solution's tours, each a vehicle of its own.

        It chooses their loads and the scheduled runs. With true times, its solutions are plans.
        """
        copies: list[tuple[int, float, Sequence[int] | None]] = []
        for number, layer in enumerate(self.blueprint.layers):
            if layer.tasks is None:
                copies.append((number, math.inf, None))
                continue
            own = (path for path in paths if flows.layers[path.layer].original == number)
            copies += [
                (number, 1, without_loops(self.blueprint, flows.key[p.arcs].tolist())) for p in own
            ]
        network = self.blueprint.with_layers(copies)
        earliest, latest = network.windows()
        first_only = [np.array([time] if time < math.inf else []) for time in earliest]
        points = arcs.reachable_times(network, MOST_VARIABLES) if timed else first_only
        restricted = self._flows(milp, network, points, latest, True)
        for layer in restricted.layers:
            if layer.tasks is not None:
                milp.equate("tour", [(restricted.routes([layer]), 1)], 1)
        return restricted, formulation_of(network.data).flows(restricted)

    def forbid_infeasible_paths(self, flows: Flows, paths: Sequence[VehiclePath]) -> bool:
        """Rule out the paths that no vehicle could drive, even alone. Say if there were any."""
        found = False
        for path in paths:
            layer, keys = flows.layers[path.layer], flows.key[path.arcs].tolist()
            moves = [self.blueprint.moves[key] for key in keys]
            times = self._timed(keys, flows.arcs.time[flows.arcs.tail[path.arcs[0]]])
            if len(times) < len(keys):
                found |= self._add_times(times)
                continue
            if (layer.tasks is not None and self._lasts_too_long(layer, moves)) or sum(
                move.km for move in moves
            ) > self.blueprint.rules(layer).max_distance + EPS:
                found = True
                if len(set(keys)) == len(keys):
                    self._forbidden.add((layer.original, tuple(keys)))
                if layer.most > 1 and not self._all_whole(layer.original, keys):
                    self._singles[layer.original] += 1
        return found

    def add_times(self, flows: Flows, paths: Sequence[VehiclePath]) -> bool:
        """Add the true times of each path, from when its goods are ready. Say if any is new."""
        network, found = flows.arcs, False
        brought: dict[int, list[tuple[float, float]]] = defaultdict(list)
        transfers = np.flatnonzero(flows.kind == "transfer")
        for path in paths:
            layer, reloaded = flows.layers[path.layer], set[float]()
            for trip in arcs_by_trip(flows, path):
                start = network.tail[trip[0]]
                departures, reloaded = {float(network.time[start]), *reloaded}, set()
                if layer.store >= 0:
                    latest = network.time[
                        network.tail[transfers[network.head[transfers] == start]]
                    ].max(initial=0)
                    departures |= {
                        true for shown, true in brought[layer.store] if shown <= latest + EPS
                    }
                    departures.add(float(latest))
                place = flows.blueprint.place_keys[network.place[start]]
                for departure in sorted(d for d in departures if d >= network.time[start]):
                    times = self._timed(flows.key[trip].tolist(), departure)
                    found |= self._add_times([(place, departure), *times])
                    reloaded.update(time for _, time in times[len(trip) - 1 :])
                    for arc, (_, time) in zip(trip, times, strict=False):
                        for transfer in transfers[network.tail[transfers] == network.head[arc]]:
                            store = int(flows.head_place[transfer])
                            stored = self.blueprint.moves[flows.key[transfer]].arrival(time)
                            brought[store].append((network.time[network.head[transfer]], stored))
                            found |= self._add_times([(store, stored)])
        return found

    def separate_vehicles(self, flows: Flows, paths: Sequence[VehiclePath]) -> bool:
        """Give flows of their own to the vehicles that need them. Say if there were any.

        They are those that meet at a stop or a reload, and those whose goods are followed by order.
        """
        found = False
        for number, layer in enumerate(flows.layers):
            own = [path for path in paths if path.layer == number]
            if layer.tasks is None or layer.most == 1 or not own:
                continue
            calls = Counter(
                place for path in own for place in flows.head_place[path.arcs[:-1]].tolist()
            )
            if max(calls.values()) > 1 or layer.by_order:
                self._singles[layer.original] += len(own)
                found = True
        return found

    def separate_all(self, flows: Flows, paths: Sequence[VehiclePath]) -> bool:
        """As a last resort, make pieces integer and give each vehicle that splits its own flow."""
        found, self._whole_goods = not self._whole_goods, True
        for layer in (flows.layers[path.layer] for path in paths):
            if layer.most > 1 and layer.tasks is not None and layer.tasks.splittable.any():
                self._singles[layer.original] += 1
                found = True
        return found

    def _flows(
        self, milp: Milp, network: Blueprint, points: list[Floats], latest: Floats, whole: bool
    ) -> Flows:
        for place, times in network.timetable_points.items():
            points[place] = np.union1d(points[place], times.round(9))
        flows = Flows(
            milp,
            network,
            arcs.relax(network, points, latest),
            whole_goods=whole,
            added_cost=self.added_cost,
        )
        constraints.fleet_limits(flows)
        return flows

    def _lasts_too_long(self, layer: VehicleLayer, moves: Sequence[Move]) -> bool:
        """Say if a tour passes its longest duration, whenever it leaves."""
        places, data = self.blueprint.places, self.blueprint.data
        if (longest := self.blueprint.rules(layer).max_duration) == math.inf:
            return False
        steps = [
            Step(m.leg or Leg((m.takes,)), places[m.head].ready, places[m.head].due) for m in moves
        ]
        # Work at the base before the vehicle leaves, and after it is back, does not count.
        away = [k for k, m in enumerate(moves) if places[m.tail].site != places[m.head].site]
        first, last = (away[0], away[-1] + 1) if away else (0, 0)
        soonest = LegSequence(steps[:first]).end(self._earliest[moves[0].tail])
        latest = LegSequence(steps[first:]).start_by()
        way = LegSequence(steps[first:last])
        # Without a deadline, a vehicle that leaves after all windows have opened never waits.
        latest = min(latest, max(way.end(soonest), data.period_length or 0.0))
        return way.first_within(longest, max(latest, soonest), soonest) is None

    def _all_whole(self, original: int, moves: Sequence[int]) -> bool:
        """Say if no two vehicles can meet on a path, so that its moves are one vehicle's."""
        layer, places = (
            self.blueprint.layers[original],
            {self.blueprint.moves[m].head for m in moves},
        )
        tasks = [task for task, place in layer.stops.items() if place in places]
        reloads = not places.isdisjoint(layer.starts[1:])
        return layer.tasks is not None and not reloads and not layer.tasks.splittable[tasks].any()

    def _timed(self, moves: Sequence[int], time: float) -> list[tuple[int, float]]:
        """Return the places that some moves reach and the true times, until one is too late."""
        times = []
        for move in (self.blueprint.moves[m] for m in moves):
            time = max(move.arrival(time), self._earliest[move.head])
            if time > self._latest[move.head] + EPS:
                break
            times.append((move.head, time))
        return times

    def _add_times(self, times: Sequence[tuple[int, float]]) -> bool:
        found = False
        for place, time in times:
            known, time = self._times[place], min(time, self.blueprint.too_late)
            binds = self._earliest[place] < time <= self._latest[place] + EPS
            if binds and all(abs(time - other) > EPS / 2 for other in known):
                known.add(float(time))
                found = True
        return found
