"""A period as the search sees it: the vans lead, and the trucks follow."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._plan.route import Route
from spacetime._routing.echelons import Echelons
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Tour, fleet_of
from spacetime._search.state.layers import measure_scales, measures_bind
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.snapshot import Start, tours
from spacetime._search.trucks import EchelonRouting
from spacetime.models.two_echelon._search.loading import assign_goods, list_calls, truck_task
from spacetime.models.two_echelon._search.state import SATELLITE, Satellites, new_satellites

# With no more tasks than this, each is a batch of its own wherever the goods differ.
_FEW_TASKS = 12
# A task waits for the later goods of its batch for at most this share of its spare time.
_BATCH_WAIT = 0.25
# Releases further apart than this share of the latest are never in one batch.
_BATCH_SPAN = 0.15


class TwoEchelonRouting(EchelonRouting):
    def __init__(self, period: Echelons) -> None:
        super().__init__(
            period,
            with_trucks=bool(period.trucks.fleets),
            hard_releases=_has_extended_rules(period),
            batch_of=batches(period),
        )
        self._satellites = satellite_records(period)

    def supply_costs(self) -> tuple[Floats, Floats]:
        return truck_costs(self._satellites)

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Satellites:
        period, tasks = self.echelons, self.echelons.vans.tasks
        follow.state["has_deadlines"] = self.timed
        per_unit = tasks.loads[:, 1:] * measure_scales(period.data) / tasks.loads[:, :1]
        satellites = self._satellites.copy()
        return new_satellites(
            satellites, tasks.demand, per_unit, period.by_mode, self.batch_of, lead, follow
        )

    def routes(self, model: Satellites, lead: Layer, follow: Layer) -> list[Route]:  # type: ignore[override]
        if not extended(lead):
            return super().routes(model, lead, follow)
        period, per_base = self.echelons, self.batches * self.echelons.trucks.modes
        orders, ids = period.vans.orders, period.data.orders.ids
        shares = period.data.orders["quantity"][orders] / model.demand[period.vans.task_of]
        parts = defaultdict(list)
        for order, task, share in zip(
            ids[orders], period.vans.task_of.tolist(), shares.tolist(), strict=True
        ):
            parts[task].append((order, share))
        goods: dict[tuple[int, int], Counter[str]] = defaultdict(Counter)
        for drop, task, amount in _shipments(model, lead, follow):
            own = goods[int(drop["route"]), int(drop["task"]) // per_base]
            own.update({order: round(amount * share, 12) for order, share in parts[task]})
        trucks = []
        for r, tour in tours(follow).items():
            bases = list(dict.fromkeys(task // per_base for task in tour.tasks))
            loads = [goods[r, base] for base in bases]
            trucks.append(
                Tour(tour.fleet, bases, [sum(own.values()) for own in loads], goods=loads)
            )
        return period.assemble(trucks, list(tours(lead).values()))

    def start_from(self, routes: Sequence[Route]) -> Start:
        if self.batches == 1:
            return super().start_from(routes)
        period, found = self.echelons, []
        trucks, names = period.trucks, period.data.sites.ids[period.vans.bases].tolist()
        for route in (r for r in routes if r.stage == "transport" and r.stops[0].load):
            fleet, drops = fleet_of(period.data, trucks.fleets, route), dict[int, float]()
            for stop in route.stops:
                for order, amount in stop.unload.items():
                    batch = self.batch_of[period.vans.task_by_id[order]]
                    task = (names.index(stop.site) * self.batches + batch) * trucks.modes
                    task += trucks.fleets[fleet].base
                    drops[int(task)] = drops.get(task, 0.0) + amount
            found.append(Tour(fleet, list(drops), list(drops.values())))
        return Start(period.vans.tours(routes), found)


def satellite_records(period: Echelons) -> Array:
    """Describe the bases, with the cost and the capacity of the largest truck."""
    data = period.data
    satellites, demand = np.zeros(len(period.vans.bases), SATELLITE), period.vans.tasks.demand.sum()
    for column in ("handling_cost", "transfer_time"):
        satellites[column] = data.sites[column][period.vans.bases]
    satellites["direct"], satellites["capacity"] = period.vans.direct, demand
    if trucks := period.trucks.fleets:
        largest = max(trucks, key=lambda fleet: data.vehicles["capacity"][fleet.vehicle])
        vehicle, bases = largest.vehicle, period.vans.bases
        loads = (period.vans.tasks.loads.sum(axis=0)[1:] / data.capacities[vehicle, 1:]).max(
            initial=1.0
        )
        satellites["capacity"] = min(data.vehicles["capacity"][vehicle], demand / loads)
        satellites["trip_cost"] = period.trucks.round_trip_costs(vehicle)
        if wage := data.vehicles["cost_per_hour"][vehicle] / 60:
            minutes = data.travel.usual_minutes(period.trucks.depots, bases, vehicle).min(axis=0)
            minutes = 2 * np.where(np.isfinite(minutes), minutes, 0.0)
            satellites["trip_cost"] += wage * (minutes + data.sites["service_time"][bases])
        satellites["trip_cost"][period.vans.direct] = 0.0
    return satellites


def truck_costs(satellites: Array) -> tuple[Floats, Floats]:
    """Estimate what supplying each base costs: for each unit, and for supplying it at all.

    The latter counts as a quarter of a truck, since trucks are shared.
    """
    return satellites["trip_cost"] / satellites["capacity"], satellites["trip_cost"] / 4


def _has_extended_rules(period: Echelons) -> bool:
    """Say if the period has a rule that the hooks for plain layers do not know."""
    data, vans = period.data, period.vans
    vehicles = [fleet.vehicle for fleet in (*vans.fleets, *period.trucks.fleets)]
    return bool(
        vans.direct.any()
        or vans.tasks.release.any()
        or not vans.tasks.required.all()
        or data.vehicles["cost_per_hour"][vehicles].any()
        or (data.vehicles["trips"][vehicles] > 1).any()
    )


def batches(period: Echelons) -> Ints:
    """Divide the vans' tasks into batches, whose goods the trucks treat as alike.

    A batch is released with its last goods. So it holds only tasks with similar releases.
    """
    tasks, trucks = period.vans.tasks, period.trucks
    batch_of = np.zeros(len(tasks.site), np.int64)
    differ = np.ptp(tasks.release) > 0 or measures_bind(period.data, tasks, trucks.fleets)
    if differ and len(batch_of) <= _FEW_TASKS:
        return np.arange(len(batch_of))
    hauled = period.usable & ~period.vans.direct
    spare = np.where(hauled, period.vans.start_by - np.where(hauled, period.release, 0.0), 0.0)
    wait = np.where(hauled.any(axis=1), _BATCH_WAIT * spare.max(axis=1, initial=0.0), math.inf)
    wait = np.minimum(wait, _BATCH_SPAN * tasks.release.max())
    batch, closes = 0, math.inf
    for task in np.argsort(tasks.release, kind="stable").tolist():
        if tasks.release[task] > closes + EPS:
            batch, closes = batch + 1, math.inf
        batch_of[task], closes = batch, min(closes, tasks.release[task] + wait[task])
    return batch_of


def _shipments(model: Satellites, lead: Layer, follow: Layer) -> Iterator[tuple[Array, int, float]]:
    """Yield each drop of a truck with a customer and a quantity, as the search assigns them."""
    if not follow.state[0].routes:
        return
    drops, trips = list_calls(model, lead, follow)
    in_turn = assign_goods(model, lead, follow, drops, trips, True)
    arriving, leaving = defaultdict(list), defaultdict(list)
    for number, drop in enumerate(model.drops[:drops]):
        arriving[drop.task].append(
            (float(number), drop, float(follow.stops[drop.route, drop.position].amount))
        )
    for number, trip in enumerate(model.trips[:trips]):
        stops, base = lead.stops[trip.route], lead.routes[trip.route].base
        for t in stops["task"][trip.position : stops[trip.position].last + 1].tolist():
            for mode, amount in enumerate(model.by_mode[t, base].tolist()):
                leaving[truck_task(model, follow, t, base) + mode].append(
                    (float(number), t, amount)
                )
    for task, own in arriving.items():
        if in_turn:
            yield from first_in_first_out(own, leaving[task])
        else:
            total = sum(amount for _, _, amount in own)
            for _, drop, brought in own:
                yield from ((drop, t, amount * brought / total) for _, t, amount in leaving[task])
