"""An LP whose duals can also be moved in small steps, by the proximal method of multipliers.

With long trips or many tasks, the simplex method is slow, and its duals jump between extremes, at
which pricing is slow too and finds useless trips. A proximal step solves the dual with a quadratic
penalty on its distance from the last duals. That is the augmented Lagrangian of the LP, which
coordinate descent minimises well enough in milliseconds. The duals need not be exact, since any
prices give a valid bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._milp.backend import Backend
from spacetime._milp.growing import GrowingLp
from spacetime._milp.model import Matrices, Milp
from spacetime._search.compile.jit import entry, inlined

# A step has this many passes over all columns, each followed by passes over those in use.
_FULL_PASSES, _SHORT_PASSES = 8, 25
# A row has a trial dual for each side. The first counts if positive, and the second if negative.
_FOR_LEAST, _FOR_MOST, _WEIGHT = range(3)


class _Problem(NamedTuple):
    """The augmented Lagrangian, with the LP's matrix by columns."""

    first: Ints  # [column]: its first entry.
    row: Ints  # [entry]
    entry: Floats  # [entry]
    cost: Floats  # [column]
    lower: Floats  # [column]
    upper: Floats  # [column]
    rows: Floats  # [row, trial dual or weight]
    curvature: Floats  # [column]


class ProximalStep(NamedTuple):
    """What a step has done, in the LP's cost."""

    gain: float  # By how much it has raised the dual objective, at least.
    error: float  # How far it is from exact: the reduced costs of the columns in use.


class ProximalLp(GrowingLp):
    """`counts` marks the variables whose usual size is about 1. So is that of each added column."""

    def __init__(self, model: Matrices, counts: Array, backend: Backend | None = None) -> None:
        super().__init__(model, backend)
        self._sizes = _usual_sizes(model, counts)

    def step(self, length: float) -> ProximalStep:
        """Move the duals, by `length` for each unit by which a row is broken.

        A row's unit is its usual term among the added columns, or else among all. After a step, the
        values, the reduced costs and `value` are estimates.
        """
        matrix, (cost, lower, upper) = self._matrix, np.ascontiguousarray(self._columns)
        given = matrix.indptr[: len(self._sizes) + 1]
        terms, squares = matrix.data.copy(), np.ones(self.rows)
        terms[: given[-1]] *= np.repeat(self._sizes, np.diff(given))
        for part in (slice(given[-1]), slice(given[-1], None)):
            counts = np.bincount(matrix.indices[part], minlength=self.rows)
            sums = np.bincount(matrix.indices[part], terms[part] ** 2, self.rows)
            np.divide(sums, counts, out=squares, where=sums > 1e-12)
        weights, x = length / squares, self._solution[0].clip(lower, upper)
        trials = self.duals + weights * (self._sides - matrix @ x)
        problem = _Problem(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data,
            cost,
            lower,
            upper,
            np.ascontiguousarray(np.c_[trials.T, weights]),
            np.zeros(len(x)),
        )
        _descend(problem, x, np.zeros(len(x), np.int64))
        duals = problem.rows[:, _FOR_LEAST].clip(min=0) + problem.rows[:, _FOR_MOST].clip(max=0)
        broken, reduced = (duals - self.duals) / weights, cost - matrix.T @ duals
        self.value = float(cost @ x + duals @ broken)
        self.duals, self._solution = duals, np.array([x, reduced])
        error = np.abs(reduced) @ np.where(x < upper, x - lower, 0.0)
        return ProximalStep(float(weights @ broken**2), float(error))


def _usual_sizes(model: Matrices, counts: Array) -> Floats:
    """Estimate each variable's size, such that its terms are like the known ones of its rows."""
    present, logs = (model.rows != 0).astype(float), abs(model.rows)
    logs.data = np.log(logs.data)
    known, size = counts.astype(float), np.zeros(len(counts))
    while True:
        terms = present @ known
        unit = (logs @ known + present @ size) / terms.clip(min=1)
        rows = present.T @ (terms > 0)
        if not (new := (known == 0) & (rows > 0)).any():
            return np.exp(size)
        size[new] = (present.T @ unit - logs.T @ (terms > 0))[new] / rows[new]
        known[new] = 1.0


def compile_steps() -> None:
    """Compile the kernel, or load it, by a step on an empty LP."""
    ProximalLp(Milp().matrices(), np.zeros(0, bool)).step(1.0)


@entry
def _descend(problem: _Problem, x: Floats, in_use: Ints) -> None:
    """Minimise the augmented Lagrangian over one variable at a time."""
    for column in range(len(x)):
        for k in range(problem.first[column], problem.first[column + 1]):
            weight = problem.rows[problem.row[k], _WEIGHT]
            problem.curvature[column] += weight * problem.entry[k] ** 2
    seed = 1
    for _ in range(_FULL_PASSES):
        count = 0
        for column in range(len(x)):
            if problem.curvature[column] > 0 and _move(problem, x, column):
                in_use[count] = column
                count += 1
        for _ in range(_SHORT_PASSES):
            # In a fixed order, coordinate descent can be very slow.
            for place in range(count):
                seed = seed * 48271 % 2147483647
                other = place + seed % (count - place)
                in_use[place], in_use[other] = in_use[other], in_use[place]
                _move(problem, x, in_use[place])


@inlined
def _move(problem: _Problem, x: Floats, column: int) -> bool:
    """Move a variable against its reduced cost, and say if it has moved."""
    rows, reduced = problem.rows, problem.cost[column]
    for k in range(problem.first[column], problem.first[column + 1]):
        row = np.uint64(problem.row[k])
        dual = max(rows[row, _FOR_LEAST], 0.0) + min(rows[row, _FOR_MOST], 0.0)
        reduced -= problem.entry[k] * dual
    value = x[column] - reduced / problem.curvature[column]
    change = min(max(value, problem.lower[column]), problem.upper[column]) - x[column]
    if change == 0:
        return False
    x[column] += change
    for k in range(problem.first[column], problem.first[column + 1]):
        row = np.uint64(problem.row[k])
        shift = rows[row, _WEIGHT] * problem.entry[k] * change
        rows[row, _FOR_LEAST] -= shift
        rows[row, _FOR_MOST] -= shift
    return True
