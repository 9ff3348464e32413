"""The method `alns`, which plans collection and delivery together."""

from __future__ import annotations

import math
from contextlib import closing
from itertools import pairwise

import numpy as np

from spacetime._case.data import CaseData
from spacetime._milp.model import Milp
from spacetime._milp.routes import add_set_partitioning, limit_fleets, stops_of
from spacetime._routing.control import Control, Outcome
from spacetime._search.strategies.route_pool import RoutePool
from spacetime.models.hubs._baselines.sequential import collection_first
from spacetime.models.hubs._exact.collection import CollectionModel
from spacetime.models.hubs._period import Draft, Period
from spacetime.models.hubs._search.routing import HubRouting
from spacetime.models.hubs._search.sequence import HubsSequence

# Each initial solution (a start) first routes whole customers, with one of these weights on the
# cost of collection. The starts therefore divide the customers among the hubs differently.
_WEIGHTS = (1.0, 0.0, 2.5)
# A start is made only if the limit allows this many seconds and iterations for each customer.
_SECONDS_PER_CUSTOMER, _ITERATIONS_PER_CUSTOMER = 0.01, 1000
# These are the shares of the limit by which the starts, the main search and the MILPs must end. A
# last search gets the rest.
_STARTS_END, _SEARCH_ENDS, _MILPS_END = 0.25, 0.85, 0.95
# If there is time for all of those starts, one more plans the trucks first, and ends by this share.
_TRUCKS_START_ENDS = 0.45
# These multiply the usual start temperature: for the routes of whole customers, the rest of a
# start, the main search and the last search.
_TEMPERATURE_FACTORS = (2.0, 8.0, 4.0, 1.0)
# In a larger period, the MILP over pooled routes finds nothing in its time.
_MOST_POOLED_CUSTOMERS = 100
# That MILP is solved over the best few routes first, because over many it may not end in time.
_POOL_SIZES = (120, 400, 1200)


def alns(data: CaseData, control: Control) -> Outcome:
    sequence = HubsSequence(data, control)
    with closing(sequence.backend):
        best = _JointSearch(sequence).run()
    sequence.record_cost(sequence.cost(best))
    return sequence.outcome(best)


