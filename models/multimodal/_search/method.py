"""A period as the route search sees it: pickup vans lead, and delivery vans follow."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Array, Ints
from spacetime._case.data import CaseData
from spacetime._plan.route import Route, reloads
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Tour, fleet_of
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import LIMIT, Layer
from spacetime._search.state.snapshot import Start, tours
from spacetime.models.multimodal._assemble import Batch, Van, assemble
from spacetime.models.multimodal._period import DeliveryBase, Period
from spacetime.models.multimodal._search import runs as _runs  # noqa: F401 (It binds the hook `link`.)
from spacetime.models.multimodal._search import state as records
from spacetime.models.multimodal._search.estimate import delivery_estimates, first_shares
from spacetime.models.multimodal._search.state import RUN, Multimodal

# In km/h, for a vehicle that has no speed of its own.
_USUAL_SPEED = 30.0
# With fewer pickup tasks than this, removal and insertion find the best plan without long walks.
_MANY_VISITS = 20
# One exchange is taken to save at most this many of the dearest detour.
_MOST_DETOURS_SAVED = 1.5


def _simplified(data: CaseData) -> CaseData:
    """Return the case as this search sees it. Each trip is a van, and wages are paid by the km."""
    old = data.vehicles
    if (old["trips"] == 1).all() and not old["cost_per_hour"].any():
        return data
    new = {
        "cost_per_km": old["cost_per_km"]
        + old["cost_per_hour"] / np.nan_to_num(old["speed"], nan=_USUAL_SPEED),
        "cost_per_hour": np.zeros(len(old)),
        "trips": np.ones_like(old["trips"]),
        "count": old["count"] * old["trips"],
        "total": old["total"] * old["trips"],
    }
    simple = replace(data, vehicles=replace(old, columns={**old.columns, **new}), _derived={})
    simple.__dict__["travel"] = data.travel
    return simple


class PeriodRouting:
    def __init__(self, period: Period) -> None:
        self._period, self.period = period, period.number
        data, offer = period.data.derived(_simplified), period.offer
        assignment_costs = np.where(period.usable, 0.0, math.inf)
        self.lead = LayerPlan(
            data,
            period.number,
            period.visits,
            period.pickup_fleets,
            period.origins,
            assignment_costs=assignment_costs,
            whole_units=True,
            has_soft_windows=True,
        )
        self.lead.terms["cutoff"] = np.where(period.usable, period.origin_cutoff, math.inf)
        # A delivery task is a drop's pieces on one service, so that each has its own arrival.
        drops, services = np.indices((len(period.drops.site), len(offer.services))).reshape(2, -1)
        delivery_bases = np.array(period.delivery_base_of)[services]
        assignment_costs = np.where(
            delivery_bases[:, None] == np.arange(len(period.delivery_bases)), 0.0, math.inf
        )
        sites = [delivery_base.site for delivery_base in period.delivery_bases]
        self.follow = LayerPlan(
            data,
            period.number,
            period.drops[drops],
            period.delivery_fleets,
            sites,
            assignment_costs=assignment_costs,
            whole_units=True,
            has_soft_windows=True,
        )
        self._line_of = self._first_lines()
        chooses = len(offer.lines) > len(period.origins) or any(line.free for line in offer.lines)
        self._decisions = np.concatenate([self._line_of.ravel(), self._first_split().ravel()])
        self.choices = self._decisions if chooses else self._decisions[:0]
        self._estimates = delivery_estimates(period)
        # The estimate knows nothing of the choices, of listed runs, or of a community's windows.
        self._has_close_estimate = (
            self.lead.size >= _MANY_VISITS
            and not chooses
            and all(service.runs is None for service in offer.services)
            and len(set(period.drops.site)) == len(period.drops.site)
        )

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Multimodal:
        period, offer = self._period, self._period.offer
        orders = np.zeros(len(offer.orders), records.ORDER)
        orders["quantity"], orders["visit"], orders["drop"] = (
            period.quantity,
            period.visit_of,
            period.drop_of,
        )
        orders["community"], delivery_bases, demands = self._estimates
        visits = np.zeros(self.lead.size, records.VISIT)
        visits["last"] = np.bincount(period.visit_of).cumsum()
        visits["first"][1:] = visits["last"][:-1]
        lines = np.zeros(len(offer.lines), records.LINE)
        for row, line, base in zip(lines, offer.lines, period.origin_of, strict=True):
            row.base, row.first, row.last, row.free = (
                base,
                line.services.start,
                line.services.stop,
                line.free,
            )
        decisions = choices if len(choices) else self._decisions
        pieces = int(period.quantity.sum())
        slots = min(pieces, follow.stops.size)
        services, limits = self._services(pieces)
        runs = _run_records(period, services, pieces)
        state = np.zeros(1, records.STATE)
        state["most_saving"] = _MOST_DETOURS_SAVED * demands["detour"].max()
        model = Multimodal(
            state=state,
            orders=orders,
            visits=visits,
            visit_orders=np.argsort(period.visit_of, kind="stable"),
            lines=lines,
            services=services,
            truck_limits=limits,
            delivery_bases=delivery_bases.copy(),
            visit_split=np.zeros((len(visits), len(services))),
            shifted=np.zeros(len(visits), np.int64),
            demands=demands.copy(),
            line_of=decisions[: self._line_of.size].reshape(self._line_of.shape),
            split=decisions[self._line_of.size :].reshape(offer.split.shape),
            spill=offer.spill,
            pieces=np.zeros_like(offer.split),
            pickups=np.zeros(len(lead.routes), np.int64),
            vans=np.zeros(len(follow.routes), np.int64),
            loads=np.zeros(len(follow.routes), records.VAN),
            first_slot=np.zeros(len(follow.tasks), np.int64),
            slots=np.zeros(slots + 1, records.SLOT),
            batches=np.zeros(
                min(pieces, slots + offer.split.size + lead.stops.size) + 1, records.BATCH
            ),
            changes=lead.changes,
            minutes=np.array([service.leg.minutes for service in offer.services]),
            runs=runs,
            boarding=np.zeros((len(runs), len(follow.routes)), records.BOARDING),
        )
        if self._has_close_estimate:
            lead.state["has_close_estimate"] = True
            lead.bases["limit"] = pieces * first_shares(model, self.lead.serving_costs())
            lead.bases["surcharge"] = lead.state[0].trip_cost
        return model

    def routes(self, model: Multimodal, lead: Layer, follow: Layer) -> list[Route]:
        """Return the routes of a chain that has just returned to its best solution."""
        period, count = self._period, len(model.services)
        found = model.batches[: model.state[0].batches][
            ["order", "service", "pickup", "van", "pieces"]
        ]
        pickups = {
            index: Van(period.pickup_fleets[tour.fleet], tour.tasks)
            for index, tour in tours(lead).items()
        }
        deliveries = {
            index: Van(period.delivery_fleets[tour.fleet], [task // count for task in tour.tasks])
            for index, tour in tours(follow).items()
        }
        batches = _on_listed_runs(period, model, [Batch(*r) for r in found.tolist()])
        return assemble(period, pickups, deliveries, list(batches))

    def start_from(self, routes: Sequence[Route]) -> Start:
        line_of, split = self._line_of.copy(), self._first_split()
        pickups, deliveries = _read_tours(self._period, routes, line_of, split)
        choices = np.concatenate([line_of.ravel(), split.ravel()])
        return Start(pickups, deliveries, choices[: len(self.choices)])

    def _first_lines(self) -> Array:
        """Return [order, origin]: the line from there that leaves the order most time."""
        period = self._period
        ends = [line.destination for line in period.offer.lines]
        van = period.delivery_fleets[0].vehicle
        km = period.data.travel.km(ends, period.drops.site, van).T[period.drop_of]
        in_time = (
            period.line_cutoff >= period.earliest_at_origin[period.visit_of][:, period.origin_of]
        )
        score = np.where(in_time, -np.minimum(km, 1e6), -1e7)
        own = np.equal.outer(np.arange(len(period.origins)), period.origin_of)
        lines: Array = np.where(own, score[:, None, :], -math.inf).argmax(axis=2)
        return lines

    def _first_split(self) -> Array:
        """On a free line, start an order on its safest mode if the cheapest is too late."""
        period, split = self._period, self._period.offer.split.copy()
        for line, base in zip(period.offer.lines, period.origin_of, strict=True):
            if line.free:
                span = slice(line.services.start, line.services.stop)
                cutoff, earliest = (
                    period.service_cutoff[:, span],
                    period.earliest_at_origin[period.visit_of, base],
                )
                late = np.flatnonzero(
                    ((split[:, span] > 0) & (cutoff < earliest[:, None])).any(axis=1)
                )
                split[late, span] = 0
                split[late, span.start + cutoff[late].argmax(axis=1)] = period.quantity[late]
        return split

    def _services(self, pieces: int) -> tuple[Array, Array]:
        period, data = self._period, self._period.data
        transfer, rows = (
            data.sites["transfer_time"],
            np.zeros(len(period.offer.services), records.SERVICE),
        )
        keys: dict[tuple[str, int, int], int] = {}
        for row, service, delivery_base in zip(
            rows, period.offer.services, period.delivery_base_of, strict=True
        ):
            row.first, row.headway, row.count, row.room = (
                service.first,
                service.headway,
                service.count,
                service.room,
            )
            row.capacity, row.cost = min(max(service.capacity, 1), pieces), service.cost
            row.wait, row.unload = transfer[service.origin], transfer[service.destination]
            row.base, row.delivery_base, row.due = (
                period.origins.index(service.origin),
                delivery_base,
                math.inf,
            )
            row.depot_limit = keys.setdefault(("count", service.vehicle, service.origin), len(keys))
            row.type_limit = keys.setdefault(("total", service.vehicle, -1), len(keys))
        for k, line in enumerate(period.offer.lines):
            rows["line"][line.services] = k
        limits = np.zeros(len(keys), LIMIT)
        limits["most"] = [data.vehicles[column][vehicle] for column, vehicle, _ in keys]
        return rows, limits


def _read_tours(
    period: Period, routes: Sequence[Route], line_of: Ints, split: Ints
) -> tuple[list[Tour], list[Tour]]:
    """Return the pickup and delivery tours, and set the choices `line_of` and `split` to match."""
    data, offer = period.data, period.offer
    number = {name: order for order, name in enumerate(data.orders.ids[offer.orders])}
    service_of = {(s.origin, s.destination, s.mode.name): k for k, s in enumerate(offer.services)}
    # [order, service]: the pieces that ride it, and when the last of them arrive.
    riding = np.zeros_like(split)
    arrival = np.zeros(split.shape)
    for route in (route for route in routes if route.stage == "transport"):
        origin, destination = data.sites.rows_of(stop.site for stop in route.stops)
        s = service_of[origin, destination, route.vehicle]
        for name, pieces in route.stops[0].load.items():
            riding[number[name], s] += round(pieces)
            arrival[number[name], s] = max(arrival[number[name], s], route.stops[-1].arrive)
    for k, line in enumerate(offer.lines):
        riders = np.flatnonzero(riding[:, line.services].any(axis=1))
        line_of[riders, period.origin_of[k]] = k
        if line.free:
            own = slice(line.services.start, line.services.stop)
            split[riders, own] = riding[riders, own]

    pickups, deliveries = [], []
    for route in sorted(routes, key=lambda route: route.stops[0].depart):
        amounts: Counter[int] = Counter()
        if route.stage == "pickup" and route.stops[-1].unload:
            for stop in route.stops:
                for name in _latest_window_first(period, stop.load, "pickup_from"):
                    amounts[int(period.visit_of[number[name]])] += round(stop.load[name])
            pickups.append(
                Tour(fleet_of(data, period.pickup_fleets, route), [*amounts], [*amounts.values()])
            )
        elif route.stage == "delivery" and route.stops[0].load and not reloads(route):
            mode = data.vehicles.row_of[route.mode or ""] if data.options["deliver_by_mode"] else -1
            delivery_base = period.delivery_bases.index(
                DeliveryBase(data.sites.row_of[route.stops[0].site], mode)
            )
            for stop in route.stops:
                for name in _latest_window_first(period, stop.unload, "deliver_from"):
                    order, left = number[name], round(stop.unload[name])
                    for s in np.argsort(arrival[order], kind="stable").tolist():
                        if taken := int(min(left, riding[order, s])) * (
                            period.delivery_base_of[s] == delivery_base
                        ):
                            amounts[int(period.drop_of[order]) * len(offer.services) + s] += taken
                            riding[order, s] -= taken
                            left -= taken
            fleet = fleet_of(data, period.delivery_fleets, route, delivery_base)
            deliveries.append(Tour(fleet, [*amounts], [*amounts.values()]))
    return pickups, deliveries


def _latest_window_first(period: Period, goods: dict[str, float], column: str) -> list[str]:
    """Order a stop's goods so that the search takes their tasks for one visit."""
    orders = period.data.orders
    return sorted(goods, key=lambda name: -orders[column][orders.row_of[name]])


