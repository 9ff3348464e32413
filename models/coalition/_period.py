"""One period as the solvers see it, and how their tours become timed routes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._base.arrays import Array
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.echelons import Echelons
from spacetime._routing.fifo import first_in_first_out
from spacetime._routing.fleets import Tour, fleet_shortfall, why_no_trip
from spacetime._routing.trucks import Trucks
from spacetime.models.coalition._centres import CENTRE_ROLES, is_member, logistics_centre, shares


class CoalitionPeriod(Echelons):
    """Each order is a task of the vans. The centres are their bases, and the trucks' tasks.

    Attributes
    ----------
    owner
        By order: the centre that owns it.
    hauled
        [order, centre]: whether the trucks must bring its goods if that centre serves it.
    """

    def __init__(self, data: CaseData, number: int) -> None:
        vans = Deliveries(data, number, *CENTRE_ROLES, by_order=True)
        trucks = Trucks(vans, logistics_centre(data))
        sites, demand = trucks.tasks.site, vans.tasks.demand
        self.owner = np.searchsorted(sites, data.origin[vans.orders])
        own, member = self.owner[:, None] == np.arange(len(sites)), is_member(data)[sites]
        self._reassignable = member[self.owner] & ~data.orders["vip"][vans.orders]
        self.hauled = ~own & (sites != trucks.depot)
        by_mode = (demand[:, None] * self.hauled)[:, :, None] * (
            data.derived(shares)[vans.orders] if is_split(data) else 1.0
        )
        super().__init__(trucks, by_mode, allowed=own | (self._reassignable[:, None] & member))

    @property
    def suppliable(self) -> Array:
        """Say for each centre if it can serve any order that must be hauled there."""
        return np.asarray((self.hauled & self.usable).any(axis=0))

    def supply_obstacles(self) -> Iterator[str]:
        data, vans = self.data, self.vans
        for task in np.flatnonzero(~self.usable.any(axis=1)).tolist():
            yield data.cannot_serve(vans.orders[[task]], self._why_unserved(task))
        for base, site in enumerate(vans.bases):
            tied = self.usable[:, base] & (self.usable.sum(axis=1) == 1)
            fleets = [fleet for fleet in vans.fleets if fleet.base == base]
            if shortfall := fleet_shortfall(data, fleets, float(vans.tasks.demand[tied].sum())):
                cause = f'only "{data.sites.ids[site]}" may serve them, and in period {self.number}'
                yield data.cannot_serve(vans.orders[tied], f"{cause} {shortfall}")

    def _why_unserved(self, task: int) -> str:
        data, vans, owner = self.data, self.vans, self.owner[task]
        fleets = [fleet for fleet in vans.fleets if fleet.base == owner]
        cause = (
            why_no_trip(data, self.number, vans.tasks, task, fleets)
            if fleets
            else "there is no van"
        )
        if self._reassignable[task]:
            tie = "no other member can get the goods and deliver them in time"
        elif data.orders["vip"][vans.orders[task]]:
            tie = "a VIP order stays with its owner"
        else:
            tie = "a centre that is no member serves its own orders"
        return f'{tie}, and at its owner "{data.sites.ids[vans.bases[owner]]}", {cause}'

    def assemble(self, trucks: Sequence[Tour], vans: Sequence[Tour]) -> list[Route]:
        """Load the trucks, and time all routes. A van waits for all goods hauled to its centre."""
        ids = self.data.orders.ids[self.vans.orders]
        served = np.zeros(len(ids), dtype=int)
        for van in vans:
            served[van.tasks] = self.vans.fleets[van.fleet].base
        tours = [(truck, self.trucks.calls(truck)) for truck in trucks]
        drops: dict[tuple[int, int], list[tuple[float, tuple[Call, Call], float]]] = {}
        for truck, calls in tours:
            mode = self.trucks.fleets[truck.fleet].base
            for base, amount, call in zip(truck.tasks, truck.amounts, calls[1:], strict=False):
                drops.setdefault((base, mode), []).append((0.0, (calls[0], call), amount))
        for (base, mode), arriving in drops.items():
            wanted = [
                (0.0, ids[t], self.by_mode[t, base, mode]) for t in np.flatnonzero(served == base)
            ]
            for (start, call), order, amount in first_in_first_out(arriving, wanted):
                start.load.update({order: amount})
                call.unload.update({order: amount})
        routes = [self.trucks.route(truck, calls) for truck, calls in tours]
        ready = self.ready(routes)
        for van in vans:
            fleet = self.vans.fleets[van.fleet]
            itinerary = self.vans.itinerary(fleet, van.tasks)
            routes.append(itinerary.route(release=ready[fleet.base]))
        return routes

    def ready(self, trucks: Sequence[Route]) -> list[float]:
        """Return the minute from which each centre's vans may leave."""
        sites, ready = self.data.sites, dict.fromkeys(self.vans.bases, 0.0)
        for stop in (stop for route in trucks for stop in route.stops if stop.unload):
            site = sites.row_of[stop.site]
            ready[site] = max(ready[site], float(stop.arrive + sites["transfer_time"][site]))
        return list(ready.values())


def periods(data: CaseData) -> dict[int, CoalitionPeriod]:
    """Return each period that has orders. Call it through `data.derived`."""
    return {number: CoalitionPeriod(data, number) for number in data.busy_periods}


def obstacles(data: CaseData) -> list[str]:
    return [reason for period in data.derived(periods).values() for reason in period.obstacles()]
