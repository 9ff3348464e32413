"""The split of the first echelon over its vehicle types: data for every method."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from spacetime._arrays import Floats
from spacetime._case.data import CaseData
from spacetime._choice.modes import Mode, mode_shares


def truck_types(data: CaseData) -> list[int]:
    return data.vehicle_types("transport")


def modes_to(data: CaseData, period: int, satellite: int) -> list[Mode]:
    """Describe a direct run of each truck type from the depot to a satellite."""
    vehicles, services, modes = data.vehicles, data.services, []
    depot = data.sites.having("role", "depot")[:1]
    rows = [
        r
        for p in (0, period)
        for r in services.having("period", p)
        if services["destination"][r] == data.sites.ids[satellite]
    ]
    row_of = {services["vehicle"][row]: row for row in rows}
    for truck in truck_types(data):
        km, minutes = (
            min(m.item(), 1e6)
            for m in data.travel.legs(depot, [satellite], vehicles["speed"][truck])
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


def is_split(data: CaseData) -> bool:
    """Say if users choose the modes. If not, the solver picks trucks by cost alone."""
    return len(truck_types(data)) > 1 and (
        data.choice is not None or not np.isnan(data.services["share"]).all()
    )


def shares(data: CaseData) -> Floats:
    """Return [order, satellite, truck type]: an order's shares if it goes by that satellite.

    The tastes are those given for its customer, else those for the satellite.
    """
    satellites, tasteful = (
        data.sites.having("role", "satellite"),
        data.choice.destinations if data.choice else {},
    )

    @cache
    def between(period: int, customer: str) -> list[Floats | None]:
        return [
            mode_shares(modes_to(data, period, s), data.choice, customer or data.sites.ids[s])
            for s in satellites
        ]

    periods = data.orders["period"].astype(int) * data.services["period"].any()
    rows = [
        between(p, c if c in tasteful else "")
        for p, c in zip(periods.tolist(), data.orders["destination"], strict=True)
    ]
    return np.array(rows, dtype=float).reshape(len(rows), len(satellites), len(truck_types(data)))
