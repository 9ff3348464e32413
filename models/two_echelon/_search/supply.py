"""A large period, whose vans are searched in parts. Its trucks are planned between the rounds.

The trucks have a task for each base, batch and mode, as in the search of a whole period. Here they
are a layer alone: the vans' routes give each task its load and its deadline. In return, a van may
take a batch once the last of its goods has come.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._plan.route import Route
from spacetime._routing.control import Control
from spacetime._routing.echelons import Echelons
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Tasks, Tour, trips_of
from spacetime._search.parts.supply import Haul, chain_of, empty_layer
from spacetime._search.state.layers import measures_bind
from spacetime._search.state.records import Layer
from spacetime._search.state.snapshot import Start, tours
from spacetime._search.strategies.adaptation import PENALTY_SEGMENT
from spacetime._search.strategies.chain import Chain
from spacetime._search.trucks import layer_of_trucks
from spacetime.models.two_echelon._search.routing import batches, satellite_records, truck_costs
from spacetime.models.two_echelon._search.state import SATELLITE, Satellites, new_satellites

# The first trucks may take the first of these shares of each task's spare time that gives a plan.
_WAITS = (0.15, 1.0)
# The trucks' iterations for each of their tasks, and their first and last temperature.
_PER_TASK, _HOT, _COLD = 200, 0.3, 0.01
# The goods of a truck that takes a leg that cannot be driven are ready at this minute.
_NEVER = 1e6


class TruckSupply:
    """The `Supply` of a period with trucks."""

    def __init__(self, period: Echelons) -> None:
        self._period, self.vans = period, period.vans
        data, tasks, trucks = period.data, period.vans.tasks, period.trucks
        self.handling_costs = data.sites["handling_cost"][self.vans.bases]
        self._transfer = data.sites["transfer_time"][self.vans.bases]
        self._supply_costs = truck_costs(satellite_records(period))
        self.empty = empty_layer(self.vans)
        self.empty.is_extended = True
        if measures_bind(data, tasks, trucks.fleets):
            self.empty.measures = len(data.measures) - 1
        rows = [fleet.vehicle for fleet in self.vans.fleets]
        # Otherwise a van can leave whenever its goods have come, at no cost.
        self._is_timed = period.timed or bool((data.vehicles["trips"][rows] > 1).any())
        self._batch_of = batches(period)
        self._shape = len(self.vans.bases), int(self._batch_of.max()) + 1, trucks.modes
        self._released = np.zeros(self._shape[1])
        np.maximum.at(self._released, self._batch_of, tasks.release)
        # [base, batch, mode]: the earliest minute at which the goods can be ready.
        self._earliest = trucks.ready_after(self._released).transpose(1, 0, 2)
        self.unplanned, self._searches = self._haul(self._earliest), 0

    def supply_costs(self) -> tuple[Floats, Floats]:
        return self._supply_costs

    def new_model(
        self, choices: Array, lead: Layer, follow: Layer, unit_costs: Floats
    ) -> Satellites:
        satellites = np.zeros(len(unit_costs), SATELLITE)
        satellites["handling_cost"], satellites["capacity"] = unit_costs, 1.0
        # With no trucks beside it, the hooks read nothing of the goods but their demand.
        count = len(lead.tasks)
        goods = np.zeros((count, 0)), np.zeros((count, 1, 1)), np.zeros(count, np.int64)
        return new_satellites(satellites, lead.tasks["demand"], *goods, lead, follow)

    def first_haul(self, base_of: Ints, control: Control, until: float) -> Haul:
        own = np.arange(len(base_of)), base_of
        ready = np.where(base_of >= 0, self.unplanned.releases[own], 0.0)
        spare = self.vans.start_by[own] - ready
        for wait in _WAITS:
            haul = self._planned(base_of, ready + wait * spare, (), control, until)
            if not haul.infeasibility:
                break
        return haul

    def next_haul(self, vans: Sequence[Tour], haul: Haul, control: Control, until: float) -> Haul:
        base_of, deadlines = self._bases(vans), np.full(len(self._batch_of), math.inf)
        for van in vans if self._is_timed else ():
            fleet = self.vans.fleets[van.fleet]
            if not self.vans.direct[fleet.base]:
                calls = self.vans.itinerary(fleet, van.tasks)
                times = calls.deadlines(at_least_cost=True), calls.deadlines()
                for trip, unpaid, last in zip(trips_of(van.tasks), *times, strict=True):
                    # A van that waits at full pay already may go on doing so, but no longer.
                    deadlines[trip] = max(unpaid, min(last, haul.releases[trip, fleet.base].max()))
        return self._planned(base_of, deadlines, haul.trucks, control, until)

    def routes(self, vans: Sequence[Tour], haul: Haul) -> list[Route]:
        """Load the trucks in turn. If that breaks a load measure, load them in equal shares."""
        data, base_of = self._period.data, self._bases(vans)
        vehicles = [self._period.trucks.fleets[truck.fleet].vehicle for truck in haul.trucks]
        for in_turn in (True, False):
            goods: list[dict[int, dict[str, float]]] = [
                defaultdict(lambda: defaultdict(float)) for _ in haul.trucks
            ]
            loads = np.zeros((len(goods), len(data.measures)))
            for k, base, order, amount in self._shipments(base_of, haul.trucks, in_turn):
                goods[k][base][data.orders.ids[order]] += round(amount, 12)
                loads[k] += data.order_loads[order] * (amount / data.order_loads[order, 0])
            if (loads <= data.capacities[vehicles] + EPS).all():
                break
        trucks = []
        for truck, own in zip(haul.trucks, goods, strict=True):
            drops = [own[base] for base in self._calls(truck)]
            amounts = [sum(drop.values()) for drop in drops]
            trucks.append(Tour(truck.fleet, self._calls(truck), amounts, goods=drops))
        return self._period.assemble(trucks, vans)

    def _calls(self, truck: Tour) -> list[int]:
        """Return the bases at which a truck calls."""
        return list(dict.fromkeys(np.unravel_index(truck.tasks, self._shape)[0].tolist()))

    def _bases(self, vans: Sequence[Tour]) -> Ints:
        base_of = np.full(len(self._batch_of), -1)
        for van in vans:
            base_of[van.served] = self.vans.fleets[van.fleet].base
        return base_of

    def _hauled(self, base_of: Ints) -> tuple[Ints, Ints, Floats]:
        """List the goods on trucks: the task of the vans, that of the trucks, and the quantity."""
        by_mode = self._period.by_mode[np.arange(len(base_of)), base_of]
        task, mode = np.nonzero((by_mode > 0) & (base_of >= 0)[:, None])
        numbers = np.ravel_multi_index((base_of[task], self._batch_of[task], mode), self._shape)
        return task, numbers, by_mode[task, mode]

    def _haul(self, ready: Floats) -> Haul:
        """Return the vans' terms, if the goods of each [base, batch, mode] are ready at a time."""
        period, tasks = self._period, self.vans.tasks
        by_task = ready[:, self._batch_of].transpose(1, 0, 2)
        releases = np.where(period.by_mode > 0, by_task, 0.0).max(axis=2)
        releases = np.maximum(releases, tasks.release[:, None])
        allowed = period.usable & (releases <= self.vans.start_by + EPS)
        room = np.full(len(ready), math.inf)
        return Haul(allowed, releases if self._is_timed else np.zeros(releases.shape), room)

    def _planned(
        self, base_of: Ints, deadlines: Floats, old: Sequence[Tour], control: Control, until: float
    ) -> Haul:
        """Search the trucks for the vans' bases and deadlines, from the `old` trucks if any."""
        trucks, goods = self._period.trucks, self.vans.tasks
        task, numbers, amounts = self._hauled(base_of)
        if not len(task):
            return replace(self.unplanned, room=np.where(self.vans.direct, math.inf, 0.0))
        numbers, own = np.unique(numbers, return_inverse=True)
        base, batch, mode = np.unravel_index(numbers, self._shape)
        loads, due = np.zeros((len(numbers), goods.loads.shape[1])), np.full(len(numbers), math.inf)
        np.add.at(loads, own, goods.loads[task] * (amounts / goods.demand[task])[:, None])
        np.minimum.at(due, own, deadlines[task] if self._is_timed else math.inf)
        tasks = replace(
            trucks.tasks[base],
            demand=loads[:, 0].copy(),
            due=due - self._transfer[base],
            loads=loads,
            release=self._released[batch],
            visit=base * trucks.modes + mode,
        )
        chain = self._annealed(tasks, mode, _fitted(old, numbers, tasks.demand), control, until)
        ready, free, found = np.zeros(len(numbers)), np.zeros(len(numbers)), []
        for tour in tours(chain.search.lead).values():
            found.append(truck := replace(tour, tasks=numbers[tour.tasks].tolist()))
            ready[tour.tasks] = np.maximum(ready[tour.tasks], self._ready(truck))
            load = np.array(tour.amounts) @ (loads / loads[:, :1])[tour.tasks]
            filled = (load / trucks.data.capacities[trucks.fleets[tour.fleet].vehicle]).max()
            free[tour.tasks] += load[0] * max(1 / max(filled, EPS) - 1, 0.0) / len(tour.tasks)
        all_ready = self._earliest.copy()
        all_ready.flat[numbers] = np.fmin(ready, _NEVER)
        haul = self._haul(all_ready)
        # If the trucks are late for some tasks, the vans must be free to show by how much.
        haul.allowed[task, base_of[task]] = True
        room = np.where(
            self.vans.direct, math.inf, np.bincount(base, tasks.demand + free, len(all_ready))
        )
        infeasibility, cost = chain.sort_key
        return replace(haul, room=room, cost=cost, infeasibility=infeasibility, trucks=found)

    def _annealed(
        self, tasks: Tasks, mode: Ints, start: Sequence[Tour], control: Control, until: float
    ) -> Chain:
        """Return a chain that holds the best trucks, or the last if none keep the rules."""
        period, trucks = self._period, self._period.trucks
        plan = layer_of_trucks(trucks, tasks, mode, timed=True, is_small=True)
        self._searches += 1
        seed = (control.seed, period.number, self._searches)
        chain = chain_of(plan, self, np.zeros(trucks.modes), control, seed)
        chain.run(0)
        if start:
            chain.load(Start(start))
        iterations = min(
            _PER_TASK * plan.size, math.inf if control.iterations is None else control.iterations
        )
        chain.schedule_temperature(_HOT * chain.leg_cost)
        chain.state.decay = 1 - (_COLD / _HOT) ** min(1.0, PENALTY_SEGMENT / max(iterations, 1))
        state = chain.search.lead.state[0]
        time_penalty = state.time_penalty
        while chain.state.iterations < iterations and control.runs_before(until):
            # The vans can adapt to late trucks, so lateness must stay the cheapest rule to break.
            state.time_penalty = min(state.time_penalty, time_penalty)
            for count in chain.pacer.batches(control, PENALTY_SEGMENT, until):
                chain.run(count)
        if chain.sort_key[0] == 0:
            chain.adopt(chain)
            chain.run(0)
        return chain

    def _ready(self, truck: Tour) -> Floats:
        """Return when each of a truck's tasks is ready for the vans, if it leaves at once."""
        trucks, bases = self._period.trucks, self._calls(truck)
        base, batch, _ = np.unravel_index(truck.tasks, self._shape)
        tour, release = Tour(truck.fleet, bases, []), self._released[batch].max()
        stops = trucks.route(tour, trucks.calls(tour), release=release, leave_by=0.0).stops
        arrivals = np.array([stops[1 + bases.index(own)].arrive for own in base.tolist()])
        ready: Floats = arrivals + self._transfer[base]
        return ready

    def _shipments(
        self, base_of: Ints, trucks: Sequence[Tour], in_turn: bool
    ) -> Iterator[tuple[int, int, int, float]]:
        """Yield each truck with a base, the row of an order, and the quantity of it."""
        # By the trucks' task: the drops, and the orders. By the vans' task: each order's share.
        arriving, leaving = (
            defaultdict[int, list[tuple[float, int, float]]](list) for _ in range(2)
        )
        vans, orders = self.vans, defaultdict(list)
        for k, truck in enumerate(trucks):
            for number, amount in zip(truck.tasks, truck.amounts, strict=True):
                arriving[number].append((0.0, k, amount))
        shares = vans.data.orders["quantity"][vans.orders] / vans.tasks.demand[vans.task_of]
        for task, order, share in zip(vans.task_of, vans.orders, shares.tolist(), strict=True):
            orders[task].append((order, share))
        for task, number, amount in zip(*self._hauled(base_of), strict=True):
            leaving[number] += [(0.0, order, amount * share) for order, share in orders[task]]
        for number, own in arriving.items():
            base, total = number // math.prod(self._shape[1:]), sum(drop[2] for drop in own)
            if in_turn:
                pairs = first_in_first_out(own, leaving[number])
            else:
                pairs = (
                    (truck, order, amount * brought / total)
                    for _, truck, brought in own
                    for _, order, amount in leaving[number]
                )
            yield from ((truck, base, order, float(amount)) for truck, order, amount in pairs)


def _fitted(trucks: Sequence[Tour], numbers: Ints, demands: Floats) -> list[Tour]:
    """Fit tours to the new demands of some tasks, and number them by their place among those.

    A change falls first on the smallest drop of a task, so that full trucks stay as they are.
    """
    place = {number: k for k, number in enumerate(numbers.tolist())}
    drops = sorted(
        (-amount, k, place[number])
        for k, truck in enumerate(trucks)
        for number, amount in zip(truck.tasks, truck.amounts, strict=True)
        if number in place
    )
    last, left, amounts = {task: k for _, k, task in drops}, demands.tolist(), {}
    for amount, k, task in drops:
        amounts[k, task] = left[task] if last[task] == k else min(-amount, left[task])
        left[task] -= amounts[k, task]
    fitted = []
    for k, truck in enumerate(trucks):
        tasks = [place[n] for n in truck.tasks if amounts.get((k, place.get(n, -1)), 0.0) > EPS]
        if tasks:
            fitted.append(Tour(truck.fleet, tasks, [amounts[k, task] for task in tasks]))
    return fitted
