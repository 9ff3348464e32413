"""A period as the search sees it: the vans lead, and the trucks follow."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime._search.state.snapshot import Start, tours
from spacetime._search.strategies import driver
from spacetime._search.trucks import truck_layer, truck_tours
from spacetime.models.two_echelon._period import TwoEchelonPeriod, periods
from spacetime.models.two_echelon._search.kernels import HANDOVER, SATELLITE, Satellites


def alns(data: CaseData, control: Control) -> Outcome:
    return driver.search(
        [PeriodRouting(period) for period in data.derived(periods).values()], control
    )


class PeriodRouting:
    def __init__(self, period: TwoEchelonPeriod) -> None:
        self._period, self.period, self.choices = period, period.number, np.zeros(0)
        data, vans = period.data, period.vans
        timed = bool((vans.start_by[period.usable] < math.inf).any())
        self._handling = data.sites["handling_cost"][vans.bases]
        assignment_costs = np.where(
            period.usable, np.outer(vans.tasks.demand, self._handling), math.inf
        )
        self.lead = LayerPlan(
            data,
            period.number,
            vans.tasks,
            vans.fleets,
            vans.bases,
            assignment_costs=assignment_costs,
            has_soft_windows=timed,
        )
        self.lead.terms["release"] = np.where(period.usable, period.release, 0.0)
        self.follow = truck_layer(period.trucks, has_soft_windows=timed)

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Satellites:
        period, vehicles = self._period, self._period.data.vehicles
        sites = period.vans.bases
        truck = max(period.trucks.fleets, key=lambda f: vehicles["capacity"][f.vehicle])
        rows = np.zeros(len(sites), SATELLITE)
        rows["handling"], rows["transfer"] = (
            self._handling,
            period.data.sites["transfer_time"][sites],
        )
        km = np.minimum(period.data.travel.km([truck.start], sites, truck.vehicle)[0], 1e6)
        rows["trip"] = (
            vehicles["fixed_cost"][truck.vehicle] + 2 * km * vehicles["cost_per_km"][truck.vehicle]
        )
        rows["capacity"] = min(vehicles["capacity"][truck.vehicle], period.vans.tasks.demand.sum())
        handovers = len(lead.routes) + len(follow.routes) * period.trucks.modes
        return Satellites(
            satellites=rows,
            demand=period.vans.tasks.demand,
            by_mode=period.by_mode,
            handovers=np.zeros(handovers, HANDOVER),
        )

    def routes(self, model: Satellites, lead: Layer, follow: Layer) -> list[Route]:
        period = self._period
        vans = list(tours(lead).values())
        return period.assemble(truck_tours(period.trucks, follow), vans)

    def start_from(self, routes: Sequence[Route]) -> Start:
        return Start(self._period.vans.tours(routes), self._period.trucks.tours(routes))
