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
        stops once no solution can cost less, and the bound is at most that.
        """
        if not len(model.cost):
            broken = (model.least > 0).any() or (model.most < 0).any()
            return Solution(True, math.inf) if broken else Solution(True, 0.0, np.zeros(0))
        if not (limits := self.limits(until)).seconds:
            return Solution(False, -math.inf)
        scaled, factor = model.scaled()
        limits = replace(limits, nodes=nodes, gap=gap, cutoff=cutoff * factor)
        solution = self._run(scaled, start, limits)
        bound = 0.0 if abs(solution.bound) < _NOISE else solution.bound / factor
        return replace(solution, bound=min(bound, cutoff))

    def limits(self, until: float) -> Limits:
        """Return what a solver may use until the control's clock reads `until`."""
        control = self._control
        left = until - control.elapsed if control.runs_before(until) else -math.inf
        return Limits(
            time.perf_counter() + left, control.threads, control.seed % _SEEDS, control.stop
        )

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
