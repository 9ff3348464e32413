"""The master problem of the lower bound: vans, the haul, the vans owned, and the fees."""

from __future__ import annotations

from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.split_tours import add_echelons
from spacetime.models.coalition._centres import centres, fees
from spacetime.models.coalition._period import periods


def add_period(master: Master, number: int) -> None:
    data = master.data
    tours = add_echelons(master, data.derived(periods)[number])
    for fleet, used in zip(tours.fleets, tours.vehicles, strict=True):
        owned = master.shared(fleet, data.vehicles["ownership_cost"][fleet.vehicle])
        master.milp.constrain("fleet_peak", [(used, 1), (owned, -1)], most=0)
    master.constant = float(fees(data)[centres(data)].sum())
