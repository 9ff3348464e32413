"""A commodity on one vehicle type, and the search for its cheapest paths over time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._case.data import Rows
from spacetime._expansion.journeys import Journeys
from spacetime._expansion.roads import RoadLevel
from spacetime._expansion.search import TINY
from spacetime._expansion.waves import Waves, waves
from spacetime.network._closures import barred

# This tie-breaking cost is added to a unit for each minute at its origin, and twice for each minute
# after that. Among equally cheap paths, it prefers an early arrival, and waiting at the origin to
# waiting on the way.
_TIE_BREAK = 1e-6
_PATHS_AT_ONCE = 20


class Carrier:
    """A vehicle type on the roads. `figures` is its row of the vehicles' table."""

    def __init__(self, level: RoadLevel, vehicles: Rows, row: int) -> None:
        self.level, self.name = level, vehicles.ids[row]
        self.figures = vehicles.cells(row)
        speed = self.figures["speed"]
        self.driving = level.driving if math.isnan(speed) else level.driving_at(speed)
        self.usable = ~barred(level.roads._links, (self.name, self.figures["stage"]))
        self.journeys = Journeys(level.roads, self.driving, self.usable)
        self.link_km: Floats = level.roads._links["km"].to_numpy()

    def run_cost(self, km: float, minutes: float) -> float:
        own = self.figures
        return float(own["fixed_cost"] + own["cost_per_km"] * km + own["cost_per_minute"] * minutes)


@dataclass(frozen=True, eq=False)
class TimedPath:
    """A shipment's path over time."""

    shipment: Shipment  # the commodity and vehicle type that use it
    links: Array  # the rows of its links, in order
    enters: Floats  # the minute at which it enters each link
    cost: float  # the cost of a unit, including the tie-breaking cost of time


class Shipment:
    """A commodity on a carrier.

    Attributes
    ----------
    minutes, km
        Of its fastest path, with `minutes` inf if none is in time.
    space
        The room on a link that a unit takes, in vehicles.
    """

    def __init__(self, demand: Rows, row: int, carrier: Carrier) -> None:
        self.row, self.carrier = row, carrier
        nodes, figures = carrier.level.roads._rows, carrier.figures
        self._ends = nodes[demand["origin"][row]], nodes[demand["destination"][row]]
        self.ready, self._due = float(demand["pickup_from"][row]), float(demand["deliver_by"][row])
        times, via = carrier.journeys.earliest(self._ends[0], self.ready, self._due)
        self.minutes = float(times[self._ends[1]]) - self.ready
        self.km = float(carrier.link_km[carrier.journeys.ahead.path(via, self._ends[1])].sum())
        self.space, self._fixed, self._per_km, self._per_minute = (
            float(figures[name] / figures["capacity"])
            for name in ("road_space", "fixed_cost", "cost_per_km", "cost_per_minute")
        )
        self._waves: Waves | None = None
        self._laid_until = -math.inf

    @property
    def direct_cost(self) -> float:
        """What a unit costs on the fastest path."""
        return (
            self._fixed
            + self._per_km * self.km
            + (self._per_minute + 2 * _TIE_BREAK) * self.minutes
        )

    @property
    def unit_cost(self) -> float:
        """The same without the tie-breaking cost."""
        return self._fixed + self._per_km * self.km + self._per_minute * self.minutes

    def scale_costs(self, factor: float) -> None:
        """Count the costs in another currency from now on. The tie-breaking cost stays."""
        self._fixed *= factor
        self._per_km *= factor
        self._per_minute *= factor

    def lay_out(self, most_cost: float) -> int:
        """Expand the network as far in time as a unit could cost under `most_cost`.

        Return the number of arcs.
        """
        until = min(
            self._due, self.ready + (most_cost - self._fixed) / (self._per_minute + _TIE_BREAK)
        )
        if until > self._laid_until:
            carrier, level, self._laid_until = self.carrier, self.carrier.level, until
            window = self.ready, until
            self._waves = waves(
                level.roads, carrier.driving, carrier.usable, self._ends, window, level.step
            )
        return 0 if self._waves is None else len(self._waves.link)

    def paths_below(self, price: float, weight: float, tolls: Floats) -> Iterator[TimedPath]:
        """Yield the best paths on which `weight` × cost and the tolls come to under `price`.

        `tolls` is by [link, step], with a last row of zeros.
        """
        if (own := self._waves) is None:
            return
        graph = own.graph
        at_origin = (own.link < 0) & (self._ends[0] == own.node[graph.tails])
        cost = self._per_km * np.append(self.carrier.link_km, 0)[own.link]
        cost += (self._per_minute + _TIE_BREAK * (2 - at_origin)) * own.minutes
        paid = weight * cost + self.space * tolls[own.link, step_of(self.carrier.level, own.depart)]
        starts = np.full(graph.size, math.inf)
        starts[own.start] = weight * self._fixed
        least, via = graph.spread(starts, lambda arcs, before: before + paid[arcs], price)
        last = np.flatnonzero(graph.heads == graph.size - 1)
        totals = least[graph.tails[last]] + paid[last]
        best = np.argsort(totals, kind="stable")[:_PATHS_AT_ONCE]
        for arc in last[best[totals[best] < price * (1 - TINY) - TINY]].tolist():
            arcs = np.append(graph.path(via, graph.tails[arc]), arc)
            drives = arcs[own.link[arcs] >= 0]
            yield TimedPath(
                self, own.link[drives], own.depart[drives], self._fixed + cost[arcs].sum()
            )


def step_of(level: RoadLevel, times: Floats) -> Array:
    """Return the step in which each time lies."""
    steps: Array = (times / level.step + TINY).astype(np.intp)
    return steps
