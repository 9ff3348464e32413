"""The memetic method's second phase: the haul for vans that are already planned."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice, product

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._plan.route import Route
from spacetime._plan.schedule import Itinerary
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Tasks, Tour, most_routes
from spacetime._search.memetic.run import MemeticProblem, MemeticRun
from spacetime._search.state.layers import LayerPlan
from spacetime.models.coalition._period import CoalitionPeriod

_MOST_COMBINATIONS = 64


class HaulPlanner:
    """Plans the haul: VNS orders the centres in one tour, and trucks are filled in that order.

    `capacities_by_mode` has the quantity that all trucks of each mode can carry together.
    """

    def __init__(self, period: CoalitionPeriod, seed: int) -> None:
        self._period, self._seed, vehicles = period, seed, period.data.vehicles
        fleets = period.trucks.fleets
        routes = most_routes(period.data, fleets)
        self._counts = [routes[truck.vehicle] for truck in fleets]
        self._capacities = [vehicles["capacity"][truck.vehicle] for truck in fleets]
        self.capacities_by_mode: Floats = np.zeros(period.trucks.modes)
        for truck, count, capacity in zip(fleets, self._counts, self._capacities, strict=True):
            self.capacities_by_mode[truck.base] += count * capacity
        self._centre_order = cache(self._by_vns)

    def latest_ready(self) -> Floats:
        """Return when each centre's vans could leave if one truck made every possible call."""
        period = self._period
        calls = tuple(np.flatnonzero(period.suppliable).tolist())
        ready = np.zeros(len(period.vans.bases))
        for fleet in range(len(period.trucks.fleets) if calls else 0):
            order = self._centre_order(fleet, calls)
            stops = self._timed(Tour(fleet, order, [])).stops[1:-1]
            transfer = period.data.sites["transfer_time"][period.trucks.tasks.site[order]]
            ready[order] = np.maximum(ready[order], [stop.arrive for stop in stops] + transfer)
        return np.minimum(ready, 1e6)

    def plan(self, vans: Sequence[Tour]) -> list[Route] | None:
        """Return all routes of the period, or None if no haul was found that keeps the rules."""
        period, needs = self._period, self._period.needs(vans)
        options = [sorted(self._loadings(m, own), key=self._cost) for m, own in enumerate(needs.T)]
        for chosen in islice(product(*options), _MOST_COMBINATIONS):
            routes = period.assemble([tour for tours in chosen for tour in tours], vans)
            if all(
                self._in_time(van, r) for van, r in zip(vans, routes[-len(vans) :], strict=True)
            ):
                return routes
        return None

    def _by_vns(self, fleet: int, calls: tuple[int, ...]) -> list[int]:
        period, none = self._period, np.zeros(len(calls))
        tasks = Tasks(period.trucks.tasks.site[list(calls)], none, none, none + math.inf, none > 0)
        truck = period.trucks.fleets[fleet]
        plan = LayerPlan(
            period.data, period.number, tasks, [truck], [period.trucks.depot] * (truck.base + 1)
        )
        assignment_costs = np.where(np.arange(truck.base + 1) == truck.base, 0.0, math.inf)
        memetic_run = MemeticRun(
            MemeticProblem(period.data, plan.with_terms(assignment_costs, np.ones(1), np.zeros(1))),
            [self._seed],
        )
        # The memetic algorithm improves its first solution by VNS, so one iteration is enough.
        memetic_run.run(1)
        return [calls[task] for tour in memetic_run.solutions()[0].tours for task in tour.tasks]

    def _loadings(self, mode: int, needs: Floats) -> Iterator[list[Tour]]:
        """Yield tours that bring a mode's goods, with each truck type first, in each direction."""
        calls = tuple(np.flatnonzero(needs > EPS).tolist())
        if not calls:
            yield []
            return
        fleets = [k for k, truck in enumerate(self._period.trucks.fleets) if truck.base == mode]
        for first, direction, shared in product(fleets, (1, -1), (True, False)):
            order = self._centre_order(first, calls)[::direction]
            left = {f: self._counts[f] for f in sorted(fleets, key=lambda f: f != first)}
            groups = [order] if shared else [[centre] for centre in order]
            tours = [tour for group in groups for tour in self._fill(group, needs, left)]
            carried = sum(sum(tour.amounts) for tour in tours)
            if carried > needs.sum() - EPS and self._cost(tours) < math.inf:
                yield tours

    def _fill(self, order: Sequence[int], needs: Floats, left: dict[int, float]) -> list[Tour]:
        """Take trucks from those left, and fill one after another with the centres' needs."""
        tours, loads = list[Tour](), list[tuple[float, int, float]]()
        wanted = float(needs[list(order)].sum())
        for fleet in left:
            while left[fleet] and wanted > EPS:
                loads.append((0.0, len(tours), min(wanted, self._capacities[fleet])))
                tours.append(Tour(fleet, [], []))
                left[fleet], wanted = left[fleet] - 1, wanted - self._capacities[fleet]
        for truck, centre, amount in first_in_first_out(loads, [(0.0, c, needs[c]) for c in order]):
            tours[truck].tasks.append(centre)
            tours[truck].amounts.append(amount)
        return tours

    def _itinerary(self, tour: Tour) -> Itinerary:
        period, truck = self._period, self._period.trucks.fleets[tour.fleet]
        return Itinerary(period.data, period.number, truck.vehicle, period.trucks.calls(tour))

    def _timed(self, tour: Tour) -> Route:
        return self._itinerary(tour).route()

    def _cost(self, tours: Sequence[Tour]) -> float:
        """Return inf if a truck goes too far or takes too long."""
        data, cost = self._period.data, 0.0
        for tour in tours:
            itinerary, row = self._itinerary(tour), self._period.trucks.fleets[tour.fleet].vehicle
            if itinerary.km == math.inf or itinerary.km > data.vehicles["max_distance"][row] + EPS:
                return math.inf
            route, longest = itinerary.route(), data.vehicles["max_duration"][row]
            if route.stops[-1].arrive > min(data.horizon, route.stops[0].depart + longest) + EPS:
                return math.inf
            cost += route.cost
        return cost

    def _in_time(self, van: Tour, route: Route) -> bool:
        vans = self._period.vans
        latest = vans.itinerary(vans.fleets[van.fleet], van.tasks).latest_departure
        return route.stops[0].depart <= latest + EPS