def _run_records(period: Period, services: Array, pieces: int) -> Array:
    """Return the records of all listed runs, and complete those of their `services`."""
    data, end = period.data, 0
    records = np.zeros(sum(len(service.runs or ()) for service in period.offer.services), RUN)
    for row, service in zip(services, period.offer.services, strict=True):
        if service.runs is None:
            continue
        start, end = end, end + len(service.runs)
        own = records[start:end]
        for field in ("depart", "arrive", "cost", "capacity"):
            own[field] = [getattr(run, field) for run in service.runs]
        own["capacity"] = np.minimum(own["capacity"], pieces)
        own["soonest"] = np.minimum.accumulate(own["arrive"][::-1])[::-1]
        # The runs with the highest cost per piece of capacity are left out first. Among equals, it
        # is the one that arrives last.
        keys = (-own["arrive"], own["capacity"], -own["cost"] / own["capacity"])
        own["tried"] = start + np.lexsort(keys)
        row.listed, row.first_run, row.last_run = True, start, end
        row.cost = min((run.cost for run in service.runs), default=service.cost)
        limits = (data.vehicles[column][service.vehicle] for column in ("count", "total"))
        row.count = min(service.count, *limits)
    return records


def _on_listed_runs(period: Period, model: Multimodal, batches: Sequence[Batch]) -> Iterator[Batch]:
    """Divide the batches of listed services over the runs that the search books for them.

    `batches` are the model's own, in their order.
    """
    services = period.offer.services
    yield from (batch for batch in batches if not services[batch.service].runs)
    for s, service in enumerate(services):
        if not service.runs:
            continue
        waiting: dict[int, list[tuple[float, Batch, float]]] = defaultdict(list)
        for position, batch in enumerate(batches):
            if batch.service == s:
                waiting[batch.van].append((position, batch, batch.pieces))
        for van, own in waiting.items():
            leaving = [
                (run.depart, run.row, model.boarding[j, van].taken)
                for j, run in enumerate(service.runs, model.services[s].first_run)
                if model.runs[j].booked
            ]
            for batch, row, pieces in first_in_first_out(own, [*leaving, (math.inf, -1, math.inf)]):
                yield replace(batch, pieces=int(pieces), run=row)
