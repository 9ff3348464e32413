"""Vehicles that share the goods of a few sites: trucks to satellites, and vans to communities."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact.bounds.labelling import MARGIN
from spacetime._exact.bounds.legs import FleetLegs, LeastLegs, least_legs, wage
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.tours import Tours, add_deliveries
from spacetime._routing.echelons import Echelons
from spacetime._routing.fleets import Fleet

# The sets of sites are enumerated if that gives no more than this many columns.
_MOST_COLUMNS = 12_000


def add_echelons(master: Master, period: Echelons) -> Tours:
    """Add a period's vans, and the trucks that bring their goods to the bases."""
    tours = add_deliveries(
        master, period.vans, period.usable, period.handling_costs, period.release
    )
    most = (period.by_mode * period.usable[:, :, None]).sum(axis=0).T
    bases = np.flatnonzero(most.any(axis=0))
    sites, fleets = period.trucks.tasks.site[bases], period.trucks.fleets
    rows, calls = add_split_tours(master, period.number, sites, fleets, most[:, bases], whole=True)
    for (mode, k), row in np.ndenumerate(rows):
        master.milp.put(row, *tours.goods(int(bases[k]), -period.by_mode[:, bases[k], mode]))
        own = np.array([fleet.base == mode for fleet in fleets], dtype=bool)
        tours.require(master, int(bases[k]), calls[own, k], period.by_mode[:, bases[k], mode] > 0)
    master.minor += tours.vehicles.tolist()
    return tours


def add_split_tours(
    master: Master, period: int, sites: Ints, fleets: Sequence[Fleet], most: Floats, whole: bool
) -> tuple[Ints, Ints]:
    """Add trips that bring up to `most[base, site]` units, in any parts and at any time.

    The numbers of vehicles and of calls are integers. With `whole`, so is the number of trips to
    each set of sites.

    Return the rows by [base, site], from which the caller subtracts the units that must come, and
    the variables for the calls by [fleet, site].
    """
    milp, data, count = master.milp, master.data, len(sites)
    brought = milp.add_rows("brought", most.size, least=0).reshape(most.shape)
    calls = milp.add_variables("calls", len(fleets) * count, integer=True)
    calls = calls.reshape(len(fleets), count)
    if not count:
        return brought, calls
    trips = milp.add_variables("trips", len(fleets), integer=True)
    master.add_vehicles(fleets, trips)
    enumerated = len(fleets) * count * 2 ** (count - 1) <= _MOST_COLUMNS
    for fleet, own_calls, own_trips in zip(fleets, calls, trips, strict=True):
        row, legs = fleet.vehicle, FleetLegs(data, period, fleet, sites)
        between = least_legs(data, period, row, sites, sites)
        capacity = min(data.vehicles["capacity"][row], most[fleet.base].sum())
        reached = np.isfinite(legs.round_trip)
        units = milp.add_variables("units", count, upper=most[fleet.base] * reached)
        milp.put(brought[fleet.base], units)
        rows = milp.add_rows("called", count, most=0)
        milp.put(rows, units)
        milp.put(rows, own_calls, -most[fleet.base].clip(max=capacity))
        milp.constrain("capacity", [(units, 1), (own_trips, -capacity)], most=0)
        service = wage(data, row) * legs.service
        if not enumerated:
            cost = milp.add_variables("driving", 1, cost=1.0)
            by_call, by_trip = legs.nearest_neighbour_prices(between.cost)
            by_unit = np.where(reached, legs.round_trip, 0.0) / max(capacity, 1e-9)
            for terms in ([(own_calls, by_call), (own_trips, by_trip)], [(units, by_unit)]):
                milp.constrain("driving", [(cost, -1), (own_calls, service), *terms], most=0)
            rows = milp.add_rows("one_call", count, most=0)
            milp.put(rows, own_calls)
            milp.put(rows, own_trips, -1)
            continue
        members, costs = _sets(legs, between, data.vehicles["max_distance"][row])
        # A trip's load is a mix of loads that each go to one of its sites. Each is a column.
        trip, site = np.nonzero(members)
        columns = milp.add_variables("trip", len(trip), cost=(costs + members @ service)[trip])
        milp.equate("trips", [(columns, 1), (own_trips, -1)])
        rows = milp.add_rows("calls", count, least=0, most=0)
        milp.put(rows, own_calls, -1)
        milp.put(rows, columns[:, None], members[trip])
        rows = milp.add_rows("units", count, least=0)
        milp.put(rows, units, -1)
        milp.put(rows[site], columns, capacity)
        if whole:
            rows = milp.add_rows("whole", len(members), least=0, most=0)
            milp.put(rows[trip], columns)
            milp.put(rows, milp.add_variables("set", len(members), integer=True), -1)
    return brought, calls


def _sets(legs: FleetLegs, between: LeastLegs, most_km: float) -> tuple[Array, Floats]:
    """Return [set, site] for the sets that a trip can visit, and the least cost of each.

    The recursion of Held and Karp finds the least km, minutes and cost, each on its own.
    """
    count = len(legs.service)
    bits = 1 << np.arange(count)
    members = np.arange(1 << count)[:, None] & bits > 0
    # [figure, set, last site]
    least, inner = np.full((3, 1 << count, count), math.inf), np.array(between)
    least[:, bits, np.arange(count)] = legs.out
    for size in range(2, count + 1):
        sets, last = np.nonzero(members & (members.sum(axis=1) == size)[:, None])
        least[:, sets, last] = (least[:, sets ^ bits[last]] + inner.swapaxes(1, 2)[:, last]).min(
            axis=2
        )
    km, minutes, cost = (least + np.array(legs.back)[:, None]).min(axis=2)
    kept = np.isfinite(cost) & (km <= most_km + MARGIN)
    kept &= minutes + members @ legs.service <= legs.longest + MARGIN
    return members[kept], cost[kept]
