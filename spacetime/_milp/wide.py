"""Solve a MILP with far more columns than rows, of which few can be in a solution below a cutoff.

A solution that uses a column costs at least the LP's optimum plus the column's reduced cost. So
most columns can be left out before a MILP solver sees the model. Branching on a few major integers
first raises the LP's optimum, and leaves out more.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csc_array, csr_array

from spacetime._base.arrays import Floats, Ints
from spacetime._milp.backend import Backend
from spacetime._milp.highs import RepeatedLp
from spacetime._milp.model import Matrices, Solution

# A model with no more variables than this goes to the MILP solver without branching. A larger one
# first goes there with this many columns, and then with this many times more in each round.
_FEW, _GROWTH = 1_000, 4
_FRACTIONAL = 1e-4


@dataclass(order=True)
class _Node:
    """The solutions within some bounds on the major integers."""

    bound: float
    lower: Floats = field(compare=False)  # [major integer]
    upper: Floats = field(compare=False)
    columns: Ints = field(compare=False)  # Those that a solution below the cutoff may use.
    # [column]: the least cost of a solution that uses it, in rising order. With it, the node goes
    # to the MILP solver, and without it to the LP solver.
    least: Floats | None = field(default=None, compare=False)
    size: int = field(default=_FEW, compare=False)  # The number of columns in its next MILP.


class WideMilp:
    """A branch and bound that can be stopped and taken up again.

    Parameters
    ----------
    columns
        The many variables, which are integers from 0 up.
    major
        The integers to branch on, the most important first.

    Attributes
    ----------
    cutoff
        The least of the cutoffs given, and of the costs of the solutions found.
    """

    def __init__(self, model: Matrices, columns: Ints, major: Ints) -> None:
        self._model, self._by_column = model, csc_array(model.rows)
        rest = np.setdiff1d(np.arange(len(model.cost)), np.r_[columns, major])
        self._others = np.r_[major, rest]
        self._nodes = [_Node(-math.inf, model.lower[major], model.upper[major], columns)]
        self.cutoff = math.inf
        # The LP of the nodes, and its columns. They include those of every node.
        self._lp: RepeatedLp | None = None
        self._in_lp = columns

    def solve(self, backend: Backend, cutoff: float, until: float) -> Solution:
        """Look for solutions below a cutoff, and below those of earlier calls.

        The bound is at most the cost of any of these.
        """
        nodes, best, self.cutoff = self._nodes, None, min(self.cutoff, cutoff)
        while nodes and nodes[0].bound < self.cutoff:
            node = heapq.heappop(nodes)
            if node.least is None:
                solution = self._solve_lp(backend, node, until)
                children = self._after_lp(node, solution) if solution.proved else [node]
            else:
                solution, children = self._solve_milp(backend, node, node.least, until)
                best = best if solution.values is None else solution.values
            for child in children:
                heapq.heappush(nodes, child)
            if not solution.proved:
                return Solution(False, min(self.cutoff, nodes[0].bound), best)
        return Solution(True, self.cutoff, best)

    def _restricted(self, node: _Node, columns: Ints) -> Matrices:
        """Return a node's model. It has the major integers first, and some columns last."""
        model, kept = self._model, np.r_[self._others, columns]
        lower, upper = model.lower[kept], model.upper[kept]
        lower[: len(node.lower)], upper[: len(node.upper)] = node.lower, node.upper
        variables = model.cost[kept], lower, upper, model.integer[kept]
        return Matrices(*variables, csr_array(self._by_column[:, kept]), model.least, model.most)

    def _solve_lp(self, backend: Backend, node: _Node, until: float) -> Solution:
        """Solve a node's LP on HiGHS. It is built anew once most columns are of no more use."""
        is_needed = np.zeros(len(self._model.cost), bool)
        for own in (node, *self._nodes):
            is_needed[own.columns] = True
        needed = np.flatnonzero(is_needed)
        if self._lp is None or 2 * len(needed) < len(self._in_lp):
            self._lp, self._in_lp = RepeatedLp(self._restricted(node, needed)), needed
        return self._lp.solve(node.lower, node.upper, backend.limits(until))

    def _after_lp(self, node: _Node, lp: Solution) -> list[_Node]:
        """Drop a node's dear columns. Then branch, or leave the node to the MILP solver."""
        if lp.bound >= self.cutoff:
            return []
        assert lp.values is not None
        assert lp.reduced_costs is not None
        places = len(self._others) + self._in_lp.searchsorted(node.columns)
        least = lp.bound + lp.reduced_costs[places].clip(min=0)
        kept = np.argsort(least, kind="stable")[: int((least < self.cutoff).sum())]
        node = replace(node, bound=max(node.bound, lp.bound), columns=node.columns[kept])
        values = lp.values[: len(node.lower)]
        fractional = np.flatnonzero(np.abs(values - np.rint(values)) > _FRACTIONAL)
        # Without a cutoff no column is dropped, so a solution from a few of them comes first.
        needs_cutoff = self.cutoff == math.inf and len(kept) > (_GROWTH + 1) * _FEW
        if not len(fractional) or needs_cutoff or len(self._others) + len(kept) <= _FEW:
            return [replace(node, least=least[kept])]
        k, lower, upper = fractional[0], node.lower.copy(), node.upper.copy()
        lower[k], upper[k] = math.ceil(values[k]), math.floor(values[k])
        return [replace(node, lower=lower), replace(node, upper=upper)]

    def _solve_milp(
        self, backend: Backend, node: _Node, least: Floats, until: float
    ) -> tuple[Solution, list[_Node]]:
        """Solve a node with its cheapest columns. Return any better solution, and what is left."""
        cutoff, count = self.cutoff, int(least.searchsorted(self.cutoff))
        size = count if count <= (_GROWTH + 1) * node.size else node.size
        solution = backend.solve(self._restricted(node, node.columns[:size]), until, cutoff=cutoff)
        better = None
        if solution.values is not None:
            values = np.zeros(len(self._model.cost))
            values[np.r_[self._others, node.columns[:size]]] = solution.values
            if (cost := float(self._model.cost @ values)) < cutoff:
                better, self.cutoff = values, cost
        beyond = float(least[size]) if size < count else math.inf
        if solution.proved:
            node = replace(node, bound=max(node.bound, beyond), size=_GROWTH * node.size)
            if self.cutoff < cutoff == math.inf:
                node.columns, node.least = node.columns[least < self.cutoff], None
        else:
            node.bound = max(node.bound, min(solution.bound, beyond))
        return replace(solution, values=better), [node]
