"""An LP that gains columns and rows, and is solved again from its last basis. It runs on HiGHS."""

from __future__ import annotations

import math
from dataclasses import replace

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from spacetime._base.arrays import Floats, Ints
from spacetime._milp.highs import loaded
from spacetime._milp.model import Matrices

_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class GrowingLp:
    """The linear relaxation of a program. A column keeps its number when others are dropped.

    Attributes
    ----------
    value, duals
        Those of the last optimal solution.
    failed
        Whether the last solve ended without an optimum, and not for lack of time.
    """

    def __init__(self, model: Matrices) -> None:
        self._highs = loaded(replace(model, integer=np.zeros_like(model.integer)))
        self._highs.setOptionValue("presolve", "off")
        self.rows, self._columns = model.rows.shape
        self.value, self.duals = math.inf, np.zeros(0)
        # The number of each column that HiGHS holds, and [value or reduced cost, column].
        self._held, self._solution = np.arange(self._columns), np.zeros((2, self._columns))
        self.failed, self._simplex = False, _DUAL_SIMPLEX

    def solve(self, seconds: float) -> bool:
        """Solve the LP, and say if its optimum was found."""
        highs = self._highs
        highs.setOptionValue("simplex_strategy", self._simplex)
        # The clock of HiGHS runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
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

    def add_columns(self, cost: Floats, matrix: csc_array) -> Ints:
        """Add variables from 0 up, and return their numbers."""
        count = len(cost)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addCols(count, cost, np.zeros(count), np.full(count, math.inf), *entries)
        self._columns += count
        added = np.arange(self._columns - count, self._columns)
        self._held = np.r_[self._held, added]
        self._solution = np.c_[self._solution, np.zeros((2, count))]
        return added

    def values(self, columns: Ints) -> Floats:
        return np.asarray(self._solution[0, self._held.searchsorted(columns)])

    def reduced_costs(self, columns: Ints) -> Floats:
        return np.asarray(self._solution[1, self._held.searchsorted(columns)])

    def drop(self, columns: Ints) -> None:
        places = np.sort(self._held.searchsorted(columns))
        self._highs.deleteCols(len(places), places.astype(np.int32))
        self._held = np.delete(self._held, places)
        self._solution = np.delete(self._solution, places, axis=1)

    def add_rows(self, least: Floats, matrix: csr_array, columns: Ints, slack_cost: float) -> Ints:
        """Add `matrix @ x[columns] >= least`, which may be broken at a cost. Return the rows."""
        count, places = len(least), self._held.searchsorted(columns)
        entries = matrix.nnz, matrix.indptr[:-1], places[matrix.indices], matrix.data
        self._highs.addRows(count, least, np.full(count, math.inf), *entries)
        self.rows, self._simplex = self.rows + count, _DUAL_SIMPLEX
        rows = np.arange(self.rows - count, self.rows)
        slacks = csc_array((np.ones(count), (rows, np.arange(count))), (self.rows, count))
        self.add_columns(np.full(count, slack_cost), slacks)
        return rows

    def fix(self, columns: Ints, values: Floats) -> None:
        places = self._held.searchsorted(columns).astype(np.int32)
        self._highs.changeColsBounds(len(columns), places, values, values)
        self._simplex = _DUAL_SIMPLEX
