"""A stage of vans in the master problem, whose trips are generated as columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact.bounds.labelling import MARGIN, MOST_NEIGHBOURS, Network
from spacetime._exact.bounds.legs import FleetLegs, LeastLegs, least_legs, wage
from spacetime._exact.bounds.master import Master
from spacetime._milp.model import Term
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import Fleet, Tasks

# With more tasks, the legs between them are not computed. With more arcs, no trips are priced.
_MOST_TASKS, _MOST_ARCS = 2_500, 12_000_000
# A limit is priced if this many times the estimate for a long trip exceeds it.
_MAY_BIND = 1.25
# The most rows of one kind that tie single tasks to their bases.
_MOST_TASK_ROWS = 1_500
# A task remembers this many at first, itself included.
_NEIGHBOURS = 8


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
    allowed, round_trip
        [fleet, task]: whether the fleet may serve the task, and the cost of a trip for it alone.
    load, load_share
        [task]: the least that a visit takes. [fleet, task]: the task's share of a full load.
    alone
        [task]: whether it is its site's only one. The visit's cost then has the service's wages.
    direct
        Whether legs have their own km. That needs each site to have one call in all. Otherwise they
        have the least km, since a trip's calls at one site are priced as one.
    stops, short_leg
        The usual number of stops on a full trip, and the usual cost of a leg between neighbours.
    has_networks
        Whether the stage is small enough for its trips to be priced.
    cuts, radial_cut
        What is newly known of the cost of driving, and the first such cut.
    floors
        [task]: its share of a lower bound on the stage's cost that needs no solver.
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
        self.period = period
        self.tasks, self.fleets, milp, count = tasks, fleets, master.milp, len(tasks.site)
        self.base = np.array([fleet.base for fleet in fleets], dtype=np.int64)
        handled, self._release, self._deadline = (
            np.broadcast_to(given, allowed.shape).T[self.base]
            for given in (handling, release, deadline)
        )
        types = np.array([fleet.vehicle for fleet in fleets], dtype=np.int64)
        # Tasks at one site may share a visit. The wages for their service are paid on leaving it.
        self.alone = np.bincount(tasks.site)[tasks.site] == 1
        one_call = bool(self.alone.all() and not tasks.splittable.any())
        # In format 1, a route may take a shortcut by calling at a site without moving goods.
        self.direct = direct = one_call and data.format > 1
        self.legs = [FleetLegs(data, period, fleet, tasks.site, direct) for fleet in fleets]
        self._between = {
            row: least_legs(data, period, row, tasks.site, tasks.site, direct)
            for row in (set(types.tolist()) if count <= _MOST_TASKS else ())
        }
        self.has_networks = count <= _MOST_TASKS and len(fleets) * count**2 <= _MOST_ARCS
        self.capacity = np.minimum(data.vehicles["capacity"][types], tasks.demand.sum())
        # A van that shares a task takes at least one piece of it.
        self.load = np.where(tasks.splittable, 1.0, tasks.demand)
        round_trip = np.reshape(
            [FleetLegs(data, period, f, tasks.site).round_trip for f in fleets], (-1, count)
        )
        self.allowed = allowed.T[self.base] & np.isfinite(round_trip)
        self.allowed &= self.load <= self.capacity[:, None] + MARGIN
        self.round_trip = np.where(self.allowed, round_trip, 0.0)
        service = [wage(data, f.vehicle) * self.legs[k].service for k, f in enumerate(fleets)]
        cost = np.where(self.allowed, handled + np.reshape(service, (-1, count)) * self.alone, 0)

        upper = np.where(
            self.allowed, np.where(tasks.splittable, np.ceil(tasks.demand), math.inf), 0.0
        ).ravel()
        self.visits = milp.add_variables("visits", cost.size, cost=cost.ravel(), upper=upper)
        self.visits = self.visits.reshape(cost.shape)
        self.trips = milp.add_variables("trips", len(fleets))
        self.vehicles = master.add_vehicles(fleets, self.trips)
        self.served = self.visits.copy()
        self._add_rows(master)
        master.stages.append(self)

        # Each unit pays its share of a full trip to its site and back.
        self.load_share = part = tasks.demand / np.maximum(self.capacity, 1e-9)[:, None]
        self.radial_cut = CostCut(self.served.ravel(), (part * self.round_trip).ravel())
        self.cuts, self.short_leg = [self.radial_cut], 0.0
        self.stops = min(count, self.capacity.max(initial=0.0) / max(self.load.mean(), 1e-9))
        if self._between and len(fleets):
            visit, trip = zip(
                *(
                    legs.nearest_neighbour_prices(self._between[row].cost)
                    for legs, row in zip(self.legs, types, strict=True)
                ),
                strict=True,
            )
            self.cuts.append(self.cut(np.array(visit), np.array(trip)))
            self.short_leg = float(np.mean(visit))
        fixed = (data.vehicles["fixed_cost"] / data.vehicles["trips"])[types, None]
        each = part * (self.round_trip + fixed) + cost
        least = each.min(axis=0, where=self.allowed, initial=math.inf)
        self.floors: Floats = np.minimum(least, tasks.skip_cost)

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

    def require(self, master: Master, base: int, variables: Ints | int, marked: Array) -> None:
        """Let a base serve a marked task only if the sum of some variables is at least 1.

        That follows from other rows once the variables are whole, but it tightens the LP. In a
        large stage, a task gets this row only for its nearest bases.
        """
        own, cost = self.base == base, np.where(self.allowed, self.round_trip, math.inf)
        mine = cost[own].min(axis=0, initial=math.inf)
        nearer = sum(cost[self.base == other].min(axis=0) < mine for other in np.unique(self.base))
        near = nearer < _MOST_TASK_ROWS // len(self.load)
        tasks = np.flatnonzero(marked & near & np.isfinite(mine))
        rows = master.milp.add_rows("required", len(tasks), least=0)
        master.milp.put(rows, self.served[own][:, tasks], -1)
        master.milp.put(rows, np.reshape(variables, (-1, 1)))

    def cut(self, visit_prices: Floats, trip_prices: Floats, constant: float = 0.0) -> CostCut:
        prices = np.r_[visit_prices[self.allowed], trip_prices]
        return CostCut(np.r_[self.visits[self.allowed], self.trips], prices, constant)

    def network(self, k: int) -> Network:
        """Return a fleet's pricing problem. Limits that are unlikely to bind are left out."""
        tasks, legs, row = self.tasks, self.legs[k], self.fleets[k].vehicle
        data, between, count = self.data, self._between[row], len(self.load)
        same = np.equal.outer(tasks.site, tasks.site)
        service = np.where(np.c_[same, np.zeros(count, bool)], 0.0, legs.service[:, None])
        km, minutes, cost = (
            np.block([[inner, back[:, None]], [out, 0.0]])
            for inner, back, out in zip(between, legs.back, legs.out, strict=True)
        )
        minutes[:count] += service
        cost[:count] += wage(data, row) * service * ~self.alone[:, None]
        ready = np.maximum(tasks.ready, self._release[k] + legs.out.minutes)
        deadline = self._deadline[k].clip(max=data.horizon)
        home = np.where(self.allowed[k], legs.service + legs.back.minutes, 0.0)
        due = np.minimum(tasks.due, deadline - home)
        # The tasks of one site and window are served in the order of their numbers.
        alike = same & np.equal.outer(ready, ready) & np.equal.outer(due, due)
        cost[:count, :count][np.tril(alike) | ~self.allowed[k]] = math.inf
        cost[:count, :count][ready[:, None] + minutes[:count, :count] > due + MARGIN] = math.inf
        cost[count, :count][~self.allowed[k]] = math.inf

        stops = min(count, self.capacity[k] / max(self.load.mean(), 1e-9))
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
            self.load,
            float(self.capacity[k]),
            np.array([use for use, _ in binding]).reshape(-1, *cost.shape),
            np.array([most for _, most in binding], dtype=float),
            *_neighbourhoods(between, alike),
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
        goods = [tours.goods(base, tasks.demand)]
        if (opened := master.pass_through(site, goods, most, not vans.direct[base])) is not None:
            tours.require(master, base, opened, tasks.demand > 0)
    return tours


