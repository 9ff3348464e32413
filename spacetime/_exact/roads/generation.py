"""Minimum-cost flow over time, solved by column generation on paths.

With a variable for each arc, one commodity in a city would need a million. Instead the LP has a
variable for each of a few paths. Its dual values are tolls on the full links. A shortest-path
search finds new paths that lower the cost under those tolls. When there is none, the flow is
optimal (Ford and Fulkerson 1958).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._base.errors import TooLargeError
from spacetime._exact.roads.shipments import Shipment, TimedPath, step_of
from spacetime._expansion.roads import RoadLevel
from spacetime._milp.backend import Backend
from spacetime._milp.model import Milp, towards_one
from spacetime._routing.control import Control

# These are the penalties for a unit that is left behind, as multiples of the cost of its direct
# trip. A low penalty keeps the searches to the early part of the horizon. So the penalty rises only
# for the parts that are left behind.
_PENALTY_FACTORS = np.array([1.25, 2, 4, 30, 1e4])
_LEAST_PENALTY = 1e-3
_USUAL_UNIT_COSTS = (0.5, 1e3)
_MOST_ARCS = 30_000_000
NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Part:
    """A quantity that any of some shipments may carry."""

    quantity: float
    shipments: Sequence[Shipment]


class PathFlows:
    """The LP over paths. After `solve`, `carried` is by path, and `left` is by part."""

    def __init__(
        self, level: RoadLevel, parts: Sequence[Part], hourly: Floats, control: Control
    ) -> None:
        self._level, self._parts, self._control = level, parts, control
        # The tie-breaking cost and the least penalty suit a unit that costs about 1.
        shipments = {shipment for part in parts for shipment in part.shipments}
        if costs := [own.unit_cost for own in shipments if own.unit_cost > 0]:
            factor = float(towards_one(np.median(costs), _USUAL_UNIT_COSTS))
            for shipment in shipments:
                shipment.scale_costs(factor)
        self._room = hourly * level.step / 60
        self._steps = math.floor(level.horizon / level.step) + 2
        self._quantity = np.array([part.quantity for part in parts])
        self.backend = Backend(control)
        self.paths: list[TimedPath] = []
        self._part_of: list[int] = []
        self._seen: set[tuple[Shipment, bytes, bytes]] = set()
        self.carried: Floats = np.zeros(0)
        self.left: Floats = self._quantity

    def solve(self) -> str:
        """Return the status."""
        direct = np.array([min(s.direct_cost for s in part.shipments) for part in self._parts])
        raised = np.zeros(len(direct), dtype=np.intp)
        while True:
            penalty = _PENALTY_FACTORS[raised] * (direct + _LEAST_PENALTY)
            proved = self._generate(1, penalty)
            self._assign(1, penalty)
            if not self.left.any():
                return "optimal" if proved else "feasible"
            if not proved:
                return "unknown"
            if not (rising := (self.left > 0) & (raised < len(_PENALTY_FACTORS) - 1)).any():
                break
            raised += rising
        # Only a flow that ignores cost can prove that no more can be carried.
        cheapest, ones = (self.carried, self.left), np.ones(len(self._parts))
        proved = self._generate(0, ones)
        self._assign(0, ones)
        if not self.left.any():
            return "feasible"
        self.carried = np.pad(cheapest[0], (0, len(self.paths) - len(cheapest[0])))
        self.left = cheapest[1]
        return "infeasible" if proved else "unknown"

    def _generate(self, weight: float, penalty: Floats) -> bool:
        """Add paths until none lowers the cost. Say if that was before the time limit."""
        self._lay_out(penalty if weight else np.full(len(penalty), math.inf))
        while (dual := self._prices(weight, penalty)) is not None:
            (prices, tolls), before = dual, len(self.paths)
            for number, part in enumerate(self._parts):
                for shipment in part.shipments:
                    for path in shipment.paths_below(prices[number], weight, tolls):
                        self._add(number, path)
            if len(self.paths) == before:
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

    def _add(self, part: int, path: TimedPath) -> None:
        key = path.shipment, path.links.tobytes(), path.enters.tobytes()
        if key not in self._seen:
            self._seen.add(key)
            self.paths.append(path)
            self._part_of.append(part)

    def _usage(self) -> tuple[Array, Array, Array, Floats]:
        """Return the paths' use of the links that have a capacity.

        The first array has each [link, step] in use, as a flat index. The other three have an entry
        for each use: its position in the first array, its path, and the road space of a unit.
        """
        links = np.concatenate([path.links for path in self.paths])
        steps = step_of(self._level, np.concatenate([path.enters for path in self.paths]))
        path = np.repeat(np.arange(len(self.paths)), [len(path.links) for path in self.paths])
        limited = np.isfinite(self._room[links])
        cells, cell = np.unique((links * self._steps + steps)[limited], return_inverse=True)
        space = np.array([path.shipment.space for path in self.paths])
        return cells, cell, path[limited], space[path[limited]]

    def _prices(self, weight: float, penalty: Floats) -> tuple[Floats, Floats] | None:
        """Solve the dual. Return each part's value for a unit, and the tolls by [link, step]."""
        tolls = np.zeros((len(self._room) + 1, self._steps))
        if not self.paths:
            return penalty, tolls
        (cells, cell, path, space), milp = self._usage(), Milp()
        price = milp.add_variables("price", len(penalty), upper=penalty, cost=-self._quantity)
        toll = milp.add_variables("toll", len(cells), cost=self._room[cells // self._steps])
        rows = milp.add_rows("no_gain", len(self.paths), most=weight * self._costs())
        milp.put(rows, price[self._part_of])
        milp.put(rows[path], toll[cell], -space)
        solution = self.backend.solve(milp.matrices(), self._control.time_limit or math.inf)
        if not solution.proved or solution.values is None:
            return None
        tolls.flat[cells] = np.maximum(solution.values[toll], 0)
        return solution.values[price], tolls

    def _assign(self, weight: float, penalty: Floats) -> None:
        """Share the quantities out over the paths so far. This runs past the time limit too."""
        if not self.paths:
            return
        (cells, cell, path, space), milp = self._usage(), Milp()
        carried = milp.add_variables("carried", len(self.paths), cost=weight * self._costs())
        left = milp.add_variables("left", len(penalty), cost=penalty)
        demand = milp.add_rows("demand", len(penalty), least=self._quantity, most=self._quantity)
        milp.put(demand[self._part_of], carried)
        milp.put(demand, left)
        rows = milp.add_rows("link_capacity", len(cells), most=self._room[cells // self._steps])
        milp.put(rows[cell], carried[path], space)
        values = self.backend.solve(milp.matrices(), math.inf).values
        assert values is not None, "leaving everything behind is a solution"
        self.carried = values[carried]
        self.left = np.where(values[left] > NEGLIGIBLE * (1 + self._quantity), values[left], 0)

    def _costs(self) -> Floats:
        return np.array([path.cost for path in self.paths])
