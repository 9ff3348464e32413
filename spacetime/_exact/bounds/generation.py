"""Column generation for one master problem, and the bound that its prices give.

Two programs take turns. The LP has a column for each trip found so far, and its duals price the
visits. An exact round of pricing turns any such prices into a cut on the cost of driving, whether
or not the LP has converged. The MILP is the master problem with those cuts in place of the trips,
and only it gives the bound. Its integers are then fixed in the LP, as in Benders decomposition.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact.bounds.labelling import Network, cheapest_trips
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.tours import Tours, fewest_trips
from spacetime._milp.backend import Backend
from spacetime._milp.growing import GrowingLp
from spacetime._milp.model import Solution
from spacetime._routing.control import Control

# The rounds of pricing, as the arcs kept for each task and whether dominance is loose.
_ROUNDS = ((16, True), (20, False), (None, False))
_EXACT = len(_ROUNDS) - 1
# Trips are priced at an average of the duals, in which the earlier ones have this weight.
_SMOOTHING = 0.85
_COLUMNS_PER_ROUND, _CUTS_PER_ROUND, _MOST_TASKS_FOR_CUTS = 120, 30, 400
_FEW_COLUMNS, _KEPT_COLUMNS = 10, 500
# In the LP, a visit without a trip costs this many times a trip for it alone.
_PENALTY = 4.0
# The work ends when it could raise the bound by no more than this share.
_CLOSE = 1e-4
# The MILP is first solved to this gap, which shrinks as the two programs come together.
_FIRST_GAP = 0.002


@dataclass
class _Stage:
    """A stage's part of the LP."""

    tours: Tours
    networks: list[Network]
    # [capacity cut, task], with a last column for the base, which is in no set.
    sets: Array
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    least: Floats = field(default_factory=lambda: np.zeros(0))
    # The column of each trip, by its fleet and tasks.
    columns: dict[tuple[int, ...], int] = field(default_factory=dict)


