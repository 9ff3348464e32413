"""The vans' layer of the search: which orders make one task, and which tasks are neighbours."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Array, Ints
from spacetime._base.tolerances import EPS
from spacetime._routing.fleets import grouped_tasks
from spacetime._search.state.layers import LayerPlan
from spacetime.models.hubs._period import Period

_NEIGHBOURS = 64


class Parcels(LayerPlan):
    """The vans' layer. Its tasks are single orders, or with `whole` all that a van can bring.

    `starts` has each task's first order, and a last entry for the end.
    """

    def __init__(self, period: Period, *, whole: bool) -> None:
        self.period, count = period, len(period.orders)
        task_of = self._bundles() if whole else np.arange(count)
        self.starts = np.r_[np.flatnonzero(np.diff(task_of, prepend=-1)), count]
        self.visit = period.visit[self.starts[:-1]]
        tasks = grouped_tasks(period.data, period.orders, task_of, "deliver", np.zeros(count, bool))
        self.demand = tasks.demand
        able = np.logical_and.reduceat(period.able, self.starts[:-1])
        super().__init__(
            period.data,
            period.number,
            tasks,
            period.fleets,
            period.bases,
            assignment_costs=np.where(able, 0.0, math.inf),
            has_soft_windows=bool((period.start_by[period.able] < math.inf).any()),
        )
        self.terms["release"] = period.earliest

    def _bundles(self) -> Ints:
        """Join the orders of each visit, as far as the largest van that may bring them holds."""
        period, room = self.period, np.zeros(len(self.period.bases))
        for fleet in period.fleets:
            room[fleet.base] = max(
                room[fleet.base], period.data.vehicles["capacity"][fleet.vehicle]
            )
        rooms, load, able = np.where(period.able, room, 0.0), 0.0, room
        opens = np.diff(period.visit, prepend=-1) > 0
        for o, quantity in enumerate(period.tasks.demand.tolist()):
            load, able = load + quantity, np.minimum(able, rooms[o])
            if opens[o] or load > able.max() + EPS:
                opens[o], load, able = True, quantity, rooms[o]
        task_of: Ints = opens.cumsum() - 1
        return task_of

    def _neighbours(self) -> Array:
        """List a task's own customer first, and then one task of each of the nearest others."""
        heads = np.flatnonzero(np.diff(self.visit, prepend=-1))
        sizes, site = np.diff(np.r_[heads, self.size]), self._tasks["site"][heads]
        group = self.period.group[self.starts[heads]]
        near = np.full((self.size, max(min(self.size - 1, _NEIGHBOURS), 1)), -1, np.int32)
        for k, (head, size) in enumerate(zip(heads.tolist(), sizes.tolist(), strict=True)):
            km = np.minimum(self._km[0, site[k], site], self._km_to[0, site[k], site])
            others = np.flatnonzero((group == group[k]) & (heads != head))
            others = others[np.argsort(km[others], kind="stable")[:_NEIGHBOURS]]
            turn = np.arange(size)[:, None]
            own = head + (turn + np.arange(1, min(size, 4))) % size
            listed = np.c_[own, heads[others] + turn % sizes[others]][:, : near.shape[1]]
            near[head : head + size, : listed.shape[1]] = listed
        return near
