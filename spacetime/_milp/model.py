"""A sparse mixed-integer program, built in blocks and free of any solver."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.errors import TooLargeError

MOST_VARIABLES = 1_000_000
# Variables, and their coefficient or coefficients.
Term = tuple[Any, Any]
# The solvers' tolerances are absolute, and suit costs in the first range and the largest
# coefficient of a row in the second. Others are scaled to about 1.
_USUAL_COSTS, _USUAL_ROWS = (2.0**-6, 2.0**13), (2.0**-6, 2.0**30)
# Scaling makes no cost larger than this. HiGHS takes costs from 1e20 on to be infinite.
_LARGEST_COST = 2.0**50


@dataclass(frozen=True)
class Matrices:
    """Minimise `cost @ x` with `least <= rows @ x <= most` and `lower <= x <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Array
    rows: csr_array
    least: Floats
    most: Floats

    @property
    def is_bounded_below(self) -> bool:
        """Say if the cost is bounded below. "Infeasible or unbounded" then means infeasible."""
        return not ((self.cost < 0) & (self.upper == math.inf)).any()

    def relaxed_to(self, kept: Array) -> Matrices:
        """Return the LP of some variables, and of the rows that have no others.

        No cost is negative, so its optimum is a lower bound.
        """
        rows = np.flatnonzero(abs(self.rows) @ ~kept == 0)
        continuous = np.zeros(int(kept.sum()), dtype=bool)
        matrix = self.rows[rows][:, np.flatnonzero(kept)]
        columns = (self.cost[kept], self.lower[kept], self.upper[kept], continuous)
        return Matrices(*columns, matrix, self.least[rows], self.most[rows])

    def with_integers(self, values: Floats) -> Matrices:
        """Return the LP that is left when the integers are fixed at their values in a solution."""
        lower, upper = (
            np.where(self.integer, np.rint(values), b) for b in (self.lower, self.upper)
        )
        return replace(self, lower=lower, upper=upper, integer=np.zeros_like(self.integer))

    def scaled(self) -> tuple[Matrices, float]:
        """Return the same program in numbers that suit a solver, and the factor on its cost.

        The factor follows the small costs, since the large ones may be penalties that no good
        solution pays. All factors are powers of two, so they add no rounding error.
        """
        model, factor, costs = self, 1.0, np.abs(self.cost[self.cost != 0])
        if len(costs):
            small = np.quantile(costs, 0.1, method="lower")
            room = 2.0 ** math.floor(math.log2(_LARGEST_COST / costs.max()))
            factor = min(float(towards_one(small, _USUAL_COSTS)), room)
        largest = np.zeros(len(self.least))
        entries = self.rows.tocoo()
        np.maximum.at(largest, entries.row, np.abs(entries.data))
        if ((by_row := towards_one(largest, _USUAL_ROWS)) != 1).any():
            # A huge coefficient beside ordinary ones, as in a big-M row, must not shrink those.
            smallest = np.full(len(largest), math.inf)
            np.minimum.at(smallest, entries.row, np.abs(entries.data))
            by_row = np.where(by_row < 1, np.minimum(1, towards_one(smallest, _USUAL_ROWS)), by_row)
            rows = csr_array(diags_array(by_row) @ self.rows)
            model = replace(self, rows=rows, least=self.least * by_row, most=self.most * by_row)
        return replace(model, cost=self.cost * factor), factor


@dataclass(frozen=True)
class Solution:
    """What a solver returned."""

    proved: bool  # whether the solver proved optimality or infeasibility
    bound: float  # a lower bound on the cost, which is inf if the program is infeasible
    values: Floats | None = None  # the variables' values, or None if no solution was found
    reduced_costs: Floats | None = None  # given only by `RepeatedLp`


@dataclass(frozen=True)
class Limits:
    """What one call of a solver may use."""

    deadline: float  # when to stop, as a reading of `time.perf_counter`
    threads: int  # the most threads to use
    seed: int  # the solver's random seed
    stop: threading.Event  # set when the user asks to stop
    nodes: int | None = None  # the most branch-and-bound nodes, or None for no limit
    gap: float = 0.0  # the relative gap between a solution and the bound at which to stop
    cutoff: float = math.inf  # the cost from which on solutions are of no interest

    @property
    def seconds(self) -> float:
        """The time that is left. Both solvers refuse a negative limit."""
        return max(self.deadline - time.perf_counter(), 0.0)


class Milp:
    """A program under construction. Variables and rows are known by their numbers."""

    def __init__(self) -> None:
        self.variables = self.constraints = 0
        none, nowhere = np.zeros(0), np.zeros(0, np.int64)
        self._columns: list[tuple[Floats, Floats, Array]] = [(none, none, none > 0)]
        self._rows: list[tuple[Floats, Floats]] = [(none, none)]
        self._entries: list[tuple[Ints, Ints, Floats]] = [(nowhere, nowhere, none)]
        self._labels: tuple[list[tuple[Any, int]], list[tuple[Any, int]]] = ([], [])

    def add_variables(
        self,
        label: Any,
        count: int,
        *,
        upper: Any = math.inf,
        cost: Any = 0.0,
        integer: bool = False,
    ) -> Ints:
        """Add variables from 0 up. `label` names them all, or is a function of one's position."""
        if self.variables + count > MOST_VARIABLES:
            raise TooLargeError(f"the model has over {MOST_VARIABLES:,} variables")
        self._columns.append((_spread(cost, count), _spread(upper, count), np.full(count, integer)))
        self._labels[0].append((label, count))
        self.variables += count
        return np.arange(self.variables - count, self.variables)

    def add_rows(
        self, label: str, count: int, *, least: Any = -math.inf, most: Any = math.inf
    ) -> Ints:
        """Add empty constraints, for `put` to fill."""
        self._rows.append((_spread(least, count), _spread(most, count)))
        self._labels[1].append((label, count))
        self.constraints += count
        return np.arange(self.constraints - count, self.constraints)

    def put(self, rows: Any, variables: Any, coefficients: Any = 1.0) -> None:
        """Add to coefficients. The three arguments are broadcast together."""
        r, v, c = (np.ravel(a) for a in np.broadcast_arrays(rows, variables, coefficients))
        self._entries.append((r.astype(np.int64), v.astype(np.int64), c.astype(float)))

    def constrain(
        self, label: str, terms: Iterable[Term], *, least: float = -math.inf, most: float = math.inf
    ) -> None:
        """Add one constraint on a sum of terms."""
        row = self.add_rows(label, 1, least=least, most=most)[0]
        for variables, coefficients in terms:
            self.put(row, variables, coefficients)

    def equate(self, label: str, terms: Iterable[Term], value: float = 0.0) -> None:
        self.constrain(label, terms, least=value, most=value)

    def matrices(self) -> Matrices:
        cost, upper, integer = (np.concatenate(part) for part in zip(*self._columns, strict=True))
        least, most = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        rows = csr_array((value, (row, column)), shape=(self.constraints, self.variables))
        rows.eliminate_zeros()
        return Matrices(cost, np.zeros(self.variables), upper, integer, rows, least, most)

    def names(self) -> tuple[list[str], list[str]]:
        """Return a unique name for each variable, and for each constraint."""

        def numbered(labels: list[tuple[Any, int]]) -> list[str]:
            stems = (
                label(k) if callable(label) else label for label, n in labels for k in range(n)
            )
            return [f"{stem}_{number}" for number, stem in enumerate(stems)]

        return numbered(self._labels[0]), numbered(self._labels[1])


def towards_one(sizes: Any, usual: tuple[float, float]) -> Floats:
    """Return 1 for each size in a range, and otherwise the power of two that brings it near 1."""
    unusual = (sizes > 0) & (sizes < math.inf) & ((sizes < usual[0]) | (sizes > usual[1]))
    return np.asarray(2.0 ** -np.round(np.log2(np.where(unusual, sizes, 1.0))), dtype=np.float64)


def _spread(values: Any, count: int) -> Floats:
    return np.broadcast_to(np.asarray(values, dtype=float), count)