class Generation:
    """The work on one master problem, which can be stopped and taken up again.

    Attributes
    ----------
    bound
        The best lower bound so far, or inf if there is no plan.
    finished
        Whether more time would be of no use.
    """

    def __init__(self, master: Master, control: Control) -> None:
        self._master, self._control = master, control
        self._model = model = master.milp.matrices()
        self._by_column = csc_array(model.rows)
        self.bound = master.constant + sum(tours.floor for tours in master.stages)
        self.finished = self.bound == math.inf
        # The cost of driving is counted in units of a typical trip.
        self._unit = max(float(tours.round_trip.max(initial=0.0)) for tours in master.stages) or 1.0
        self._driving = master.milp.add_variables("driving", len(master.stages), cost=self._unit)
        self._stages: list[_Stage] = []
        self._lp: GrowingLp | None = None
        self._root_solved, self._gap, self._least_value = False, _FIRST_GAP, math.inf
        self._relaxed = np.isin(np.arange(len(model.cost)), master.minor)
        self._tried: set[bytes] = set()

    def advance(self, backend: Backend, until: float) -> None:
        """Raise the bound until the control's clock reads `until`."""
        control, priced = self._control, any(tours.is_priced for tours in self._master.stages)
        while not self.finished and control.runs_before(until):
            if priced and not self._root_solved:
                self._root_solved = self._generate(self._share(0.8, until), capacity_cuts=True)
            solution = self._solve_milp(backend, until)
            if self.finished or not solution.proved or solution.values is None:
                # A solver that gives up before its time would do so again.
                self.finished |= control.runs_before(until - 0.1)
                return
            if priced and not self._root_solved and not (self._lp and self._lp.failed):
                continue
            left = self._tighten(solution.values, until) if self._root_solved else 0.0
            self._gap = max(_CLOSE / 2, min(self._gap, left / 3))
            if not self._relaxed.any():
                self.finished = left <= 2 * _CLOSE
            elif left <= _FIRST_GAP:
                self._relaxed[:], self._least_value = False, math.inf

    def _tighten(self, values: Floats, until: float) -> float:
        """Make the cut for a solution's integers. Return the share that cuts could still gain."""
        assert self._lp is not None
        whole = np.flatnonzero(self._model.integer & ~self._relaxed)
        self._lp.fix(whole, np.rint(values[whole]))
        if self._generate(self._share(0.6, until), capacity_cuts=False):
            value = self._lp.value * self._unit + self._master.constant
            self._least_value = min(self._least_value, value)
            # The same integers would give the same cut again.
            key = np.rint(values[whole]).astype(np.int64).tobytes()
            if key in self._tried and self._gap < _CLOSE:
                return 0.0
            if key in self._tried:
                self._gap /= 4
            self._tried.add(key)
        if self._lp.failed:
            return 0.0
        return (self._least_value - self.bound) / max(self.bound, 1e-9)

    def _share(self, share: float, until: float) -> float:
        return self._control.elapsed + share * (until - self._control.elapsed)

    def _solve_milp(self, backend: Backend, until: float) -> Solution:
        milp = self._master.milp
        for tours, driving in zip(self._master.stages, self._driving, strict=True):
            for variables, prices, constant in tours.cuts:
                terms = [(driving, 1.0), (variables, -prices / self._unit)]
                milp.constrain("driving", terms, least=constant / self._unit)
            tours.cuts.clear()
        model = milp.matrices()
        model.integer[np.flatnonzero(self._relaxed)] = False
        solution = backend.solve(model, until, gap=self._gap)
        self.bound = max(self.bound, solution.bound + self._master.constant)
        self.finished = self.bound == math.inf
        return solution

    def _start_lp(self) -> GrowingLp:
        """Start the LP. In it, the master's variables for visits and trips are penalised slacks."""
        cost, fixed = self._model.cost.copy(), self._master.data.vehicles["fixed_cost"]
        most = self._model.most.copy()
        for tours in (tours for tours in self._master.stages if tours.is_priced):
            # The prices settle sooner if a task may be served twice, so that none is negative.
            most[tours.once] = math.inf
            vehicle = fixed[[fleet.vehicle for fleet in tours.fleets], None]
            cost[tours.visits] += _PENALTY * (tours.round_trip + vehicle + 0.1 * self._unit)
            cost[tours.trips] += _PENALTY * self._unit
            networks = [tours.network(k) for k in range(len(tours.fleets))]
            self._stages.append(
                _Stage(tours, networks, np.zeros((0, len(tours.tasks.site) + 1), bool))
            )
        return GrowingLp(replace(self._model, cost=cost / self._unit, most=most))

    def _generate(self, until: float, capacity_cuts: bool) -> bool:
        """Add trips to the LP until none would improve it, and say if that point was reached."""
        lp = self._lp = self._lp or self._start_lp()
        control, level, average, values = self._control, 0, None, list[float]()
        # If time runs short, an exact round makes a cut from the prices reached.
        exact_at = self._share(0.5, until)
        while control.runs_before(until) and lp.solve(until - control.elapsed):
            duals = lp.duals * self._unit
            self._drop_columns()
            if control.elapsed > exact_at and average is not None:
                self._price(average, duals, _EXACT, until)
                exact_at = self._share(0.6, until) if until - exact_at > 0.2 else math.inf
                continue
            average = duals if average is None else _SMOOTHING * average + (1 - _SMOOTHING) * duals
            added = self._price(average, duals, level, until) if average is not duals else 0
            while added == 0 and level <= _EXACT:
                average, added = duals, self._price(duals, duals, level, until)
                level += added == 0
            if added is None:
                return False
            # A round that finds little is followed by a more thorough one.
            level = int(added < _FEW_COLUMNS)
            if added == 0:
                values.append(lp.value)
                stalls = len(values) > 3 and values[-1] - values[-4] < 3 * _CLOSE * values[-1]
                if not capacity_cuts or stalls or not sum(map(self._separate, self._stages)):
                    return True
                level, average = 0, None
        return False

    def _drop_columns(self) -> None:
        """Drop the trips of highest reduced cost once there are many. They slow the LP down."""
        assert self._lp is not None
        for stage in self._stages:
            kept = _KEPT_COLUMNS + 2 * stage.sets.shape[1]
            if len(stage.columns) > 2 * kept:
                keys, columns = list(stage.columns), np.array(list(stage.columns.values()))
                reduced = self._lp.reduced_costs(columns)
                dear = np.argsort(reduced, kind="stable")[kept:]
                dear = dear[reduced[dear] > 1e-4]
                self._lp.drop(columns[dear])
                for k in dear.tolist():
                    del stage.columns[keys[k]]

    def _price(self, prices: Floats, duals: Floats, level: int, until: float) -> int | None:
        """Find cheap trips at some prices, and add those that improve the LP at its duals.

        Return their number, or None if the round could not be completed.
        """
        model, rows = self._model, len(self._model.least)
        worth, gain = (self._by_column.T @ y[:rows] - model.cost for y in (prices, duals))
        added, (width, loose) = 0, _ROUNDS[level]
        for stage in self._stages:
            tours, on_sets = stage.tours, prices[stage.rows].clip(min=0)
            active = stage.sets[on_sets > 0]
            entering = (~active).T @ (on_sets[on_sets > 0, None] * active)
            least, found = np.zeros(len(tours.fleets)), []
            for k, network in enumerate(stage.networks):
                cost = network.cost - np.r_[worth[tours.visits[k]], 0.0] - entering
                trips = cheapest_trips(
                    network, cost, width, loose, lambda: self._control.runs_before(until)
                )
                if trips is None or not self._control.runs_before(until):
                    return None
                least[k] = trips[0][0] if trips else _PENALTY * self._unit
                limit = worth[tours.trips[k]] - 1e-6 * self._unit
                found += [(value - limit, (k, *tasks)) for value, tasks in trips if value < limit]
            if level == _EXACT:
                constant = float(on_sets @ stage.least)
                tours.cuts.append(tours.cut(worth[tours.visits], least, constant))
            new = [key for _, key in sorted(found) if key not in stage.columns]
            added += self._add_trips(stage, new[:_COLUMNS_PER_ROUND], gain, duals[stage.rows])
        return added

    def _add_trips(
        self, stage: _Stage, keys: list[tuple[int, ...]], gain: Floats, on_sets: Floats
    ) -> int:
        assert self._lp is not None
        if not keys:
            return 0
        tours, (trip, tails, heads) = stage.tours, _arcs(stage, keys)
        fleet, base = np.array([key[0] for key in keys])[trip], stage.sets.shape[1] - 1
        # An arc to a task is a visit, and the arc to the end stands for the trip.
        variable = np.c_[tours.visits, tours.trips][fleet, heads]
        sums = csc_array((np.ones(len(trip)), (variable, trip)), (len(gain), len(keys)))
        driving = np.zeros(len(keys))
        for k in np.unique(fleet):
            own = fleet == k
            np.add.at(driving, trip[own], stage.networks[k].cost[tails[own], heads[own]])
        starts = np.flatnonzero(tails == base)
        entries = _entries(stage.sets, tails, heads, starts)
        kept = np.flatnonzero(driving - sums.T @ gain - on_sets @ entries < -1e-6 * self._unit)
        further = np.zeros((self._lp.rows - len(self._model.least), len(kept)))
        further[stage.rows - len(self._model.least)] = entries[:, kept]
        matrix = csc_array(vstack([self._by_column @ sums[:, kept], csc_array(further)]))
        cost = (driving + sums.T @ self._model.cost)[kept] / self._unit
        columns = self._lp.add_columns(cost, matrix)
        stage.columns.update(zip((keys[k] for k in kept), columns.tolist(), strict=True))
        return len(kept)

    def _separate(self, stage: _Stage) -> int:
        """Add rounded capacity cuts: trips enter a set of tasks as often as its load requires."""
        assert self._lp is not None
        tasks, size = stage.tours.tasks, stage.sets.shape[1]
        if not stage.columns or size > _MOST_TASKS_FOR_CUTS:
            return 0
        columns = np.array(list(stage.columns.values()))
        trip, tails, heads = _arcs(stage, list(stage.columns))
        flow = np.zeros((size, size))
        np.add.at(flow, (tails, heads), self._lp.values(columns)[trip])
        load, capacity = tasks.demand * tasks.required, float(stage.tours.capacity.max())
        sets = _violated_sets(flow, load, capacity)
        least = fewest_trips(sets[:, :-1] @ load, capacity)
        entries = csr_array(_entries(sets, tails, heads, np.flatnonzero(tails == size - 1)))
        rows = self._lp.add_rows(least, entries, columns, slack_cost=2 * _PENALTY)
        stage.sets = np.r_[stage.sets, sets]
        stage.rows, stage.least = np.r_[stage.rows, rows], np.r_[stage.least, least]
        return len(sets)


