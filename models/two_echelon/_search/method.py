"""A period as the search sees it: the vans lead, and the trucks follow."""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Array
from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome
from spacetime._search.state.records import Layer
from spacetime._search.strategies import driver
from spacetime._search.trucks import EchelonRouting
from spacetime.models.two_echelon._period import periods
from spacetime.models.two_echelon._search.kernels import HANDOVER, SATELLITE, Satellites


def alns(data: CaseData, control: Control) -> Outcome:
    return driver.search(
        [TwoEchelonRouting(period) for period in data.derived(periods).values()], control
    )


class TwoEchelonRouting(EchelonRouting):
    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Satellites:
        period, capacity = self.echelons, self.echelons.data.vehicles["capacity"]
        largest = max((fleet.vehicle for fleet in period.trucks.fleets), key=lambda v: capacity[v])
        satellites = self.base_records(SATELLITE)
        satellites["trip_cost"] = period.trucks.round_trip_costs(largest)
        satellites["capacity"] = min(capacity[largest], period.vans.tasks.demand.sum())
        handovers = len(lead.routes) + len(follow.routes) * period.trucks.modes
        return Satellites(
            satellites=satellites,
            demand=period.vans.tasks.demand,
            by_mode=period.by_mode,
            handovers=np.zeros(handovers, HANDOVER),
        )
