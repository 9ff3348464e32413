"""An LP that gains columns and rows, and is solved again from its last basis."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array, hstack, vstack

from spacetime._base.arrays import Floats, Ints
from spacetime._milp.backend import Backend
from spacetime._milp.highs import loaded
from spacetime._milp.model import Matrices

_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
# Gurobi's codes for a variable or a row in the basis, and for a variable at its lower bound.
_BASIC, _AT_LOWER = 0, -1


class GrowingLp:
    """The linear relaxation of a program. A column keeps its number when others are dropped.

    It runs on the solver that the `backend` chooses, and without one on HiGHS. An LP that outgrows
    Gurobi's licence goes on with HiGHS.

    Attributes
    ----------
    value, duals
        Those of the last optimal solution. A row that was added since has a dual of 0.
    failed
        Whether the last solve ended without an optimum, and not for lack of time.
    """

    def __init__(self, model: Matrices, backend: Backend | None = None) -> None:
        self._backend, self._matrix = backend, csc_array(model.rows)
        self.rows, self._count = model.rows.shape
        # [cost, lower or upper bound, column], and [least or most, row].
        self._columns = np.array([model.cost, model.lower, model.upper])
        self._sides = np.array([model.least, model.most])
        self.value, self.duals, self.failed = math.inf, np.zeros(self.rows), False
        # The number of each column that is held, and [value or reduced cost, column].
        self._held, self._solution = np.arange(self._count), np.zeros((2, self._count))
        # HiGHS is loaded on its first use, and then told of each change.
        self._highs: Any = None
        self._simplex = _DUAL_SIMPLEX
        # Gurobi is loaded for each solve. These are the numbers and states of its last basis.
        self._basis: tuple[Ints, Ints, Ints] | None = None

    def solve(self, seconds: float) -> bool:
        """Solve the LP, and say if its optimum was found."""
        seconds, solved = max(seconds, 0.0), None
        if self._backend is not None and self._highs is None:
            work = partial(self._solve_with_gurobi, seconds=seconds)
            solved = self._backend.with_gurobi(lambda own: own.run(work, self._matrix.shape))
        return self._solve_with_highs(seconds) if solved is None else solved

    def _solve_with_highs(self, seconds: float) -> bool:
        if self._highs is None:
            continuous = np.zeros(len(self._held), dtype=bool)
            cost, lower, upper = self._columns
            rows = csr_array(self._matrix)
            self._highs = loaded(Matrices(cost, lower, upper, continuous, rows, *self._sides))
            self._highs.setOptionValue("presolve", "off")
            self._highs.setOptionValue("threads", 1)
        highs = self._highs
        highs.setOptionValue("simplex_strategy", self._simplex)
        # The clock of HiGHS runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        status, known = highs.getModelStatus(), highspy.HighsModelStatus
        self.failed = status not in (known.kOptimal, known.kTimeLimit)
        if status != known.kOptimal:
            return False
        solution, self.value = highs.getSolution(), highs.getInfo().objective_function_value
        self._solution = np.array([solution.col_value, solution.col_dual])
        self.duals = np.array(solution.row_dual)
        self._simplex = _PRIMAL_SIMPLEX
        return True

    def _solve_with_gurobi(self, solver: Any, seconds: float) -> bool:
        from gurobipy import GRB

        (cost, lower, upper), (least, most) = self._columns, self._sides
        # A row with two different sides is two constraints. They are in the order of their rows.
        rows, side = np.nonzero(np.c_[np.isfinite(least), np.isfinite(most) & (least != most)])
        sense = np.where((least == most)[rows], "=", np.where(side, "<", ">"))
        for name, value in {"Threads": 1, "TimeLimit": seconds, "Cutoff": math.inf}.items():
            solver.setParam(name, value)
        x = solver.addMVar(len(cost), lb=lower, ub=upper, obj=cost)
        matrix = csr_array(self._matrix)[rows]
        constraints = solver.addMConstr(matrix, x, sense, self._sides[side, rows])
        solver.update()
        if self._basis is not None:
            numbers, of_columns, of_rows = self._basis
            states = np.full(self._count, _AT_LOWER)
            states[numbers] = of_columns
            x.VBasis = states[self._held]
            constraints.CBasis = np.r_[of_rows, np.full(len(rows) - len(of_rows), _BASIC)]
        solver.optimize()
        self.failed = solver.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT)
        if solver.Status != GRB.OPTIMAL:
            return False
        self._basis = self._held, x.VBasis, constraints.CBasis
        self.value, self._solution = solver.ObjVal, np.array([x.X, x.RC])
        self.duals = np.bincount(rows, constraints.Pi, self.rows).astype(float)
        return True

    def add_columns(self, cost: Floats, matrix: csc_array) -> Ints:
        """Add variables from 0 up, and return their numbers."""
        count = len(cost)
        columns = np.array([cost, np.zeros(count), np.full(count, math.inf)])
        if self._highs is not None:
            entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
            self._highs.addCols(count, *columns, *entries)
        self._matrix = csc_array(hstack([self._matrix, matrix], format="csc"))
        self._columns, self._count = np.c_[self._columns, columns], self._count + count
        added = np.arange(self._count - count, self._count)
        self._held = np.r_[self._held, added]
        self._solution = np.c_[self._solution, np.zeros((2, count))]
        return added

    def values(self, columns: Ints) -> Floats:
        return np.asarray(self._solution[0, self._held.searchsorted(columns)])

    def reduced_costs(self, columns: Ints) -> Floats:
        return np.asarray(self._solution[1, self._held.searchsorted(columns)])

    def drop(self, columns: Ints) -> None:
        kept = ~np.isin(self._held, columns)
        if self._highs is not None:
            self._highs.deleteCols(len(columns), np.flatnonzero(~kept).astype(np.int32))
        self._matrix, self._columns = self._matrix[:, kept], self._columns[:, kept]
        self._held, self._solution = self._held[kept], self._solution[:, kept]

    def add_rows(self, least: Floats, matrix: csr_array, columns: Ints, slack_cost: float) -> Ints:
        """Add `matrix @ x[columns] >= least`, which may be broken at a cost. Return the rows."""
        count, places = len(least), self._held.searchsorted(columns)[matrix.indices]
        sides = np.array([least, np.full(count, math.inf)])
        if self._highs is not None:
            self._highs.addRows(count, *sides, matrix.nnz, matrix.indptr[:-1], places, matrix.data)
        matrix = csr_array((matrix.data, places, matrix.indptr), (count, len(self._held)))
        self._matrix = csc_array(vstack([self._matrix, matrix], format="csc"))
        self._sides, self.duals = np.c_[self._sides, sides], np.r_[self.duals, np.zeros(count)]
        self.rows, self._simplex = self.rows + count, _DUAL_SIMPLEX
        rows = np.arange(self.rows - count, self.rows)
        slacks = csc_array((np.ones(count), (rows, np.arange(count))), (self.rows, count))
        self.add_columns(np.full(count, slack_cost), slacks)
        return rows

    def fix(self, columns: Ints, values: Floats) -> None:
        places = self._held.searchsorted(columns).astype(np.int32)
        if self._highs is not None:
            self._highs.changeColsBounds(len(columns), places, values, values)
        self._columns[1:, places], self._simplex = values, _DUAL_SIMPLEX
