"""Solving with Gurobi."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._milp.model import Limits, Matrices, Solution
from spacetime._milp.solver_thread import run_interruptibly

T = TypeVar("T")
_SIZE_LIMIT_EXCEEDED = 10010
# Gurobi says "optimal" within its gaps. A user's gurobi.env may have set any of these.
_FOR_PROOFS = {"MIPGapAbs": 1e-10}


class GurobiUnavailableError(Exception):
    """Gurobi is not installed, or has no licence for this model."""


class Gurobi:
    """Holds the licence from the first solve until it is closed."""

    def __init__(self) -> None:
        self._environment: Any = None

    def run(self, work: Callable[[Any], T], shape: tuple[int, int]) -> T:
        """Let `work` fill and solve an empty Gurobi model, of about these rows and columns."""
        try:
            import gurobipy
        except ImportError as error:
            raise GurobiUnavailableError(f"gurobipy cannot be imported ({error})") from None
        try:
            if self._environment is None:
                self._environment = gurobipy.Env(params={"OutputFlag": 0})
            with gurobipy.Model(env=self._environment) as solver:
                return work(solver)
        except gurobipy.GurobiError as error:
            if error.errno != _SIZE_LIMIT_EXCEEDED:
                raise GurobiUnavailableError(f"{error} (Gurobi error {error.errno})") from None
            rows, columns = shape
            raise GurobiUnavailableError(
                f"its licence is size-limited, and this model has {columns:,} variables and "
                f"{rows:,} constraints"
            ) from None

    def solve(self, model: Matrices, start: Floats | None, limits: Limits) -> Solution:
        def work(solver: Any) -> Solution:
            from gurobipy import GRB

            options = _FOR_PROOFS | {
                "MIPGap": limits.gap,
                "Cutoff": limits.cutoff,
                "Threads": limits.threads,
                "Seed": limits.seed,
                "NodeLimit": math.inf if limits.nodes is None else limits.nodes,
            }
            for name, value in options.items():
                solver.setParam(name, value)
            return _solve(solver, GRB, model, start, limits)

        return self.run(work, model.rows.shape)

    def close(self) -> None:
        if self._environment is not None:
            self._environment.dispose()
            self._environment = None


def _solve(
    solver: Any, grb: Any, model: Matrices, start: Floats | None, limits: Limits
) -> Solution:
    kinds = np.where(model.integer, grb.INTEGER, grb.CONTINUOUS)
    x = solver.addMVar(len(model.cost), lb=model.lower, ub=model.upper, obj=model.cost, vtype=kinds)
    equal = model.least == model.most
    for rows, sense, side in (
        (equal, "=", model.most),
        (~equal & np.isfinite(model.most), "<", model.most),
        (~equal & np.isfinite(model.least), ">", model.least),
    ):
        if rows.any():
            solver.addMConstr(model.rows[np.flatnonzero(rows)], x, sense, side[rows])
    if start is not None:
        x.Start = np.where(np.isnan(start), grb.UNDEFINED, start)
    # Gurobi's clock leaves out the wait for a licence, and the loading.
    solver.setParam("TimeLimit", min(limits.seconds, 1e9))
    run_interruptibly(solver.optimize, solver.terminate, limits.stop)
    if solver.Status in (grb.INFEASIBLE, grb.CUTOFF) or (
        solver.Status == grb.INF_OR_UNBD and model.is_bounded_below
    ):
        return Solution(True, math.inf)
    proved = solver.Status == grb.OPTIMAL
    bound = solver.ObjVal if proved else -math.inf
    if solver.IsMIP and solver.Status in (grb.TIME_LIMIT, grb.NODE_LIMIT, grb.INTERRUPTED):
        bound = solver.ObjBound
    if solver.IsMIP and proved and limits.gap:
        bound = solver.ObjBound
    return Solution(proved, bound, x.X if solver.SolCount else None)
