"""Decide which truck brings each order, and turn the tours of both echelons into timed routes.

A truck leaves once all of its goods are released, and a van's trip once all of its goods have
come. So the loading decides whether the vans are in time, and how long they wait at full pay.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call, Itinerary
from spacetime._routing.echelons import Echelons
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Tour

# A truck must unload something at each call. This much will do.
_LEAST_DROP = 1e-3
# In a solution of the MILP, a smaller share of an order than this is a rounding error.
_NEGLIGIBLE_SHARE = 1e-6
# The MILP's effort is limited by its nodes and not by time, so that a plan repeats.
_MOST_NODES = 500


class _Drop(NamedTuple):
    """A truck's call at a satellite."""

    truck: int  # the index of its tour
    position: int  # its position in the truck's route
    base: int  # the satellite, as a base of the vans
    amount: float  # the quantity that the solver has given it


class _Parcel(NamedTuple):
    """An order that a van loads at a satellite."""

    order: int  # its row in `orders`
    base: int
    van: int  # the index of the van's tour
    trip: int  # the van's trip, from 0


# The quantity that a drop brings of a parcel, by the indices of the two.
_Assignment: TypeAlias = dict[tuple[int, int], float]


class _Result(NamedTuple):
    """The routes that an assignment gives."""

    is_infeasible: bool  # whether a van is late, or a truck breaks a limit
    cost: float  # that of the routes
    routes: list[Route]  # the trucks', then the vans'


