"""Collection as part of a MILP: whole trips on the lanes, and the commodities that they carry."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._milp.model import Milp
from spacetime.models.hubs._period import CollectionPlan, Period


class CollectionModel:
    """The variables and constraints of collection, added to a MILP.

    Only lanes whose loads are ready by `deadline` get variables. With `priced=False` the trips cost
    nothing here, because another part of the MILP pays for them.

    Attributes
    ----------
    trips, loads
        The indices of the variables, shaped as in a `CollectionPlan`, with -1 where there is none.
    stock
        [hub, commodity]: the rows which say that a hub receives `need`, plus what `send` adds.
    """

    def __init__(
        self,
        milp: Milp,
        period: Period,
        *,
        deadline: float = math.inf,
        need: Floats | None = None,
        priced: bool = True,
    ) -> None:
        self._milp, self._period, lanes = milp, period, period.lanes
        self.open = lanes.open_by(deadline)
        self._sold = self.open.any(axis=2, keepdims=True) & (lanes.supply[:, None] > 0)
        self.trips, self.loads = np.full(self.open.shape, -1), np.full(self._sold.shape, -1)
        most = np.ceil(lanes.supply.sum(axis=1)[:, None, None] / np.maximum(lanes.holds, EPS) - EPS)
        self.trips[self.open] = milp.add_variables(
            "trips",
            int(self.open.sum()),
            upper=np.minimum(most, lanes.count)[self.open],
            cost=lanes.cost[self.open] * priced,
            integer=True,
        )
        self.loads[self._sold] = milp.add_variables("collected", int(self._sold.sum()))
        need = np.zeros(self._sold.shape[1:]) if need is None else need
        rows = milp.add_rows("stock", need.size, least=need.ravel(), most=need.ravel())
        self.stock = rows.reshape(need.shape)
        self._put(self.stock, self.loads)
        self._within_supply()
        self._within_room(need if need.any() else np.broadcast_to(lanes.demand, need.shape))
        self._within_fleets()
        self._whole_trucks()

    def send(self, orders: Ints, hubs: Ints, variables: Ints) -> None:
        """Make each variable take its order's quantity from its hub. The arguments broadcast."""
        period = self._period
        rows = self.stock[hubs, period.commodity[orders]]
        self._milp.put(rows, variables, -period.tasks.demand[orders])

    def read(self, values: Floats) -> CollectionPlan:
        trips = np.where(self.open, np.rint(values[self.trips]), 0.0)
        return CollectionPlan(trips, np.where(self._sold, values[self.loads].clip(0).round(9), 0.0))

    def write(self, collection: CollectionPlan, values: Floats) -> None:
        values[self.trips[self.open]] = collection.trips[self.open]
        values[self.loads[self._sold]] = collection.loads[self._sold]

    def _put(self, rows: Ints, variables: Ints, coefficients: Floats | float = 1.0) -> None:
        """Like `Milp.put`, but a row or a variable of -1 is left out."""
        r, v, c = np.broadcast_arrays(rows, variables, coefficients)
        kept = (r >= 0) & (v >= 0)
        self._milp.put(r[kept], v[kept], c[kept])

    def _at_most(self, label: str, most: Floats) -> Ints:
        """Add a row for each finite limit. Return them in the limits' shape, with -1 for none."""
        rows, finite = np.full(most.shape, -1), np.isfinite(most)
        rows[finite] = self._milp.add_rows(label, int(finite.sum()), most=most[finite])
        return rows

    def _within_supply(self) -> None:
        supply = self._period.lanes.supply
        rows = self._at_most("supply", np.where(supply > 0, supply, math.inf))
        self._put(rows[:, None], self.loads)

    def _within_room(self, wanted: Floats) -> None:
        """Make a lane's load fit its trips. A cut also bounds each scarce commodity by them."""
        lanes = self._period.lanes
        together = self._at_most(
            "room", np.where(self.open.any(axis=2) & ~lanes.split, 0, math.inf)
        )[..., None]
        each = self._at_most(
            "mode_split", np.where(self.open & lanes.split[..., None], 0, math.inf)
        )
        useful = np.minimum(lanes.supply[:, None], wanted)
        holds = np.minimum(lanes.holds, useful.sum(axis=2)[..., None])
        self._put(together, self.loads)
        self._put(each[..., None], self.loads[:, :, None])
        for rows in (together, each):
            self._put(rows, self.trips, -holds)
        scarce = self._sold & (useful < holds.max(axis=2)[..., None])
        rows = self._at_most("commodity_room", np.where(scarce, 0, math.inf))
        self._put(rows, self.loads)
        self._put(rows[:, :, None], self.trips[..., None], -useful[:, :, None])

    def _within_fleets(self) -> None:
        lanes = self._period.lanes
        counts = np.tile(lanes.count, (len(lanes.suppliers), 1, 1))
        self._put(self._at_most("fleet_count", counts), self.trips)
        self._put(self._at_most("fleet_total", lanes.total), self.trips)

    def _whole_trucks(self) -> None:
        """Add rounding cuts on the number of trucks, and on each supplier's last truck."""
        lanes = self._period.lanes
        largest = min(lanes.capacity.max(), lanes.demand.sum())
        least = math.ceil(lanes.demand.sum() / largest - EPS)
        self._milp.constrain("fleet_size", [(self.trips[self.open], 1)], least=least)
        full, rest = np.divmod(lanes.supply.sum(axis=1), largest)
        rows = self._at_most(
            "last_truck", np.where((full > 0) & (rest > EPS), full * (largest - rest), math.inf)
        )[:, None, None]
        self._put(rows, self.loads)
        self._put(rows, self.trips, -rest[:, None, None])


def add_assignment(milp: Milp, period: Period, able: Floats, cost: Floats | float) -> Ints:
    """Add binaries by [order, hub], so that each order leaves from one hub that is able."""
    chosen = milp.add_variables(
        "from_hub",
        able.size,
        upper=able.ravel(),
        cost=np.broadcast_to(cost, able.shape).ravel(),
        integer=True,
    ).reshape(able.shape)
    milp.put(milp.add_rows("one_hub", len(period.orders), least=1, most=1)[:, None], chosen)
    return chosen
