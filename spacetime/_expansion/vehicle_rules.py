"""What a vehicle type may carry, how long its work takes, and what it costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData

# A vehicle's `stop_time` is spent at the sites of these roles.
_DOORSTEPS = ("customer", "store", "community")


@dataclass(frozen=True)
class VehicleRules:
    """The rules of one vehicle type's routes, as figures.

    The network's moves take their costs and minutes from here, and the exact method its limits.
    """

    capacities: Floats  # by load measure: the most on one trip
    trips: float  # the most trips of a route
    reload_time: float  # the minutes at the base between two trips
    max_distance: float  # the most km of a route
    max_duration: float  # the most minutes from its first departure to its last return
    fixed_cost: float  # the cost of a route
    km_price: float  # the cost of a km, with its CO2
    wage: float  # the cost of a minute, from the first departure to the last return
    most_routes: float  # the most routes from one start in a period
    service: Floats  # by site: the minutes that a visit takes

    @classmethod
    def of(cls, data: CaseData, vehicle: int) -> VehicleRules:
        cells, doorstep = data.vehicles.cells(vehicle), np.isin(data.sites["role"], _DOORSTEPS)
        return cls(
            capacities=data.capacities[vehicle],
            trips=cells["trips"],
            reload_time=cells["reload_time"],
            max_distance=cells["max_distance"],
            max_duration=cells["max_duration"],
            fixed_cost=cells["fixed_cost"],
            km_price=data.km_price[vehicle],
            wage=cells["cost_per_hour"] / 60,
            most_routes=min(cells["count"], cells["total"]),
            service=data.sites["service_time"] + cells["stop_time"] * doorstep,
        )

    def cost(self, km: Any, minutes: Any) -> Any:
        """Return the cost of a part of a route, without the fixed cost."""
        return self.km_price * km + self.wage * minutes

    def holds(self, loads: Floats) -> Array:
        """Say which loads fit on one trip. The last axis of `loads` is the load measure."""
        return np.asarray((loads <= self.capacities[: loads.shape[-1]] + EPS).all(axis=-1))
