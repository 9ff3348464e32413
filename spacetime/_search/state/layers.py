"""Build a layer's arrays from what a model describes."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._case.data import CaseData
from spacetime._routing.fleets import Fleet, Tasks
from spacetime._search.state import records
from spacetime._search.state.records import Layer

_NEIGHBOURS = 64
# Stands for "never" and "no road", so that differences of times stay finite.
_NEVER = 1e6
_ROWS_AT_ONCE = 500


class LayerPlan:
    """The data from which each chain of a search gets its own copy of a layer.

    `assignment_costs` is by [task, base], and infinity forbids a pair. With `whole_units`, tasks
    are split into whole units only. `has_soft_windows` and `soft_capacity` set the switches of
    those names in LAYER_STATE. `terms` may be filled in until the first `new_layer`. In a following
    layer, give each task the largest demand that it can ever have.
    """

    def __init__(
        self,
        data: CaseData,
        period: int,
        tasks: Tasks,
        fleets: Sequence[Fleet],
        base_sites: Sequence[int],
        *,
        assignment_costs: Floats | None = None,
        whole_units: bool = False,
        has_soft_windows: bool = False,
        soft_capacity: bool = False,
    ) -> None:
        self.fleets, self._least_part = list(fleets), float(whole_units)
        ends = [site for fleet in fleets for site in (fleet.start, fleet.end)]
        self.sites = np.unique(np.concatenate([tasks.site, ends, base_sites]).astype(np.int64))
        self._bases = np.zeros(len(base_sites), records.BASE)
        self._bases["site"] = np.searchsorted(self.sites, base_sites)
        self._bases["cutoff"] = math.inf
        self.terms = np.zeros((len(tasks.site), len(base_sites)), records.TERMS)
        self.terms["assignment_cost"], self.terms["cutoff"] = (
            0.0 if assignment_costs is None else assignment_costs,
            math.inf,
        )
        rows = np.array([fleet.vehicle for fleet in fleets], dtype=np.int64)
        kinds = np.array([data.travel.kind(row) for row in rows], dtype=np.int64)
        _, first, profile = np.unique(kinds, return_index=True, return_inverse=True)
        cut_off = self._read_arcs(data, period, rows[first])
        self._describe_fleets(data, rows, profile, whole_units)
        self._describe_tasks(data, tasks)
        self._near = self._neighbours()
        self._state = self._first_state(has_soft_windows, cut_off or data.period_length is not None)
        self._state["soft_capacity"], self._state["favoured"] = soft_capacity, -1

    @property
    def size(self) -> int:
        return len(self._tasks)

    def with_terms(self, assignment_costs: Floats, counts: Floats, surcharges: Floats) -> LayerPlan:
        """Return a plan on the same arcs, with other assignment costs.

        Those must forbid every pair that was forbidden before. Each fleet has at most its `counts`
        routes, and pays its `surcharges` for each.
        """
        plan = copy.copy(self)
        plan.terms, plan._fleets = self.terms.copy(), self._fleets.copy()
        plan._limits = self._limits.copy()
        plan.terms["assignment_cost"] = assignment_costs
        plan._fleets["fixed"] += surcharges
        np.minimum.at(plan._limits["most"], self._fleets["depot_limit"], counts)
        plan._state = self._state.copy()
        plan._state["fleet_penalty"] += 1e3 * surcharges.max(initial=0)
        return plan

    def new_layer(self, seed: int) -> Layer:
        """Return a layer without routes. It shares the arrays that no kernel changes."""
        tasks, fleets = self._tasks.copy(), self._fleets
        state = self._state.copy()
        state["random"] = seed | 1
        slots, width = len(fleets) + self._most_routes(), self._most_stops() + 2
        return Layer(
            state=state,
            tasks=tasks,
            terms=self.terms.copy(),
            near=self._near,
            fleets=fleets,
            limits=self._limits.copy(),
            bases=self._bases.copy(),
            km=self._km,
            km_to=self._km_to,
            minutes=self._minutes,
            changes=self._changes,
            by_span=self._by_span,
            routes=np.zeros(slots, records.ROUTE),
            stops=np.zeros((slots, width), records.STOP),
            kept_routes=np.zeros((records.LIVE, slots), records.ROUTE),
            kept_stops=np.zeros((records.LIVE, slots, width), records.STOP),
            touched=np.zeros(slots, np.int32),
            pending=np.zeros(len(tasks) + 1, np.int32),
            candidates=np.zeros(slots + 1, np.int32),
            options=np.zeros((len(tasks) + 1, records.MOST_REGRET), records.OPTION),
        )

    def _read_arcs(self, data: CaseData, period: int, vehicles: Ints) -> bool:
        """Fill the matrices, a profile per vehicle, and say if some site cannot reach another."""
        count, cut_off, spans = len(self.sites), False, data.travel.spans(period)
        self._changes = np.array(spans.changes, dtype=float)
        self._km = np.zeros((max(len(vehicles), 1), count, count))
        self._by_span = np.zeros((*self._km.shape, len(spans.weights)))
        for profile, vehicle in enumerate(vehicles.tolist()):
            for first in range(0, count, _ROWS_AT_ONCE):
                block = slice(first, first + _ROWS_AT_ONCE)
                legs = data.travel.legs(self.sites[block], self.sites, vehicle, period)
                km, reached = legs.km, np.isfinite(legs.km)
                cut_off |= not reached.all()
                self._km[profile, block] = np.where(reached, km, km.max(initial=0, where=reached))
                self._by_span[profile, block] = np.where(
                    reached[..., None], legs.minutes, 2 * min(data.horizon, _NEVER)
                )
        self._minutes = (
            self._by_span @ spans.weights
            if spans.changes
            else self._by_span.reshape(self._km.shape)
        )
        backward = self._km.transpose(0, 2, 1)
        self._km_to = self._km if np.array_equal(self._km, backward) else backward.copy()
        return cut_off

    def _describe_fleets(
        self, data: CaseData, rows: Ints, profile: Ints, whole_units: bool
    ) -> None:
        vehicles, fleets = data.vehicles, np.zeros(len(rows), records.FLEET)
        for name, column in (
            ("capacity", "capacity"),
            ("fixed", "fixed_cost"),
            ("per_km", "cost_per_km"),
            ("max_km", "max_distance"),
            ("max_duration", "max_duration"),
        ):
            fleets[name] = vehicles[column][rows]
        if whole_units:
            fleets["capacity"] = np.floor(fleets["capacity"])
        fleets["due"], fleets["profile"] = min(data.horizon, _NEVER), profile
        limits: dict[tuple[str, int, int], int] = {}
        for row, fleet in zip(fleets, self.fleets, strict=True):
            row.base = fleet.base
            row.start, row.end = np.searchsorted(self.sites, [fleet.start, fleet.end])
            row.depot_limit = limits.setdefault(("count", fleet.vehicle, fleet.start), len(limits))
            row.type_limit = limits.setdefault(("total", fleet.vehicle, -1), len(limits))
        self._fleets, self._limits = fleets, np.zeros(len(limits), records.LIMIT)
        self._limits["most"] = [vehicles[column][vehicle] for column, vehicle, _ in limits]

    def _describe_tasks(self, data: CaseData, given: Tasks) -> None:
        self._tasks = tasks = np.zeros(len(given.site), records.TASK)
        tasks["site"] = np.searchsorted(self.sites, given.site)
        tasks["demand"], tasks["splittable"] = given.demand, given.splittable
        tasks["ready"], tasks["due"] = given.ready, np.minimum(given.due, _NEVER)
        tasks["service"] = data.sites["service_time"][given.site]
        tasks["route"] = tasks["home"] = -1
        allowed = np.isfinite(self.terms["assignment_cost"])
        tasks["tied"] = given.splittable & (allowed.sum(axis=1) > 1)
        to_bases = self._km[0][np.ix_(tasks["site"], self._bases["site"])]
        tasks["remoteness"] = to_bases.min(axis=1, where=allowed, initial=_NEVER)

    def _neighbours(self) -> Array:
        """List each task's nearest tasks, among those that could have the same base."""
        site, count = self._tasks["site"], self.size
        allowed = np.isfinite(self.terms["assignment_cost"]).astype(np.float32)
        near = np.full((count, max(min(count - 1, _NEIGHBOURS), 1)), -1, np.int32)
        for first in range(0, count if count > 1 else 0, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, count))
            block = np.ix_(site[rows], site)
            km = np.minimum(self._km[0][block], self._km_to[0][block])
            km[allowed[rows] @ allowed.T == 0] = math.inf
            km[rows - first, rows] = math.inf
            nearest = np.argsort(km, axis=1, kind="stable")[:, : near.shape[1]]
            near[rows] = np.where(np.isfinite(np.take_along_axis(km, nearest, 1)), nearest, -1)
        return near

    def _first_state(self, has_soft_windows: bool, bounded: bool) -> Array:
        tasks, fleets = self._tasks, self._fleets
        states = np.zeros(1, records.LAYER_STATE)
        state = states[0]
        state.spares = state.top = len(fleets)
        state.timed = (
            bounded
            or has_soft_windows
            or (tasks["due"] < _NEVER).any()
            or np.isfinite(fleets["max_duration"]).any()
        )
        state.has_max_km, state.has_soft_windows = (
            np.isfinite(fleets["max_km"]).any(),
            has_soft_windows,
        )
        state.mixed_fleet = len(set(fleets["base"])) < len(fleets)
        state.splits, state.per_km = tasks["splittable"].any(), fleets["per_km"].min(initial=1e12)
        state.longest_km = max(self._km.max(initial=0), 1e-6)
        state.latest_ready = max(tasks["ready"].max(initial=0), 1e-6)
        state.most_demand = max(tasks["demand"].max(initial=0), 1e-6)
        state.discount_threshold = 0.5
        # Penalties start high, so that the first routes keep the rules if they can.
        trip = max((fleets["fixed"] + 2 * state.longest_km * fleets["per_km"]).max(initial=0), 1e-3)
        state.fleet_penalty = 1e3 * trip * max(1.0, 1 / state.most_demand)
        state.load_penalty = 10 * trip / max(tasks["demand"].sum() / max(self.size, 1), 1e-6)
        state.trip_cost = state.soft_window_penalty = trip
        state.time_penalty, state.km_penalty = trip, 10 * trip / state.longest_km
        state.walk_penalty = state.load_penalty / 100
        return states

    def _most_routes(self) -> int:
        shared = self._tasks["demand"][self._tasks["splittable"]].sum()
        loads = float(shared / self._fleets["capacity"].min(initial=math.inf))
        return self.size + 2 * math.ceil(loads) + 2

    def _most_stops(self) -> int:
        """Return the most stops of a route. Penalties allow a load of up to 1.5 capacities."""
        tasks = self._tasks
        smallest = np.sort(
            np.where(tasks["splittable"], self._least_part, tasks["demand"])
        ).cumsum()
        fitting = np.searchsorted(smallest, 1.5 * self._fleets["capacity"].max(initial=0))
        return int(min(self.size, fitting + 2)) + 1
