"""Minimum-cost flow over time as an LP over paths, which are generated as they prove useful.

A variable for each arc of a city would be a million for one commodity. Instead the LP has a few
paths. Its dual puts tolls on the full links, a search finds the paths that pay under those tolls,
and when there is none the flow is optimal (Ford and Fulkerson 1958).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._base.errors import TooLargeError
from spacetime._exact.roads.shipments import Shipment, Way, step_of
from spacetime._expansion.roads import RoadLevel
from spacetime._milp.backend import Backend
from spacetime._milp.model import Milp
from spacetime._routing.control import Control

# What a unit left behind costs, as a multiple of its direct trip. A low penalty keeps the searches
# to the early part of the horizon, so it rises only for the parts that are left behind.
_MARKUPS = np.array([1.25, 2, 4, 30, 1e4])
_LEAST_PENALTY = 1e-3
_MOST_ARCS = 30_000_000
CRUMB = 1e-7


@dataclass(frozen=True)
class Part:
    """A quantity that any of some shipments may carry."""

    quantity: float
    shipments: Sequence[Shipment]


class PathFlows:
    """The LP. After `solve`, `carried` is by way and `left` by part."""

    def __init__(
        self, level: RoadLevel, parts: Sequence[Part], hourly: Floats, control: Control
    ) -> None:
        self._level, self._parts, self._control = level, parts, control
        self._room = hourly * level.step / 60
        self._steps = math.floor(level.horizon / level.step) + 2
        self._quantity = np.array([part.quantity for part in parts])
        self.backend = Backend(control)
        self.ways: list[Way] = []
        self._part_of: list[int] = []
        self._seen: set[tuple[Shipment, bytes, bytes]] = set()
        self.carried: Floats = np.zeros(0)
        self.left: Floats = self._quantity

    def solve(self) -> str:
        """Return the status."""
        direct = np.array([min(s.direct_cost for s in part.shipments) for part in self._parts])
        raised = np.zeros(len(direct), dtype=np.intp)
        while True:
            penalty = _MARKUPS[raised] * (direct + _LEAST_PENALTY)
            proved = self._generate(1, penalty)
            self._assign(1, penalty)
            if not self.left.any():
                return "optimal" if proved else "feasible"
            if not proved:
                return "unknown"
            if not (rising := (self.left > 0) & (raised < len(_MARKUPS) - 1)).any():
                break
            raised += rising
        # Only a flow that ignores cost can prove that no more can be carried.
        cheapest, ones = (self.carried, self.left), np.ones(len(self._parts))
        proved = self._generate(0, ones)
        self._assign(0, ones)
        if not self.left.any():
            return "feasible"
        self.carried = np.pad(cheapest[0], (0, len(self.ways) - len(cheapest[0])))
        self.left = cheapest[1]
        return "infeasible" if proved else "unknown"

    def _generate(self, weight: float, penalty: Floats) -> bool:
        """Add paths until none pays, and say if that was before the time limit."""
        self._lay_out(penalty if weight else np.full(len(penalty), math.inf))
        while (dual := self._prices(weight, penalty)) is not None:
            (prices, tolls), before = dual, len(self.ways)
            for number, part in enumerate(self._parts):
                for shipment in part.shipments:
                    for way in shipment.ways_below(prices[number], weight, tolls):
                        self._add(number, way)
            if len(self.ways) == before:
                return True
        return False

    def _lay_out(self, most_costs: Floats) -> None:
        arcs = 0
        for part, most in zip(self._parts, most_costs.tolist(), strict=True):
            for shipment in part.shipments:
                if (arcs := arcs + shipment.lay_out(most)) > _MOST_ARCS:
                    raise TooLargeError(
                        f"the commodities' networks have over {_MOST_ARCS:,} arcs together; give "
                        "an earlier deliver_by, a longer step or fewer commodities"
                    )

    def _add(self, part: int, way: Way) -> None:
        key = way.shipment, way.links.tobytes(), way.enters.tobytes()
        if key not in self._seen:
            self._seen.add(key)
            self.ways.append(way)
            self._part_of.append(part)

    def _usage(self) -> tuple[Array, Array, Array, Floats]:
        """Return the limited [link, step]s in use, flat; then each use's one, way and space."""
        links = np.concatenate([way.links for way in self.ways])
        steps = step_of(self._level, np.concatenate([way.enters for way in self.ways]))
        way = np.repeat(np.arange(len(self.ways)), [len(way.links) for way in self.ways])
        limited = np.isfinite(self._room[links])
        cells, cell = np.unique((links * self._steps + steps)[limited], return_inverse=True)
        space = np.array([way.shipment.space for way in self.ways])
        return cells, cell, way[limited], space[way[limited]]

    def _prices(self, weight: float, penalty: Floats) -> tuple[Floats, Floats] | None:
        """Solve the dual, for what a unit of each part is worth and the tolls by [link, step]."""
        tolls = np.zeros((len(self._room) + 1, self._steps))
        if not self.ways:
            return penalty, tolls
        (cells, cell, way, space), milp = self._usage(), Milp()
        price = milp.add_variables("price", len(penalty), upper=penalty, cost=-self._quantity)
        toll = milp.add_variables("toll", len(cells), cost=self._room[cells // self._steps])
        rows = milp.add_rows("no_gain", len(self.ways), most=weight * self._costs())
        milp.put(rows, price[self._part_of])
        milp.put(rows[way], toll[cell], -space)
        solution = self.backend.solve(milp.matrices(), self._control.time_limit or math.inf)
        if not solution.proved or solution.values is None:
            return None
        tolls.flat[cells] = np.maximum(solution.values[toll], 0)
        return solution.values[price], tolls

    def _assign(self, weight: float, penalty: Floats) -> None:
        """Share the quantities out over the paths so far. This runs past the time limit too."""
        if not self.ways:
            return
        (cells, cell, way, space), milp = self._usage(), Milp()
        carried = milp.add_variables("carried", len(self.ways), cost=weight * self._costs())
        left = milp.add_variables("left", len(penalty), cost=penalty)
        demand = milp.add_rows("demand", len(penalty), least=self._quantity, most=self._quantity)
        milp.put(demand[self._part_of], carried)
        milp.put(demand, left)
        rows = milp.add_rows("link_capacity", len(cells), most=self._room[cells // self._steps])
        milp.put(rows[cell], carried[way], space)
        values = self.backend.solve(milp.matrices(), math.inf).values
        assert values is not None, "leaving everything behind is a solution"
        self.carried = values[carried]
        self.left = np.where(values[left] > CRUMB * (1 + self._quantity), values[left], 0)

    def _costs(self) -> Floats:
        return np.array([way.cost for way in self.ways])
