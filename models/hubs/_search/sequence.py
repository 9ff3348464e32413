"""The steps that `alns` and `sequential` share: searches with fitted settings, and collection."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._milp.model import Milp
from spacetime._routing.control import Control, Outcome
from spacetime._routing.settings import SearchSettings
from spacetime._search.strategies.sequence import SearchSequence
from spacetime.models.hubs._exact.collection import CollectionModel
from spacetime.models.hubs._period import CollectionPlan, Draft, Lanes, Period, periods
from spacetime.models.hubs._search.routing import DeliveryLayer, HubRouting

# A trip changes the cost by much, so a search starts at a high temperature. An order changes it by
# little, so the search ends at a low one.
_START_TEMPERATURE, _COOLING = 0.5, 0.95
# A period with more customers than this needs this many iterations for each of them to recover from
# the full start temperature. With fewer iterations, the temperature is lowered.
_LARGE_CUSTOMERS, _RECOVERY_ITERATIONS = 100, 250
# Up to this many orders, walks get this share of the work, because their exchanges pack vans better
# than insertion does.
_WALKING_ORDERS, _WALK_SHARE = 300, 0.25
# A population needs about this many iterations for each order.
_POPULATION_ITERATIONS = 1800
# This is about the speed of the search if each customer has one order.
_ITERATIONS_PER_SECOND = 160_000


class HubsSequence(SearchSequence):
    """The searches and collection MILPs of one method, over all periods.

    Attributes
    ----------
    periods
        The periods that have orders.
    orders
        [period]: the layer in which each order is a task.
    customers
        [period]: the layer in which a customer's orders are joined into tasks.
    """

    def __init__(self, data: CaseData, control: Control) -> None:
        self.periods = list(data.derived(periods).values())
        self.orders = [DeliveryLayer(period, whole=False) for period in self.periods]
        self.customers = [DeliveryLayer(period, whole=True) for period in self.periods]
        super().__init__(control, HubRouting(self.customers[0]) if self.customers else None)

    def search(
        self,
        routings: Sequence[HubRouting],
        share: float,
        *,
        temperature_factor: float = 1.0,
        all_costs: bool = False,
    ) -> list[Draft]:
        """Search all periods, and return the best draft of each.

        `all_costs` says that the search sees the true cost of both collection and delivery.
        """
        layers = [routing.layer for routing in routings]

        def fill_pools(done: float) -> None:
            for routing in routings:
                routing.note_routes(done)

        self.run_search(
            routings,
            share,
            lambda *limits: _fit_settings(
                self.control.search, layers, temperature_factor, limits, all_costs
            ),
            fill_pools,
            resuming=any(routing.start is not None for routing in routings),
            partial=None if all_costs else "Planning the deliveries",
        )
        return [routing.found for routing in routings]

    def deadlines(self, share: float) -> list[float]:
        """Divide the time up to a share of the limit among the periods."""
        return self.divide_time(share, len(self.periods))

    def collect(
        self,
        period: Period,
        need: Floats,
        deadline: float,
        until: float,
        known: CollectionPlan | None = None,
    ) -> CollectionPlan | None:
        """Return the cheapest collection found for a need. It costs no more than a `known` one."""
        milp, lanes = Milp(), period.lanes
        collection_model = CollectionModel(milp, period, deadline=deadline, need=need)
        model, start = milp.matrices(), None

        def allowed(collection: CollectionPlan | None) -> bool:
            return (
                collection is not None
                and lanes.allows(collection, need)
                and lanes.ends(collection) <= deadline + EPS
            )

        if not allowed(known) and (values := self.relax(model)) is not None:
            known = collection_model.read(np.where(model.integer, np.ceil(values - 1e-9), values))
        if not allowed(known):
            known = cheapest_lanes_first(lanes, need, deadline)
        collections = [known] if known and allowed(known) else []
        if collections:
            collection_model.write(collections[0], start := np.zeros(milp.variables))
        if (values := self.solve(model, until, start)) is not None:
            collections += filter(allowed, [collection_model.read(values)])
        return min(
            (lanes.cut_to(collection, need) for collection in collections),
            key=lanes.cost_of,
            default=None,
        )

    def with_collection(self, drafts: Sequence[Draft], share: float) -> list[Draft]:
        """Solve the collection MILP for each period's deliveries."""
        solved = []
        for period, draft, until in zip(self.periods, drafts, self.deadlines(share), strict=True):
            need = period.need_of(draft.tours)
            # If no collection can end in time for the tours, they still get one. The diagnosis can
            # then show the plan that comes nearest to the rules.
            deadline = draft.start_by if draft.start_by >= period.earliest - EPS else math.inf
            collection = self.collect(period, need, deadline, until, draft.collection)
            solved.append(replace(draft, collection=collection or draft.collection))
        return solved

    def cost(self, drafts: Sequence[Draft]) -> float:
        return sum(period.cost(draft) for period, draft in zip(self.periods, drafts, strict=True))

    def cheapest(self, *plans: Sequence[Draft]) -> list[Draft]:
        """Return each period's cheapest draft, or its last one if none is feasible."""
        return [
            min(reversed(drafts), key=period.cost)
            for period, *drafts in zip(self.periods, *plans, strict=True)
        ]

    def outcome(self, drafts: Sequence[Draft]) -> Outcome:
        cost, pairs = self.cost(drafts), zip(self.periods, drafts, strict=True)
        return Outcome(
            "feasible" if cost < math.inf else "unknown",
            [route for period, draft in pairs for route in period.routes_of(draft)],
            cost,
            solver=self.backend.name,
            tables=self.tables(),
        )


