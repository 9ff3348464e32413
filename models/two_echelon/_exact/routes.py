"""The two-echelon problem over whole trips: set partitioning for the vans, and trucks' tours."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._exact.bounds.master import Master
from spacetime._exact.routes.columns import SplitTasks, Stock, WholeTasks, load_at_bases
from spacetime._exact.routes.enumeration import Stage, Trips
from spacetime._exact.routes.formulation import Deadline, RouteModel
from spacetime._exact.trucks import LEAST_DROP
from spacetime._plan.route import Route
from spacetime._routing.fleets import Tour
from spacetime.models.two_echelon._period import periods


class PeriodModel(RouteModel):
    """Trucks leave at minute 0, and the goods at a satellite are one commodity."""

    def __init__(
        self,
        master: Master,
        stages: Sequence[Stage],
        trips: Sequence[Trips],
        deadlines: Collection[Deadline],
        for_plan: bool,
    ) -> None:
        self._period = period = master.data.derived(periods)[stages[0].period]
        satellites = np.flatnonzero(~period.vans.direct).tolist()
        self._stocks = {b: Stock([t for base, t in deadlines if base == b]) for b in satellites}
        vans, trucks = trips
        base = stages[0].bases[vans.fleet]
        span = np.zeros(len(vans))
        for b, stock in self._stocks.items():
            span[base == b] = stock.span(vans.start_by[base == b])
        vans = vans[vans.undominated(-span)]
        ready = self._ready(stages[1], trucks)
        kept = trucks.undominated(*(s.span(ready[:, b]) for b, s in self._stocks.items()))
        self._ready_at = ready[kept]

        self._vans = WholeTasks(master, stages[0], vans, period.handling_costs)
        is_open = load_at_bases(master, self._vans, [period.vans.bases[b] for b in satellites])
        parts = period.by_mode * period.usable[:, :, None]
        least = LEAST_DROP * parts.min(where=parts > 0, initial=1.0)
        self._trucks = SplitTasks(
            master, stages[1], trucks[kept], parts.sum(axis=0).T, least, pieces=False
        )
        self._supply(master, parts)
        self.columns = [self._vans, self._trucks]
        self.major = [*is_open, *self._trucks.made, *self._trucks.calls.flat, *self._vans.made]

    @staticmethod
    def stages(data: CaseData, number: int) -> list[Stage]:
        period = data.derived(periods)[number]
        vans, trucks, timed = period.vans, period.trucks, period.timed
        supplied = trucks.reached & np.asarray(period.usable.any(axis=0))[:, None]
        return [
            Stage(
                data,
                number,
                vans.tasks,
                vans.fleets,
                period.usable,
                "start" if timed else None,
                period.release,
            ),
            Stage(
                data, number, trucks.tasks, trucks.fleets, supplied, "arrivals" if timed else None
            ),
        ]

    def _ready(self, stage: Stage, trucks: Trips) -> Floats:
        """Return [trip, base]: when the truck's goods are ready there, or 0 if it does not call."""
        transfer = stage.data.sites["transfer_time"][stage.tasks.site]
        (trip, base), ready = trucks.calls, np.zeros((len(trucks), len(transfer)))
        for k, fleet in enumerate(stage.fleets):
            stops = trucks.stops[trucks.fleet == k]
            before = np.c_[np.full(len(stops), -1), stops[:, :-1]]
            arrival = stage.legs(fleet)[1][before, stops].cumsum(axis=1)
            own = trucks.fleet[trip] == k
            ready[trip[own], base[own]] = arrival[stops >= 0] + transfer[base[own]]
        return ready

    def _supply(self, master: Master, parts: Floats) -> None:
        """Each mode brings its part of what a satellite's vans take, in time for them."""
        milp, vans, trucks = master.milp, self._vans, self._trucks
        tasks, mode_of = vans.stage.tasks, trucks.base[trucks.trip]
        for b, stock in self._stocks.items():
            here = trucks.task == b
            for mode, part in enumerate(parts[:, b].T):
                brought = trucks.units[here & (mode_of == mode)]
                milp.equate("mode_split", [(brought, 1), (vans.served[:, b], -part)])
                rows = milp.add_rows("supplied", int((part > EPS).sum()), least=0)
                milp.put(rows, trucks.calls[mode, b])
                milp.put(rows, vans.served[part > EPS, b], -1)
            if len(stock.deadlines) > 1:
                rows, own = stock.add_rows(milp, 1)[:, 0], vans.base == b
                milp.put(rows[stock.span(self._ready_at[trucks.trip[here], b])], trucks.units[here])
                loads = vans.trips[own].sums(tasks.demand)
                milp.put(rows[stock.span(vans.trips.start_by[own])], vans.driven[own], -loads)
        # By task and mode: the least that the trucks must bring, whichever base serves the task.
        least = parts.min(axis=1, where=self._period.usable[:, :, None], initial=parts.max())
        for mode, load in enumerate(least[tasks.required].sum(axis=0)):
            term, fewest = trucks.entering([mode], np.ones(parts.shape[1]), load)
            milp.constrain("fewest_trucks", [term], least=float(fewest))

    def deadlines_at_risk(self, values: Floats) -> set[Deadline]:
        last = self._ready_at[self._trucks.chosen(values)].max(axis=0, initial=0.0)
        chosen = self._vans.chosen(values)
        both = zip(self._vans.base[chosen], self._vans.trips.start_by[chosen], strict=True)
        return {(int(b), float(time)) for b, time in both if time < last[b] - 2 * EPS}

    def routes(self, values: Floats) -> list[Route]:
        columns, trucks, fleets = self._trucks, [], self._period.vans.fleets
        for trip in columns.chosen(values):
            amounts = values[columns.units[columns.trip == trip]] / round(
                values[columns.driven[trip]]
            )
            if (used := amounts > EPS).any():
                bases = columns.task[columns.trip == trip][used].tolist()
                trucks.append(Tour(int(columns.trips.fleet[trip]), bases, amounts[used].tolist()))
        vans = [Tour(fleets.index(fleet), tasks, []) for fleet, tasks in self._vans.tours(values)]
        return self._period.assemble(trucks, vans)
