"""Build a layer's arrays from what a model describes."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._plan.schedule import visit_minutes
from spacetime._routing.fleets import Fleet, Tasks
from spacetime._routing.memory import matrix_bytes, matrix_type, need_room_for_period
from spacetime._search.state import records
from spacetime._search.state.records import ExtendedLayer, Layer

_NEIGHBOURS = 64
# Stands for "never" and "no road", so that differences of times stay finite.
_NEVER = 1e6
# So few rows of a matrix stay in the processor's cache.
_ROWS_AT_ONCE = 64


class LayerPlan:
    """The data from which each chain of a search gets its own copy of a layer.

    `assignment_costs` is by [task, base], and infinity forbids a pair. With `whole_units`, tasks
    are split into whole units only. `has_soft_windows` and `soft_capacity` set the switches of
    those names in LAYER_STATE. `terms` may be filled in until the first `new_layer`. In a following
    layer, give each task the largest demand that it can ever have. With `timed`, the times along
    the routes are computed even if no rule needs them. With `joins_visits`, a route serves the
    tasks that have the same `visit` in one call. A layer that `is_small` has double precision,
    however large the case is.

    The vehicles' rules are read from the case, and the orders' from `tasks`. `releases` is by
    [task, base], and replaces the tasks' own. `base_capacities` limits each base's load. If any of
    these rules needs an `ExtendedLayer`, then `is_extended` is true.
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
        timed: bool = False,
        joins_visits: bool = False,
        releases: Floats | None = None,
        base_capacities: Floats | float = math.inf,
        is_small: bool = False,
    ) -> None:
        self.fleets, self._least_part = list(fleets), float(whole_units)
        ends = [site for fleet in fleets for site in (fleet.start, fleet.end)]
        self.sites = np.unique(np.concatenate([tasks.site, ends, base_sites]).astype(np.int64))
        self.measures = tasks.loads.shape[1] - 1 if measures_bind(data, tasks, fleets) else 0
        self._records = records.extended_records(self.measures)
        self._bases = np.zeros(len(base_sites), self._records.base)
        self._bases["capacity"] = base_capacities
        self._bases["site"] = np.searchsorted(self.sites, base_sites)
        self._bases["cutoff"] = math.inf
        self.terms = np.zeros((len(tasks.site), len(base_sites)), self._records.terms)
        self.terms["available"] = tasks.release[:, None] if releases is None else releases
        self.terms["assignment_cost"], self.terms["cutoff"] = (
            0.0 if assignment_costs is None else assignment_costs,
            math.inf,
        )
        rows = np.array([fleet.vehicle for fleet in fleets], dtype=np.int64)
        kinds = np.array([data.travel.kind(row) for row in rows], dtype=np.int64)
        _, first, profile = np.unique(kinds, return_index=True, return_inverse=True)
        cut_off = self._read_arcs(
            data, period, rows[first], np.float64 if is_small else matrix_type(data)
        )
        self._describe_fleets(data, rows, profile, whole_units)
        self._describe_tasks(data, tasks)
        self._describe_loads(data, tasks, rows)
        self._find_series()
        if joins_visits:
            self._join_visits(tasks.visit)
        self._near = self._neighbours()
        timed |= cut_off or data.period_length is not None
        self._state = self._first_state(has_soft_windows, timed)
        self._state["has_missing_legs"] = cut_off and data.travel_table is not None
        self.is_extended = self._set_extended_switches()
        if self.size > records.MANY_TASKS and not self._state[0].plain_routes:
            self._rank_tasks()
        self._state["soft_capacity"], self._state["favoured"] = soft_capacity, -1

    @property
    def size(self) -> int:
        return len(self._tasks)

    @property
    def demands(self) -> Floats:
        return self._tasks["demand"]

    @property
    def skip_costs(self) -> Floats:
        return self._tasks["skip_cost"]

    @property
    def base_sites(self) -> Ints:
        """The row in the sites table of each base."""
        sites: Ints = self.sites[self._bases["site"]]
        return sites

    def without(self, closed: Array) -> LayerPlan:
        """Return a plan on the same arcs and fleets, in which the bases of a mask serve no task."""
        plan = copy.copy(self)
        plan.terms, plan._bases, plan._tasks = (
            self.terms.copy(),
            self._bases.copy(),
            self._tasks.copy(),
        )
        plan.terms["assignment_cost"][:, closed] = math.inf
        plan._bases["unavailable"] = closed
        plan._set_remoteness()
        return plan

    def impose_on(self, layer: Layer) -> None:
        """Give this plan's open bases to a layer of the plan from which `without` made it."""
        layer.terms["assignment_cost"] = self.terms["assignment_cost"]
        layer.bases["unavailable"] = self._bases["unavailable"]
        layer.tasks["remoteness"] = self._tasks["remoteness"]

    def serving_costs(self) -> Floats:
        """Estimate [task, base]: what the routes and the assignment cost if the base serves it.

        A task pays for its share of a full trip to it and back, and for a leg from a neighbour.
        """
        tasks, costs = self._tasks, np.full(self.terms.shape, math.inf)
        site, near = tasks["site"], self._near[:, :3]
        for fleet in self._fleets:
            km, minutes = self._km[fleet.profile], self._minutes[fleet.profile]
            shares = tasks["per_unit"] / fleet.capacities
            share = tasks["demand"] * np.maximum(1 / fleet.capacity, shares.max(axis=1))
            leg = np.where(near >= 0, km[site[:, None], site[near]], 0.0).mean(axis=1)
            reload = fleet.reload_time * (fleet.trips > 1)
            return_minutes = minutes[fleet.start, site] + minutes[site, fleet.end] + reload
            busy = tasks["service"] + fleet.stop_time + share * return_minutes
            vehicle = np.maximum(share / fleet.trips, busy / min(fleet.due, fleet.max_duration))
            driven = leg + share * (km[fleet.start, site] + km[site, fleet.end])
            cost = fleet.fixed * vehicle + fleet.per_km_driven * driven
            cost += fleet.per_minute * (tasks["service"] + fleet.stop_time + share * reload)
            costs[:, fleet.base] = np.minimum(costs[:, fleet.base], cost)
        total: Floats = costs + self.terms["assignment_cost"]
        return total

    def part_load_costs(self) -> Floats:
        """Estimate the cost of each base's last, partly filled vehicle: half of a short route."""
        costs, site = np.full(len(self._bases), math.inf), self._tasks["site"]
        for fleet in self._fleets:
            km = (
                self._km[fleet.profile, fleet.start, site]
                + self._km[fleet.profile, site, fleet.end]
            )
            cost = (fleet.fixed + fleet.per_km_driven * np.quantile(km, 0.1)) / 2
            costs[fleet.base] = min(costs[fleet.base], cost)
        return np.where(np.isfinite(costs), costs, 0.0)

    def most_loads(self) -> Floats:
        """Return the most units that each base can serve, by its capacity and its vehicles."""
        fleets, most = self._fleets, self._limits["most"]
        vehicles = np.minimum(most[fleets["depot_limit"]], most[fleets["type_limit"]])
        room = vehicles * fleets["trips"] * fleets["capacity"]
        loads: Floats = np.minimum(
            self._bases["capacity"], np.bincount(fleets["base"], room, len(self._bases))
        )
        return loads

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

    def new_layer(self, seed: int, beside: LayerPlan | None = None) -> Layer:
        """Return a layer without routes. It shares the arrays that no kernel changes.

        It has the same class and records as a layer of the plan `beside`.
        """
        plans = (self, beside or self)
        if not any(plan.is_extended for plan in plans):
            return self.new_plain_layer(seed)
        measures = max(plan.measures for plan in plans)
        return self._new_layer(seed, ExtendedLayer, records.extended_records(measures))

    def new_plain_layer(self, seed: int) -> Layer:
        """Return a plain layer. Of the extended rules, it honours only missing legs."""
        return self._new_layer(seed, Layer, records.PLAIN)

    def _new_layer(self, seed: int, kind: type[Layer], types: records.Records) -> Layer:
        tasks, fleets = _converted(self._tasks, types.task), _converted(self._fleets, types.fleet)
        state = self._state.copy()
        state["random"] = seed | 1
        slots, width = len(fleets) + self._most_routes(), self._most_stops() + 2
        return kind(
            state=state,
            tasks=tasks,
            terms=_converted(self.terms, types.terms),
            near=self._near,
            fleets=fleets,
            limits=self._limits.copy(),
            bases=_converted(self._bases, types.base),
            km=self._km,
            km_to=self._km_to,
            minutes=self._minutes,
            changes=self._changes,
            by_span=self._by_span,
            routes=np.zeros(slots, types.route),
            stops=np.zeros((slots, width), types.stop),
            kept_routes=np.zeros((records.LIVE, slots), types.route),
            kept_stops=np.zeros((records.LIVE, slots, width), types.stop),
            touched=np.zeros(slots, np.int32),
            pending=np.zeros(len(tasks) + 1, np.int32),
            buffer=np.zeros(2 * width, types.stop),
            candidates=np.zeros(slots + 1, np.int32),
            options=np.zeros((len(tasks) + 1, records.MOST_REGRET), records.OPTION),
        )

    def _read_arcs(
        self, data: CaseData, period: int, vehicles: Ints, kind: type[np.floating[Any]]
    ) -> bool:
        """Fill the matrices, a profile per vehicle, and say if some site cannot reach another."""
        count, cut_off, spans = len(self.sites), False, data.travel.spans(period)
        self._changes = np.array(spans.changes, dtype=float)
        need_room_for_period(
            data, period, count, matrix_bytes(data, period, count, len(vehicles), kind)
        )
        self._km = np.zeros((max(len(vehicles), 1), count, count), kind)
        self._by_span = np.zeros((*self._km.shape, len(spans.weights)), kind)
        # Single precision is rounded up, so that it never makes a route seem to keep a limit.
        margin = 1.0 if kind is np.float64 else 1 + float(np.finfo(kind).eps)
        for profile, vehicle in enumerate(vehicles.tolist()):
            for first in range(0, count, _ROWS_AT_ONCE):
                block = slice(first, first + _ROWS_AT_ONCE)
                legs = data.travel.legs(self.sites[block], self.sites, vehicle, period)
                km, minutes = self._km[profile, block], self._by_span[profile, block]
                np.multiply(legs.km, margin, out=km)
                np.multiply(legs.minutes, margin, out=minutes)
                if not (reached := np.isfinite(km)).all():
                    cut_off = True
                    km[~reached] = km.max(initial=0, where=reached)
                    minutes[~reached] = 2 * min(data.horizon, _NEVER)
        self._minutes = (
            self._by_span @ np.array(spans.weights, kind)
            if spans.changes
            else self._by_span.reshape(self._km.shape)
        )
        backward = self._km.transpose(0, 2, 1)
        self._km_to = self._km if np.array_equal(self._km, backward) else backward.copy()
        return cut_off

    def _describe_fleets(
        self, data: CaseData, rows: Ints, profile: Ints, whole_units: bool
    ) -> None:
        vehicles, fleets = data.vehicles, np.zeros(len(rows), self._records.fleet)
        for name, column in (
            ("capacity", "capacity"),
            ("fixed", "fixed_cost"),
            ("reload_time", "reload_time"),
            ("max_km", "max_distance"),
            ("max_duration", "max_duration"),
        ):
            fleets[name] = vehicles[column][rows]
        fleets["per_km"], fleets["per_minute"] = (
            data.km_price[rows],
            vehicles["cost_per_hour"][rows] / 60,
        )
        fleets["trips"] = np.minimum(vehicles["trips"][rows], max(len(self.terms), 1))
        paces = np.array([self._pace(own, data.horizon) for own in range(len(self._km))])
        fleets["per_km_driven"] = fleets["per_km"] + fleets["per_minute"] * paces[profile]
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

    def _pace(self, profile: int, horizon: float) -> float:
        """Return the usual minutes per km of a profile, from a sample of the legs."""
        sample = slice(None, None, 1 + len(self.sites) // 100)
        km, minutes = self._km[profile, sample, sample], self._minutes[profile, sample, sample]
        driven = (km > 0) & (minutes < min(horizon, _NEVER))
        return float(np.median(minutes[driven] / km[driven])) if driven.any() else 0.0

    def _describe_tasks(self, data: CaseData, given: Tasks) -> None:
        self._tasks = tasks = np.zeros(len(given.site), self._records.task)
        tasks["site"] = np.searchsorted(self.sites, given.site)
        tasks["demand"], tasks["splittable"] = given.demand, given.splittable
        tasks["ready"], tasks["due"] = given.ready, np.minimum(given.due, _NEVER)
        tasks["service"] = data.sites["service_time"][given.site]
        tasks["route"] = tasks["home"] = -1
        allowed = np.isfinite(self.terms["assignment_cost"])
        tasks["tied"] = given.splittable & (allowed.sum(axis=1) > 1)
        tasks["own_due"], tasks["skip_cost"] = tasks["due"], given.skip_cost
        tasks["visit"], tasks["sibling"] = -1, np.arange(len(tasks))
        self._set_remoteness()
        for row, fleet in zip(self._fleets if len(tasks) else (), self.fleets, strict=False):
            visit_time = visit_minutes(data, given.site[:1], fleet.vehicle)[0]
            if visit_time > tasks["service"][0]:
                row.stop_time = data.vehicles["stop_time"][fleet.vehicle]

    def _join_visits(self, visit_of: Ints) -> None:
        for visit in np.flatnonzero(np.bincount(visit_of) > 1).tolist():
            own = np.flatnonzero(visit_of == visit)
            self._tasks["visit"][own], self._tasks["sibling"][own] = visit, np.roll(own, 1)

    def _set_remoteness(self) -> None:
        allowed = np.isfinite(self.terms["assignment_cost"])
        to_bases = self._km[0][np.ix_(self._tasks["site"], self._bases["site"])]
        self._tasks["remoteness"] = to_bases.min(axis=1, where=allowed, initial=_NEVER)

    def _describe_loads(self, data: CaseData, given: Tasks, vehicles: Ints) -> None:
        """Give the tasks and the fleets their further load measures, if those can bind."""
        self._fleets["capacities"] = math.inf
        if count := self.measures:
            scales = measure_scales(data)
            self._tasks["per_unit"][:, :count] = given.loads[:, 1:] * scales / given.loads[:, :1]
            self._fleets["capacities"][:, :count] = data.capacities[vehicles, 1:] * scales

    def _find_series(self) -> None:
        """Give one number to the fleets that differ only in capacity, fixed cost and cost per km.

        With split tasks, further measures or reloads, a route's load does not say which vehicles
        fit it. Each fleet is then a series of its own.
        """
        fleets, series = self._fleets, dict[tuple[float, ...], int]()
        rules = ["base", "start", "end", "profile", "stop_time", "max_km", "max_duration"]
        fleets["series"] = np.arange(len(fleets))
        if not (self.measures or self._tasks["splittable"].any() or (fleets["trips"] > 1).any()):
            keys = fleets[[*rules, "per_minute"]].tolist()
            fleets["series"] = [series.setdefault(key, len(series)) for key in keys]

    def _neighbours(self) -> Array:
        """List each task's nearest tasks, among those that could have the same base."""
        site, count = self._tasks["site"], self.size
        allowed = np.isfinite(self.terms["assignment_cost"]).astype(np.float32)
        near = np.full((count, max(min(count - 1, _NEIGHBOURS), 1)), -1, np.int32)
        for first in range(0, count if count > 1 else 0, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, count))
            km = np.minimum(self._km[0][site[rows]], self._km_to[0][site[rows]]).take(site, axis=1)
            if not allowed.all():
                km[allowed[rows] @ allowed.T == 0] = math.inf
            km[rows - first, rows] = math.inf
            nearest = _least_in_rows(km, near.shape[1])
            near[rows] = np.where(np.isfinite(np.take_along_axis(km, nearest, 1)), nearest, -1)
        return near

    def _rank_tasks(self) -> None:
        """Number the tasks along a nearest-neighbour tour, from the most remote one on."""
        tasks = self._tasks
        site, passed, t = (
            tasks["site"].astype(int),
            np.zeros(self.size),
            tasks["remoteness"].argmax(),
        )
        for rank in range(self.size):
            tasks["rank"][t], passed[t] = rank, math.inf
            t = (self._km[0, site[t], site] + passed).argmin()

    def _first_state(self, has_soft_windows: bool, bounded: bool) -> Array:
        tasks, fleets = self._tasks, self._fleets
        states = np.zeros(1, records.LAYER_STATE)
        state = states[0]
        state.spares = state.top = len(fleets)
        state.timed = (
            bounded
            or has_soft_windows
            or fleets["per_minute"].any()
            or self.terms["available"].any()
            or (tasks["due"] < _NEVER).any()
            or np.isfinite(fleets["max_duration"]).any()
        )
        state.has_max_km, state.has_soft_windows = (
            np.isfinite(fleets["max_km"]).any(),
            has_soft_windows,
        )
        state.mixed_fleet = len(set(fleets["base"])) < len(fleets)
        state.has_sizes = has_sizes(fleets, "series")
        state.splits, state.per_km = (
            tasks["splittable"].any(),
            fleets["per_km_driven"].min(initial=1e12),
        )
        state.has_stop_times = fleets["stop_time"].any()
        state.longest_km = max(self._km.max(initial=0), 1e-6)
        state.latest_ready = max(tasks["ready"].max(initial=0), 1e-6)
        state.most_demand = max(tasks["demand"].max(initial=0), 1e-6)
        state.discount_threshold = 0.5
        # Penalties start high, so that the first routes keep the rules if they can.
        visit = tasks["service"].max(initial=0) + fleets["stop_time"]
        trips = fleets["fixed"] + 2 * state.longest_km * fleets["per_km_driven"]
        trip = (trips + fleets["per_minute"] * visit).max(initial=0) or 1e-3
        state.tolerance = EPS * min(1.0, trip)
        state.cost = state.skip_costs = tasks["skip_cost"][np.isfinite(tasks["skip_cost"])].sum()
        state.fleet_penalty = max(1e3 * trip, 10 * state.cost) * max(1.0, 1 / state.most_demand)
        state.load_penalty = 10 * trip / max(tasks["demand"].sum() / max(self.size, 1), 1e-6)
        state.trip_cost = state.soft_window_penalty = trip
        state.time_penalty, state.km_penalty = trip, 10 * trip / state.longest_km
        state.walk_penalty, state.base_penalty = state.load_penalty / 100, state.load_penalty
        return states

    def _set_extended_switches(self) -> bool:
        """Say which rules of an extended layer are in use, and return whether any is."""
        state, tasks, fleets = self._state[0], self._tasks, self._fleets
        state.measures, state.has_trips = self.measures, (fleets["trips"] > 1).any()
        state.has_optional = np.isfinite(tasks["skip_cost"]).any()
        state.has_visits = (tasks["visit"] >= 0).any()
        state.plain_routes = not (
            state.measures
            or state.has_trips
            or state.has_visits
            or state.has_missing_legs
            or fleets["per_minute"].any()
            or self.terms["available"].any()
        )
        limited = (self._bases["capacity"] < tasks["demand"].sum()).any()
        return bool(not state.plain_routes or state.has_optional or limited)

    def _most_routes(self) -> int:
        shared = self._tasks["demand"][self._tasks["splittable"]].sum()
        loads = float(shared / self._fleets["capacity"].min(initial=math.inf))
        for measure in range(self.measures if shared else 0):
            most = self._tasks["per_unit"][:, measure].max() * shared
            loads = max(loads, most / self._fleets["capacities"][:, measure].min())
        return self.size + 2 * math.ceil(loads) + 2

    def _most_stops(self) -> int:
        """Return the most stops of a route. Penalties allow a load of up to 1.5 capacities."""
        tasks = self._tasks
        smallest = np.sort(
            np.where(tasks["splittable"], self._least_part, tasks["demand"])
        ).cumsum()
        fitting = np.searchsorted(smallest, 1.5 * self._fleets["capacity"].max(initial=0))
        if self._state[0].has_trips:
            fleets = self._fleets
            for measure in range(self.measures):
                loads = np.sort(tasks["demand"] * tasks["per_unit"][:, measure]).cumsum()
                fitting = min(
                    fitting, np.searchsorted(loads, 1.5 * fleets["capacities"][:, measure].max())
                )
            fitting = (fitting + 1) * fleets["trips"].max()
        if self.is_extended and self.size > records.MANY_TASKS and not self._state[0].has_visits:
            longest = np.minimum(self._fleets["due"], self._fleets["max_duration"]).max(initial=0)
            visits = np.sort(tasks["service"] + self._fleets["stop_time"].min(initial=math.inf))
            fitting = min(fitting, np.searchsorted(visits.cumsum(), 1.5 * longest))
        return int(min(self.size, fitting + 2)) + 1


