"""The trucks that supply the vans' bases, as the following layer of a search."""

from __future__ import annotations

import math

import numpy as np

from spacetime._routing.fleets import Tour
from spacetime._routing.trucks import Trucks
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime._search.state.snapshot import tours


def truck_layer(trucks: Trucks, *, has_soft_windows: bool) -> LayerPlan:
    """Return the layer that follows the vans in the search."""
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


def truck_tours(trucks: Trucks, layer: Layer) -> list[Tour]:
    """Return the tours of that layer, with the vans' bases as their tasks."""
    return [
        Tour(tour.fleet, [task // trucks.modes for task in tour.tasks], tour.amounts)
        for tour in tours(layer).values()
    ]
