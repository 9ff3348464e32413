"""A stage's part of the LP, with a column for each leg between two sites.

This is the one-commodity flow formulation of Gavish and Graves, for each fleet, with capacity cuts.
It serves where trips cannot be priced in time: where they have very many stops, or a site has many
tasks. A leg has two columns, with the least and with the most load that can be on board.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array, vstack

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.bounds.columns import NEGATIVE, PENALTY, CapacityCuts, Round, enters
from spacetime._exact.bounds.labelling import MARGIN
from spacetime._exact.bounds.legs import least_legs, wage
from spacetime._exact.bounds.tours import CostCut, Tours
from spacetime._milp.growing import GrowingLp
from spacetime._milp.model import Matrices, Milp

# The kinds of row. At a site, a fleet leaves as often as it arrives, arrives for each task that it
# visits, and leaves their load behind. At the base, it leaves and arrives once for each trip, and
# the third row keeps its vehicles within their minutes.
_LEAVES, _ARRIVES, _UNLOADS = range(3)


class LegColumns:
    """The legs of a stage in an LP whose costs are in multiples of `unit`.

    The nodes are the sites, and last of all the base. Loads are shares of a fleet's capacity.
    """

    def __init__(self, tours: Tours, model: Matrices, lp: GrowingLp, unit: float) -> None:
        self.tours, self._lp, self._unit, tasks = tours, lp, unit, tours.tasks
        sites, self._first, self._node = np.unique(
            tasks.site, return_index=True, return_inverse=True
        )
        self._base, fleets = len(sites), len(tours.fleets)
        self._capacity = tours.capacity + MARGIN
        # [fleet, node]: the least load that a call leaves behind.
        self._least_load = np.zeros((fleets, self._base + 1))
        self._least_load[:, :-1] = self._by_site(np.minimum, tours.load) / self._capacity[:, None]
        self._between = {
            row: least_legs(tours.data, tours.period, row, sites, sites, tours.direct)
            for row in {fleet.vehicle for fleet in tours.fleets}
        }
        # [fleet, from, to]. The minutes are shares of the longest route, and 0 if it has no limit.
        self._cost, self._minutes = np.zeros((2, fleets, self._base + 1, self._base + 1))
        for k in range(fleets):
            self._cost[k], self._minutes[k] = self._legs(k)
        nearest = self._cost[:, :-1].min(axis=(0, 2), initial=math.inf)
        self.short_leg = float(np.nan_to_num(nearest, posinf=0.0).mean())

        # The legs' entries are summed by [kind, fleet, node]. Each row has one of these sums.
        self._sums = sums = np.arange(3 * self._least_load.size).reshape(3, fleets, -1)
        by_task = sums[_ARRIVES][:, np.r_[self._node, self._base]]
        self._sum_of_row = np.r_[sums[_LEAVES].ravel(), sums[_UNLOADS].ravel(), by_task.ravel()]
        self._on_master = self._master_entries(len(model.cost))
        count, columns = self._on_master.shape
        self._rows = lp.add_rows(np.zeros(count), self._on_master, np.arange(columns), 2 * PENALTY)
        # At these duals, each unit pays its share of a full trip to its site and back.
        start = np.zeros(sums.shape)
        for k, legs in enumerate(tours.legs):
            start[_LEAVES, k, :-1] = legs.back.cost[self._first]
            start[_UNLOADS, k, :-1] = legs.round_trip[self._first]
        lp.duals[self._rows] = np.nan_to_num(start, posinf=0.0).flat[self._sum_of_row] / unit
        load = np.bincount(self._node, tasks.demand * tasks.required).astype(float)
        self._cuts = CapacityCuts(lp, load, float(tours.capacity.max(initial=0.0)))
        # Each column's number, and its [fleet, whether it is full, tail or head, column].
        self._numbers, self._columns = np.zeros(0, np.int64), np.zeros((4, 0), np.int64)
        self._known = np.zeros((fleets, 2, *self._cost.shape[1:]), bool)

    def _by_site(self, pick: np.ufunc, values: Floats) -> Floats:
        picked = values[self._first]
        pick.at(picked, self._node, values)
        return picked

    def _legs(self, k: int) -> tuple[Floats, Floats]:
        """Return the cost and the minutes of a fleet's legs, with the service at their tails."""
        tours, first = self.tours, self._first
        legs, row = tours.legs[k], tours.fleets[k].vehicle
        _, minutes, cost = (
            np.block([[inner, back[first, None]], [out[first], math.inf]])
            for inner, back, out in zip(self._between[row], legs.back, legs.out, strict=True)
        )
        minutes[:-1] += legs.service[first, None]
        cost[:-1] += wage(tours.data, row) * (legs.service * ~tours.alone)[first, None]
        ready = np.r_[self._by_site(np.minimum, tours.tasks.ready), 0.0]
        due = np.r_[self._by_site(np.maximum, tours.tasks.due), math.inf]
        served = np.r_[np.bincount(self._node, tours.allowed[k]) > 0, True]
        exists = served & served[:, None] & (ready[:, None] + minutes <= due + MARGIN)
        exists &= np.isfinite(cost) & (self._least_load[k] + self._least_load[k, :, None] <= 1)
        np.fill_diagonal(exists, False)
        return np.where(exists, cost, math.inf), np.where(exists, minutes, 0.0) / (
            legs.longest + MARGIN
        )

    def _master_entries(self, variables: int) -> csr_array:
        """Return the entries of the master problem's variables in the rows of the legs."""
        tours, node, block = self.tours, self._node, Milp()
        block.add_variables("master", variables)
        leaves, unloads, arrives = (
            block.add_rows("legs", len(tours.fleets) * (count + 1)).reshape(-1, count + 1)
            for count in (self._base, self._base, len(node))
        )
        block.put(leaves[:, -1], tours.trips, -1)
        block.put(arrives[:, -1], tours.trips, 1)
        block.put(arrives[:, :-1], tours.visits, -1)
        block.put(unloads[:, node], tours.served, -tours.tasks.demand / self._capacity[:, None])
        table = tours.data.vehicles
        for k, (fleet, legs) in enumerate(zip(tours.fleets, tours.legs, strict=True)):
            reload = table["reload_time"][fleet.vehicle] * (table["trips"][fleet.vehicle] > 1)
            share = reload / (legs.longest + MARGIN)
            block.put(unloads[k, -1], [tours.vehicles[k], tours.trips[k]], [1 + share, -share])
        return block.matrices().rows

    def price(self, duals: Floats, effort: int, goes_on: Callable[[], bool]) -> Round | None:
        """Price all legs, whatever the effort."""
        tours, duals = self.tours, duals.clip(min=0) * self._unit
        on_sets, on_rows = duals[self._cuts.rows], duals[self._rows]
        on_sums = np.bincount(self._sum_of_row, on_rows, self._sums.size)[self._sums]
        entering, nodes = self._cuts.entering(on_sets), np.arange(self._base + 1)
        # [fleet, node]: the least reduced cost of a leg to it, or 0.
        worst, new = np.zeros(self._least_load.shape), [np.zeros((4, 0), np.int64)]
        for k, full in np.ndindex(len(tours.fleets), 2):
            if not goes_on():
                return None
            reduced = self._cost[k] - entering
            for kind, node, entry in self._entries(k, nodes[:, None], nodes, full):
                reduced -= on_sums[kind, k, node] * entry
            worst[k] = np.minimum(worst[k], reduced.min(axis=0))
            reduced[self._known[k, full]] = math.inf
            # Each node gets its best leg in and its best leg out, and the base gets all.
            chosen = np.zeros(reduced.shape, bool)
            chosen[nodes, reduced.argmin(axis=1)] = chosen[reduced.argmin(axis=0), nodes] = True
            chosen[-1] = chosen[:, -1] = True
            tails, heads = np.nonzero(chosen & (reduced < NEGATIVE * self._unit))
            new.append(np.array(np.broadcast_arrays(k, full, tails, heads)))
        # A fleet drives to a site no more often than it has visits there. So the prices become
        # valid if those of the visits are lowered.
        prices = -(self._on_master.T @ on_rows)
        prices[tours.visits] += worst[:, self._node] * tours.allowed
        prices[tours.trips] += worst[:, -1]
        priced = np.flatnonzero(prices)
        cut = CostCut(priced, prices[priced], float(on_sets @ self._cuts.least))
        loss = -float(worst.min(axis=0, initial=0.0)[self._node].sum())
        return Round(self._add(np.concatenate(new, axis=1)), loss, (cut,))

    def _entries(
        self, fleet: Ints | int, tails: Ints, heads: Ints, full: Ints | int
    ) -> list[tuple[int, Ints, Floats]]:
        """Return the entries of some legs' columns, as the kind of row, its node and the value."""
        from_site, to_site = 1.0 * (tails < self._base), 1.0 * (heads < self._base)
        least = self._least_load
        load = np.where(full, 1 - least[fleet, tails], least[fleet, heads]) * to_site
        return [
            (_LEAVES, tails, np.ones(tails.shape)),
            (_LEAVES, heads, -to_site),
            (_ARRIVES, heads, 2 * to_site - 1),
            (_UNLOADS, heads, load),
            (_UNLOADS, tails, -load * from_site),
            (_UNLOADS, np.full(tails.shape, self._base), -self._minutes[fleet, tails, heads]),
        ]

    def _add(self, columns: Ints) -> int:
        fleet, full, tails, heads = columns
        count, entries = len(fleet), self._entries(fleet, tails, heads, full)
        sums = np.ravel([self._sums[kind, fleet, node] for kind, node, _ in entries])
        values, legs = (
            np.ravel([value for *_, value in entries]),
            np.arange(len(sums)) % max(count, 1),
        )
        by_sum = csr_array((values, (sums, legs)), (self._sums.size, count))
        by_sum.eliminate_zeros()
        own = coo_array(
            vstack([by_sum[self._sum_of_row], csr_array(enters(self._cuts.sets, tails, heads))])
        )
        rows = np.r_[self._rows, self._cuts.rows][own.row]
        matrix = csc_array((own.data, (rows, own.col)), (self._lp.rows, count))
        numbers = self._lp.add_columns(self._cost[fleet, tails, heads] / self._unit, matrix)
        self._numbers, self._columns = np.r_[self._numbers, numbers], np.c_[self._columns, columns]
        self._known[fleet, full, tails, heads] = True
        return count

    def tighten(self) -> int:
        tails, heads = self._columns[2:]
        flow = np.zeros((self._base + 1, self._base + 1))
        np.add.at(flow, (tails, heads), self._lp.values(self._numbers))
        return self._cuts.separate(flow, self._numbers, partial(enters, tails=tails, heads=heads))
