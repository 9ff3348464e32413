"""Make a relaxation smaller, for as long as it still passes a test."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from spacetime._base.arrays import Floats, Ints

# If a limit was removed altogether, a finite value is looked for up to this many steps away.
FARTHEST = 4**10


class Shrinking:
    """The search for a smaller relaxation. It may stop at any moment, with `best` as its result.

    `works` is the test. Given a relaxation, it returns one that passes and is no larger, or None.
    No cell is made stricter than `floor`.
    """

    def __init__(
        self, start: Floats, floor: Floats, works: Callable[[Floats], Floats | None]
    ) -> None:
        self.best, self._floor, self._works = start, floor, works

    def level(self, loose: Floats) -> Floats:
        """Minimise the largest change, while every cell of `loose` may change by as much.

        Return how far each cell may then change.
        """

        def capped(most: float) -> Floats:
            return np.minimum(loose, self._floor + most)

        def largest() -> float:
            return float((self.best - self._floor).max())

        self._bisect(capped, largest)
        return capped(largest())

    def restore(self, room: Floats, *, backwards: bool = False) -> None:
        """Undo the changes of as many cells as possible: try a group, and if that fails its halves.

        The cells that stay changed may use all of their `room`.
        """
        changed = np.flatnonzero(self.best > self._floor)
        waiting: list[Ints] = [changed[::-1] if backwards else changed]
        while waiting:
            cells = waiting.pop()
            cells = cells[self.best[cells] > self._floor[cells]]
            steps = np.where(self.best > self._floor, room, self.best)
            steps[cells] = self._floor[cells]
            if len(cells) and not self._try(steps) and len(cells) > 1:
                waiting += reversed(np.array_split(cells, 2))

    def lower(self) -> None:
        """Lower each change in turn."""

        def moved(cell: int, amount: float) -> Floats:
            steps = self.best.copy()
            steps[cell] = self._floor[cell] + amount
            return steps

        def excess(cell: int) -> float:
            return float(self.best[cell] - self._floor[cell])

        for cell in np.flatnonzero(self.best > self._floor).tolist():
            self._bisect(partial(moved, cell), partial(excess, cell))

    def _bisect(self, relaxed: Callable[[float], Floats], reached: Callable[[], float]) -> None:
        """Find the least amount that passes, by bisection.

        A plan often needs exactly what it uses, so one step less is tried first.
        """
        failed, first = 0.0, True
        while (high := reached()) > failed + 1 and failed < FARTHEST:
            if high == math.inf:
                amount = max(1.0, 4 * failed)
            else:
                amount, first = high - 1 if first else (failed + high) // 2, False
            if not self._try(relaxed(amount)):
                failed = amount

    def _try(self, steps: Floats) -> bool:
        if (found := self._works(steps)) is not None:
            self.best = found
        return found is not None
