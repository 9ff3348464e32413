"""A period as the search sees it: the vans lead, and the haul follows."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._plan.route import Route
from spacetime._routing.fleets import most_routes
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime._search.state.snapshot import Start, tours
from spacetime._search.trucks import truck_layer, truck_tours
from spacetime.models.coalition._period import CoalitionPeriod
from spacetime.models.coalition._search.kernels import CENTRE, Haul


class PeriodRouting:
    def __init__(self, period: CoalitionPeriod) -> None:
        self._period, self.period = period, period.number
        data, vans, hauls = period.data, period.vans, period.suppliable.any()
        timed = bool(hauls) and period.timed
        # The model has no decisions of its own, but with one the search calls on it to vary.
        self.choices = np.zeros(int(timed))
        self.lead = LayerPlan(
            data,
            period.number,
            vans.tasks,
            vans.fleets,
            vans.bases,
            assignment_costs=period.handling_costs,
            has_soft_windows=timed,
        )
        self.lead.terms["release"] = np.where(period.usable, period.release, 0.0)
        self.follow = LayerPlan(data, period.number, vans.tasks[:0], [], [])
        self._centres, self._room = np.zeros(len(vans.bases), CENTRE), 0.0
        for name, column in (("handling", "handling_cost"), ("transfer", "transfer_time")):
            self._centres[name] = data.sites[column][vans.bases]
        if hauls:
            self._add_trucks(timed)

    def _add_trucks(self, timed: bool) -> None:
        trucks, data, vehicles = self._period.trucks, self._period.data, self._period.data.vehicles
        self.follow = truck_layer(trucks, has_soft_windows=timed)
        routes, trips = most_routes(data, trucks.fleets), []
        self._room = sum(count * vehicles["capacity"][row] for row, count in routes.items())
        for row in routes:
            km = np.minimum(data.travel.km([trucks.depot], self._period.vans.bases, row)[0], 1e6)
            trips.append(vehicles["fixed_cost"][row] + 2 * km * vehicles["cost_per_km"][row])
        self._centres["trip"] = np.sum(trips, axis=0) if trucks.modes > 1 else np.min(trips, axis=0)

    def under(self, vans: Floats, prices: Floats, supplied: Array) -> PeriodRouting:
        """Return the period with at most `vans` in each fleet, each at a price on top of its cost.

        Goods are hauled only to the `supplied` centres, but for orders that have no other way.
        """
        period, routing = self._period, copy.copy(self)
        barred = period.hauled & ~supplied
        barred[~(period.usable & ~barred).any(axis=1)] = False
        routing.lead = self.lead.with_terms(
            np.where(barred, math.inf, period.handling_costs), vans, prices
        )
        return routing

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Haul:
        period = self._period
        return Haul(
            centres=self._centres.copy(),
            room=np.array([self._room], dtype=float),
            demand=period.vans.tasks.demand,
            assignment_costs=np.ascontiguousarray(self.lead.terms["assignment_cost"]).copy(),
            hauled=np.ascontiguousarray(period.by_mode.sum(axis=2)),
            by_mode=np.ascontiguousarray(period.by_mode),
        )

    def routes(self, model: Haul, lead: Layer, follow: Layer) -> list[Route]:
        period = self._period
        return period.assemble(truck_tours(period.trucks, follow), list(tours(lead).values()))

    def start_from(self, routes: Sequence[Route]) -> Start:
        return Start(self._period.vans.tours(routes), self._period.trucks.tours(routes))
