"""Column generation for one master problem, and the bound that its prices give.

Two programs take turns. The LP has a column for each trip found so far, and its duals price the
visits. An exact round of pricing turns any such prices into a cut on the cost of driving, whether
or not the LP has converged. The MILP is the master problem with those cuts in place of the trips,
and only it gives the bound. Its integers are then fixed in the LP, as in Benders decomposition.
"""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.errors import TooLargeError
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.prices import TripPrices
from spacetime._exact.bounds.relaxation import MasterLp
from spacetime._exact.bounds.tours import Tours
from spacetime._milp.backend import Backend
from spacetime._milp.model import Solution
from spacetime._routing.control import Control

# The work ends when it could raise the bound by no more than this share.
_CLOSE = 1e-4
# The MILP is first solved to this gap, which shrinks as the two programs come together.
_FIRST_GAP = 0.002
# The LP with no integer fixed may take this share of the time that is left.
_ROOT_SHARE = 0.85
# Legs come before trips if a trip without windows can have more stops than the first of these, or
# if more tasks than the second share a site with another.
_MANY_STOPS, _MANY_SHARING = 50, 300
_MOST_LEGS = 20_000_000


class Generation:
    """The work on one master problem, which can be stopped and taken up again."""

    def __init__(self, master: Master, control: Control) -> None:
        self._master, self._control, model = master, control, master.milp.matrices()
        self._bound = master.constant + sum(float(tours.floors.sum()) for tours in master.stages)
        # The cost of driving is counted in units of a long trip.
        self._unit = max(float(tours.round_trip.max(initial=0.0)) for tours in master.stages) or 1.0
        self._driving = master.milp.add_variables("driving", len(master.stages), cost=self._unit)
        self._integer, self._gap = model.integer, _FIRST_GAP
        self._relaxed = np.isin(np.arange(len(model.cost)), master.minor)
        self._lps = [
            MasterLp(master, model, self._unit, control, by_legs)
            for by_legs in _kinds_of_column(master.stages)
        ]
        # The LPs that may still raise the bound. The first is being worked on.
        self._waiting, self._finished = list(self._lps), False
        self._root_solved, self._least_value, self._tried = False, math.inf, set[bytes]()

    @property
    def bound(self) -> float:
        """The best lower bound so far, or inf if there is no plan."""
        return max([self._bound, *(lp.bound for lp in self._lps)])

    @property
    def prices(self) -> TripPrices | None:
        """The best prices of trips with no integer fixed, or None before an exact round ends."""
        return next((lp.prices for lp in self._lps if lp.prices), None)

    def can_advance(self, until: float) -> bool:
        """Say if the time until the clock reads `until` could raise the bound."""
        if self._finished or self.bound == math.inf:
            return False
        if not self._waiting or any(tours.cuts for tours in self._master.stages):
            return self._control.runs_before(until)
        return self._waiting[0].has_time(self._control.after_share(_ROOT_SHARE, until))

    def advance(self, backend: Backend, until: float) -> None:
        """Raise the bound until the control's clock reads `until`."""
        try:
            self._advance(backend, until)
        except TooLargeError:
            self._finished = True

    def _advance(self, backend: Backend, until: float) -> None:
        control = self._control
        while self.can_advance(until):
            lp = self._waiting[0] if self._waiting else None
            if lp and not self._root_solved:
                self._root_solved = lp.solve(backend, control.after_share(_ROOT_SHARE, until))
                if lp.failed and len(self._waiting) > 1:
                    self._next_lp()
                    continue
            solution = self._solve_milp(backend, until)
            if not solution.proved or solution.values is None:
                # A solver that gives up before its time would do so again.
                self._finished = control.runs_before(until - 0.1)
                return
            if lp and not self._root_solved and not lp.failed:
                continue
            left = 0.0
            if lp and not lp.failed:
                left = self._tighten(lp, backend, solution.values, until)
            self._gap = max(_CLOSE / 2, min(self._gap, left / 3))
            if lp and lp.failed:
                self._next_lp()
            elif self._relaxed.any():
                if left <= _FIRST_GAP:
                    self._relaxed[:], self._least_value = False, math.inf
            elif left <= 2 * _CLOSE:
                # Trips may improve on legs, but seldom the other way round.
                self._finished = not lp or not lp.by_legs or len(self._waiting) == 1
                self._next_lp()

    def _next_lp(self) -> None:
        del self._waiting[:1]
        self._root_solved, self._least_value, self._tried = False, math.inf, set()

    def _tighten(self, lp: MasterLp, backend: Backend, values: Floats, until: float) -> float:
        """Make the cut for a solution's integers. Return the share that cuts could still gain."""
        whole = np.flatnonzero(self._integer & ~self._relaxed)
        lp.fix(whole, np.rint(values[whole]))
        if lp.solve(backend, self._control.after_share(0.6, until)):
            self._least_value = min(self._least_value, lp.value)
            # The same integers would give the same cut again.
            key = np.rint(values[whole]).astype(np.int64).tobytes()
            if key in self._tried and self._gap < _CLOSE:
                return 0.0
            if key in self._tried:
                self._gap /= 4
            self._tried.add(key)
        return (self._least_value - self.bound) / max(self.bound, 1e-9)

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
        self._bound = max(self._bound, solution.bound + self._master.constant)
        return solution


def _kinds_of_column(stages: list[Tours]) -> list[bool]:
    """Say for each LP in turn if its columns are legs, and not trips."""
    sites = [len(np.unique(tours.tasks.site)) for tours in stages]
    fits = all(len(t.fleets) * n**2 <= _MOST_LEGS for t, n in zip(stages, sites, strict=True))
    legs = [True] if fits else []
    trips = [False] if all(tours.has_networks for tours in stages) else []
    slow = any(
        (tours.stops > _MANY_STOPS and np.isinf(tours.tasks.due).all())
        or len(tours.load) > n + _MANY_SHARING
        for tours, n in zip(stages, sites, strict=True)
    )
    return legs + trips if slow else trips + legs