class Loading:
    """The tours of one period, whose goods and times are still open."""

    def __init__(self, period: Echelons, trucks: Sequence[Tour], vans: Sequence[Tour]) -> None:
        self._period, self._trucks, self._data = period, trucks, period.data
        fleets = [period.vans.fleets[van.fleet] for van in vans]
        self._van_types = [fleet.vehicle for fleet in fleets]
        self._truck_types = [period.trucks.fleets[truck.fleet].vehicle for truck in trucks]
        self._vans = [
            period.vans.itinerary(fleet, van.tasks) for fleet, van in zip(fleets, vans, strict=True)
        ]
        self._drops = [
            _Drop(k, position, base, amount)
            for k, truck in enumerate(trucks)
            for position, (base, amount) in enumerate(
                zip(truck.tasks, _amounts(truck), strict=True), 1
            )
        ]
        self._parcels = [
            _Parcel(self._data.orders.row_of[order], fleet.base, k, trip)
            for k, (fleet, van) in enumerate(zip(fleets, self._vans, strict=True))
            if not period.vans.direct[fleet.base]
            for trip, position in enumerate(van.trip_starts)
            for order in van.calls[position].load
        ]
        rows = [parcel.order for parcel in self._parcels]
        self._loads, self._release = (
            self._data.order_loads[rows],
            self._data.orders["pickup_from"][rows],
        )
        self._transfer = self._data.sites["transfer_time"][period.vans.bases]
        # By parcel: when it must be ready for its van to be in time, and to cost no more wages.
        self._deadline, self._unpaid_until = (
            np.array([times[parcel.van][parcel.trip] for parcel in self._parcels])
            for at_least_cost in (False, True)
            for times in [[van.deadlines(at_least_cost=at_least_cost) for van in self._vans]]
        )

    def routes(self) -> list[Route]:
        """Return the routes of the trucks, then the vans. If none keep the rules, a near miss."""
        if self._trucks and all(truck.goods is not None for truck in self._trucks):
            return self._timed(self._given()).routes
        best = self._timed(self._first_in_first_out(self._deadline))
        has_wages = not np.array_equal(self._deadline, self._unpaid_until)
        if not self._drops or not (has_wages or self._release.any() or self._loads.shape[1] > 1):
            # The goods differ only in their deadlines, so no other assignment can be better.
            return best.routes
        least = self._least_cost()
        for attempt in (
            partial(self._first_in_first_out, self._unpaid_until),
            partial(self._optimised, keep_amounts=True),
            partial(self._optimised, keep_amounts=False),
        ):
            if not best.is_infeasible and best.cost <= least + EPS:
                break
            if assignment := attempt():
                best = _better(best, self._timed(assignment))
        return best.routes

    def _least_cost(self) -> float:
        """Return what the routes would cost if no vehicle had to wait for goods."""
        trucks = [self._truck(k).route() for k in range(len(self._trucks))]
        return sum(route.cost for route in (*trucks, *(van.route() for van in self._vans)))

    def _truck(self, index: int, calls: Sequence[Call] | None = None) -> Itinerary:
        calls = calls or self._period.trucks.calls(self._trucks[index])
        return Itinerary(self._data, self._period.number, self._truck_types[index], calls)

    def _given(self) -> _Assignment:
        parcel_of = {self._data.orders.ids[own.order]: k for k, own in enumerate(self._parcels)}
        goods = (own for truck in self._trucks for own in truck.goods or ())
        return {
            (drop, parcel_of[order]): amount
            for drop, own in enumerate(goods)
            for order, amount in own.items()
            if amount > 0
        }

    def _first_in_first_out(self, needed_by: Floats) -> _Assignment:
        """At each satellite, give the first goods to arrive to the trip that needs them first."""
        trucks = [
            self._truck(k).route(release=truck.departure or 0.0, leave_by=0.0)
            for k, truck in enumerate(self._trucks)
        ]
        arriving, leaving = defaultdict(list), defaultdict(list)
        for k, drop in enumerate(self._drops):
            arriving[drop.base].append((self._ready(drop, trucks[drop.truck]), k, drop.amount))
        for k in np.argsort(self._release, kind="stable").tolist():
            leaving[self._parcels[k].base].append((needed_by[k], k, self._loads[k, 0]))
        return {
            (drop, parcel): amount
            for base in sorted(leaving)
            for drop, parcel, amount in first_in_first_out(arriving[base], leaving[base])
        }

    def _ready(self, drop: _Drop, truck: Route) -> float:
        return float(truck.stops[drop.position].arrive + self._transfer[drop.base])

    def _keeps_limits(self, index: int, truck: Route) -> bool:
        start, end = truck.stops[0].depart, truck.stops[-1].arrive
        longest = self._data.vehicles["max_duration"][self._truck_types[index]]
        return bool(end <= min(self._data.horizon, start + longest) + EPS)

    def _timed(self, assignment: _Assignment) -> _Result:
        """Time the routes. In rush hours, a paid truck may put off its start if the vans allow."""
        best, ready = self._timed_by(assignment, None)
        if (
            self._data.travel.varies
            and self._data.vehicles["cost_per_hour"][self._truck_types].any()
        ):
            vans = best.routes[len(self._trucks) :]
            leaves = [
                vans[p.van].stops[self._vans[p.van].trip_starts[p.trip]].depart
                for p in self._parcels
            ]
            for limits in (np.maximum(leaves, self._unpaid_until), self._deadline):
                best = _better(best, self._timed_by(assignment, np.maximum(limits, ready))[0])
        return best

    def _timed_by(self, assignment: _Assignment, ready_by: Floats | None) -> tuple[_Result, Floats]:
        """Return the routes, and when each parcel is ready.

        Without `ready_by`, the trucks leave at once. With it, at their cheapest time that keeps it.
        """
        data, period = self._data, self._period
        calls = [period.trucks.calls(truck) for truck in self._trucks]
        carried = np.zeros((len(calls), len(data.measures)))
        for (d, p), amount in assignment.items():
            drop, goods = self._drops[d], {data.orders.ids[self._parcels[p].order]: amount}
            start, call = calls[drop.truck][0], calls[drop.truck][drop.position]
            start.load.update(goods)
            call.unload.update(goods)
            start.ready = max(start.ready, self._release[p])
            carried[drop.truck] += self._loads[p] * (amount / self._loads[p, 0])
            if ready_by is not None:
                call.due = min(call.due, ready_by[p] - self._transfer[drop.base])
        trucks = [
            period.trucks.route(
                truck,
                own,
                release=truck.departure or 0.0,
                leave_by=0.0 if ready_by is None else math.inf,
            )
            for truck, own in zip(self._trucks, calls, strict=True)
        ]
        ready = np.zeros(len(self._parcels))
        for d, p in assignment:
            ready[p] = max(ready[p], self._ready(self._drops[d], trucks[self._drops[d].truck]))
        releases = [[0.0] * len(van.trip_starts) for van in self._vans]
        for (_, _, van, trip), time in zip(self._parcels, ready.tolist(), strict=True):
            releases[van][trip] = max(releases[van][trip], time)
        vans = [van.route(release=own) for van, own in zip(self._vans, releases, strict=True)]
        is_feasible = (
            (ready <= self._deadline + EPS).all()
            and (carried <= data.capacities[self._truck_types] + EPS).all()
            and all(self._keeps_limits(k, truck) for k, truck in enumerate(trucks))
        )
        routes = [*trucks, *vans]
        return _Result(not is_feasible, sum(route.cost for route in routes), routes), ready

    def _departures(self, index: int) -> Iterator[tuple[float, Route]]:
        """Yield the release times for which a truck could wait, each with its route then."""
        bases = np.isin([parcel.base for parcel in self._parcels], self._trucks[index].tasks)
        truck = self._truck(index)
        for release in np.unique(np.append(self._release[bases], 0.0)).tolist():
            if self._keeps_limits(index, route := truck.route(release=release, leave_by=0.0)):
                yield release, route

    def _optimised(self, *, keep_amounts: bool) -> _Assignment:
        """Find the assignment with the least paid waiting by a MILP. It is empty if there is none.

        Unless it is to `keep_amounts`, it may shift quantities between the trucks of a mode.
        """
        model, data, drops, parcels = _AssignmentModel(), self._data, self._drops, self._parcels
        # By truck: its possible departures, and for each a binary "it leaves no sooner".
        options = [list(self._departures(k)) for k in range(len(self._trucks))]
        if not all(options):
            return {}
        waits = [[model.variable(whole=True) for _ in own] for own in options]
        for own in waits:
            model.require({own[0]: 1.0}, least=1.0)
            for sooner, later in pairwise(own):
                model.require({sooner: 1.0, later: -1.0}, least=0.0)
        wages = data.vehicles["cost_per_hour"][self._van_types] / 60
        paid_minutes = [model.variable(most=math.inf, cost=wage) for wage in wages.tolist()]
        # The share of a parcel that a drop brings; and whether a drop brings anything for a trip.
        shares, feeds = dict[tuple[int, int], int](), dict[tuple[int, int, int], int]()
        for d, drop in enumerate(drops):
            releases, wait = [release for release, _ in options[drop.truck]], waits[drop.truck]
            ready = [self._ready(drop, route) for _, route in options[drop.truck]]
            for p, parcel in ((p, own) for p, own in enumerate(parcels) if own.base == drop.base):
                first = bisect_left(releases, self._release[p])
                too_late = bisect_right(ready, self._deadline[p] + EPS)
                if first >= too_late:
                    continue
                shares[d, p] = share = model.variable()
                model.require({wait[first]: 1.0, share: -1.0}, least=0.0)
                if too_late < len(wait):
                    model.require({wait[too_late]: 1.0, share: 1.0}, most=1.0)
                if (longest := ready[-1] - self._unpaid_until[p]) <= EPS or not wages[parcel.van]:
                    continue
                if (key := (d, parcel.van, parcel.trip)) not in feeds:
                    feeds[key] = model.variable(whole=True)
                    # If it feeds the trip, paid minutes >= ready - unpaid_until.
                    terms = dict(zip(wait, np.diff(ready, prepend=0.0).tolist(), strict=True))
                    terms |= {feeds[key]: longest, paid_minutes[parcel.van]: -1.0}
                    model.require(terms, most=ready[-1])
                model.require({feeds[key]: 1.0, share: -1.0}, least=0.0)
        self._conserve(model, shares, keep_amounts=keep_amounts)
        if (values := model.solved()) is None:
            return {}
        found = {key: values[v] for key, v in shares.items() if values[v] > _NEGLIGIBLE_SHARE}
        whole = np.bincount([p for _, p in found], list(found.values()), len(parcels))
        return {
            (d, p): round(float(self._loads[p, 0] * share / whole[p]), 9)
            for (d, p), share in found.items()
        }

    def _conserve(
        self, model: _AssignmentModel, shares: dict[tuple[int, int], int], *, keep_amounts: bool
    ) -> None:
        """Bring each parcel whole, within each truck's capacities, and each mode's part."""
        trucks = self._period.trucks
        by_parcel: list[dict[int, float]] = [{} for _ in self._parcels]
        by_drop: list[dict[int, float]] = [{} for _ in self._drops]
        by_truck: list[dict[int, Floats]] = [{} for _ in self._trucks]
        for (d, p), share in shares.items():
            by_parcel[p][share], by_drop[d][share] = 1.0, self._loads[p, 0]
            by_truck[self._drops[d].truck][share] = self._loads[p]
        for terms in by_parcel:
            model.require(terms, least=1.0, most=1.0)
        for loads, vehicle in zip(by_truck, self._truck_types, strict=True):
            for measure, capacity in enumerate(self._data.capacities[vehicle].tolist()):
                model.require({v: load[measure] for v, load in loads.items()}, most=capacity)
        # The drops whose total stays as the solver gave it.
        groups = defaultdict(list)
        for d, drop in enumerate(self._drops):
            model.require(by_drop[d], least=min(drop.amount, _LEAST_DROP))
            mode = trucks.fleets[self._trucks[drop.truck].fleet].base
            if keep_amounts or trucks.modes > 1:
                groups[drop.base, d if keep_amounts else mode].append(d)
        for group in groups.values():
            total = sum(self._drops[d].amount for d in group)
            terms = {share: n for d in group for share, n in by_drop[d].items()}
            model.require(terms, least=total, most=total)


