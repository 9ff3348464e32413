"""Ask whether a relaxed case has a plan: first its obstacles, then a brief search."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats, Ints
from spacetime._base.errors import InputError
from spacetime._base.progress import COMPILING
from spacetime._case.data import CaseData
from spacetime._check.check import check_routes
from spacetime._routing.control import Control, Outcome
from spacetime._routing.problem import problem_of
from spacetime._routing.settings import SearchSettings
from spacetime._solve.diagnosis.budget import Budget, SpentError
from spacetime._solve.diagnosis.cells import Cells, Variant
from spacetime._solve.diagnosis.limits import evidence

_LEAST_ITERATIONS, _ITERATIONS_PER_ORDER, _MOST_ITERATIONS = 1000, 100, 10_000
# Any plan will do, so a search ends with the first.
_FIRST_PLAN = SearchSettings(phases=20, stop_at_cost=1e18)


@dataclass(frozen=True)
class Witness:
    """A relaxation, and a plan of the relaxed case that the checker has passed."""

    steps: Floats  # by cell: the whole steps by which it is relaxed
    outcome: Outcome  # the plan, with the relaxed case as its `data`
    evidence: Mapping[str, pd.DataFrame]  # the tables that the checker needs beside the routes

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.steps))


class Trials:
    """Tests relaxations, and remembers the results so that none is tested twice.

    A new test raises `SpentError` once the budget is used up.
    """

    def __init__(self, cells: Cells, control: Control, budget: Budget) -> None:
        self.cells, self.budget, self._control = cells, budget, control
        self._evidence = evidence(cells.data)
        self._blamed: dict[bytes, Ints | None] = {}
        self._found: dict[bytes, Witness | None] = {}
        self._latest: tuple[bytes, Variant] | None = None
        self._compiled = False

    def blamed(self, steps: Floats) -> Ints | None:
        """Return the orders that the relaxed case's obstacles name, or None if it has none."""
        if (key := _key(steps)) not in self._blamed:
            self.budget.spend(searching=False)
            data = self._variant(steps)
            blocked = not self._is_valid(steps, data) or problem_of(data).obstacles(data)
            rows = self.cells.data.orders.rows_of(sorted(data.blamed))
            self._blamed[key] = rows if blocked else None
        return self._blamed[key]

    def is_blocked(self, steps: Floats) -> bool:
        return self.blamed(steps) is not None

    def plan(self, steps: Floats) -> Witness | None:
        """Search the relaxed case. What is returned keeps only the steps that its plan needs."""
        if (key := _key(steps)) not in self._found:
            found = None if self.is_blocked(steps) else self._search(steps)
            self._found[key] = found and self._tightened(found)
        return self._found[key]

    def confirmed_cost(self, found: Witness) -> float | None:
        """Check a plan against the case with its tables edited. Return its cost if it passes."""
        try:
            data = self.cells.case(found.steps)._data()
        except InputError:
            return None
        result = check_routes(data, found.outcome.routes, tables=found.evidence)
        return result.cost if result else None

    def _variant(self, steps: Floats) -> Variant:
        """Return the relaxed case. The latest is cached, for the search after its test."""
        if self._latest is None or self._latest[0] != _key(steps):
            self._latest = _key(steps), self.cells.variant(steps)
        return self._latest[1]

    def _is_valid(self, steps: Floats, data: CaseData) -> bool:
        """Say if the relaxed case is valid.

        A vehicle type that had no vehicles becomes a new mode, for which the case may give no
        share.
        """
        if data.vehicle_types("transport") != self.cells.data.vehicle_types("transport"):
            try:
                self.cells.case(steps)
            except InputError:
                return False
        return True

    def _search(self, steps: Floats) -> Witness | None:
        self.budget.spend(searching=True)
        data = self._variant(steps)
        outcome = self._solved(data) if len(data.orders) else Outcome("feasible")
        if outcome.status != "feasible":
            if self._control.stop.is_set():
                # A search that was stopped says nothing of the relaxation.
                raise SpentError
            return None
        outcome.data = outcome.data or data
        if not check_routes(outcome.data, outcome.routes):
            return None
        return Witness(steps, outcome, evidence(outcome.data))

    def _solved(self, data: CaseData) -> Outcome:
        def show(message: str, done: float | None) -> None:
            if message == COMPILING:
                self._compiled = False
                self._control.progress(message, done)

        in_all = min(_ITERATIONS_PER_ORDER * len(data.orders), _MOST_ITERATIONS)
        iterations = max(in_all // len(data.busy_periods), _LEAST_ITERATIONS)
        control = Control(
            time_limit=self.budget.seconds_per_search,
            iterations=iterations,
            seed=self._control.seed,
            threads=min(self._control.threads, len(data.busy_periods)),
            search=_FIRST_PLAN,
            progress=show,
            solver=self._control.solver,
            warm_tables=self._evidence,
            stop=self._control.stop,
        )
        started = time.perf_counter()
        outcome = problem_of(data).methods["alns"](data, control)
        if not self._compiled:
            self.budget.refund(time.perf_counter() - started - control.elapsed)
            self._compiled = True
        return outcome

    def _tightened(self, found: Witness) -> Witness:
        """Cut a relaxation down to what its plan uses, if the plan still passes the checker.

        The check is needed because some limits change other rules. For example, a capacity decides
        what overflows.
        """
        assert found.outcome.data is not None
        steps = self.cells.tightened(found.steps, found.outcome.data, found.outcome.routes)
        if np.array_equal(steps, found.steps):
            return found
        if check_routes(self._variant(steps), found.outcome.routes, tables=found.evidence):
            return replace(found, steps=steps)
        return found


def _key(steps: Floats) -> bytes:
    moved = np.flatnonzero(steps)
    return moved.tobytes() + steps[moved].tobytes()
