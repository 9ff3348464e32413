"""A period as the search sees it: the vans lead, and the trucks follow."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._alns import driver
from spacetime._alns.layers import LayerPlan
from spacetime._alns.layout import Layer
from spacetime._alns.snapshot import Start, tours
from spacetime._arrays import Array
from spacetime._case.data import CaseData
from spacetime._control import Control, Outcome
from spacetime._fleets import Tour, fleet_of
from spacetime._plan.route import Route
from spacetime.models.two_echelon._kernels import HANDOVER, SATELLITE, Satellites
from spacetime.models.two_echelon._period import Period, periods


def alns(data: CaseData, control: Control) -> Outcome:
    return driver.search(
        [PeriodRouting(period) for period in data.derived(periods).values()], control
    )


class PeriodRouting:
    def __init__(self, period: Period) -> None:
        self._period, self.period, self.choices = period, period.number, np.zeros(0)
        data, vans = period.data, period.vans
        timed = bool((vans.start_by[period.usable] < math.inf).any())
        self._handling = data.sites["handling_cost"][vans.bases]
        tolls = np.where(period.usable, np.outer(vans.tasks.demand, self._handling), math.inf)
        self.lead = LayerPlan(
            data, period.number, vans.tasks, vans.fleets, vans.bases, tolls=tolls, hinted=timed
        )
        self.lead.terms["release"] = np.where(period.usable, period.release, 0.0)
        satellites, modes = np.indices((len(vans.bases), period.modes)).reshape(2, -1)
        tolls = np.where(modes[:, None] == np.arange(period.modes), 0.0, math.inf)
        depots = [period.trucks[0].start] * period.modes
        self.follow = LayerPlan(
            data,
            period.number,
            period.satellites[satellites],
            period.trucks,
            depots,
            tolls=tolls,
            hinted=timed,
            soft=True,
        )

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Satellites:
        period, vehicles = self._period, self._period.data.vehicles
        sites, truck = (
            period.vans.bases,
            max(period.trucks, key=lambda f: vehicles["capacity"][f.vehicle]),
        )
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
        return Satellites(
            satellites=rows,
            demand=period.vans.tasks.demand,
            by_mode=period.by_mode,
            handovers=np.zeros(len(lead.routes) + len(follow.routes) * period.modes, HANDOVER),
        )

    def routes(self, model: Satellites, lead: Layer, follow: Layer) -> list[Route]:
        period = self._period
        trucks = [
            (
                period.trucks[tour.fleet],
                [
                    (task // period.modes, amount)
                    for task, amount in zip(tour.tasks, tour.amounts, strict=True)
                ],
            )
            for tour in tours(follow).values()
        ]
        return period.assemble(
            trucks, [(period.vans.fleets[tour.fleet], tour.tasks) for tour in tours(lead).values()]
        )

    def start_from(self, routes: Sequence[Route]) -> Start:
        period, trucks = self._period, []
        for route in (route for route in routes if route.stage == "transport"):
            fleet, amounts = fleet_of(period.data, period.trucks, route), dict[int, float]()
            for stop in (stop for stop in route.stops if stop.unload):
                satellite = period.vans.bases.index(period.data.sites.row_of[stop.site])
                task = satellite * period.modes + period.trucks[fleet].base
                amounts[task] = amounts.get(task, 0.0) + sum(stop.unload.values())
            if amounts:
                trucks.append(Tour(fleet, list(amounts), list(amounts.values())))
        return Start(period.vans.tours(routes), trucks)
