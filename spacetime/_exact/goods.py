"""Goods as flows, carried by the vehicle flows and lying in stores between them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._exact.builder import Flows
from spacetime._expansion.blueprint import VehicleLayer


class Goods:
    """One commodity's flow, on some layers and in the stores where they load it.

    It is conserved at every vertex, but for what `enter` and `leave` allow. `most` bounds what a
    vehicle of each layer carries of it, where that is tighter than the capacity.
    """

    def __init__(
        self,
        flows: Flows,
        label: str,
        layers: Sequence[VehicleLayer],
        most: Sequence[float] = (),
        *,
        pieces: bool = False,
    ) -> None:
        self._flows, self._label, self._integer = flows, label, pieces and flows.whole_goods
        milp, network = flows.milp, flows.arcs
        stores = [layer.store for layer in layers if layer.store >= 0]
        waiting = np.flatnonzero((network.move < 0) & np.isin(flows.tail_place, stores))
        laden = [flows.laden(layer) for layer in layers]
        self.arcs = np.concatenate([*laden, waiting])
        self.variables = milp.add_variables(label, len(self.arcs), integer=self._integer)
        self._rows: dict[int, int] = {}
        milp.put(self._row(network.head[self.arcs]), self.variables, 1)
        milp.put(self._row(network.tail[self.arcs]), self.variables, -1)
        carried = flows.vehicles[self.arcs] >= 0
        milp.put(flows.rules.capacity_row[self.arcs[carried]], self.variables[carried])
        limit = np.repeat(
            [*(most or [math.inf] * len(layers)), 0], [*map(len, laden), len(waiting)]
        )
        capacity = np.array([layer.capacity for layer in flows.layers])[flows.layer[self.arcs]]
        tight = carried & (limit < capacity) & (flows.kind[self.arcs] != "service")
        rows = milp.add_rows(f"{label}_on_board", int(tight.sum()), most=0)
        milp.put(rows, self.variables[tight])
        milp.put(rows, flows.vehicles[self.arcs[tight]], -limit[tight])

    def enter(self, place: int, cost: float = 0.0) -> Ints:
        """Return variables for what joins the flow at each vertex of a place."""
        return self._exchange(place, "in", 1, cost)

    def leave(self, place: int) -> Ints:
        return self._exchange(place, "out", -1, 0.0)

    def on(self, layer: VehicleLayer) -> tuple[Ints, Ints]:
        """Return the arcs that begin a layer's trips, and the goods' variables on them."""
        chosen = np.isin(self._flows.tail_place[self.arcs], layer.starts)
        return self.arcs[chosen], self.variables[chosen]

    def carry_whole_tasks(self) -> None:
        """Add the cut that a vehicle has its next task's demand on board.

        It is valid only if this commodity is the only one that the layers deliver.
        """
        flows = self._flows
        need = flows.whole[flows.head_place[self.arcs]] * (flows.kind[self.arcs] == "travel")
        rows = flows.milp.add_rows("next_load", int((need > 0).sum()), least=0)
        flows.milp.put(rows, self.variables[need > 0])
        flows.milp.put(rows, flows.vehicles[self.arcs[need > 0]], -need[need > 0])

    def _exchange(self, place: int, name: str, sign: int, cost: float) -> Ints:
        vertices = self._flows.arcs.vertices(place)
        variables = self._flows.milp.add_variables(
            f"{self._label}_{name}", len(vertices), cost=cost, integer=self._integer
        )
        self._flows.milp.put(self._row(vertices), variables, sign)
        return variables

    def _row(self, vertices: Ints) -> list[int]:
        new = [v for v in np.unique(vertices).tolist() if v not in self._rows]
        rows = self._flows.milp.add_rows(f"{self._label}_flow", len(new), least=0, most=0)
        self._rows.update(zip(new, rows.tolist(), strict=True))
        return [self._rows[v] for v in vertices.tolist()]
