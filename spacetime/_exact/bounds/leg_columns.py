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
from scipy.sparse import csc_array, csr_array

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.bounds.columns import PENALTY, CapacityCuts, Round, enters
from spacetime._exact.bounds.labelling import MARGIN
from spacetime._exact.bounds.legs import least_legs, wage
from spacetime._exact.bounds.tours import CostCut, Tours
from spacetime._milp.growing import GrowingLp
from spacetime._milp.model import Matrices, Milp

# The kinds of row at a node. At a site, a fleet leaves as often as it arrives, arrives if it has
# visits there, and leaves their load behind. At the base, it returns and leaves once for each trip,
# and the third row keeps its vehicles within their minutes.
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
            row: least_legs(tours.data, tours.period, row, sites, sites)
            for row in {fleet.vehicle for fleet in tours.fleets}
        }
        # [fleet, from, to]. The minutes are shares of the longest route, and 0 if it has no limit.
        self._cost, self._minutes = np.zeros((2, fleets, self._base + 1, self._base + 1))
        for k in range(fleets):
            self._cost[k], self._minutes[k] = self._legs(k)
        nearest = self._cost[:, :-1].min(axis=(0, 2), initial=math.inf)
        self.short_leg = float(np.nan_to_num(nearest, posinf=0.0).mean())

        self._on_master = self._master_entries(len(model.cost))
        count, columns = self._on_master.shape
        rows = lp.add_rows(np.zeros(count), self._on_master, np.arange(columns), 2 * PENALTY)
        self._rows = rows.reshape(3, fleets, -1)
        # At these duals, each unit pays its share of a full trip to its site and back.
        for k, legs in enumerate(tours.legs):
            for kind, cost in ((_LEAVES, legs.back.cost), (_UNLOADS, legs.round_trip)):
                lp.duals[self._rows[kind, k, :-1]] = (
                    np.nan_to_num(cost[self._first], posinf=0.0) / unit
                )
        load = np.bincount(self._node, tasks.demand * tasks.required)
        self._cuts = CapacityCuts(lp, load, float(tours.capacity.max(initial=0.0)))
        # Each column's number, and its [fleet, tail, head or whether it is full, column].
        self._numbers, self._columns = np.zeros(0, np.int64), np.zeros((4, 0), np.int64)
        self._known = np.zeros((*self._cost.shape, 2), bool)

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
        rows = block.add_rows("legs", 3 * self._least_load.size).reshape(3, len(tours.fleets), -1)
        block.put(rows[_ARRIVES][:, node], tours.visits, -1 / np.bincount(node)[node])
        block.put(
            rows[_UNLOADS][:, node], tours.served, -tours.tasks.demand / self._capacity[:, None]
        )
        block.put(rows[_LEAVES, :, -1], tours.trips, -1)
        block.put(rows[_ARRIVES, :, -1], tours.trips, 1)
        for k, (fleet, legs) in enumerate(zip(tours.fleets, tours.legs, strict=True)):
            reloads = tours.data.vehicles["trips"][fleet.vehicle] > 1
            reload = tours.data.vehicles["reload_time"][fleet.vehicle] if reloads else 0.0
            share = reload / (legs.longest + MARGIN)
            block.put(
                rows[_UNLOADS, k, -1], [tours.vehicles[k], tours.trips[k]], [1 + share, -share]
            )
        return block.matrices().rows

    def price(self, duals: Floats, effort: int, goes_on: Callable[[], bool]) -> Round | None:
        """Price all legs, whatever the effort."""
        tours, duals = self.tours, duals.clip(min=0) * self._unit
        on_sets, on_rows = duals[self._cuts.rows], duals[self._rows]
        entering, nodes = self._cuts.entering(on_sets), np.arange(self._base + 1)
        # [fleet, node]: the least reduced cost of a leg to it, or 0.
        worst, new = np.zeros(self._least_load.shape), []
        for k in range(len(tours.fleets)):
            if not goes_on():
                return None
            # [from, to, whether it is full]
            earned = sum(
                on_rows[kind, k, node] * entry
                for kind, node, entry in self._entries(
                    k, nodes[:, None, None], nodes[:, None], np.arange(2)
                )
            )
            reduced = (self._cost[k] - entering)[:, :, None] - earned
            worst[k] = reduced.min(axis=(0, 2)).clip(max=0)
            reduced[self._known[k]] = math.inf
            full, least = reduced.argmin(axis=2), reduced.min(axis=2)
            chosen = np.zeros(least.shape, bool)
            chosen[nodes, least.argmin(axis=1)] = chosen[least.argmin(axis=0), nodes] = True
            chosen[-1] = chosen[:, -1] = True
            tails, heads = np.nonzero(chosen & (least < -1e-6 * self._unit))
            new.append([np.full(len(tails), k), tails, heads, full[tails, heads]])
        loss = -float(worst.min(axis=0, initial=0.0).sum())
        added = self._add(np.concatenate([np.zeros((4, 0), np.int64), *new], axis=1))
        # A fleet drives to a site no more often than it has visits there.
        prices = -(self._on_master.T @ on_rows.ravel())
        prices[tours.visits] += worst[:, self._node] * tours.allowed
        prices[tours.trips] += worst[:, -1]
        priced = np.flatnonzero(prices)
        return Round(
            added, loss, (CostCut(priced, prices[priced], float(on_sets @ self._cuts.least)),)
        )

    def _entries(
        self, fleet: Ints | int, tails: Ints, heads: Ints, full: Ints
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
        fleet, tails, heads, full = columns
        entries = self._entries(fleet, tails, heads, full)
        cut, leg = np.nonzero(enters(self._cuts.sets, tails, heads))
        rows = np.concatenate(
            [*(self._rows[kind, fleet, node] for kind, node, _ in entries), self._cuts.rows[cut]]
        )
        values = np.concatenate([*(value for *_, value in entries), np.ones(len(cut))])
        places = np.r_[np.tile(np.arange(len(fleet)), len(entries)), leg]
        matrix = csc_array((values, (rows, places)), (self._lp.rows, len(fleet)))
        matrix.eliminate_zeros()
        numbers = self._lp.add_columns(self._cost[fleet, tails, heads] / self._unit, matrix)
        self._numbers, self._columns = np.r_[self._numbers, numbers], np.c_[self._columns, columns]
        self._known[fleet, tails, heads, full] = True
        return len(fleet)

    def tighten(self) -> int:
        _, tails, heads, _ = self._columns
        flow = np.zeros((self._base + 1, self._base + 1))
        np.add.at(flow, (tails, heads), self._lp.values(self._numbers))
        return self._cuts.separate(flow, self._numbers, partial(enters, tails=tails, heads=heads))
