"""A period as the search sees it: the vans lead, and the haul follows."""

from __future__ import annotations

import copy
import math

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._search.state.records import Layer
from spacetime._search.trucks import EchelonRouting
from spacetime.models.coalition._period import CoalitionPeriod
from spacetime.models.coalition._search.kernels import CENTRE, Centres


class CoalitionRouting(EchelonRouting):
    def __init__(self, period: CoalitionPeriod) -> None:
        hauls, trucks = bool(period.suppliable.any()), period.trucks
        super().__init__(period, with_trucks=hauls)
        self._period, self._centres = period, self.base_records(CENTRE)
        self._truck_capacity = trucks.capacity if hauls else 0.0
        # The search calls the hook `vary` only for a model that has choices. This one has none,
        # so it declares an unused one when the haul could be late.
        self.choices = np.zeros(int(self.timed))
        if hauls:
            costs = [trucks.round_trip_costs(fleet.vehicle) for fleet in trucks.fleets]
            # Under a mode split every type of truck must come. Otherwise the cheapest does.
            self._centres["trip_cost"] = (np.sum if trucks.modes > 1 else np.min)(costs, axis=0)

    def restricted_to(self, vans: Floats, prices: Floats, supplied: Array) -> CoalitionRouting:
        """Return the period with at most `vans` in each fleet, each with an extra fixed price.

        Goods are hauled only to the `supplied` centres, except for orders that could not be served
        otherwise.
        """
        period, routing = self._period, copy.copy(self)
        barred = period.hauled & ~supplied
        barred[~(period.usable & ~barred).any(axis=1)] = False
        routing.lead = self.lead.with_terms(
            np.where(barred, math.inf, period.handling_costs), vans, prices
        )
        return routing

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Centres:
        period = self._period
        return Centres(
            centres=self._centres.copy(),
            truck_capacity=np.array([self._truck_capacity], dtype=float),
            demand=period.vans.tasks.demand,
            assignment_costs=np.ascontiguousarray(self.lead.terms["assignment_cost"]).copy(),
            hauled=np.ascontiguousarray(period.by_mode.sum(axis=2)),
            by_mode=np.ascontiguousarray(period.by_mode),
        )
