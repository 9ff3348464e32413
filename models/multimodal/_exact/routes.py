"""The multimodal problem over whole trips: pickups, runs, and deliveries with their loads."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._exact.bounds.legs import wage
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.tours import fewest_trips
from spacetime._exact.routes.columns import (
    SplitTasks,
    Stock,
    WholeTasks,
    add_sums,
    joined,
    pass_through,
)
from spacetime._exact.routes.enumeration import Stage, Trips
from spacetime._exact.routes.formulation import Deadline, RouteModel
from spacetime._milp.model import Term
from spacetime._plan.route import Route
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.timetable import last_departure, next_departure
from spacetime.models.multimodal._assemble import Batch, Van, assemble
from spacetime.models.multimodal._exact import modes, shared_trips
from spacetime.models.multimodal._lines import Service
from spacetime.models.multimodal._period import periods

# Up to this many drops, every set of them has a cut on the number of trips that call there.
_MOST_DROPS_FOR_CUTS = 8
# If a community has several windows, the model of arcs does better with more drops than this.
_MOST_WINDOWS = 7


class _Departure(NamedTuple):
    """A listed run, or the runs of a service that arrive within one span of time."""

    cutoff: float  # The minute by which a pickup van must end for it.
    span: int  # The span of time in which its goods are ready at the delivery base.
    run: int  # The row of the listed run, or else the span.
    driven: int  # The variable for the number of runs.
    pieces: Ints  # [drop]: the variable for the pieces that they carry.


class PeriodModel(RouteModel):
    """Goods are told apart by order up to their service, and by drop from there on."""

    def __init__(
        self,
        master: Master,
        stages: Sequence[Stage],
        trips: Sequence[Trips],
        deadlines: Collection[Deadline],
        for_plan: bool,
    ) -> None:
        self._period = period = master.data.derived(periods)[stages[0].period]
        self._milp, self._for_plan, services = master.milp, for_plan, period.offer.services
        self._transfer = master.data.sites["transfer_time"]
        self._least, self._most = modes.pieces_if_riding(period)
        self._stocks = [
            Stock([time for base, time in deadlines if base == b])
            for b in range(len(period.delivery_bases))
        ]
        # [service, drop]: the most pieces.
        most = self._by_drop(self._most).clip(max=[[service.room] for service in services])
        self._delivery = self._add_delivery(master, stages[1], trips[1], most)
        self._departures = [list(self._add_runs(s, most[s].sum())) for s in range(len(services))]
        self._pickup = self._add_pickup(master, stages[0], trips[0])
        self._rides = self._add_rides()
        self._carried = modes.add_modes(self._milp, period, self._rides, integer=for_plan)
        self._board()
        self._hand_over()
        is_open = self._limit_runs(master)
        self._runs = self._count_runs()
        sole = self._add_cuts()
        self.columns = [self._pickup, self._delivery]
        self.major = [*is_open, *sole, *self._runs, *self._delivery.made, *self._pickup.made]

    @staticmethod
    def stages(data: CaseData, number: int) -> list[Stage]:
        period = data.derived(periods)[number]
        drops, communities = len(period.drops.site), len(set(period.drops.site.tolist()))
        if period.visits.splittable.any() or drops > max(communities, _MOST_WINDOWS):
            return []
        timed = bool((period.latest_departure < math.inf).any())
        listed = any(service.runs is not None for service in period.offer.services)
        return [
            Stage(
                data,
                number,
                period.visits,
                period.pickup_fleets,
                period.usable,
                "end" if timed or listed else None,
                deadline=period.origin_cutoff,
            ),
            Stage(
                data,
                number,
                period.drops,
                period.delivery_fleets,
                period.latest_departure > -math.inf,
                "start" if timed else None,
            ),
        ]

    def _by_drop(self, pieces: Ints) -> Floats:
        """Turn [order, service] into [service, drop]."""
        sums = np.zeros((len(self._period.drops.site), pieces.shape[1]))
        np.add.at(sums, self._period.drop_of, pieces)
        return sums.T

    def _feeding(self, base: int) -> list[int]:
        return [s for s, own in enumerate(self._period.delivery_base_of) if own == base]

    def _last_departure(self, service: Service, ready_by: float) -> float:
        """Return the last departure on a headway whose goods are ready by a time, or -inf."""
        latest = service.leg.departure(ready_by + EPS - self._transfer[service.destination])
        return last_departure(service.first, service.headway, latest)

    def _last_arrival(self, base: int, ready_by: float) -> float:
        """Round a time down to the last at which goods become ready at a delivery base, or -inf."""
        times = [-math.inf]
        for service in (self._period.offer.services[s] for s in self._feeding(base)):
            transfer = self._transfer[service.destination]
            if service.runs is not None:
                ready = (run.arrive + transfer for run in service.runs)
                times += [time for time in ready if time <= ready_by + 2 * EPS]
            elif math.isfinite(leaves := self._last_departure(service, ready_by)):
                times.append(service.leg.arrival(leaves) + transfer)
            else:
                times.append(leaves)
        return float(max(times))

    def _add_delivery(self, master: Master, stage: Stage, trips: Trips, most: Floats) -> SplitTasks:
        period, span = self._period, np.zeros(len(trips), np.int64)
        base = stage.bases[trips.fleet]
        wanted = np.zeros((len(self._stocks), most.shape[1]))
        np.add.at(wanted, period.delivery_base_of, most)
        wanted, start_by = wanted.clip(max=period.drops.demand), trips.start_by.copy()
        for b, stock in enumerate(self._stocks):
            if not self._for_plan:
                start_by[base == b] = [self._last_arrival(b, t) for t in start_by[base == b]]
            span[base == b] = stock.span(start_by[base == b])
        trips = replace(trips, start_by=start_by)
        kept = np.flatnonzero(start_by > -math.inf)
        kept = kept[trips[kept].undominated(-span[kept])]
        self._span = span[kept]
        return SplitTasks(
            master, stage, trips[kept], wanted, 1.0, pieces=True, integer=self._for_plan
        )

    def _add_runs(self, s: int, most: float) -> Iterator[_Departure]:
        """Add a service's departures, and yield them from the first to the last."""
        period, milp, data = self._period, self._milp, self._period.data
        service, base = period.offer.services[s], period.delivery_base_of[s]
        stock, row = self._stocks[base], service.vehicle
        latest = self._delivery.trips.start_by[self._delivery.base == base].max(initial=-math.inf)
        # The departure, the span, the run, its cost, its capacity, and how many there may be.
        offered: list[tuple[float, int, int, float, float, float]] = []
        for run in service.runs or ():
            if (ready := run.arrive + self._transfer[service.destination]) <= latest + 2 * EPS:
                offered.append(
                    (run.depart, int(stock.span(ready)), run.row, run.cost, run.capacity, 1)
                )
        if service.runs is None and service.room and math.isfinite(service.km) and latest >= 0:
            driving = data.km_price[row] * service.km + wage(data, row) * min(service.leg.minutes)
            cost = data.vehicles["fixed_cost"][row] + driving
            for span, deadline in enumerate(stock.deadlines.clip(max=latest).tolist()):
                leaves = self._last_departure(service, deadline)
                if leaves > (offered[-1][0] if offered else -math.inf):
                    offered.append((leaves, span, span, cost, service.capacity, service.count))
        for leaves, span, number, cost, capacity, count in sorted(offered):
            driven = milp.add_variables("runs", 1, cost=cost, upper=count, integer=True)[0]
            pieces = milp.add_variables("pieces", len(period.drops.site), integer=self._for_plan)
            milp.constrain("room", [(pieces, 1), (driven, -min(capacity, most))], most=0)
            cutoff = leaves - self._transfer[service.origin] + 2 * EPS
            yield _Departure(cutoff, span, number, int(driven), pieces)

    def _add_pickup(self, master: Master, stage: Stage, trips: Trips) -> WholeTasks:
        cutoffs = sorted(own.cutoff for departures in self._departures for own in departures)
        return WholeTasks(
            master, stage, trips[trips.undominated(np.searchsorted(cutoffs, trips.end))]
        )

    def _add_rides(self) -> Ints:
        """Return [order, line]: the binary that says if the order rides the line."""
        period, milp = self._period, self._milp
        served = self._pickup.served[period.visit_of]
        rides = served[:, period.origin_of]
        for origin in np.flatnonzero(np.bincount(period.origin_of) > 1):
            lines = np.flatnonzero(np.equal(period.origin_of, origin))
            chosen = milp.add_variables("rides", len(rides) * len(lines), upper=1, integer=True)
            rides[:, lines] = chosen.reshape(len(rides), -1)
            rows = milp.add_rows("one_line", len(rides), least=0, most=0)
            milp.put(rows[:, None], rides[:, lines])
            milp.put(rows, served[:, origin], -1)
        return rides

    def _board(self) -> None:
        """A service's departures take its pieces, each no sooner than its pickup van has ended."""
        period, milp, pickup = self._period, self._milp, self._pickup
        (trip, visit), drops = pickup.trips.calls, len(period.drops.site)
        late_visits: dict[tuple[int, int], Ints] = {}
        for s, departures in enumerate(self._departures):
            origin = period.origins.index(period.offer.services[s].origin)
            rows = milp.add_rows("boarded", drops, least=0, most=0)
            milp.put(rows[period.drop_of], self._carried[:, s], -1)
            for k, departure in enumerate(departures):
                milp.put(rows, departure.pieces)
                late = (pickup.base == origin) & (pickup.trips.end > departure.cutoff)
                if not late.any():
                    continue
                if (key := (origin, int(late.sum()))) not in late_visits:
                    calls, visits = late[trip], len(period.visits.site)
                    late_visits[key] = add_sums(
                        milp, "late", visits, visit[calls], pickup.driven[trip[calls]]
                    )
                self._miss(s, late_visits[key][period.visit_of], departures[k + 1 :])

    def _miss(self, s: int, late: Ints, later: Sequence[_Departure]) -> None:
        """The pieces of the orders that are `late` for a departure take the `later` ones."""
        period, milp, least, most = self._period, self._milp, self._least[:, s], self._most[:, s]
        rows = milp.add_rows("missed", len(period.drops.site), least=0)
        for departure in later:
            milp.put(rows, departure.pieces)
        is_only_line = np.equal(
            period.origin_of, period.origins.index(period.offer.services[s].origin)
        )
        least = least * (is_only_line.sum() == 1)
        milp.put(rows[period.drop_of], late, -least)
        # What a late order has on the service beyond its least is missed too.
        varies = np.flatnonzero(least < most)
        further = milp.add_variables("missed", len(varies))
        milp.put(rows[period.drop_of[varies]], further, -1)
        line = next(k for k, line in enumerate(period.offer.lines) if s in line.services)
        spread = (most - least)[varies]
        bounds = milp.add_rows("missed_if_late", len(varies), least=0)
        milp.put(bounds, further)
        milp.put(bounds, self._carried[varies, s], -1)
        milp.put(bounds, self._rides[varies, line], least[varies])
        origin = self._pickup.served[period.visit_of[varies], period.origin_of[line]]
        milp.put(bounds, origin, spread)
        milp.put(bounds, late[varies], -spread)

    def _hand_over(self) -> None:
        delivery, milp = self._delivery, self._milp
        for base, stock in enumerate(self._stocks):
            rows = stock.add_rows(milp, len(self._period.drops.site))
            for departure in (own for s in self._feeding(base) for own in self._departures[s]):
                milp.put(rows[departure.span], departure.pieces)
            own = delivery.base[delivery.trip] == base
            cells = self._span[delivery.trip[own]], delivery.task[own]
            milp.put(rows[cells], delivery.units[own], -1)

    def _limit_runs(self, master: Master) -> list[int]:
        """Add the limits on runs, on the buses that they share, and on the satellites.

        Return the binaries of the satellites that may be closed.
        """
        period, milp, vehicles = self._period, self._milp, master.data.vehicles
        by_limit = defaultdict[tuple[float, str, object], list[int]](list)
        loads = defaultdict[int, Ints](lambda: np.zeros(0, np.int64))
        for s, service in enumerate(period.offer.services):
            row, driven = service.vehicle, [own.driven for own in self._departures[s]]
            by_limit[service.count, "runs", s] += driven
            by_limit[vehicles["count"][row], "count", (row, service.origin)] += driven
            by_limit[vehicles["total"][row], "total", row] += driven
            loads |= {own.run: own.pieces for own in self._departures[s] if service.runs}
        for (most, label, _), driven in by_limit.items():
            if most < math.inf:
                milp.constrain(label, [(np.array(driven, np.int64), 1)], most=most)
        shared_trips.limit_loads(milp, period.offer, loads)
        is_open, most = [], float(period.quantity.sum())
        for site, amounts, rides in modes.through_satellites(period, self._rides, loads):
            is_open += pass_through(master, site, amounts, most, np.unique(rides))
        return is_open

    def _count_runs(self) -> Ints:
        """Return the variable for each service's number of runs."""
        service = np.repeat(np.arange(len(self._departures)), list(map(len, self._departures)))
        driven = np.array([own.driven for each in self._departures for own in each], np.int64)
        return add_sums(self._milp, "runs", len(self._departures), service, driven)

    def _add_cuts(self) -> Ints:
        """Require the runs and the delivery trips that whole loads need.

        The loads are known where one line takes all orders. Return each line's binary for that.
        """
        period, milp, offer = self._period, self._milp, self._period.offer
        sole = milp.add_variables("sole_line", len(offer.lines), upper=1, integer=True)
        if_sole = self._by_drop(modes.pieces_if_sole(period))
        for k, line in enumerate(offer.lines):
            rides = np.unique(self._rides[:, k])
            rows = milp.add_rows("sole_line", len(rides), least=0)
            milp.put(rows, rides)
            milp.put(rows, sole[k], -1)
            milp.constrain("other_line", [(rides, 1), (sole[k], -1)], most=len(rides) - 1)
            for s in line.services:
                orders = np.flatnonzero(self._least[:, s] > 0)
                calls = self._delivery.calls[period.delivery_base_of[s], period.drop_of[orders]]
                for needed in (self._runs[s], calls):
                    rows = milp.add_rows("needed", len(orders), least=0)
                    milp.put(rows, needed)
                    milp.put(rows, self._rides[orders, k], -1)
        for vehicle in {service.vehicle for service in offer.services}:
            own = [s for s, service in enumerate(offer.services) if service.vehicle == vehicle]
            by_line = np.array([[s in line.services for s in own] for line in offer.lines])
            least = self._by_drop((self._least[:, own] @ by_line.T).min(axis=1, keepdims=True))[0]
            self._round_up(own, sole, least, by_line @ if_sole[own])
        if not period.data.options["deliver_by_mode"] or any(line.free for line in offer.lines):
            demand, services = period.drops.demand, list(range(len(offer.services)))
            self._round_up(services, sole, demand, np.tile(demand, (len(sole), 1)))
        return sole

    def _round_up(self, services: list[int], sole: Ints, least: Floats, if_sole: Floats) -> None:
        """Require whole runs of some services for their pieces, and whole trips to sets of drops.

        They carry `least[drop]` pieces or more, and `if_sole[line, drop]` if that line is the sole.
        """
        period, milp, drops = self._period, self._milp, len(least)
        loads = np.r_[[least], np.maximum(if_sole, least)]

        def require(term: Term, fewest: Floats) -> None:
            milp.constrain("whole_loads", [term, (sole, fewest[0] - fewest[1:])], least=fewest[0])

        if capacity := max(period.offer.services[s].capacity for s in services):
            require((self._runs[services], 1), fewest_trips(loads.sum(axis=1), capacity))
        subsets = np.r_[np.eye(drops, dtype=bool), np.ones((1, drops), bool)]
        if drops <= _MOST_DROPS_FOR_CUTS:
            subsets = np.arange(1, 1 << drops)[:, None] >> np.arange(drops) & 1 > 0
        bases = {period.delivery_base_of[s] for s in services}
        for subset in subsets:
            term, fewest = self._delivery.entering(bases, subset, loads @ subset)
            if fewest.max() > 1:
                require(term, fewest)

    def deadlines_at_risk(self, values: Floats) -> set[Deadline]:
        period, pickups = self._period, self._pickup.chosen(values)
        last = np.zeros(len(self._stocks))
        for service, base in zip(period.offer.services, period.delivery_base_of, strict=True):
            own = pickups[self._pickup.base[pickups] == period.origins.index(service.origin)]
            if service.runs is not None:
                arrival = max((run.arrive for run in service.runs), default=0.0)
            else:
                ready = (
                    self._pickup.trips.end[own].max(initial=0.0) + self._transfer[service.origin]
                )
                arrival = service.leg.arrival(next_departure(service.first, service.headway, ready))
            last[base] = max(last[base], arrival + self._transfer[service.destination])
        chosen = self._delivery.chosen(values)
        both = zip(self._delivery.base[chosen], self._delivery.trips.start_by[chosen], strict=True)
        return {(int(b), float(time)) for b, time in both if time < last[b] - 2 * EPS}

    def routes(self, values: Floats) -> list[Route]:
        period, pickups = self._period, self._pickup.trips[self._pickup.chosen(values)]
        van_of = np.zeros(len(period.visits.site), np.int64)
        van_of[pickups.calls[1]] = pickups.calls[0]
        vans, leaving = self._delivery_vans(values)
        arriving = defaultdict(list)
        for s, departures in enumerate(self._departures):
            for drop in range(len(period.drops.site)):
                orders = np.flatnonzero(period.drop_of == drop).tolist()
                ends = pickups.end[van_of[period.visit_of[orders]]]
                carried = zip(ends, orders, values[self._carried[orders, s]].round(), strict=True)
                runs = [(own.cutoff, own, round(values[own.pieces[drop]])) for own in departures]
                for order, run, pieces in first_in_first_out(carried, runs):
                    batch = Batch(order, s, int(van_of[period.visit_of[order]]), -1, 0, run.run)
                    arriving[period.delivery_base_of[s], drop].append((run.span, batch, pieces))
        batches = [
            replace(batch, van=van, trip=trip, pieces=int(pieces))
            for key, there in arriving.items()
            for batch, (van, trip), pieces in first_in_first_out(there, leaving[key])
        ]
        collecting = {
            k: Van(period.pickup_fleets[fleet], pickups.tasks_of(k))
            for k, fleet in enumerate(pickups.fleet)
        }
        return assemble(period, collecting, vans, batches)

    def _delivery_vans(
        self, values: Floats
    ) -> tuple[dict[int, Van], dict[tuple[int, int], list[tuple[float, tuple[int, int], float]]]]:
        """Return the vans, and by base and drop each call's span, van and trip, and pieces."""
        delivery, vans, leaving = self._delivery, dict[int, Van](), defaultdict(list)
        chosen = delivery.chosen(values)
        for fleet, positions in delivery.by_vehicle(values):
            trips: list[list[int]] = []
            for position in positions:
                # A trip that is driven several times has its pieces dealt out in turn.
                own = delivery.trip == (trip := chosen[position])
                pieces = np.repeat(
                    delivery.task[own], values[delivery.units[own]].round().astype(int)
                )
                dealt = pieces[position - chosen.searchsorted(trip) :: int((chosen == trip).sum())]
                drops = list(dict.fromkeys(dealt.tolist()))
                for drop in drops:
                    call = self._span[trip], (len(vans), len(trips)), float((dealt == drop).sum())
                    leaving[fleet.base, drop].append(call)
                trips += [drops] * bool(drops)
            if trips:
                vans[len(vans)] = Van(fleet, joined(trips))
        return vans, leaving
