"""A travel table that has passed its checks, as matrices by site row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from spacetime._base.arrays import Floats, Ints

# In the place of a vehicle's row: the entry holds for every vehicle type.
EVERY_VEHICLE = -1


class TravelMatrices(NamedTuple):
    """Two arrays [origin, destination], in the order of the case's sites.

    Attributes
    ----------
    km
        NaN where the pair is not given, and inf where it is given as one that cannot be driven.
        The diagonal is not read: staying at a site takes no km and no time.
    minutes
        NaN where they are `km` at the vehicle's speed. None stands for all NaN.
    """

    km: Floats
    minutes: Floats | None = None


@dataclass(frozen=True, eq=False)
class TravelTable:
    """The km and minutes that a user gives between sites. The arrays are never written to.

    Attributes
    ----------
    general
        What holds for every vehicle type, if anything does.
    by_vehicle
        By row of the vehicles table: the pairs that replace the general ones for that type. Both
        figures are replaced, so blank minutes here mean the vehicle's speed.
    """

    general: TravelMatrices | None = None
    by_vehicle: Mapping[int, TravelMatrices] = field(default_factory=dict)

    @classmethod
    def from_rows(
        cls, sites: int, origin: Ints, destination: Ints, km: Floats, minutes: Floats, vehicle: Ints
    ) -> Self:
        """Make the table of some number of sites from its long form, an array for each column."""
        layers = {}
        for row in np.unique(vehicle).tolist():
            own = vehicle == row
            matrices = np.full((2, sites, sites), np.nan)
            matrices[:, origin[own], destination[own]] = km[own], minutes[own]
            layers[row] = TravelMatrices(*matrices)
        return cls(layers.pop(EVERY_VEHICLE, None), layers)

    def between(
        self, origins: Ints, destinations: Ints, vehicle: int, speed: float
    ) -> tuple[Floats, Floats]:
        """Return a vehicle type's km and minutes, with NaN for the pairs that are not given."""
        cells = np.ix_(origins, destinations)
        km, minutes = (np.full((len(origins), len(destinations)), np.nan) for _ in range(2))
        for layer in filter(None, (self.general, self.by_vehicle.get(vehicle))):
            own = layer.km[cells]
            given = ~np.isnan(own)
            np.copyto(km, own, where=given)
            np.copyto(
                minutes, np.nan if layer.minutes is None else layer.minutes[cells], where=given
            )
        np.multiply(km, 60 / speed, out=minutes, where=np.isnan(minutes))
        impassable = np.isinf(km) | np.isinf(minutes)
        km[impassable] = minutes[impassable] = np.inf
        staying = origins[:, None] == destinations
        km[staying] = minutes[staying] = 0.0
        return km, minutes