class _AssignmentModel:
    """A small MILP that is minimised, with variables from 0 up."""

    def __init__(self) -> None:
        self._columns: list[tuple[float, float, bool]] = []
        self._entries: list[tuple[float, int, int]] = []
        self._limits: list[tuple[float, float]] = []

    def variable(self, *, most: float = 1.0, cost: float = 0.0, whole: bool = False) -> int:
        self._columns.append((cost, most, whole))
        return len(self._columns) - 1

    def require(
        self, terms: dict[int, float], *, least: float = -math.inf, most: float = math.inf
    ) -> None:
        self._entries += [(value, len(self._limits), v) for v, value in terms.items()]
        self._limits.append((least, most))

    def solved(self) -> Floats | None:
        # Few cases need this module, which is slow to import.
        from scipy import optimize

        cost, most, whole = zip(*self._columns, strict=True)
        values, *places = zip(*self._entries, strict=True)
        matrix = sparse.csr_array((values, tuple(places)), (len(self._limits), len(cost)))
        found: Floats | None = optimize.milp(
            cost,
            integrality=whole,
            bounds=optimize.Bounds(0, most),
            constraints=optimize.LinearConstraint(matrix, *zip(*self._limits, strict=True)),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0},
        ).x
        return found


def _amounts(truck: Tour) -> list[float]:
    return truck.amounts if truck.goods is None else [sum(own.values()) for own in truck.goods]


def _better(one: _Result, other: _Result) -> _Result:
    """Return the feasible one, then the cheaper one, and otherwise the first."""
    return other if (other.is_infeasible, other.cost + EPS) < one[:2] else one
