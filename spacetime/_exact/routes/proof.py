"""The proof of optimality on whole routes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.errors import TooLargeError
from spacetime._case.data import CaseData
from spacetime._exact.bounds.master import Master
from spacetime._exact.proof_state import ProofState, reaches, tolerance
from spacetime._exact.routes.enumeration import ReducedCosts, Trips, enumerate_trips
from spacetime._exact.routes.formulation import Deadline, RouteModel
from spacetime._milp.backend import Backend
from spacetime._milp.wide import WideMilp
from spacetime._routing.control import Control

if TYPE_CHECKING:
    from spacetime._exact.bounds.prices import TripPrices

# The most tasks of a stage. The most trips with whole tasks in one model, and in all models of a
# case together. The most trips of a stage that splits its tasks, which have many variables each.
_MOST_TASKS, _MOST_TRIPS, _MOST_IN_ALL, _MOST_SPLIT_TRIPS = 1_000, 400_000, 2_000_000, 4_000
# With prices, trips are enumerated within these shares of the gap, for as long as they are few.
_SHARES_OF_GAP, _MOST_PRICED_TRIPS = (0.1, 0.25, 0.5, 1.0), 200_000
# The gap counts as this share of the bound if there is no plan. It is widened by the second share
# for the tolerances of the LP.
_GAP_WITHOUT_PLAN, _MARGIN = 0.05, 1e-5
# Enumeration with prices takes at most this share of the time.
_ENUMERATION_SHARE = 0.5


class _Round(NamedTuple):
    """The MILP at one stage of the refinement."""

    master: Master
    models: list[RouteModel]
    solver: WideMilp
    deadlines: int  # How many it has.


class RouteProof(ProofState):
    """A proof on all trips, or else on those that the prices of a lower bound leave."""

    def __init__(self, data: CaseData, periods: Sequence[int], kind: type[RouteModel]) -> None:
        super().__init__(data, periods)
        self._kind, self._stages = kind, [kind.stages(data, period) for period in periods]
        self.stuck = not all(self._stages) or any(
            len(stage.tasks.site) > _MOST_TASKS for stages in self._stages for stage in stages
        )
        self._most = min(_MOST_TRIPS // len(periods), _MOST_IN_ALL // len(data.busy_periods))
        self._deadlines: list[set[Deadline]] = [set() for _ in periods]
        # [period][stage], or none before they are enumerated.
        self._trips: list[list[Trips]] = []
        self._may_use_prices = not self.stuck
        self._prices: TripPrices | None = None
        # A plan with a trip that was not enumerated costs at least this much.
        self._beyond = math.inf
        self._round: _Round | None = None

    @property
    def is_priced(self) -> bool:
        return self._prices is not None

    @property
    def can_close(self) -> bool:
        """Say if more time may close the proof."""
        return not self.stuck and self._beyond >= self.cost

    def use_prices(self, prices: TripPrices) -> bool:
        """Take prices, unless all trips are known or prices cannot help. Say if they were taken."""
        if self._trips or not self._may_use_prices:
            return False
        # The prices serve the tasks of one site in another order than the enumeration does.
        if all(own.period in prices and not own.shares_visit.any() for own, *_ in self._stages):
            self._prices, self.stuck = prices, False
        return self.is_priced

    def advance(self, backend: Backend, control: Control, until: float) -> None:
        if not self._trips:
            self._enumerate(control, until)
        while self._trips and not (self.closed or self.stuck) and control.runs_before(until):
            current = self._round = self._round or self._new_round()
            # The cutoff lies above the plan's cost. So a model that wrongly excludes the plan gives
            # a bound above that cost, which is reported, and not a false proof.
            solution = current.solver.solve(backend, self.cost + 20 * tolerance(self.cost), until)
            self.bound = max(self.bound, min(solution.bound, self._beyond))
            # A solver that gives up before its time would do so again.
            self.stuck = solution.proved or control.runs_before(until - 0.1)
            if (values := solution.values) is not None and not self.closed:
                for model, known in zip(current.models, self._deadlines, strict=True):
                    known |= model.deadlines_at_risk(values)
                self._make_plan(backend, max(until, control.elapsed + 0.2), current.models, values)
                refined = sum(map(len, self._deadlines)) > current.deadlines
                if refined and not reaches(current.solver.cutoff, self.cost):
                    self._round, self.stuck = None, False
            self._log_round(control, current.master.milp)
            if not solution.proved:
                break
        if self.closed or self.stuck:
            self._trips, self._round = [], None

    def _enumerate(self, control: Control, until: float) -> None:
        def goes_on() -> bool:
            return control.runs_before(until)

        with suppress(TooLargeError):
            self._may_use_prices = False
            later = [
                [enumerate_trips(stage, _MOST_SPLIT_TRIPS, goes_on) for stage in stages[1:]]
                for stages in self._stages
            ]
            self._may_use_prices = True
            if self._prices is None:
                first = [enumerate_trips(own[0], self._most, goes_on) for own in self._stages]
            else:
                until = control.after_share(_ENUMERATION_SHARE, until)
                first = self._cheap_trips(self._prices, goes_on)
            self._trips = [[own, *others] for own, others in zip(first, later, strict=True)]
            self._may_use_prices = False
        # If time ran out, there is another try.
        self.stuck = not self._trips and (goes_on() or self.is_priced)

    def _cheap_trips(self, prices: TripPrices, goes_on: Callable[[], bool]) -> list[Trips]:
        """Return the first stages' trips within the gap, or a part of the gap if they are many."""
        stages, found = [own[0] for own in self._stages], None
        priced: list[list[ReducedCosts]] = [[] for _ in stages]
        for stage, own in zip(stages, priced, strict=True):
            for k in range(len(stage.fleets)):
                if not goes_on():
                    raise TooLargeError("there are too many trips")
                arcs = prices.network(stage.period, k).cost
                own.append(ReducedCosts(arcs, prices.completion(stage.period, k)))
        cost = self.cost if self.cost < math.inf else (1 + _GAP_WITHOUT_PLAN) * prices.value
        for share in _SHARES_OF_GAP:
            gap, margin = share * (cost - prices.value), _MARGIN * cost
            reduced = [[fleet._replace(most=gap + 2 * margin) for fleet in own] for own in priced]
            try:
                found = [
                    enumerate_trips(stage, min(self._most, _MOST_PRICED_TRIPS), goes_on, own)
                    for stage, own in zip(stages, reduced, strict=True)
                ]
            except TooLargeError:
                if found is None:
                    raise
                break
            self._beyond = prices.value + gap + margin
        assert found is not None
        return found

    def _new_round(self) -> _Round:
        master, models = self._build(self._trips, for_plan=False)
        major = list(dict.fromkeys(k for model in models for k in model.major))
        columns = np.concatenate([model.columns[0].driven for model in models])
        solver = WideMilp(master.milp.matrices(), columns, np.array(major, np.int64))
        return _Round(master, models, solver, sum(map(len, self._deadlines)))

    def _build(
        self, trips: Sequence[Sequence[Trips]], *, for_plan: bool
    ) -> tuple[Master, list[RouteModel]]:
        master = Master(self.data)
        parts = zip(self._stages, trips, self._deadlines, strict=True)
        return master, [self._kind(master, *part, for_plan) for part in parts]

    def _make_plan(
        self, backend: Backend, until: float, models: Sequence[RouteModel], values: Floats
    ) -> None:
        """Solve the model with only a solution's trips, whose timing is now exact."""
        trips = [[own.trips[np.unique(own.chosen(values))] for own in m.columns] for m in models]
        master, models = self._build(trips, for_plan=True)
        if (found := backend.solve(master.milp.matrices(), until).values) is not None:
            self.offer([route for model in models for route in model.routes(found)])
