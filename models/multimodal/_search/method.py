"""A period as the search sees it: pickup vans lead, and delivery vans follow."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import LIMIT, Layer
from spacetime._search.state.snapshot import Start, tours
from spacetime._search.strategies import driver
from spacetime.models.multimodal._assemble import Batch, Van, assemble
from spacetime.models.multimodal._period import Period, periods
from spacetime.models.multimodal._search import estimate  # noqa: F401 (it binds hooks)
from spacetime.models.multimodal._search import state as layout
from spacetime.models.multimodal._search.listed import on_listed_runs, run_records
from spacetime.models.multimodal._search.loading import load_services
from spacetime.models.multimodal._search.runs import match_pieces
from spacetime.models.multimodal._search.state import Stages
from spacetime.models.multimodal._search.warm_start import read_tours


def alns(data: CaseData, control: Control) -> Outcome:
    return driver.search(
        [PeriodRouting(period) for period in data.derived(periods).values()], control
    )


class PeriodRouting:
    def __init__(self, period: Period) -> None:
        self._period, self.period = period, period.number
        data, offer = period.data, period.offer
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
        pools = np.array(period.pool_of)[services]
        assignment_costs = np.where(pools[:, None] == np.arange(len(period.pools)), 0.0, math.inf)
        sites = [pool.site for pool in period.pools]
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

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Stages:
        period, offer = self._period, self._period.offer
        orders = np.zeros(len(offer.orders), layout.ORDER)
        orders["quantity"], orders["visit"], orders["drop"] = (
            period.quantity,
            period.visit_of,
            period.drop_of,
        )
        visits = np.zeros(self.lead.size, layout.VISIT)
        visits["last"] = np.bincount(period.visit_of).cumsum()
        visits["first"][1:] = visits["last"][:-1]
        lines = np.zeros(len(offer.lines), layout.LINE)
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
        runs = run_records(period, services, pieces)
        return Stages(
            state=np.zeros(1, layout.STATE),
            orders=orders,
            visits=visits,
            visit_orders=np.argsort(period.visit_of, kind="stable"),
            lines=lines,
            services=services,
            truck_limits=limits,
            pools=self._pools(pieces),
            visit_split=np.zeros((len(visits), len(services))),
            line_of=decisions[: self._line_of.size].reshape(self._line_of.shape),
            split=decisions[self._line_of.size :].reshape(offer.split.shape),
            spill=offer.spill,
            pieces=np.zeros_like(offer.split),
            pickups=np.zeros(len(lead.routes), np.int64),
            vans=np.zeros(len(follow.routes), np.int64),
            loads=np.zeros(len(follow.routes), layout.VAN),
            first_slot=np.zeros(len(follow.tasks), np.int64),
            slots=np.zeros(slots + 1, layout.SLOT),
            batches=np.zeros(
                min(pieces, slots + offer.split.size + lead.stops.size) + 1, layout.BATCH
            ),
            changes=lead.changes,
            minutes=np.array([service.leg.minutes for service in offer.services]),
            runs=runs,
            boarding=np.zeros((len(runs), len(follow.routes)), layout.BOARDING),
        )

    def routes(self, model: Stages, lead: Layer, follow: Layer) -> list[Route]:
        period, count = self._period, len(model.services)
        load_services(model, lead, follow)
        vans = match_pieces(model, lead, follow)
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
        batches = on_listed_runs(period, model, follow, vans, [Batch(*r) for r in found.tolist()])
        return assemble(period, pickups, deliveries, list(batches))

    def start_from(self, routes: Sequence[Route]) -> Start:
        line_of, split = self._line_of.copy(), self._first_split()
        pickups, deliveries = read_tours(self._period, routes, line_of, split)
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
        merit = np.where(in_time, -np.minimum(km, 1e6), -1e7)
        own = np.equal.outer(np.arange(len(period.origins)), period.origin_of)
        lines: Array = np.where(own, merit[:, None, :], -math.inf).argmax(axis=2)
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

    def _pools(self, pieces: int) -> Array:
        """Estimate each pool's delivery from its largest van: direct trips, and a tour's detour."""
        period, vehicles = self._period, self._period.data.vehicles
        pools = np.zeros(len(period.pools), layout.POOL)
        pools["capacity"] = 1
        sites, which = np.unique(period.drops.site, return_inverse=True)
        weight = np.bincount(which, period.drops.demand) / pieces
        for fleet in sorted(period.delivery_fleets, key=lambda f: vehicles["capacity"][f.vehicle]):
            pool, stops = pools[fleet.base], [fleet.start, fleet.end, *sites]
            km = np.minimum(period.data.travel.km(stops, stops, fleet.vehicle), 1e4)
            between = km[2:, 2:] + np.diag(np.full(len(sites), math.inf))
            per_km = vehicles["cost_per_km"][fleet.vehicle]
            pool.capacity = min(np.floor(vehicles["capacity"][fleet.vehicle]), pieces)
            pool.cost = vehicles["fixed_cost"][fleet.vehicle] + per_km * (
                weight @ (km[0, 2:] + km[2:, 1])
            )
            pool.detour = per_km * between.min(axis=1).sum() / 2 if len(sites) > 1 else 0.0
        return pools

    def _services(self, pieces: int) -> tuple[Array, Array]:
        period, data = self._period, self._period.data
        transfer, rows = (
            data.sites["transfer_time"],
            np.zeros(len(period.offer.services), layout.SERVICE),
        )
        keys: dict[tuple[str, int, int], int] = {}
        for row, service, pool in zip(rows, period.offer.services, period.pool_of, strict=True):
            row.first, row.headway, row.count, row.room = (
                service.first,
                service.headway,
                service.count,
                service.room,
            )
            row.capacity, row.cost = min(max(service.capacity, 1), pieces), service.mode.cost
            row.wait, row.unload = transfer[service.origin], transfer[service.destination]
            row.base, row.pool, row.due = period.origins.index(service.origin), pool, math.inf
            row.depot_limit = keys.setdefault(("count", service.vehicle, service.origin), len(keys))
            row.type_limit = keys.setdefault(("total", service.vehicle, -1), len(keys))
        for k, line in enumerate(period.offer.lines):
            rows["line"][line.services] = k
        limits = np.zeros(len(keys), LIMIT)
        limits["most"] = [data.vehicles[column][vehicle] for column, vehicle, _ in keys]
        return rows, limits
