"""Solving and exporting with HiGHS."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.errors import TooLargeError
from spacetime._milp.model import Limits, Matrices, Solution
from spacetime._milp.solver_thread import run_interruptibly

_STATUS = highspy.HighsModelStatus
# HiGHS reports its limit on nodes as one on solutions.
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kInterrupt)
# Restarts, long strong branching, and heuristics that cannot beat the search's plan took most of
# the time of a small proof. Older versions of HiGHS ignore the options that they lack.
_FOR_PROOFS = {"mip_allow_restart": False, "mip_pscost_minreliable": 2}
_WITH_A_PLAN = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    # Rounding towards the analytic centre can take half a minute without a look at the clock.
    "mip_find_analytic_centre": False,
}


def solve(model: Matrices, start: Floats | None, limits: Limits) -> Solution:
    """Solve a model. `start` holds a warm start, with NaN where the solver is to fill it in."""
    highs, whole = loaded(model), bool(model.integer.any())
    options = _FOR_PROOFS | {
        "time_limit": limits.seconds,
        "threads": limits.threads,
        "random_seed": limits.seed,
        "mip_rel_gap": limits.gap,
    }
    if limits.nodes is not None:
        options["mip_max_nodes"] = limits.nodes
    elif start is not None or limits.gap or limits.cutoff < math.inf:
        options |= _WITH_A_PLAN
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if start is not None:
        given = np.flatnonzero(~np.isnan(start))
        highs.setSolution(len(given), given.astype(np.int32), start[given])
    _run(highs, limits, whole)
    return _solution(highs, model, limits)


class RepeatedLp:
    """The LP of a program, solved many times with other bounds, each time from the last basis."""

    def __init__(self, model: Matrices) -> None:
        self._model, self._factor = replace(model, integer=np.zeros_like(model.integer)).scaled()
        self._highs = loaded(self._model)

    def solve(self, lower: Floats, upper: Floats, limits: Limits) -> Solution:
        """Solve the LP with new bounds on its first variables. Return the reduced costs too."""
        highs = self._highs
        if not limits.seconds:
            return Solution(False, -math.inf)
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        highs.setOptionValue("threads", limits.threads)
        # The clock of HiGHS runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + limits.seconds)
        _run(highs, limits, whole=False)
        found = _solution(highs, self._model, limits)
        reduced_costs = np.array(highs.getSolution().col_dual) / self._factor
        return replace(found, bound=found.bound / self._factor, reduced_costs=reduced_costs)


def _solution(highs: Any, model: Matrices, limits: Limits) -> Solution:
    whole = bool(model.integer.any())
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _STATUS.kInfeasible or (
        status == _STATUS.kUnboundedOrInfeasible and model.is_bounded_below
    ):
        return Solution(True, math.inf)
    proved = status == _STATUS.kOptimal
    found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    bound = info.objective_function_value if proved else -math.inf
    if whole and status in _STOPPED and math.isfinite(info.mip_dual_bound):
        bound = info.mip_dual_bound
    if whole and proved and limits.gap:
        bound = min(bound, info.mip_dual_bound)
    values = np.array(highs.getSolution().col_value) if found else None
    return Solution(proved or bound >= limits.cutoff, bound, values)


def _run(highs: Any, limits: Limits, whole: bool) -> None:
    interrupted = threading.Event()

    def poll(event: Any) -> None:
        # HiGHS takes its time limit twice: to fill in a warm start, and again to solve.
        if interrupted.is_set() or not limits.seconds:
            event.data_in.user_interrupt = True
        # HiGHS has no cutoff of its own for a MILP.
        if whole and limits.cutoff <= event.data_out.mip_dual_bound < math.inf:
            event.data_in.user_interrupt = True

    def run() -> None:
        try:
            highs.run()
        finally:
            # The workers belong to this thread. On Windows it could hang if it ended before them.
            highspy.Highs.resetGlobalScheduler(True)

    hooks = [highs.cbMipInterrupt] if whole else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
    for hook in hooks:
        hook.subscribe(poll)
    run_interruptibly(run, interrupted.set, limits.stop)
    for hook in hooks:
        hook.unsubscribe(poll)


def write(model: Matrices, names: tuple[list[str], list[str]], path: Path) -> None:
    if loaded(model, names).writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(0, "the model could not be written", str(path))


def loaded(model: Matrices, names: tuple[list[str], list[str]] | None = None) -> Any:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = model.rows.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.cost, model.lower, model.upper
    lp.row_lower_, lp.row_upper_ = model.least, model.most
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = (
        model.rows.indptr,
        model.rows.indices,
        model.rows.data,
    )
    if model.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[whole] for whole in model.integer.tolist()]
    if names is not None:
        lp.col_names_, lp.row_names_ = names
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise TooLargeError(
            "the model has a coefficient of 1e15 or more, which HiGHS refuses; give the case's "
            "costs and quantities in larger units"
        )
    return highs
