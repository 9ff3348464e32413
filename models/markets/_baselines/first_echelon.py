"""The cheapest trucks for given vans (the paper's Model IV), by branch and bound on tours."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime.models.markets._assemble import Haul
from spacetime.models.markets._baselines.labelling import Counts, Kind, Labelling, Tours
from spacetime.models.markets._period import Period


class OutOfEffortError(Exception):
    """The search for the cheapest trucks was cut short."""


class FirstEchelon:
    """`spend` is called for each step, and raises `OutOfEffortError` to end a search."""

    def __init__(self, period: Period, spend: Callable[[], None]) -> None:
        self._period, self._spend = period, spend
        self._tours: dict[object, Tours] = {}

    def solve(
        self, amounts: Floats, deadlines: Floats, budgets: Floats, below: float
    ) -> tuple[float, list[Haul]] | None:
        """Return the cheapest trucks and their cost, or None if there are none `below` a cost."""
        period, kinds = self._period, []
        for lane, (amount, full) in enumerate(zip(amounts.tolist(), period.full, strict=True)):
            if amount > EPS:
                whole = math.ceil((amount - EPS) / full) - 1
                kinds.append(Kind(lane, round(amount - whole * float(full), 9), 1, 0))
                kinds += [Kind(lane, float(full), whole, 1)] * (whole > 0)
        if budgets.min() < -EPS:
            return None
        tours = []
        for fleet in range(len(period.trucks)):
            key = (fleet, *kinds, *deadlines.tolist())
            if key not in self._tours:
                self._tours[key] = Labelling(period, fleet, kinds, deadlines).tours(self._spend)
            tours.append(self._tours[key])
        found = self._combine(tours, tuple(kind.number for kind in kinds), budgets, below - EPS, ())
        if found is None:
            return None
        seen: Counter[int] = Counter()
        hauls = [Haul(fleet, []) for fleet, _ in found[1]]
        for haul, (_, errands) in zip(hauls, found[1], strict=True):
            for errand in errands:
                kind = kinds[errand // 2]
                rank = kind.first_rank + seen[errand]
                haul.errands.append(period.errand(kind.lane, rank) + errand % 2)
                seen[errand] += 1
        return found[0], hauls

    def _combine(
        self,
        tours: Sequence[Tours],
        left: Counts,
        budgets: Floats,
        below: float,
        used: tuple[int, ...],
    ) -> tuple[float, list[tuple[int, tuple[int, ...]]]] | None:
        """Branch on the tour that takes the first load left. `used` has the fleets so far."""
        if not any(left):
            return (0.0, []) if below > 0 else None
        trucks, vehicles, best = self._period.trucks, self._period.data.vehicles, None
        least = min(vehicles["fixed_cost"][truck.vehicle] for truck in trucks) if trucks else 0
        first = next(k for k, count in enumerate(left) if count)
        parts = [range(count, -(k != first), -1) for k, count in enumerate(left)]
        for fleet, truck in enumerate(trucks):
            alike = sum(trucks[other].vehicle == truck.vehicle for other in used)
            if (
                used.count(fleet) >= vehicles["count"][truck.vehicle]
                or alike >= vehicles["total"][truck.vehicle]
            ):
                continue
            for taken in product(*parts):
                self._spend()
                cost, errands = tours[fleet].get(taken, (math.inf, ()))
                if cost + least * (taken != left) < below and cost <= budgets[truck.base] + EPS:
                    money = budgets.copy()
                    money[truck.base] -= cost
                    rest = tuple(a - b for a, b in zip(left, taken, strict=True))
                    if found := self._combine(tours, rest, money, below - cost, (*used, fleet)):
                        best = cost + found[0], [(fleet, errands), *found[1]]
                        below = best[0] - EPS
                if below <= 2 * least:
                    # There is money for one more truck only, and taking all was tried first.
                    break
        return best
