"""The LP of a master problem with its trips, solved by column generation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.bounds.columns import EXACT, PENALTY, QUICK, THOROUGH, Columns, Round
from spacetime._exact.bounds.leg_columns import LegColumns
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.prices import TripPrices
from spacetime._exact.bounds.proximal import ProximalLp
from spacetime._exact.bounds.tours import CostCut
from spacetime._exact.bounds.trip_columns import TripColumns
from spacetime._milp.backend import Backend
from spacetime._milp.growing import GrowingLp
from spacetime._milp.model import Matrices
from spacetime._routing.control import Control

# The simplex method serves while no stage has more tasks times stops on a trip than this.
_MOST_FOR_SIMPLEX = 400
# With proximal steps, each effort of pricing ends within this share of the LP's value.
_TOLERANCES = (3e-3, 1e-3, 5e-4)
# It also ends after this many rounds that come no closer.
_PATIENCE = 12
# The range of a proximal step, in multiples of the cost of a leg between neighbours.
_SHORTEST_STEP, _LONGEST_STEP = 0.3, 300.0
# Steps grow only while the prices are within this share of the LP's value from valid ones.
_LARGEST_LOSS = 0.03
# Until one has been timed, an exact round is taken to last this many thorough heuristic ones.
_EXACT_ROUND = 12
# An LP is given up if a round has not ended after this share of the time limit.
_LONG_ROUND = 0.3
# Tightening ends when three rounds of it raise the LP's value by less than this share.
_STALLED = 3e-4
# In seconds: how often the simplex method stops to hear Ctrl-C, and the bound is renewed at most.
_SLICE = 1.0


class _ExactRound(NamedTuple):
    estimate: float  # Of the bound that follows from it.
    rounds: list[Round]  # For each stage.


class MasterLp:
    """Finds prices for the visits, and gives the master problem's stages their cuts.

    `model` is the master problem without the cost of driving. The LP counts in multiples of `unit`.
    Its columns are trips, or with `by_legs` single legs.

    Attributes
    ----------
    bound, prices
        The best bound that the LP has given with no integer fixed, and its trips' prices.
    failed
        Whether the LP cannot be solved, or its pricing takes too much memory or time.
    """

    def __init__(
        self, master: Master, model: Matrices, unit: float, control: Control, by_legs: bool
    ) -> None:
        self._master, self._model, self._unit, self._control = master, model, unit, control
        self.by_legs, self.bound, self.failed = by_legs, -math.inf, False
        self.prices: TripPrices | None = None
        self._lp: ProximalLp | None = None
        self._stages: list[Columns] = []
        self._is_root, self._step = True, _SHORTEST_STEP
        size = max(len(tours.load) * tours.stops for tours in master.stages)
        self._by_simplex = size <= _MOST_FOR_SIMPLEX
        # The seconds of the last round of each effort.
        self._seconds = [0.0] * (EXACT + 1)
        # The best and the last exact round of a solve, and the last that has given a bound.
        self._best = self._last = self._bounded = _ExactRound(-math.inf, [])

    @property
    def value(self) -> float:
        """The LP's last value, which is no bound."""
        assert self._lp is not None
        return self._lp.value * self._unit + self._master.constant

    def has_time(self, until: float) -> bool:
        """Say if another exact round can end before the clock reads `until`."""
        return self._control.runs_before(until - 1.2 * self._seconds[EXACT])

    def fix(self, columns: Ints, values: Floats) -> None:
        assert self._lp is not None
        self._lp.fix(columns, values)
        self._is_root = False

    def solve(self, backend: Backend, until: float) -> bool:
        """Generate columns until none would improve the LP, and say if that point was reached."""
        self._lp = self._lp or self._start(backend, until)
        control, values, converged = self._control, list[float](), False
        next_bound = control.elapsed + _SLICE
        while not converged and not self.failed and self.has_time(until):
            settled = self._run_heuristics(until)
            if self._is_too_slow():
                self.failed = True
                break
            converged = self._round(EXACT, until) <= self._tolerance(EXACT) and settled
            if converged and self._is_root:
                values.append(self.value)
                stalled = len(values) > 3 and values[-1] - values[-4] < _STALLED * values[-1]
                converged = stalled or not self._tighten()
            if (started := control.elapsed) > next_bound:
                self._update_bound(backend)
                next_bound = started + max(_SLICE, 10 * (control.elapsed - started))
        self._update_bound(backend)
        # The cuts of the other rounds would only slow the MILP down.
        for exact in (self._best,) if self._best is self._last else (self._best, self._last):
            for tours, done in zip(self._master.stages, exact.rounds, strict=False):
                tours.cuts += done.cuts
        self._best = self._last = self._bounded = _ExactRound(-math.inf, [])
        return converged

    def _is_too_slow(self) -> bool:
        """Say if the first exact pricing of trips is unlikely to end within the time limit."""
        needed, control = _EXACT_ROUND * self._seconds[THOROUGH], self._control
        untried = not (self.by_legs or self._by_simplex or self._seconds[EXACT])
        return untried and needed > (control.time_limit or math.inf) - control.elapsed

    def _start(self, backend: Backend, until: float) -> ProximalLp:
        """Start the LP. Beside trips, the variables for visits and trips are penalised slacks."""
        model, stages, unit = self._model, self._master.stages, self._unit
        cost, most, counts = model.cost.copy(), model.most.copy(), model.integer.copy()
        for tours in stages:
            # The prices settle sooner if a task may be served twice, so that none is negative.
            most[tours.once] = math.inf
            counts[tours.visits] = counts[tours.trips] = True
            if not self.by_legs:
                fixed = tours.data.vehicles["fixed_cost"][[f.vehicle for f in tours.fleets], None]
                cost[tours.visits] += PENALTY * (tours.round_trip + fixed + 0.1 * unit)
                cost[tours.trips] += PENALTY * unit
        lp = ProximalLp(replace(model, cost=cost / unit, most=most), counts, backend)
        # The first bound, and the first duals, let each unit pay its share of a full trip.
        first = self._paying([tours.radial_cut for tours in stages])
        self.bound = backend.solve(first, until).bound + self._master.constant
        if not self._by_simplex:
            start = GrowingLp(replace(first, cost=first.cost / unit, most=most), backend)
            self._run_simplex(start, self._control.after_share(0.2, until))
            lp.duals, self.failed = start.duals, start.failed
        self._stages = [
            LegColumns(tours, model, lp, unit)
            if self.by_legs
            else TripColumns(tours, model, lp, unit, self._control.threads)
            for tours in stages
            if not self._control.stop.is_set()
        ]
        return lp

    def _paying(self, cuts: list[CostCut]) -> Matrices:
        """Return the master problem's LP, in which the cuts' prices pay for the driving."""
        cost = self._model.cost.copy()
        for cut in cuts:
            cost[cut.variables] += cut.prices
        return replace(self._model, cost=cost, integer=np.zeros_like(self._model.integer))

    def _update_bound(self, backend: Backend) -> None:
        """Turn the best exact round into a bound, so that it counts if the work is interrupted."""
        if not self._is_root or self._best is self._bounded:
            return
        self._bounded = self._best
        cuts = [done.cuts[0] for done in self._best.rounds]
        bound = backend.solve(self._paying(cuts), self._control.time_limit or math.inf).bound
        bound += self._master.constant + sum(cut.constant for cut in cuts)
        self.bound = max(self.bound, bound)
        if bound > (self.prices.value if self.prices else -math.inf):
            priced = [
                (stage, done.prices)
                for stage, done in zip(self._stages, self._best.rounds, strict=True)
                if isinstance(stage, TripColumns) and done.prices
            ]
            self.prices = TripPrices(bound, priced) if priced else None

    def _run_heuristics(self, until: float) -> bool:
        """Price heuristically until an exact round is due. Say if the LP has settled by then."""
        started = self._control.elapsed
        while True:
            self._settle(QUICK, lambda: self._exact_due(started, until, 0.7), until)
            settled = self._settle(THOROUGH, lambda: self._exact_due(started, until), until)
            # While exact rounds are the slower part, the LP is tightened without them.
            early = min(started + 3 * self._seconds[EXACT], self._exact_due(started, until, 0.5))
            if not (settled and self._is_root and self._control.runs_before(early)):
                return settled
            if not self._tighten():
                return True

    def _exact_due(self, started: float, until: float, share: float = 1.0) -> float:
        """Return when a share of the time from `started` to the next exact round has passed."""
        needed = 1.3 * (self._seconds[EXACT] or _EXACT_ROUND * self._seconds[THOROUGH])
        left = until - started
        # It is due halfway, or as late as lets it end in time if no other could follow.
        return started + share * (left / 2 if left > 3.5 * needed else left - needed)

    def _settle(self, effort: int, due: Callable[[], float], until: float) -> bool:
        """Repeat rounds of one effort until they find little. Say if that point was reached."""
        least, waited = math.inf, 0
        while not self.failed and self._control.runs_before(due()):
            distance = self._round(effort, until)
            least, waited = (distance, 0) if distance < least else (least, waited + 1)
            stalled = waited > _PATIENCE and self._step < 1 and not self._by_simplex
            if distance <= self._tolerance(effort) or stalled:
                return True
        return False

    def _tolerance(self, effort: int) -> float:
        return 0.0 if self._by_simplex else _TOLERANCES[effort] * abs(self.value)

    def _tighten(self) -> bool:
        return sum(stage.tighten() for stage in self._stages) > 0

    def _round(self, effort: int, until: float) -> float:
        """Move the duals, and add the best columns at them. Return how far the LP is from settled.

        That is the number of new columns under the simplex method, and otherwise a cost.
        """
        lp, control, gain, error = self._lp, self._control, 0.0, 0.0
        assert lp is not None
        if not control.runs_before(until):
            return math.inf
        if not self._by_simplex:
            # A short step ends near duals at which no known column has a negative reduced cost.
            step = _SHORTEST_STEP if effort == EXACT else self._step
            leg = max(1e-3, *(stage.short_leg / self._unit for stage in self._stages))
            gain, error = (figure * self._unit for figure in lp.step(step * leg))
        elif not self._run_simplex(lp, until):
            self.failed = lp.failed
            return math.inf
        started, rounds = control.elapsed, []
        for stage in self._stages:
            if (done := stage.price(lp.duals, effort, partial(control.runs_before, until))) is None:
                # It has run out of memory, or has taken so long that a second try would be in vain.
                long = control.elapsed - started > _LONG_ROUND * (control.time_limit or math.inf)
                self.failed = control.runs_before(until) or long
                return math.inf
            rounds.append(done)
        self._seconds[effort] = control.elapsed - started
        loss, added = error + sum(done.loss for done in rounds), sum(done.added for done in rounds)
        if rounds[0].cuts:
            self._last = _ExactRound(self.value - loss, rounds)
            self._best = max(self._last, self._best, key=lambda exact: exact.estimate)
        if self._by_simplex:
            return added
        if effort == EXACT:
            return loss if added else 0.0
        grows = loss < min(2.5 * gain, _LARGEST_LOSS * abs(self.value))
        self._step = min(max(self._step * (1.4 if grows else 0.8), _SHORTEST_STEP), _LONGEST_STEP)
        return loss + 3 * gain

    def _run_simplex(self, lp: GrowingLp, until: float) -> bool:
        """Solve an LP in slices of time. They grow, since Gurobi starts each one afresh."""
        seconds = _SLICE
        while self._control.runs_before(until) and not lp.failed:
            if lp.solve(min(seconds, until - self._control.elapsed)):
                return True
            seconds *= 1.5
        return False
