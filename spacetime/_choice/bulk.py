"""The split of bulk goods over the transport vehicle types. It is data for every method."""

from __future__ import annotations

import math

import numpy as np

from spacetime._case.data import CaseData
from spacetime._choice.modes import Mode


def is_split(data: CaseData) -> bool:
    """Say if users choose the modes. If not, the solver picks trucks by cost alone."""
    return len(data.vehicle_types("transport")) > 1 and (
        data.choice is not None or not np.isnan(data.services["share"]).all()
    )


def modes_between(data: CaseData, period: int, origin: int, destination: int) -> list[Mode]:
    """Describe a direct run of each transport vehicle type from one site to another."""
    vehicles, services, modes = data.vehicles, data.services, []
    own = (services["origin"] == data.sites.ids[origin]) & (
        services["destination"] == data.sites.ids[destination]
    )
    row_of = {
        services["vehicle"][row]: row
        for p in (0, period)
        for row in np.flatnonzero(own & (services["period"] == p))
    }
    for truck in data.vehicle_types("transport"):
        km, minutes = (
            min(m.item(), 1e6)
            for m in data.travel.legs([origin], [destination], vehicles["speed"][truck])
        )
        row = row_of.get(vehicles.ids[truck])
        headway, share = (
            (0.0, math.nan) if row is None else (services["headway"][row], services["share"][row])
        )
        cost = vehicles["fixed_cost"][truck] + vehicles["cost_per_km"][truck] * km
        modes.append(
            Mode(vehicles.ids[truck], cost, minutes, 60 / headway if headway else 0.0, share)
        )
    return modes
