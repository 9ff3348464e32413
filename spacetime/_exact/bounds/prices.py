"""Prices that prove a bound, and so tell which trips a cheaper plan can have."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.bounds.columns import Prices
from spacetime._exact.bounds.labelling import Arcs, LoadSteps, Network, label
from spacetime._exact.bounds.trip_columns import TripColumns


class TripPrices:
    """No trip has a negative reduced cost, and a plan costs at least `value` plus its trips' ones.

    This is said of trips as the networks have them: tasks of one site and window in the order of
    their numbers, and each leg at its least cost.
    """

    def __init__(self, value: float, stages: list[tuple[TripColumns, Prices]]) -> None:
        self.value = value
        self._stages = {s.tours.period: (s, prices) for s, prices in stages}

    def __contains__(self, period: int) -> bool:
        return period in self._stages

    def network(self, period: int, fleet: int) -> Network:
        """Return a fleet's network, in which a trip's arcs add up to its reduced cost."""
        stage, prices = self._stages[period]
        network = stage.network(fleet)
        earned = np.r_[prices.visits[fleet], prices.trips[fleet]] + stage.cuts.entering(prices.sets)
        return network._replace(cost=network.cost - earned)

    def completion(self, period: int, fleet: int) -> Callable[[Ints, Floats], Floats]:
        """Return a lower bound on the reduced cost of the rest of a trip, up to its end.

        It is a function of the tasks just served, and of the loads so far with those tasks.
        """
        forward = self.network(period, fleet)
        size, steps = len(forward.cost), LoadSteps(forward)
        backward = forward._replace(
            cost=forward.cost.T,
            minutes=np.zeros((size, size)),
            ready=np.zeros(size),
            due=np.full(size, math.inf),
            uses=np.zeros((0, size, size)),
            limits=np.zeros(0),
        )
        arcs = Arcs.of(backward, np.ones((size, size), bool))
        labels = label(backward, arcs, arcs.cost, lambda: True)
        if labels is None:
            return lambda tasks, _: np.full(len(tasks), -math.inf)
        table = np.minimum.accumulate(labels.cheapest)

        def least(tasks: Ints, loads: Floats) -> Floats:
            room = steps.within(forward.capacity - loads + forward.load[tasks])
            return np.asarray(table[room.clip(0, len(table) - 1), tasks])

        return least