def _fit_settings(
    settings: SearchSettings,
    layers: Sequence[DeliveryLayer],
    temperature_factor: float,
    limits: tuple[float, float],
    all_costs: bool,
) -> SearchSettings:
    """Choose the settings that the user has left open.

    `limits` are the seconds and the iterations for one period. The lengths of removed strings and
    the temperature per leg are scaled, because they count stops, and one customer is several stops
    here. `stop_at_cost` applies only if the search sees `all_costs`.
    """
    customers = [int(layer.visit[-1]) + 1 for layer in layers]
    stops = sum(layer.size for layer in layers) / sum(customers)
    effort = max(0.0, min(limits[0] * _ITERATIONS_PER_SECOND / stops**1.3, limits[1]))
    if max(customers) > _LARGE_CUSTOMERS and stops > 1:
        temperature_factor *= min(1.0, effort / (_RECOVERY_ITERATIONS * max(customers))) ** 2
    small = max(layer.size for layer in layers) <= _WALKING_ORDERS
    # A population does better than walks, and the engine evolves one only if there are no walks.
    evolving = effort > _POPULATION_ITERATIONS * max(layer.size for layer in layers)
    if evolving and stops > 1:
        temperature_factor = min(temperature_factor, 1.0)
    defaults = {
        "start_temperature": temperature_factor * _START_TEMPERATURE,
        "cooling": _COOLING ** (100 / settings.phases),
        "walk_share": _WALK_SHARE * (small and stops > 1 and not evolving),
    }
    given = {name: getattr(settings, name) for name in defaults}
    own = defaults | {name: value for name, value in given.items() if value is not None}
    per_leg = stops if settings.temperature_per == "leg" else 1.0
    return replace(
        settings,
        start_temperature=own["start_temperature"] * per_leg,
        cooling=own["cooling"],
        walk_share=own["walk_share"],
        sketch_share=0.0,
        returns=settings.returns or 0,
        string_length=round(settings.string_length * stops),
        string_removed=settings.string_removed * max(1.0, stops / 2),
        stop_at_cost=settings.stop_at_cost if all_costs else None,
    )


def cheapest_lanes_first(lanes: Lanes, need: Floats, deadline: float) -> CollectionPlan:
    """Plan a collection without a solver: each lane in turn brings all that it can.

    The lanes are taken by their cost per unit. If trucks or time are short, a hub may not get all
    that it needs.
    """
    holds = lanes.holds * lanes.open_by(deadline)
    rate = np.divide(lanes.cost, holds, out=np.full(holds.shape, math.inf), where=holds > 0)
    collection = CollectionPlan(
        np.zeros(holds.shape), np.zeros((*lanes.split.shape, need.shape[1]))
    )
    left, shortage, unused = lanes.supply.copy(), need.copy(), lanes.total.astype(float)
    usable = np.argwhere(holds.any(axis=2))
    for s, h in usable[rate.min(axis=2)[*usable.T].argsort(kind="stable")].tolist():
        wanted = np.minimum(left[s], shortage[h])
        if (amount := float(wanted.sum())) <= EPS:
            continue
        kinds = rate[s, h].argsort(kind="stable")[: np.count_nonzero(holds[s, h])]
        free = np.minimum(lanes.count - collection.trips[s].sum(axis=0), unused)
        room = free[kinds] * holds[s, h, kinds]
        if lanes.split[s, h]:
            parts = np.full(len(kinds), amount := min(amount, room.min()))
        else:
            parts = _in_turn(room, amount := min(amount, room.sum()))
        collection.trips[s, h, kinds] = np.ceil((parts - EPS).clip(0) / holds[s, h, kinds])
        collection.loads[s, h] = _in_turn(wanted, amount)
        unused -= collection.trips[s, h]
        left[s] -= collection.loads[s, h]
        shortage[h] -= collection.loads[s, h]
    return collection


def _in_turn(most: Floats, amount: float) -> Floats:
    """Divide an amount, filling each part to its most before the next."""
    parts: Floats = np.diff(np.minimum(most.cumsum(), amount), prepend=0.0)
    return parts