def has_sizes(fleets: Array, field: str) -> bool:
    """Say if some fleets that agree in a field differ in their capacity."""
    return len(set(fleets[[field, "capacity"]].tolist())) > len(set(fleets[field].tolist()))


def measure_scales(data: CaseData) -> Floats:
    """Return the factors that give each further load measure the same total as the quantity."""
    totals = data.order_loads.sum(axis=0)
    scales: Floats = totals[0] / np.where(totals[1:] > 0, totals[1:], totals[0])
    return scales


def measures_bind(data: CaseData, tasks: Tasks, fleets: Sequence[Fleet]) -> bool:
    """Say if some load of these tasks could fit a vehicle's `capacity`, but not another measure."""
    if tasks.loads.shape[1] == 1 or not len(tasks.site):
        return False
    capacities = data.capacities[[fleet.vehicle for fleet in fleets]]
    densest = (tasks.loads[:, 1:] / tasks.loads[:, :1]).max(axis=0)
    quantity = np.minimum(capacities[:, :1], tasks.demand.sum())
    most = np.minimum(quantity * densest, tasks.loads[:, 1:].sum(axis=0))
    return bool((most > capacities[:, 1:]).any())


def _least_in_rows(values: Floats, count: int) -> Ints:
    """Return the first columns of a stable `argsort` of each row, without sorting all of it."""
    last = np.partition(values, count - 1, axis=1)[:, count - 1, None]
    rows, columns = np.divmod(np.flatnonzero(values <= last), values.shape[1])
    order = np.lexsort((values[rows, columns], rows))
    first = np.searchsorted(rows, np.arange(len(values)))
    least: Ints = columns[order[first[:, None] + np.arange(count)]]
    return least


def _converted(rows: Array, dtype: np.dtype[Any]) -> Array:
    """Return a copy of some records with another type, whose fields they all have."""
    converted = np.zeros(rows.shape, dtype)
    for name in dtype.names or ():
        if dtype[name].shape:
            converted[name][..., : rows.dtype[name].shape[0]] = rows[name]
        else:
            converted[name] = rows[name]
    return converted
