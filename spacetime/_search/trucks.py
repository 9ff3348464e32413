"""Two echelons in the search: the vans are the lead layer, and the trucks follow them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array
from spacetime._plan.route import Route
from spacetime._routing.echelons import Echelons
from spacetime._routing.fleets import Tour
from spacetime._routing.trucks import Trucks
from spacetime._search.compile.jit import inlined
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime._search.state.snapshot import Start, tours


class EchelonRouting:
    """The parts of a `Routing` that all problems with `Echelons` share. Each adds `new_model`.

    If `with_trucks` is false, nothing can be hauled, and the following layer is empty.
    """

    def __init__(self, echelons: Echelons, *, with_trucks: bool = True) -> None:
        self.echelons, self.period, self.choices = echelons, echelons.number, np.zeros(0)
        data, vans = echelons.data, echelons.vans
        self.timed = with_trucks and echelons.timed
        self.lead = LayerPlan(
            data,
            self.period,
            vans.tasks,
            vans.fleets,
            vans.bases,
            assignment_costs=echelons.handling_costs,
            has_soft_windows=self.timed,
        )
        self.lead.terms["release"] = np.where(echelons.usable, echelons.release, 0.0)
        self.follow = (
            _truck_layer(echelons.trucks, has_soft_windows=self.timed)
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


def _truck_layer(trucks: Trucks, *, has_soft_windows: bool) -> LayerPlan:
    """Return the trucks' layer. It has a task for each base and mode: base × modes + mode."""
    task, mode = np.divmod(np.arange(len(trucks.tasks.site) * trucks.modes), trucks.modes)
    return LayerPlan(
        trucks.data,
        trucks.period,
        trucks.tasks[task],
        trucks.fleets,
        [trucks.depot] * trucks.modes,
        assignment_costs=np.where(mode[:, None] == np.arange(trucks.modes), 0.0, math.inf),
        has_soft_windows=has_soft_windows,
        soft_capacity=True,
    )
