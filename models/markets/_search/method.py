"""One period for the search. The vans are its lead layer, and the truck plan is its `choices`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._plan.route import Route
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime._search.state.snapshot import Start, tours
from spacetime.models.markets._assemble import TruckTour, assemble, truck_tours_of
from spacetime.models.markets._period import Period
from spacetime.models.markets._search import (
    kernels,  # noqa: F401 (it binds the hooks)
    state,
)
from spacetime.models.markets._search.state import Markets

_REDUCTION_SHARE = 0.35
# With few customers a single change can save a truck, so infeasible plans are of less use.
_RELAXED_PER_CUSTOMER, _LEAST_RELAXED, _MOST_RELAXED = 1 / 60, 0.15, 0.5
# Random costs for the markets help where there are few assignments, and waste time elsewhere.
_NOISE_SHARE_TIMES_TASKS, _MOST_NOISE_SHARE = 2.0, 0.4
# When a search must explain why there is no plan, balance and rationality are cheapest to break.
_EXPLAINING_WEIGHT = 0.002
# A rule that is always broken has its weight multiplied by the growth. The memory is the exponent
# that draws old weights back toward 1. The least weight keeps a broken rule above the tolerance.
_WEIGHT_GROWTH, _WEIGHT_MEMORY, _LEAST_WEIGHT = 4.0, 0.9, 0.01
# The trucks get this much work beyond their share, to fill the cache before the vans settle.
_HEAD_START = 50_000_000
_SLOTS, _MOST_BUCKETS, _MOST_CELLS = 6, 1021, 1_000_000
# This number stands for "no road", so that differences stay finite.
_NO_ROAD = 1e7


class PeriodRouting:
    """Builds the search's arrays for a period, and reads the routes from them.

    `limits` is the most that each market may pay. With `explaining`, the search looks for the
    nearest miss of a case without a plan.
    """

    def __init__(self, period: Period, limits: Floats, *, explaining: bool = False) -> None:
        self._period, self._limits, self._explaining = period, limits, explaining
        self._weights = np.ones((len(state.RULES), len(period.markets)))
        # For each chain since the last reweighting: its state, and its counts of broken rules.
        self._counts: list[tuple[Array, Array]] = []
        if explaining:
            self._weights[[state.RATIONALITY, state.BALANCE]] = _EXPLAINING_WEIGHT
        data, vans, self.period = period.data, period.vans, period.number
        assignment_costs = np.where(
            period.usable, period.supply.sum(axis=2) * period.handling, math.inf
        )
        has_soft_windows = bool(
            period.ranks.any() and (vans.start_by[period.usable] < math.inf).any()
        )
        self.lead = LayerPlan(
            data,
            period.number,
            vans.tasks,
            vans.fleets,
            vans.bases,
            assignment_costs=assignment_costs,
            has_soft_windows=has_soft_windows,
        )
        self.lead.terms["release"] = np.where(period.usable, period.release, 0.0)
        self.follow = LayerPlan(data, period.number, vans.tasks[:0], [], [])
        smallest = period.full[period.ranks > 0].min(initial=math.inf)
        loads = np.count_nonzero(period.ranks) + math.ceil(vans.tasks.demand.sum() / smallest)
        self._cells = 1 + 3 * min(loads, int(period.ranks.sum()))
        # One market alone has no trucks to choose, and no rule that a cheaper plan could break.
        alone = len(period.markets) == 1 and limits[0] == math.inf
        self.choices = np.zeros(0 if alone else self._cells, np.int64)

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Markets:
        period, cells = self._period, self._cells
        buckets = min(_MOST_BUCKETS, _MOST_CELLS // (_SLOTS * cells), 3 ** min(cells, 9)) | 1
        model = Markets(
            state=self._state(lead),
            markets=_filled(
                state.MARKET,
                service=period.service,
                transfer=period.transfer,
                handling=period.handling,
                limit=self._limits,
                least=period.least,
            ),
            lanes=_filled(
                state.LANE, full=period.full, mode=period.mode, unit_cost=self._unit_costs()
            ),
            operations=self._operations(),
            trucks=self._fleets(),
            km=np.minimum(period.legs.km, _NO_ROAD),
            minutes=np.minimum(period.legs.minutes, _NO_ROAD),
            changes=lead.changes,
            supply=period.supply,
            terms=self.lead.terms[list(lead.terms.dtype.names or ())].astype(lead.terms.dtype),
            base=np.full(self.lead.size, -1),
            guided=np.zeros(self.lead.size + 1, np.int64),
            waiting=np.zeros(cells, np.int64),
            plans=np.zeros((state.LAST + 1, cells), np.int64),
            patterns=np.zeros((buckets, period.lanes), np.int64),
            cache=np.zeros((buckets, _SLOTS, cells), np.int64),
            last_used=np.zeros((buckets, _SLOTS), np.int64),
            weights=self._weights,
            excess=np.zeros_like(self._weights),
            times_broken=np.zeros(self._weights.shape, np.int64),
            choices=choices,
        )
        self._counts.append((model.state, model.times_broken))
        return model

    def reweigh_rules(self) -> None:
        """For later chains, raise each rule's weight by how often the earlier chains broke it."""
        candidates = sum(int(own[0].candidates) for own, _ in self._counts)
        share = sum(broken for _, broken in self._counts) / max(candidates, 1)
        logs = _WEIGHT_MEMORY * np.log(self._weights) + share * math.log(_WEIGHT_GROWTH)
        self._weights = np.maximum(np.exp(logs - logs.mean()), _LEAST_WEIGHT)
        self._counts = []

    def routes(self, model: Markets, lead: Layer, follow: Layer) -> list[Route]:
        fleets = self._period.vans.fleets
        vans = [(fleets[tour.fleet], tour.tasks) for tour in tours(lead).values()]
        return assemble(self._period, [TruckTour(*own) for own in unpacked(model.choices)], vans)

    def start_from(self, routes: Sequence[Route]) -> Start:
        choices, vans = self.choices.copy(), self._period.vans.tours(routes)
        cells = packed(
            tour for tour in truck_tours_of(self._period, routes).values() if tour.operations
        )
        if len(cells) <= len(choices):
            choices[: len(cells)] = cells
        return Start(vans, choices=choices)

    def _state(self, lead: Layer) -> Array:
        """Return the first state. Infeasibility is scaled by the size of a typical visit."""
        demand, fleet = self._period.vans.tasks.demand, lead.fleets[0]
        reach = lead.state[0].longest_km / math.sqrt(1 + len(demand))
        near = lead.km[fleet.profile] > 0
        pace = (
            np.median(lead.minutes[fleet.profile][near] / lead.km[fleet.profile][near])
            if near.any()
            else 1.0
        )
        visits = min(len(demand), max(1.0, fleet.capacity / demand.mean()))
        relaxed_share = np.clip(_RELAXED_PER_CUSTOMER * len(demand), _LEAST_RELAXED, _MOST_RELAXED)
        return _filled(
            state.STATE,
            horizon=[min(self._period.data.horizon, _NO_ROAD / 2)],
            per_km=1 / max(reach, 1e-3),
            per_minute=1 / max(reach * pace, 1.0),
            per_unit=1 / demand.mean(),
            per_cost=1 / max(fleet.per_km * reach + fleet.fixed / visits, 1e-3),
            relaxed_share=0.0 if self._explaining else relaxed_share,
            reduction_share=_REDUCTION_SHARE,
            noise_share=min(_MOST_NOISE_SHARE, _NOISE_SHARE_TIMES_TASKS / len(demand)),
            work=-_HEAD_START,
            stamp=1,
        )

    def _operations(self) -> Array:
        period = self._period
        rank, lane, unloads = np.indices((period.ranks.max(), period.lanes, 2)).reshape(3, -1)
        market = np.where(unloads, period.target[lane], period.origin[lane])
        return _filled(state.OPERATION, market=market, lane=lane, rank=rank)

    def _fleets(self) -> Array:
        period, vehicles = self._period, self._period.data.vehicles
        rows = [fleet.vehicle for fleet in period.trucks]
        return _filled(
            state.TRUCK,
            capacity=vehicles["capacity"][rows],
            fixed=vehicles["fixed_cost"][rows],
            per_km=period.data.km_price[rows],
            max_km=vehicles["max_distance"][rows],
            max_duration=vehicles["max_duration"][rows],
            count=vehicles["count"][rows],
            total=vehicles["total"][rows],
            home=[fleet.base for fleet in period.trucks],
            mode=period.truck_mode,
            kind=[rows.index(row) for row in rows],
        )

    def _unit_costs(self) -> Floats:
        """Return for each lane the cost of a unit on a full truck that drives straight there."""
        period, cost = self._period, np.full(self._period.lanes, math.inf)
        for truck, km in zip(self._fleets(), period.legs.km, strict=True):
            own = (
                truck.per_km
                * np.minimum(km[period.origin, period.target], _NO_ROAD)
                / truck.capacity
            )
            cost = np.where(period.mode == truck.mode, np.minimum(cost, own), cost)
        return np.where(period.ranks > 0, cost, 0.0)


def packed(routes: Iterable[tuple[int, Sequence[int]]]) -> list[int]:
    """Return fleets with their stops as the cells of a plan."""
    cells = [cell for fleet, stops in routes for cell in (-1 - fleet, *stops)]
    return [len(cells), *cells]


def unpacked(plan: Array) -> list[tuple[int, list[int]]]:
    """Return the fleets and stops in the cells of a plan. This is the reverse of `packed`."""
    routes: list[tuple[int, list[int]]] = []
    for cell in plan[1 : plan[0] + 1].tolist() if len(plan) else ():
        if cell < 0:
            routes.append((-1 - cell, []))
        else:
            routes[-1][1].append(cell)
    return routes


def _filled(kind: np.dtype[np.void], /, **columns: object) -> Array:
    rows = np.zeros(np.size(next(iter(columns.values()))), kind)  # type: ignore[arg-type]
    for name, values in columns.items():
        rows[name] = values
    return rows
