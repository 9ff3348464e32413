"""A stage of vans in the master problem, whose trips are generated as columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact.bounds.labelling import MARGIN, NEIGHBOURS, Network
from spacetime._exact.bounds.legs import FleetLegs, LeastLegs, least_legs, wage
from spacetime._exact.bounds.master import Master
from spacetime._milp.model import Term
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import Fleet, Tasks

# With more tasks, the legs between them are not computed. With more arcs, no trips are priced.
_MOST_TASKS, _MOST_ARCS = 2_500, 12_000_000
# A limit is priced if this many times the estimate for a long trip exceeds it.
_MAY_BIND = 1.25


class CostCut(NamedTuple):
    """The cost of a stage's trips is at least `constant + prices @ variables`."""

    variables: Ints
    prices: Floats
    constant: float = 0.0


class Tours:
    """The trips of some fleets in a period, which serve each task once.

    Parameters
    ----------
    allowed, handling, release, deadline
        [task, base]: whether the base may serve the task, what that costs, when the trip may leave
        and when it must have ended.

    Attributes
    ----------
    visits, trips, vehicles
        The variables for the visits by [fleet, task], and for each fleet's trips and vehicles.
    served
        [fleet, task]: the variable for the share of the task that the fleet serves. It is that of
        the visits, unless vans may share the task.
    once
        The rows that serve each task once.
    cuts
        What is known of the cost of driving.
    floor
        A lower bound on the stage's cost that needs no solver.
    """

    def __init__(
        self,
        master: Master,
        period: int,
        tasks: Tasks,
        fleets: Sequence[Fleet],
        allowed: Array,
        *,
        handling: Floats | float = 0.0,
        release: Floats | float = 0.0,
        deadline: Floats | float = math.inf,
    ) -> None:
        self.data = data = master.data
        self.tasks, self.fleets, milp, count = tasks, fleets, master.milp, len(tasks.site)
        self.base = np.array([fleet.base for fleet in fleets], dtype=np.int64)
        handled, self._release, self._deadline = (
            np.broadcast_to(given, allowed.shape).T[self.base]
            for given in (handling, release, deadline)
        )
        types = np.array([fleet.vehicle for fleet in fleets], dtype=np.int64)
        self.legs = [FleetLegs(data, period, fleet, tasks.site) for fleet in fleets]
        self._between = {
            row: least_legs(data, period, row, tasks.site, tasks.site)
            for row in (set(types.tolist()) if count <= _MOST_TASKS else ())
        }
        self.is_priced = count <= _MOST_TASKS and len(fleets) * count**2 <= _MOST_ARCS
        self.capacity = np.minimum(data.vehicles["capacity"][types], tasks.demand.sum())
        # A van that shares a task takes at least one piece of it.
        self._load = np.where(tasks.splittable, 1.0, tasks.demand)
        round_trip = np.reshape([legs.round_trip for legs in self.legs], (-1, count))
        self.allowed = allowed.T[self.base] & np.isfinite(round_trip)
        self.allowed &= self._load <= self.capacity[:, None] + MARGIN
        self.round_trip = np.where(self.allowed, round_trip, 0.0)
        # Tasks at one site may share a visit. The wages for their service are paid on leaving it.
        self._alone = np.bincount(tasks.site)[tasks.site] == 1
        service = [wage(data, f.vehicle) * self.legs[k].service for k, f in enumerate(fleets)]
        cost = np.where(self.allowed, handled + np.reshape(service, (-1, count)) * self._alone, 0)

        upper = np.where(self.allowed, math.inf, 0.0).ravel()
        self.visits = milp.add_variables("visits", cost.size, cost=cost.ravel(), upper=upper)
        self.visits = self.visits.reshape(cost.shape)
        self.trips = milp.add_variables("trips", len(fleets))
        self.vehicles = master.add_vehicles(fleets, self.trips)
        self.served = self.visits.copy()
        self._add_rows(master)
        master.stages.append(self)

        # Each unit pays its share of a full trip to its site and back.
        part = tasks.demand / np.maximum(self.capacity, 1e-9)[:, None]
        self.cuts = [CostCut(self.served.ravel(), (part * self.round_trip).ravel())]
        if self._between and len(fleets):
            visit, trip = zip(
                *(
                    legs.nearest_neighbour_prices(self._between[row].cost)
                    for legs, row in zip(self.legs, types, strict=True)
                ),
                strict=True,
            )
            self.cuts.append(self.cut(np.array(visit), np.array(trip)))
        fixed = (data.vehicles["fixed_cost"] / data.vehicles["trips"])[types, None]
        each = part * (self.round_trip + fixed) + cost
        least = np.minimum(each.min(axis=0, where=self.allowed, initial=math.inf), tasks.skip_cost)
        self.floor = float(least.sum())

    def _add_rows(self, master: Master) -> None:
        milp, tasks = master.milp, self.tasks
        for task in np.flatnonzero(tasks.splittable):
            self.served[:, task] = milp.add_variables("share", len(self.fleets))
            rows = milp.add_rows("shared", len(self.fleets), most=0)
            milp.put(rows, self.served[:, task])
            milp.put(rows, self.visits[:, task], -(self.capacity / tasks.demand[task]).clip(max=1))
        self.once = once = milp.add_rows("served", len(tasks.site), least=1, most=1)
        milp.put(once, self.served)
        optional = ~tasks.required
        skips = milp.add_variables("skip", int(optional.sum()), cost=tasks.skip_cost[optional])
        milp.put(once[optional], skips)
        rows = milp.add_rows("not_empty", len(self.fleets), most=0)
        milp.put(rows, self.trips)
        milp.put(rows[:, None], self.visits, -1)
        types = [fleet.vehicle for fleet in self.fleets]
        for measure, loads in enumerate(tasks.loads.T):
            capacity = self.data.capacities[types, measure].clip(max=loads.sum())
            if capacity.max(initial=0.0) > 0:
                rows = milp.add_rows("capacity", len(types), most=0)
                milp.put(rows[:, None], self.served, loads / capacity.max())
                milp.put(rows, self.trips, -capacity / capacity.max())
                fewest = fewest_trips(loads[tasks.required].sum(), capacity.max())
                milp.constrain("fewest_trips", [(self.trips, 1)], least=float(fewest))

    def goods(self, base: int, amounts: Floats) -> Term:
        """Return the sum of an amount for each task, over the tasks that a base serves."""
        return self.served[self.base == base], amounts

    def cut(self, visit_prices: Floats, trip_prices: Floats, constant: float = 0.0) -> CostCut:
        prices = np.r_[visit_prices[self.allowed], trip_prices]
        return CostCut(np.r_[self.visits[self.allowed], self.trips], prices, constant)

    def network(self, k: int) -> Network:
        """Return a fleet's pricing problem. Limits that are unlikely to bind are left out."""
        tasks, legs, row = self.tasks, self.legs[k], self.fleets[k].vehicle
        data, between, count = self.data, self._between[row], len(self._load)
        same = np.equal.outer(tasks.site, tasks.site)
        service = np.where(np.c_[same, np.zeros(count, bool)], 0.0, legs.service[:, None])
        km, minutes, cost = (
            np.block([[inner, back[:, None]], [out, 0.0]])
            for inner, back, out in zip(between, legs.back, legs.out, strict=True)
        )
        minutes[:count] += service
        cost[:count] += wage(data, row) * service * ~self._alone[:, None]
        ready = np.maximum(tasks.ready, self._release[k] + legs.out.minutes)
        deadline = self._deadline[k].clip(max=data.horizon)
        home = np.where(self.allowed[k], legs.service + legs.back.minutes, 0.0)
        due = np.minimum(tasks.due, deadline - home)
        # The tasks of one site and window are served in the order of their numbers.
        alike = same & np.equal.outer(ready, ready) & np.equal.outer(due, due)
        cost[:count, :count][np.tril(alike) | ~self.allowed[k]] = math.inf
        cost[:count, :count][ready[:, None] + minutes[:count, :count] > due + MARGIN] = math.inf
        cost[count, :count][~self.allowed[k]] = math.inf

        stops = min(count, self.capacity[k] / self._load.mean())
        limited = [(km, data.vehicles["max_distance"][row]), (minutes, legs.longest)]
        timed = bool((tasks.due < math.inf).any())
        if timed and legs.longest == data.horizon:
            limited.pop()
        binding = [(use, most) for use, most in limited if _may_bind(use, most, stops)]
        for loads, most in zip(tasks.loads.T[1:], data.capacities[row, 1:], strict=False):
            if _MAY_BIND * stops * loads.mean() > most:
                binding.append((np.broadcast_to(np.r_[loads, 0.0], cost.shape), most))
        return Network(
            cost,
            minutes if timed else np.zeros(cost.shape),
            np.r_[ready, 0.0] if timed else np.zeros(count + 1),
            np.r_[due, deadline.max()] if timed else np.full(count + 1, math.inf),
            self._load,
            float(self.capacity[k]),
            np.array([use for use, _ in binding]).reshape(-1, *cost.shape),
            np.array([most for _, most in binding], dtype=float),
            *_neighbourhoods(between),
        )


