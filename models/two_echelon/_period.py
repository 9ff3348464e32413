"""One period as the solvers see it, and how their tours become timed routes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.echelons import Echelons
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Tour, fleet_shortfall, why_no_trip
from spacetime._routing.trucks import Trucks
from spacetime.models.two_echelon._shares import shares


class TwoEchelonPeriod(Echelons):
    """The customers are the vans' tasks. The satellites are their bases, and the trucks' tasks."""

    def __init__(self, data: CaseData, number: int) -> None:
        vans = Deliveries(data, number, "satellite", named_role="depot")
        trucks = Trucks(vans, *data.sites.having("role", "depot").tolist())
        by_mode = np.zeros((len(vans.tasks.site), len(vans.bases), trucks.modes))
        quantity = data.orders["quantity"][vans.orders, None, None]
        parts = data.derived(shares)[vans.orders] if is_split(data) else 1.0
        np.add.at(by_mode[:, : np.count_nonzero(~vans.direct)], vans.task_of, quantity * parts)
        super().__init__(trucks, by_mode)

    def supply_obstacles(self) -> Iterator[str]:
        data, vans, trucks = self.data, self.vans, self.trucks
        if not trucks.fleets:
            yield data.cannot_serve(vans.orders, "there is no transport vehicle")
            return
        for mode in range(trucks.modes):
            fleets = [fleet for fleet in trucks.fleets if fleet.base == mode]
            if shortfall := fleet_shortfall(
                data, fleets, float(self.by_mode[:, :, mode].min(axis=1).sum())
            ):
                yield data.cannot_serve(vans.orders, f"in period {self.number} {shortfall}")
        for task in np.flatnonzero(~self.usable.any(axis=1)):
            able = np.flatnonzero(vans.able[task])
            base = int(able[np.lexsort((-vans.start_by[task, able], self.release[task, able]))[0]])
            if missing := np.flatnonzero(
                ~trucks.reached[base] & (self.by_mode[task, base] > 0)
            ).tolist():
                fleets = [fleet for fleet in trucks.fleets if fleet.base == missing[0]]
                cause = why_no_trip(data, self.number, trucks.tasks, base, fleets)
            else:
                cause = (
                    f'its goods are ready at "{data.sites.ids[vans.bases[base]]}" at minute '
                    f"{self.release[task, base]:.4g}, but a van must leave there by "
                    f"{vans.start_by[task, base]:.4g}, and no other satellite is in time"
                )
            yield data.cannot_serve(vans.orders[vans.task_of == task], cause)

    def assemble(self, trucks: Sequence[Tour], vans: Sequence[Tour]) -> list[Route]:
        """Load the trucks, and time all routes. A van waits only for its own goods.

        At each satellite, the first goods to arrive go to the van that must leave first.
        """
        data, bases = self.data, self.vans.bases
        tours = [(truck, self.trucks.calls(truck)) for truck in trucks]
        arriving: list[list[tuple[float, tuple[Call, Call, float], float]]] = [[] for _ in bases]
        for truck, calls in tours:
            timed = self.trucks.route(truck, calls).stops
            drops = zip(truck.tasks, truck.amounts, calls[1:], timed[1:], strict=False)
            for base, amount, call, stop in drops:
                ready = stop.arrive + data.sites["transfer_time"][bases[base]]
                arriving[base].append((ready, (calls[0], call, ready), amount))
        fleets = [self.vans.fleets[van.fleet] for van in vans]
        itineraries = [
            self.vans.itinerary(f, van.tasks) for f, van in zip(fleets, vans, strict=True)
        ]
        leaving: list[list[tuple[float, tuple[int, str], float]]] = [[] for _ in bases]
        for van, (fleet, own) in enumerate(zip(fleets, itineraries, strict=True)):
            latest = own.latest_departure
            leaving[fleet.base] += [
                (latest, (van, order), amount) for order, amount in own.calls[0].load.items()
            ]
        release = [0.0] * len(vans)
        for there, wanted in zip(arriving, leaving, strict=True):
            for (start, call, ready), (van, order), amount in first_in_first_out(there, wanted):
                start.load.update({order: amount})
                call.unload.update({order: amount})
                release[van] = max(release[van], ready)
        return [
            *(self.trucks.route(truck, calls) for truck, calls in tours),
            *(own.route(release=time) for own, time in zip(itineraries, release, strict=True)),
        ]


def periods(data: CaseData) -> dict[int, TwoEchelonPeriod]:
    """Return each period that has orders. Call it through `data.derived`."""
    return {number: TwoEchelonPeriod(data, number) for number in data.busy_periods}


def obstacles(data: CaseData) -> list[str]:
    return [reason for period in data.derived(periods).values() for reason in period.obstacles()]
