"""Which listed runs the goods of a period can use at all. The others give no room.

This is part of the rule for overflow, so like the split it is data for every method and for the
checker. It uses only lower bounds on travel, so no plan can use a run that it leaves out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._case.data import CaseData
from spacetime._case.runs import Run

# The checker allows times to be off by this much.
_TOLERANCE = 1e-6


def exceeds_a_van(data: CaseData, period: int, orders: Ints) -> Array:
    """Mark the orders whose store has more pieces than the period's largest pickup van holds."""
    vehicles, store = data.vehicles, data.origin[orders]
    ends = {"", *data.services["origin"][data.services.having("period", 0, period)]}
    able = [row for row in data.vehicle_types("pickup") if vehicles["end"][row] in ends]
    pieces = np.bincount(store, data.orders["quantity"][orders])
    exceeds: Array = pieces[store] > vehicles["capacity"][able].max(initial=0)
    return exceeds


class Reach:
    """The times at which a period's orders could be at the satellites, each on a van of its own."""

    def __init__(self, data: CaseData, period: int, orders: Ints) -> None:
        self._data, self._period, self._orders = data, period, orders
        self._earliest: dict[int, Floats] = {}
        self._latest: dict[int, Floats] = {}

    def usable(self, origin: int, destination: int, runs: Sequence[Run]) -> tuple[Run, ...]:
        """Return the runs that some order can catch, and that bring the same order in time."""
        if origin not in self._earliest:
            self._earliest[origin] = self._earliest_arrival(origin)
        if destination not in self._latest:
            self._latest[destination] = self._latest_departure(destination)
        transfer = self._data.sites["transfer_time"]
        ready = self._earliest[origin] + transfer[origin] - _TOLERANCE
        due = self._latest[destination] - transfer[destination] + _TOLERANCE
        return tuple(run for run in runs if ((ready <= run.depart) & (run.arrive <= due)).any())

    def _earliest_arrival(self, satellite: int) -> Floats:
        """Return when a pickup van could bring each order to a satellite."""
        data, orders = self._data, self._orders
        stores, store_of = np.unique(data.origin[orders], return_inverse=True)
        opens, last_opens = data.orders["pickup_from"][orders], np.zeros(len(stores))
        np.maximum.at(last_opens, store_of, opens)
        opens = np.where(exceeds_a_van(data, self._period, orders), opens, last_opens[store_of])
        earliest = np.full(len(orders), math.inf)
        for van in data.vehicle_types("pickup"):
            start, end = data.sites.rows_of(data.vehicles[key][van] for key in ("start", "end"))
            if end in (-1, satellite):
                depots = data.sites.having("role", "depot") if start < 0 else [start]
                out = data.travel.bounds(depots, stores, van, self._period)
                back = data.travel.bounds(stores, [satellite], van, self._period)[store_of, 0]
                served = np.maximum(out.arrival(0.0).min(axis=0)[store_of], opens)
                earliest = np.fmin(
                    earliest, back.arrival(served + self._stay(stores, van)[store_of])
                )
        return earliest

    def _latest_departure(self, satellite: int) -> Floats:
        """Return when a delivery van must leave a satellite with each order."""
        data, orders = self._data, self._orders
        sites, site_of = np.unique(data.destination[orders], return_inverse=True)
        latest = np.full(len(orders), -math.inf)
        for van in data.vehicle_types("delivery"):
            start, end = data.sites.rows_of(data.vehicles[key][van] for key in ("start", "end"))
            if start in (-1, satellite):
                out = data.travel.bounds([satellite], sites, van, self._period)[0, site_of]
                back = data.travel.bounds(sites, [satellite if end < 0 else end], van, self._period)
                with np.errstate(invalid="ignore"):
                    served = back[:, 0].departure(data.horizon) - self._stay(sites, van)
                    due = np.minimum(served[site_of], data.orders["deliver_by"][orders])
                    latest = np.fmax(latest, out.departure(due))
        return latest

    def _stay(self, sites: Ints, van: int) -> Floats:
        minutes: Floats = self._data.sites["service_time"][sites]
        return minutes + float(self._data.vehicles["stop_time"][van])