def _arcs(stage: _Stage, keys: list[tuple[int, ...]]) -> tuple[Ints, Ints, Ints]:
    """Return the trip, the tail and the head of each arc of some trips."""
    base = stage.sets.shape[1] - 1
    heads = np.array([task for key in keys for task in (*key[1:], base)])
    return np.repeat(np.arange(len(keys)), [len(key) for key in keys]), np.roll(heads, 1), heads


def _entries(sets: Array, tails: Ints, heads: Ints, starts: Ints) -> Floats:
    """Return [set, trip]: how often the trip enters the set."""
    return np.add.reduceat(~sets[:, tails] & sets[:, heads], starts, axis=1, dtype=float)


def _violated_sets(flow: Floats, load: Floats, capacity: float) -> Array:
    """Grow a set from each task by the most flow, and return those that too little flow enters."""
    count, seeds = len(load), np.arange(len(load))
    both, inflow = (flow + flow.T)[:count, :count], flow.sum(axis=0)[:count]
    members, best = np.zeros((2, count, count + 1), bool)
    joined, (entering, loads, shortfall) = np.zeros((count, count)), np.zeros((3, count))
    added = seeds
    for _ in range(count - 1):
        members[seeds, added] = True
        entering += inflow[added] - joined[seeds, added]
        loads += load[added]
        joined += both[added]
        short = fewest_trips(loads, capacity) - entering
        better = short > shortfall + 1e-6
        best[better], shortfall[better] = members[better], short[better]
        added = np.where(members[:, :count], -math.inf, joined - inflow).argmax(axis=1)
    ranked = np.argsort(-shortfall, kind="stable")[: (shortfall > 0.05).sum()]
    distinct = list({best[seed].tobytes(): seed for seed in ranked}.values())
    sets: Array = best[distinct[:_CUTS_PER_ROUND]]
    return sets