def fewest_trips(load: Floats | float, capacity: float) -> Floats:
    return np.asarray(np.ceil(load / (capacity + MARGIN) - 1e-9), dtype=float)


def _may_bind(use: Floats, most: float, stops: float) -> bool:
    """Compare a limit with a trip to the farthest task that makes the usual number of stops."""
    count, finite = len(use) - 1, np.nan_to_num(use, posinf=0.0)
    step = np.sort(finite[:count, :count], axis=1)[:, min(3, count - 1)].mean()
    return bool(_MAY_BIND * ((finite[count] + finite[:, count]).max() + stops * step) > most)


def _neighbourhoods(between: LeastLegs, alike: Array) -> tuple[Ints, Array]:
    """Let each task remember the nearest ones. Tasks that are alike are remembered as one."""
    firsts, group = np.unique(alike.argmax(axis=1), return_inverse=True)
    apart = between.km[np.ix_(firsts, firsts)]
    apart = apart + apart.T
    np.fill_diagonal(apart, -1)
    size = min(_NEIGHBOURS, len(firsts))
    nearest = np.argpartition(apart, np.arange(size), axis=1)[:, :size]
    neighbours, bit = np.full((len(firsts), MOST_NEIGHBOURS), -1), np.zeros(apart.shape, np.int32)
    neighbours[:, :size] = firsts[nearest]
    np.put_along_axis(bit, nearest, 1 << np.arange(size), axis=1)
    return neighbours[group], np.ascontiguousarray(bit[np.ix_(group, group)])