class _JointSearch:
    def __init__(self, sequence: HubsSequence) -> None:
        self._sequence = sequence
        self._pools = [
            RoutePool() if layer.size <= _MOST_POOLED_CUSTOMERS else None
            for layer in sequence.customers
        ]

    def run(self) -> list[Draft]:
        sequence, count = self._sequence, self._starts()
        if warm_start := sequence.control.warm_start:
            best = [period.draft_of(warm_start) for period in sequence.periods]
        else:
            best = self._start(0, count)
        for number in range(1, 0 if warm_start else count):
            if self._goes_on(best):
                best = sequence.cheapest(best, self._start(number, count))
        if count == len(_WEIGHTS) and not warm_start and self._goes_on(best):
            best = sequence.cheapest(best, self._start_from_trucks())
        if self._goes_on(best):
            best = self._improve(best, _SEARCH_ENDS, _TEMPERATURE_FACTORS[2])
        if self._goes_on(best):
            best = self._recombine(best)
        if self._goes_on(best):
            best = self._improve(best, 1.0, _TEMPERATURE_FACTORS[3])
        return best

    def _starts(self) -> int:
        control, sizes = self._sequence.control, [layer.size for layer in self._sequence.customers]
        most = [len(_WEIGHTS)]
        if control.time_limit is not None:
            seconds = _SECONDS_PER_CUSTOMER * sum(n * max(1, n / 50) ** 2 for n in sizes)
            most.append(int(control.time_limit / max(seconds, 1e-9)))
        if control.iterations is not None:
            most.append(control.iterations // (_ITERATIONS_PER_CUSTOMER * max(sizes, default=1)))
        return max(1, min(most))

    def _goes_on(self, best: list[Draft]) -> bool:
        sequence, enough = self._sequence, self._sequence.control.search.stop_at_cost
        reached = enough is not None and sequence.cost(best) <= enough
        return sequence.control.runs_before(sequence.until(1.0)) and not reached

    def _start(self, number: int, count: int) -> list[Draft]:
        """Route whole customers, solve the collection for them, and then search on both together.

        With whole trips, the cost jumps when a customer moves to another hub. With a cost per unit
        it changes smoothly, so the first search can move the borders between the hubs' districts
        far.
        """
        sequence, span = self._sequence, _STARTS_END / count
        sketched = 0.1 + 0.35 / count**2
        sketches = [
            HubRouting(layer, weight=_WEIGHTS[number], release=layer.period.latest)
            for layer in sequence.customers
        ]
        drafts = sequence.search(
            sketches, (number + sketched) * span, temperature_factor=_TEMPERATURE_FACTORS[0]
        )
        drafts = sequence.with_collection(drafts, (number + sketched + 0.2) * span)
        return self._improve(drafts, (number + 1) * span, _TEMPERATURE_FACTORS[1])

    def _start_from_trucks(self) -> list[Draft]:
        """Plan the collection first, and search on from there.

        If suppliers specialise, it can pay to bring each hub only the commodities that grow near
        it, and to visit a customer from several hubs. Routes of whole customers never come close to
        that.
        """
        sequence, span = self._sequence, 0.85 * (_TRUCKS_START_ENDS - _STARTS_END)
        drafts = collection_first(sequence, "customer_based", _STARTS_END, span, {})
        drafts = sequence.with_collection(drafts, _STARTS_END + 1.05 * span)
        return self._improve(drafts, _TRUCKS_START_ENDS, _TEMPERATURE_FACTORS[3])

    def _improve(self, drafts: list[Draft], share: float, temperature_factor: float) -> list[Draft]:
        sequence = self._sequence
        routings = [
            HubRouting(layer, draft, pool=pool)
            for layer, draft, pool in zip(sequence.orders, drafts, self._pools, strict=True)
        ]
        return sequence.cheapest(
            drafts,
            sequence.search(routings, share, temperature_factor=temperature_factor, all_costs=True),
        )

    def _recombine(self, best: list[Draft]) -> list[Draft]:
        """Solve collection for the best deliveries, and then both over the pooled routes."""
        sequence = self._sequence
        pooling = any(pool is not None for pool in self._pools)
        share = (2 * _SEARCH_ENDS + _MILPS_END) / 3 if pooling else _MILPS_END
        best = sequence.with_collection(best, share)
        for k, until in enumerate(sequence.deadlines(_MILPS_END)):
            if (pool := self._pools[k]) is None:
                continue
            for before, count in pairwise((0, *_POOL_SIZES)):
                if before < len(pool) and sequence.control.runs_before(until):
                    best[k] = self._partition(sequence.periods[k], pool, best[k], count, until)
        return best

    def _partition(
        self, period: Period, pool: RoutePool, best: Draft, count: int, until: float
    ) -> Draft:
        """Select among the pool's best `count` routes, and plan their collection, in one MILP."""
        milp, collection = Milp(), best.collection
        if collection is None or period.cost(best) == math.inf:
            return best
        routes, includes_best = pool.best(count, best.tours, best.start_by)
        if not routes:
            return best
        tours = [period.tour(route.fleet, route.tasks) for route in routes]
        hubs = np.array([period.hub_of(period.fleets[tour.fleet]) for tour in tours])
        cost = np.array([route.cost for route in routes])
        cost += period.handling[hubs] * [sum(tour.amounts) for tour in tours]
        collection_model = CollectionModel(milp, period, deadline=best.start_by)
        driven = add_set_partitioning(milp, tours, cost, len(period.orders))
        tour_of, orders = stops_of(tours)
        collection_model.send(orders, hubs[tour_of], driven[tour_of])
        fleet = np.array([tour.fleet for tour in tours])
        by_fleet = [driven[fleet == k] for k in range(len(period.fleets))]
        limit_fleets(milp, period.data, period.fleets, by_fleet, period.tasks.demand.sum())
        start = None
        if includes_best:
            collection_model.write(collection, start := np.zeros(milp.variables))
            start[driven[: len(best.tours)]] = 1
        if (values := self._sequence.solve(milp.matrices(), until, start)) is None:
            return best
        taken = np.flatnonzero(values[driven] > 0.5)
        vans = [tours[k] for k in taken]
        collection = period.lanes.cut_to(collection_model.read(values), period.need_of(vans))
        found = Draft(vans, float(cost[taken].sum()), best.start_by, collection)
        return min(best, found, key=period.cost)
