"""Vehicles and goods as flows over the arcs of one period's space–time network."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact.route_rules import RouteRules
from spacetime._expansion.arcs import Expansion
from spacetime._expansion.blueprint import Blueprint, VehicleLayer
from spacetime._milp.model import Milp

if TYPE_CHECKING:
    from spacetime._exact.siting import Throughput


class Flows:
    """The integer flows of vehicles in one period. Identical vehicles are counted in one flow.

    Attributes
    ----------
    kind, layer, key
        By arc: its kind, its layer and its original move. The last two are -1 for waiting in a
        store.
    tail_place, head_place
        By arc: the places at its two ends.
    driven
        The arcs that vehicles take.
    vehicles
        By arc: the variable that counts its vehicles, or -1.
    rules
        The constraints on each route's load, distance and time.
    throughputs
        The goods that pass through each site which may be opened or left closed.
    whole
        By place: the units that a vehicle must handle there, if its task cannot be split.
    whole_goods
        Whether goods that come in pieces must have integer flows. That is seldom needed.
    """

    def __init__(
        self,
        milp: Milp,
        blueprint: Blueprint,
        arcs: Expansion,
        *,
        whole_goods: bool,
        added_cost: Floats,
    ) -> None:
        self.milp, self.blueprint, self.arcs, self.whole_goods = milp, blueprint, arcs, whole_goods
        self.layers = blueprint.layers
        self.layer = self._by_arc([move.layer for move in blueprint.moves], -1)
        self.key = self._by_arc(blueprint.move_keys, -1)
        self.tail_place, self.head_place = arcs.place[arcs.tail], arcs.place[arcs.head]
        self.kind = self._by_arc([move.kind for move in blueprint.moves], "wait")
        self.driven = np.flatnonzero(~np.isin(self.kind, ("transfer", "wait")))
        self.throughputs: list[Throughput] = []
        # By place: what a vehicle must handle there, if its task is whole.
        self.whole = np.zeros(len(blueprint.places))
        for layer in self.layers:
            for place, task in layer.task_at.items():
                if layer.tasks is not None and not layer.tasks.splittable[task]:
                    self.whole[place] = layer.tasks.demand[task]
        for move in blueprint.moves:
            if blueprint.places[move.head].state == "served":
                self.whole[move.head] = self.whole[move.tail]

        arcs_driven, keys = self.driven, self.key[self.driven]
        once = (self.whole[self.tail_place] + self.whole[self.head_place] > 0)[arcs_driven]
        most = np.array([layer.most for layer in self.layers], dtype=float)[self.layer[arcs_driven]]
        self.vehicles = np.full(len(arcs.tail), -1)
        self.vehicles[arcs_driven] = milp.add_variables(
            lambda k: f"vehicles_p{blueprint.period}_m{keys[k]}",
            len(arcs_driven),
            upper=np.where(once, np.minimum(most, 1), most),
            cost=self.of_moves("cost", arcs_driven) + added_cost[keys],
            integer=True,
        )
        self._conserve_vehicles()
        self.rules = RouteRules(self)

    def of_moves(self, name: str, arcs: Ints) -> Floats:
        """Return a figure of each arc's move, such as its km."""
        moves = self.blueprint.moves
        return np.array(
            [getattr(moves[m], name) for m in self.arcs.move[arcs].tolist()], dtype=float
        )

    def staged(self, stage: str) -> list[VehicleLayer]:
        return [layer for layer in self.layers if self.blueprint.stage(layer) == stage]

    def arcs_of(self, layer: VehicleLayer) -> Ints:
        """Return a layer's arcs, including its transfers."""
        return np.flatnonzero(
            (self.arcs.move >= layer.moves.start) & (self.arcs.move < layer.moves.stop)
        )

    def entering(self, places: Iterable[int]) -> Ints:
        """Return the variables of the vehicles that arrive at some places."""
        return self.vehicles[self.driven[np.isin(self.head_place[self.driven], list(places))]]

    def routes(self, layers: Iterable[VehicleLayer]) -> Ints:
        """Return the variables that add up to the number of some layers' routes."""
        return self.entering(layer.end for layer in layers)

    def trips(self, layers: Iterable[VehicleLayer]) -> Ints:
        """Return the variables that add up to the number of some layers' trips."""
        return self.entering(place for layer in layers for place in (layer.end, *layer.starts[1:]))

    def visits(self, layers: Iterable[VehicleLayer], task: int) -> Ints:
        """Return the variables that add up to the number of some layers' visits to a task."""
        return self.entering(place for layer in layers for place in layer.stops_of(task))

    def _by_arc(self, by_move: Sequence[object], waiting: object) -> Array:
        values: Array = np.array([*by_move, waiting])[self.arcs.move]
        return values

    def _conserve_vehicles(self) -> None:
        passing = np.array(
            [place.state not in ("start", "end", "stored") for place in self.blueprint.places],
            dtype=bool,
        )[self.arcs.place]
        row = np.full(len(passing), -1)
        row[passing] = self.milp.add_rows("vehicle_flow", int(passing.sum()), least=0, most=0)
        for ends, sign in ((self.arcs.head, 1), (self.arcs.tail, -1)):
            arcs = self.driven[passing[ends[self.driven]]]
            self.milp.put(row[ends[arcs]], self.vehicles[arcs], sign)

    def laden(self, layer: VehicleLayer) -> Ints:
        """Return a layer's arcs, without those that its vehicles drive empty."""
        arcs = self.arcs_of(layer)
        if layer.tasks is None:
            return arcs
        if layer.collects:
            empty = self.tail_place[arcs] == layer.start
        else:
            reloads = arcs[self.kind[arcs] == "reload"]
            empty = np.isin(self.head_place[arcs], [layer.end, *self.tail_place[reloads]])
            empty |= self.kind[arcs] == "reload"
        laden: Ints = arcs[~empty]
        return laden