def add_deliveries(
    master: Master, vans: Deliveries, allowed: Array, handling: Floats | float, release: Floats
) -> Tours:
    """Add the vans of a period, and the rules of siting at their bases."""
    tasks = vans.tasks
    tours = Tours(
        master, vans.period, tasks, vans.fleets, allowed, handling=handling, release=release
    )
    for base, site in enumerate(vans.bases):
        most = float(tasks.demand[allowed[:, base]].sum())
        master.pass_through(site, [tours.goods(base, tasks.demand)], most, not vans.direct[base])
    return tours


def fewest_trips(load: Floats | float, capacity: float) -> Floats:
    return np.asarray(np.ceil(load / (capacity + MARGIN) - 1e-9), dtype=float)


def _may_bind(use: Floats, most: float, stops: float) -> bool:
    """Compare a limit with a trip to the farthest task that makes the usual number of stops."""
    count, finite = len(use) - 1, np.nan_to_num(use, posinf=0.0)
    step = np.sort(finite[:count, :count], axis=1)[:, min(3, count - 1)].mean()
    return bool(_MAY_BIND * ((finite[count] + finite[:, count]).max() + stops * step) > most)


def _neighbourhoods(between: LeastLegs) -> tuple[Ints, Ints]:
    apart = between.km + between.km.T
    np.fill_diagonal(apart, -1)
    neighbours = np.ascontiguousarray(np.argsort(apart, axis=1, kind="stable")[:, :NEIGHBOURS])
    bit = np.zeros(apart.shape, np.int64)
    np.put_along_axis(bit, neighbours, 1 << np.arange(neighbours.shape[1]), axis=1)
    return neighbours, bit
