"""The master problem: a relaxation of some periods, in which trips are known only by their sums."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._case.data import CaseData
from spacetime._milp.model import Milp, Term
from spacetime._routing.fleets import Fleet

if TYPE_CHECKING:
    from spacetime._exact.bounds.tours import Tours


class Master:
    """A MILP that every plan of its periods satisfies, at no more than the plan's cost.

    `add_period(master, number)` in a problem's `_exact/bound.py` fills it.

    Attributes
    ----------
    stages
        The stages whose trips are priced. Their cost of driving is not in `milp`.
    constant
        What every plan pays.
    minor
        The integer variables that matter least. They are continuous at first, which is far quicker.
    """

    def __init__(self, data: CaseData) -> None:
        self.data, self.milp, self.constant = data, Milp(), 0.0
        self.stages: list[Tours] = []
        self.minor: list[int] = []
        self._shared: dict[Hashable, int] = {}
        self._open_row = self.milp.add_rows("max_open", 1, most=data.max_open)

    def shared(self, key: Hashable, cost: float, upper: float = math.inf) -> int:
        """Return an integer variable that all periods share, and add it if it is new."""
        if key not in self._shared:
            added = self.milp.add_variables("shared", 1, cost=cost, upper=upper, integer=True)
            self._shared[key] = int(added[0])
        return self._shared[key]

    def pass_through(
        self, site: int, goods: Iterable[Term], most: float, counted: bool
    ) -> int | None:
        """Let up to `most` units pass through a site in a period, within the rules of siting.

        Return the variable that opens the site, if it has one.
        """
        sites = self.data.sites
        capacity, counted = sites["capacity"][site], counted and self.data.max_open < math.inf
        if counted or sites["opening_cost"][site]:
            is_new = site not in self._shared
            opened = self.shared(site, sites["opening_cost"][site], upper=1)
            if is_new and counted:
                self.milp.put(self._open_row, opened)
            self.milp.constrain("open", [*goods, (opened, -min(most, capacity))], most=0)
            return opened
        if capacity < most:
            self.milp.constrain("site_capacity", goods, most=capacity)
        return None

    def add_vehicles(self, fleets: Sequence[Fleet], trips: Ints) -> Ints:
        """Add each fleet's vehicles, which make its trips, with their fixed cost and their limits.

        Every trip but a vehicle's first also pays the wages for reloading.
        """
        milp, table = self.milp, self.data.vehicles
        rows = np.array([fleet.vehicle for fleet in fleets], dtype=np.int64)
        starts = np.array([fleet.start for fleet in fleets], dtype=np.int64)
        vehicles = milp.add_variables(
            "vehicles", len(rows), cost=table["fixed_cost"][rows], integer=True
        )
        for row, own, made in zip(rows, vehicles, trips, strict=True):
            terms: list[Term] = [(made, 1), (own, -1)]
            if table["trips"][row] > 1:
                wages = table["reload_time"][row] * table["cost_per_hour"][row] / 60
                reloads = milp.add_variables("reloads", 1, cost=wages)
                terms.append((reloads, -1))
                most = min(table["trips"][row] - 1, 1e6)
                milp.constrain("trips", [(reloads, 1), (own, -most)], most=0)
            milp.equate("trips", terms)
        for row in np.unique(rows):
            if table["total"][row] < math.inf:
                milp.constrain("total", [(vehicles[rows == row], 1)], most=table["total"][row])
            for start in np.unique(starts) if table["count"][row] < math.inf else ():
                here = vehicles[(rows == row) & (starts == start)]
                milp.constrain("count", [(here, 1)], most=table["count"][row])
        return vehicles
