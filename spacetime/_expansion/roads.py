"""The road level: every junction at every step, and every link from each."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array
from spacetime._expansion.arcs import Expansion
from spacetime._expansion.blueprint import KINDS
from spacetime._expansion.rounding import unbiased
from spacetime._expansion.search import TINY
from spacetime.network._driving import Driving
from spacetime.network._roads import RoadNetwork


class RoadLevel:
    """A road network over time. In `expansion` a place is a node, and a move is a link.

    Minute 0 is `clock` minutes after midnight.
    """

    def __init__(
        self, roads: RoadNetwork, speed: float | None, step: float, horizon: float, clock: float
    ) -> None:
        self.roads, self.speed, self.clock = roads, speed, clock
        self.step, self.horizon = step, horizon
        self.driving = self.driving_at(speed)
        self.rounded = unbiased(roads, self.driving, step, horizon)
        self.expansion = self._expand()

    def driving_at(self, speed: float | None) -> Driving:
        return Driving(self.roads._links, self.roads._profiles, speed, self.clock)

    def vertices(self) -> pd.DataFrame:
        table = {"node": self._nodes(self.expansion.place), "time": self.expansion.time}
        return pd.DataFrame(table).rename_axis("vertex")

    def arcs(self) -> pd.DataFrame:
        arcs, links = self.expansion, self.roads._links
        drives, depart = arcs.move >= 0, arcs.time[arcs.tail]
        kind = np.where(drives, KINDS.index("travel"), KINDS.index("wait"))
        names = [*links["link"].tolist(), ""]
        table = {
            "tail": arcs.tail,
            "head": arcs.head,
            "kind": pd.Categorical.from_codes(kind, KINDS),
            "origin": self._nodes(arcs.place[arcs.tail]),
            "destination": self._nodes(arcs.place[arcs.head]),
            "depart": depart,
            "arrive": arcs.time[arcs.head],
            "link": pd.Categorical.from_codes(arcs.move % len(names), names),
            "km": np.where(drives, links["km"].to_numpy()[arcs.move], 0.0),
            "minutes": np.where(
                drives, self.driving.arrival(arcs.move, depart) - depart, self.step
            ),
        }
        return pd.DataFrame(table).rename_axis("arc")

    def _nodes(self, rows: Array) -> Any:
        return pd.Categorical.from_codes(rows, self.roads._nodes["node"].tolist())

    def _expand(self) -> Expansion:
        roads, count = self.roads, math.floor(self.horizon / self.step + TINY) + 1
        nodes, links, ticks = (np.arange(n) for n in (len(roads._nodes), len(roads._tails), count))
        times = ticks * self.step
        ends = self.rounded.ticks(links[:, None], times)
        kept = ends < count
        tail = (roads._tails[:, None] * count + ticks)[kept]
        copies = kept.sum(axis=1)
        head = np.repeat(roads._heads * count, copies) + ends[kept].astype(np.int64)
        waiting = (nodes[:, None] * count + ticks[:-1]).ravel()
        return Expansion(
            np.repeat(nodes, count),
            np.tile(times, len(nodes)),
            np.concatenate([tail, waiting]),
            np.concatenate([head, waiting + 1]),
            np.concatenate([np.repeat(links, copies), np.full(len(waiting), -1)]),
        )
