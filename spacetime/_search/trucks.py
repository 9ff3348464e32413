"""Two echelons in the search: the vans are the lead layer, and the trucks follow them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spacetime._base.arrays import Array, Ints
from spacetime._plan.route import Route
from spacetime._routing.echelons import Echelons
from spacetime._routing.fleets import Tasks, Tour
from spacetime._routing.trucks import Trucks
from spacetime._search.compile.jit import inlined
from spacetime._search.state.layers import LayerPlan, measures_bind
from spacetime._search.state.records import Layer
from spacetime._search.state.snapshot import Start, tours


class EchelonRouting:
    """The parts of a `Routing` that all problems with `Echelons` share. Each adds `new_model`.

    If `with_trucks` is false, nothing can be hauled, and the following layer is empty. With
    `hard_releases`, no trip leaves before its goods can be at its base. Otherwise that only steers
    the insertion. `batch_of` divides the vans' tasks into batches, numbered from 0. The trucks have
    a task for each base, batch and mode, numbered (base × batches + batch) × modes + mode.
    """

    def __init__(
        self,
        echelons: Echelons,
        *,
        with_trucks: bool = True,
        hard_releases: bool = False,
        batch_of: Ints | None = None,
    ) -> None:
        self.echelons, self.period, self.choices = echelons, echelons.number, np.zeros(0)
        data, vans = echelons.data, echelons.vans
        self.timed = with_trucks and echelons.timed
        self.batch_of = np.zeros(len(vans.tasks.site), np.int64) if batch_of is None else batch_of
        self.batches = int(self.batch_of.max(initial=0)) + 1
        releases = np.where(echelons.usable, echelons.release, 0.0)
        self.lead = LayerPlan(
            data,
            self.period,
            vans.tasks,
            vans.fleets,
            vans.bases,
            assignment_costs=echelons.handling_costs,
            has_soft_windows=self.timed and not hard_releases,
            releases=releases if hard_releases else None,
            joins_visits=True,
            base_capacities=data.sites["capacity"][vans.bases],
        )
        self.lead.terms["release"] = releases
        self.lead.is_extended |= hard_releases
        self.follow = (
            _truck_layer(
                echelons.trucks,
                self.batch_of,
                soft=self.timed and not hard_releases,
                timed=hard_releases,
            )
            if with_trucks
            else LayerPlan(data, self.period, vans.tasks[:0], [], [])
        )

    def base_records(self, dtype: np.dtype[np.void]) -> Array:
        """Return a record for each base, with the fields `handling_cost` and `transfer_time`."""
        sites, bases = self.echelons.data.sites, self.echelons.vans.bases
        records = np.zeros(len(bases), dtype)
        for column in ("handling_cost", "transfer_time"):
            records[column] = sites[column][bases]
        return records

    def routes(self, model: object, lead: Layer, follow: Layer) -> list[Route]:
        modes = self.echelons.trucks.modes
        trucks = [
            Tour(tour.fleet, [task // modes for task in tour.tasks], tour.amounts)
            for tour in tours(follow).values()
        ]
        return self.echelons.assemble(trucks, list(tours(lead).values()))

    def start_from(self, routes: Sequence[Route]) -> Start:
        return Start(self.echelons.vans.tours(routes), self.echelons.trucks.tours(routes))


@inlined
def set_truck_demands(by_mode: Array, lead: Layer, follow: Layer) -> None:
    """Set what each mode must bring to each base, from the base that serves each task."""
    modes = by_mode.shape[2]
    for k in range(len(follow.tasks)):
        follow.tasks[k].demand = 0.0
    for t in range(len(lead.tasks) if len(follow.tasks) else 0):
        b = lead.routes[lead.tasks[t].route].base
        for m in range(modes):
            follow.tasks[b * modes + m].demand += by_mode[t, b, m]


def _truck_layer(trucks: Trucks, batch_of: Ints, *, soft: bool, timed: bool) -> LayerPlan:
    """Return the trucks' layer. A batch is released when the last of its goods is."""
    goods, batches = trucks.vans.tasks, int(batch_of.max(initial=0)) + 1
    base, batch, mode = np.indices((len(trucks.tasks.site), batches, trucks.modes)).reshape(3, -1)
    release, demand = np.zeros(batches), np.bincount(batch_of, goods.demand).astype(float)
    np.maximum.at(release, batch_of, goods.release)
    loads = demand[batch, None]
    if measures_bind(trucks.data, goods, trucks.fleets):
        loads = loads * (goods.loads / goods.loads[:, :1]).max(axis=0)
    tasks = replace(
        trucks.tasks[base],
        demand=demand[batch] if batches > 1 else trucks.tasks.demand[base],
        loads=loads,
        release=release[batch],
        visit=base * trucks.modes + mode,
    )
    return layer_of_trucks(trucks, tasks, mode, has_soft_windows=soft, timed=timed)


def layer_of_trucks(trucks: Trucks, tasks: Tasks, mode: Ints, **switches: Any) -> LayerPlan:
    """Return the layer in which the trucks bring each task by its mode."""
    return LayerPlan(
        trucks.data,
        trucks.period,
        tasks,
        trucks.fleets,
        [trucks.depot] * trucks.modes,
        assignment_costs=np.where(mode[:, None] == np.arange(trucks.modes), 0.0, math.inf),
        soft_capacity=True,
        joins_visits=True,
        **switches,
    )
