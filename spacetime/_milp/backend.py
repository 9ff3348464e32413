"""The choice of MILP solver."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._milp import highs
from spacetime._milp.gurobi import Gurobi, GurobiUnavailableError
from spacetime._milp.model import Limits, Matrices, Solution
from spacetime._routing.control import Control

T = TypeVar("T")
# Gurobi takes no larger seed, and HiGHS none over 32 bits.
_SEEDS = 2_000_000_000
# A scaled cost that is smaller than this is a rounding error on 0.
_NOISE = 1e-9


class Backend:
    """Solves with Gurobi, or with HiGHS once Gurobi cannot run. `name` says which ran last."""

    def __init__(self, control: Control) -> None:
        self._control, self._gurobi = control, Gurobi()
        self.name: str | None = None

    def solve(
        self,
        model: Matrices,
        until: float,
        start: Floats | None = None,
        nodes: int | None = None,
        gap: float = 0.0,
        cutoff: float = math.inf,
    ) -> Solution:
        """Solve a model, stopping when the control's clock reads `until`.

        The solver gets the model in scaled numbers, so the result does not depend on the currency.

        With `nodes`, a good solution counts for more than a proof, and branching stops after that
        many. Unlike a time limit, this ends at the same point in every run. With a `gap`, the
        solver stops once its bound is within that share of a solution's cost. With a `cutoff`, it
        looks only for solutions that cost less, and the bound is at most that.
        """
        limits = self._limits(until)
        solution = self._scaled(
            self._run, model, start, replace(limits, nodes=nodes, gap=gap, cutoff=cutoff)
        )
        return replace(solution, bound=min(solution.bound, cutoff))

    def solve_lp(self, model: Matrices, until: float) -> Solution:
        """Solve a model's LP on HiGHS, whichever solver is chosen, with the reduced costs."""
        relaxed = replace(model, integer=np.zeros_like(model.integer))
        return self._scaled(highs.solve, relaxed, None, self._limits(until))

    def _limits(self, until: float) -> Limits:
        control = self._control
        seconds = until - control.elapsed if control.runs_before(until) else -math.inf
        return Limits(
            time.perf_counter() + seconds, control.threads, control.seed % _SEEDS, control.stop
        )

    @staticmethod
    def _scaled(
        run: Callable[[Matrices, Floats | None, Limits], Solution],
        model: Matrices,
        start: Floats | None,
        limits: Limits,
    ) -> Solution:
        if not len(model.cost):
            broken = (model.least > 0).any() or (model.most < 0).any()
            return Solution(True, math.inf) if broken else Solution(True, 0.0, np.zeros(0))
        if not limits.seconds:
            return Solution(False, -math.inf)
        scaled, factor = model.scaled()
        solution = run(scaled, start, replace(limits, cutoff=limits.cutoff * factor))
        bound = 0.0 if abs(solution.bound) < _NOISE else solution.bound / factor
        reduced_costs = None if solution.reduced_costs is None else solution.reduced_costs / factor
        return replace(solution, bound=bound, reduced_costs=reduced_costs)

    def _run(self, model: Matrices, start: Floats | None, limits: Limits) -> Solution:
        solution = self.with_gurobi(lambda gurobi: gurobi.solve(model, start, limits))
        return solution or highs.solve(model, start, limits)

    def with_gurobi(self, work: Callable[[Gurobi], T]) -> T | None:
        """Return the result of some work on Gurobi, or None if HiGHS is to do it."""
        if "highs" not in (self.name, self._control.solver):
            self.name = "gurobi"
            try:
                return work(self._gurobi)
            except GurobiUnavailableError as error:
                if self._control.solver == "gurobi":
                    raise InputError(
                        f"Gurobi cannot run: {error}. The solver highs needs no licence"
                    ) from None
        self.name = "highs"
        return None

    def close(self) -> None:
        self._gurobi.close()
