"""Reduce the first relaxation that gave a plan to the smallest that can be found."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._solve.diagnosis.budget import SpentError
from spacetime._solve.diagnosis.shrink import Shrinking
from spacetime._solve.diagnosis.trials import Trials, Witness

Smallest: TypeAlias = Literal["proved", "found", "unfinished"]
_MOST_TRIED_SINGLY = 20


@dataclass(frozen=True)
class Remedy:
    """A reduced relaxation that gives a plan."""

    witness: Witness  # the relaxation and its plan
    cost: float  # the plan's cost, as the checker found it
    # Whether no smaller one exists. It is "proved" if an obstacle rules out one step less of each
    # change, "unfinished" if the budget ran out, and otherwise "found".
    smallest: Smallest


class Reduction:
    """Shrinks a relaxation that gave a plan in several ways, and keeps the smallest result.

    `floor` is a small relaxation that leaves no obstacle, and `loose` is the largest allowed.
    """

    def __init__(self, trials: Trials, first: Witness, floor: Floats, loose: Floats) -> None:
        self._trials, self._first, self._loose = trials, first, loose
        self._floor, self._nothing = np.where(np.isinf(floor), 0, floor), np.zeros(len(loose))
        self._ends: list[Witness] = []
        rules = {trials.cells.limits[k].rule for k in np.unique(trials.cells.limit[loose > 0])}
        # Steps of different rules are in different units, which cannot be compared.
        self._one_rule = len(rules) == 1

    def remedy(self) -> Remedy | None:
        smallest: Smallest = "unfinished"
        with suppress(SpentError):
            self._shrink(self._first, self._floor, level=self._one_rule)
            smallest = "found"
            if self._best.size > 1:
                # Undoing one change early may have forced several others to stay, so the other
                # order is tried too.
                self._shrink(self._first, self._floor, backwards=True)
                self._try_single_cells()
            steps, cells = self._best.steps, np.arange(len(self._loose))
            if all(self._trials.is_blocked(steps - (cells == k)) for k in np.flatnonzero(steps)):
                smallest = "proved"
        data = self._best.outcome.data
        assert data is not None
        if smallest == "unfinished" and 4 * len(data.orders) < len(self._trials.cells.data.orders):
            # Leaving out nearly every order is useless advice, unless nothing less will do.
            raise SpentError
        cost = self._trials.confirmed_cost(self._best)
        return None if cost is None else Remedy(self._best, cost, smallest)

    @property
    def _best(self) -> Witness:
        if self._one_rule:
            return min(self._ends, key=lambda end: (end.steps.sum(), end.size))
        return min(self._ends, key=lambda end: (end.size, end.steps.sum()))

    def _shrink(
        self, start: Witness, floor: Floats, *, level: bool = False, backwards: bool = False
    ) -> None:
        def works(steps: Floats) -> Floats | None:
            if (found := self._trials.plan(steps)) is None:
                return None
            self._ends[-1] = found
            return found.steps

        self._ends.append(start)
        shrinking = Shrinking(start.steps, floor, works)
        room = shrinking.level(self._loose) if level else self._loose
        shrinking.restore(room, backwards=backwards)
        # The floor is only one way to remove the obstacles, and the plan may have used another. So
        # try to go below it.
        shrinking = Shrinking(shrinking.best, self._nothing, works)
        shrinking.restore(shrinking.best, backwards=backwards)
        shrinking.lower()

    def _try_single_cells(self) -> None:
        cells = np.flatnonzero(self._loose)
        for cell in cells[::-1].tolist() if len(cells) <= _MOST_TRIED_SINGLY else ():
            if self._best.size == 1:
                return
            steps = self._nothing.copy()
            steps[cell] = min(self._loose[cell], self._best.steps.sum())
            if found := self._trials.plan(steps):
                self._shrink(found, self._nothing)
