"""The checker's own prices for delivering some orders from one base.

A rule may compare a plan with other tours than its own. This module prices such tours, and finds
the cheapest for a few customers by trying every order of visits. It shares no code with the
solvers' enumeration, and uses another method, so that one mistake cannot be in both.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._check.audit import TOLERANCE


class TourCosts:
    """The costs of delivering some orders of one period with the vans of one base.

    Each customer gets one visit. The base, the customers and the vehicle types are given as rows
    of their tables.
    """

    def __init__(self, data: CaseData, period: int, base: int, orders: Ints) -> None:
        self._data, self._period, self._base = data, period, base
        customers, visit = np.unique(data.destination[orders], return_inverse=True)
        self._customers: list[int] = customers.tolist()
        # These arrays have an entry for each customer, and a last one for the end of a tour.
        self._demand, self._ready = np.zeros((2, len(customers) + 1))
        self._due = np.append(np.full(len(customers), math.inf), data.horizon)
        np.add.at(self._demand, visit, data.orders["quantity"][orders])
        np.maximum.at(self._ready, visit, data.orders["deliver_from"][orders])
        np.minimum.at(self._due, visit, data.orders["deliver_by"][orders])
        self._changes = np.array(data.travel.spans(period).changes, dtype=float)

    def of_tours(self, tours: Sequence[tuple[int, Sequence[int]]]) -> float:
        """Return the cost of some tours, each a vehicle type and its customers in order.

        The cost is inf if the tours miss a customer or break a rule.
        """
        visited = sorted(customer for _, customers in tours for customer in customers)
        vans, used = self._vans(), Counter(row for row, _ in tours)
        if visited != self._customers or any(used[row] > vans.get(row, 0) for row in used):
            return math.inf
        cost = 0.0
        for row, customers in tours:
            van, (km, minutes) = self._data.vehicles.cells(row), self._legs(row, customers)
            visits, legs = np.searchsorted(self._customers, customers), np.arange(len(km))
            length = km[legs, legs].sum()
            if (
                length == math.inf
                or length > van["max_distance"] + TOLERANCE
                or self._demand[visits].sum() > van["capacity"] + TOLERANCE
                or not self._is_in_time(row, visits, minutes[legs, legs])
            ):
                return math.inf
            cost += float(van["fixed_cost"] + self._per_km(row) * length)
        return cost

    def least(self) -> float:
        """Return the least cost of any tours, or inf if there are none. It takes factorial time."""
        # A set of customers is a number with one bit for each customer.
        sets = np.arange(2 ** len(self._customers))
        whole, part = np.nonzero((sets[:, None] & sets) == sets)
        best = np.where(sets == 0, 0.0, math.inf)
        for row, count in self._vans().items() if self._customers else ():
            one_tour = self._cheapest_tours(row)
            for _ in range(int(min(count, len(self._customers)))):
                np.minimum.at(best, whole, best[whole ^ part] + one_tour[part])
        return float(best[-1])

    def _vans(self) -> dict[int, float]:
        """Return how many vans of each type the base may use."""
        data, name = self._data, self._data.sites.ids[self._base]
        types = {row: data.vehicles.cells(row) for row in data.vehicle_types("delivery")}
        return {
            row: min(van["count"], van["total"])
            for row, van in types.items()
            if van["start"] in ("", name)
        }

    def _per_km(self, row: int) -> float:
        van = self._data.vehicles.cells(row)
        return float(van["cost_per_km"] + self._data.co2_price * van["co2_per_km"])

    def _service(self, row: int) -> Floats:
        """Return a van's minutes at each customer, and 0 for the end of a tour."""
        at_sites = self._data.sites["service_time"][self._customers]
        return np.append(at_sites + self._data.vehicles["stop_time"][row], 0.0)

    def _legs(self, row: int, customers: Sequence[int]) -> tuple[Floats, Floats]:
        """Return km and minutes from the base and each customer, to each customer and the end."""
        data = self._data
        end = data.sites.row_of.get(data.vehicles["end"][row], self._base)
        ends = np.array([self._base, *customers]), np.array([*customers, end])
        km, minutes = data.travel.by_span(*ends, row, self._period)
        if data.step is not None:
            minutes = data.step * np.ceil(np.round(minutes / data.step, 9))
        # The callers refuse a leg without a road by its km. Its minutes are made finite.
        return km, np.where(np.isfinite(km)[:, :, None], minutes, 0.0)

    def _cheapest_tours(self, row: int) -> Floats:
        """Return the cost of one van's cheapest tour through each set of customers, or inf."""
        van, count = self._data.vehicles.cells(row), len(self._customers)
        km, minutes = self._legs(row, self._customers)
        service = self._service(row)
        longest, costs = van["max_duration"], np.full(2**count, math.inf)
        # Each row is a partial tour. All are extended at once, by every customer and by the end.
        # `time` is the earliest end of the last service, and `busy` is the least time spent on
        # driving and service. A departure after `leave_by` would miss a window.
        visits = np.zeros((1, 0), np.int64)
        served, origin = np.zeros((2, 1), np.int64)
        length, load, time, busy, leave_by = np.array([[0.0], [0.0], [0.0], [0.0], [math.inf]])
        while len(visits):
            old, to = np.nonzero((served[:, None] >> np.arange(count + 1)) & 1 == 0)
            leg = origin[old], to
            length, load = length[old] + km[leg], load[old] + self._demand[to]
            start = np.maximum(_arrivals(minutes[leg], self._changes, time[old]), self._ready[to])
            busy = busy[old] + minutes.min(axis=2)[leg]
            leave_by = np.minimum(leave_by[old], self._due[to] - busy)
            allowed = (
                np.isfinite(length)
                & (length <= van["max_distance"] + TOLERANCE)
                & (load <= van["capacity"] + TOLERANCE)
                & (start <= self._due[to] + TOLERANCE)
                & (np.maximum(busy, start - leave_by) <= longest + TOLERANCE)
            )
            ended = np.flatnonzero(allowed & (to == count) & (served[old] > 0))
            prices = van["fixed_cost"] + self._per_km(row) * length[ended]
            if longest == math.inf or not len(self._changes):
                np.minimum.at(costs, served[old[ended]], prices)
            else:
                # Where speeds change, the test of the duration above was only a lower bound.
                for price, k in sorted(zip(prices.tolist(), old[ended].tolist(), strict=True)):
                    if price < costs[served[k]]:
                        legs = minutes[np.append(0, visits[k] + 1), np.append(visits[k], count)]
                        if self._is_in_time(row, visits[k], legs):
                            costs[served[k]] = price
            kept = allowed & (to < count)
            old, to, length, load, leave_by = (a[kept] for a in (old, to, length, load, leave_by))
            time, busy = start[kept] + service[to], busy[kept] + service[to]
            visits, served = np.column_stack([visits[old], to]), served[old] | 1 << to
            origin = to + 1
        return costs

    def _is_in_time(self, row: int, visits: Ints, minutes: Floats) -> bool:
        """Say if some departure keeps all windows of a tour, and its longest duration.

        The time at each stop is a piecewise linear function of the departure. The arrays `leave`
        and `time` hold its breakpoints, and the shortest duration is at one of them.
        """
        changes, service = self._changes, self._service(row)
        longest = self._data.vehicles["max_duration"][row]
        # Once all windows are open and speeds no longer change, leaving later gains nothing.
        leave = time = np.array([0.0, max(self._ready.max(), changes.max(initial=0)) + 1])
        for visit, by_span in zip([*visits, -1], minutes, strict=True):
            ready, due = self._ready[visit], self._due[visit]
            arrivals = np.append(changes, [ready, due] if due < math.inf else [ready])
            # Driving backwards in time gives the departure for each of these arrivals.
            new = np.append(changes, -_arrivals(by_span[::-1], -changes[::-1], -arrivals))
            new = new[(time[0] < new) & (new < time[-1])]
            leave = np.sort(np.append(leave, np.interp(new, time, leave)))
            start = np.maximum(_arrivals(by_span, changes, np.sort(np.append(time, new))), ready)
            in_window = start <= due + TOLERANCE
            if not in_window.any():
                return False
            leave, time = leave[in_window], start[in_window] + service[visit]
        return bool((time - leave).min() <= longest + TOLERANCE)


def _arrivals(minutes: Floats, changes: Floats, depart: Floats) -> Floats:
    """Return when legs end. The last axis of `minutes` is the span between changes of speed."""
    time, share_left = depart, np.ones(len(depart))
    for span, change in enumerate(changes):
        whole_leg = minutes[..., span]
        goes_on = (time < change) & (time + share_left * whole_leg > change)
        ends = (time < change) & ~goes_on
        share_driven = (change - time) / np.where(goes_on, whole_leg, math.inf)
        time = np.where(goes_on, change, time + ends * share_left * whole_leg)
        share_left = np.where(ends, 0.0, share_left - share_driven)
    arrive: Floats = time + share_left * minutes[..., -1]
    return arrive
