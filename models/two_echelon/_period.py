"""One period as the solvers see it, and how their tours become timed routes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split
from spacetime._plan.route import Route
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.echelons import Echelons
from spacetime._routing.fleets import Tour, fleet_shortfall, why_no_trip
from spacetime._routing.siting import siting_obstacles
from spacetime._routing.trucks import Trucks
from spacetime.models.two_echelon._loading import Loading
from spacetime.models.two_echelon._shares import shares


class TwoEchelonPeriod(Echelons):
    """The customers are the vans' tasks. The satellites are their bases, and the trucks' tasks.

    A depot with direct vans is a base too, which the trucks do not supply.
    """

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
        # The tasks that must be served, and that no direct van can serve.
        hauled = vans.tasks.required & ~self.usable[:, vans.direct].any(axis=1)
        if not hauled.any():
            return
        orders = vans.orders[hauled[vans.task_of]]
        if not trucks.fleets:
            yield data.cannot_serve(orders, "there is no transport vehicle")
            return
        for mode in range(trucks.modes):
            fleets = [fleet for fleet in trucks.fleets if fleet.base == mode]
            # A mode's share is of the quantity. It may take the goods that are least bulky.
            load = (
                self.by_mode[hauled][:, ~vans.direct, mode].min(axis=1).sum()
                if trucks.modes > 1
                else vans.tasks.loads[hauled].sum(axis=0)
            )
            if shortfall := fleet_shortfall(data, fleets, load):
                yield data.cannot_serve(orders, f"in period {self.number} {shortfall}")
        for task in np.flatnonzero(hauled & ~self.usable.any(axis=1)):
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
        """Load the trucks, and time all routes. A van's trip waits only for its own goods.

        Trucks that all have their `goods` keep them, and leave no sooner than their `departure`.
        """
        return Loading(self, trucks, vans).routes()


def periods(data: CaseData) -> dict[int, TwoEchelonPeriod]:
    """Return each period that has orders. Call it through `data.derived`."""
    return {number: TwoEchelonPeriod(data, number) for number in data.busy_periods}


def obstacles(data: CaseData) -> list[str]:
    found = data.derived(periods).values()
    return [reason for period in found for reason in period.obstacles()] or list(
        siting_obstacles(data, [(period.vans, period.usable) for period in found], "satellite")
    )
