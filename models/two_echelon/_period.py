"""One period as the solvers see it, and the way from their tours to timed routes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._case.data import CaseData
from spacetime._choice.bulk import is_split
from spacetime._deliveries import Deliveries
from spacetime._fifo import first_in_first_out
from spacetime._fleets import Fleet, Tasks, direct_trips, fleet_rows, fleet_shortfall, why_no_trip
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call, Itinerary
from spacetime.models.two_echelon._modes import shares


class Period:
    """A truck's `base` is its mode. Where trucks are picked by cost alone, all are one mode.

    Attributes
    ----------
    satellites
        The trucks' tasks, in the order of the vans' bases.
    by_mode
        [customer, satellite, mode]: what that mode must bring if the customer goes by there.
    release, usable
        [customer, satellite]: when its goods can be ready there, and whether that is in time.
    """

    def __init__(self, data: CaseData, number: int) -> None:
        self.data, self.number = data, number
        self.vans = vans = Deliveries(data, number, "satellite")
        depot, split = int(data.sites.having("role", "depot")[0]), is_split(data)
        self.trucks = [
            Fleet(vehicle, depot, depot if end < 0 else end, mode if split else 0)
            for mode, (vehicle, _, end) in enumerate(fleet_rows(data, "transport"))
        ]
        self.modes, count = len(self.trucks) if split else 1, len(vans.bases)
        total = np.full(count, vans.tasks.demand.sum())
        self.satellites = Tasks(
            np.array(vans.bases),
            total,
            np.zeros(count),
            np.full(count, math.inf),
            np.ones(count, bool),
        )
        self.by_mode = np.zeros((len(vans.tasks.site), count, self.modes))
        quantity = data.orders["quantity"][vans.orders, None, None]
        np.add.at(
            self.by_mode,
            vans.task_of,
            quantity * (data.derived(shares)[vans.orders] if split else 1.0),
        )

        self.reached = np.isfinite(
            direct_trips(data, number, self.satellites, self.trucks, self.modes)[0]
        )
        arrival = np.full((count, self.modes), math.inf)
        for fleet in self.trucks:
            minutes = data.travel.bounds([depot], vans.bases, fleet.vehicle, number).arrival(0.0)[0]
            arrival[:, fleet.base] = np.minimum(arrival[:, fleet.base], minutes)
        ready = (
            np.where(self.reached, arrival, math.inf)
            + data.sites["transfer_time"][vans.bases, None]
        )
        self.release = np.where(self.by_mode > 0, ready, 0.0).max(axis=2)
        self.usable = np.isfinite(self.release) & (self.release <= vans.start_by + 1e-7)

    def obstacles(self) -> Iterator[str]:
        data, vans = self.data, self.vans
        if reasons := list(vans.obstacles()):
            yield from reasons
            return
        if not self.trucks:
            yield data.cannot_serve(vans.orders, "there is no transport vehicle")
            return
        for mode in range(self.modes):
            fleets = [fleet for fleet in self.trucks if fleet.base == mode]
            if shortfall := fleet_shortfall(
                data, fleets, float(self.by_mode[:, :, mode].min(axis=1).sum())
            ):
                yield data.cannot_serve(vans.orders, f"in period {self.number} {shortfall}")
        for task in np.flatnonzero(~self.usable.any(axis=1)):
            able = np.flatnonzero(vans.able[task])
            base = int(able[np.lexsort((-vans.start_by[task, able], self.release[task, able]))[0]])
            if missing := np.flatnonzero(
                ~self.reached[base] & (self.by_mode[task, base] > 0)
            ).tolist():
                cause = why_no_trip(
                    data,
                    self.number,
                    self.satellites,
                    base,
                    [f for f in self.trucks if f.base == missing[0]],
                )
            else:
                cause = (
                    f'its goods are ready at "{data.sites.ids[vans.bases[base]]}" at minute '
                    f"{self.release[task, base]:.4g}, but a van must leave there by "
                    f"{vans.start_by[task, base]:.4g}, and no other satellite is in time"
                )
            yield data.cannot_serve(vans.orders[vans.task_of == task], cause)

    def assemble(
        self,
        trucks: Sequence[tuple[Fleet, Sequence[tuple[int, float]]]],
        vans: Sequence[tuple[Fleet, Sequence[int]]],
    ) -> list[Route]:
        """Time the trucks, with (satellite, amount) at their stops, and the vans, with customers.

        At each satellite, the first goods to arrive go to the van that must leave first.
        """
        data, bases = self.data, self.vans.bases
        tours = [
            [Call(fleet.start), *(Call(bases[b]) for b, _ in stops), Call(fleet.end)]
            for fleet, stops in trucks
        ]
        arriving: list[list[tuple[float, tuple[Call, Call, float], float]]] = [[] for _ in bases]
        for (fleet, stops), calls in zip(trucks, tours, strict=True):
            timed = Itinerary(data, self.number, fleet.vehicle, calls).route().stops
            for (base, amount), call, stop in zip(stops, calls[1:], timed[1:], strict=False):
                ready = stop.arrive + data.sites["transfer_time"][bases[base]]
                arriving[base].append((ready, (calls[0], call, ready), amount))
        itineraries = [self.vans.itinerary(fleet, tasks) for fleet, tasks in vans]
        leaving: list[list[tuple[float, tuple[int, str], float]]] = [[] for _ in bases]
        for van, ((fleet, _), own) in enumerate(zip(vans, itineraries, strict=True)):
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
            *(
                Itinerary(data, self.number, fleet.vehicle, calls).route(
                    mode=data.vehicles.ids[fleet.vehicle] if self.modes > 1 else None
                )
                for (fleet, _), calls in zip(trucks, tours, strict=True)
            ),
            *(own.route(release=time) for own, time in zip(itineraries, release, strict=True)),
        ]


def periods(data: CaseData) -> dict[int, Period]:
    """Return each period that has orders. Call it through `data.derived`."""
    return {number: Period(data, number) for number in data.busy_periods}


def obstacles(data: CaseData) -> list[str]:
    return [reason for period in data.derived(periods).values() for reason in period.obstacles()]
