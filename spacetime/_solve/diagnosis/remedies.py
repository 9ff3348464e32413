"""Find the smallest relaxation of each rule that gives a plan."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.progress import Progress
from spacetime._solve.diagnosis.budget import SpentError
from spacetime._solve.diagnosis.limits import LEAVE_OUT
from spacetime._solve.diagnosis.reduction import Reduction, Remedy
from spacetime._solve.diagnosis.shrink import FARTHEST, Shrinking
from spacetime._solve.diagnosis.trials import Trials

TOGETHER = "all together"
_ROOM_ABOVE_FLOOR = 1.5


@dataclass
class Findings:
    """What the diagnosis found for each rule."""

    remedies: list[Remedy] = field(default_factory=list)  # the relaxations that give a plan
    without_plan: list[str] = field(default_factory=list)  # the rules whose relaxation gave no plan
    untried: list[str] = field(default_factory=list)  # the rules for which the budget ran out


def find_remedies(trials: Trials, show: Progress) -> Findings:
    """Try each rule alone, all together if none will do, and then leaving out orders.

    A remedy of size 0 is a plan of the case as it stands, and ends the work.
    """
    cells, findings = trials.cells, Findings()
    limits = [limit for limit in cells.limits if limit is not LEAVE_OUT]
    starts = {
        rule: loose
        for rule in dict.fromkeys(limit.rule for limit in limits)
        if (loose := cells.loosened([limit for limit in limits if limit.rule == rule]))
    }
    if len(starts) > 1:
        starts[TOGETHER] = cells.loosened([limit for limit in limits if len(limit.tries) == 1])
    starts[LEAVE_OUT.rule] = cells.loosened([LEAVE_OUT])
    with suppress(SpentError):
        as_it_is = trials.plan(np.zeros(len(cells)))
        if as_it_is and (cost := trials.confirmed_cost(as_it_is)) is not None:
            return Findings([Remedy(as_it_is, cost, "proved")])
        # If obstacles remain however far a rule is relaxed, it gets no share of the budget.
        for rule in [rule for rule in starts if rule != LEAVE_OUT.rule]:
            if all(trials.is_blocked(loose) for loose in starts[rule]):
                findings.without_plan.append(rule)
                del starts[rule]
    while starts:
        rule = next(iter(starts))
        tries = starts.pop(rule)
        show("No plan: trying relaxations", min(1.0, trials.budget.used))
        try:
            remedy = _remedy(trials, tries, parts=len(starts.keys() - {TOGETHER}) + 1)
        except SpentError:
            findings.untried.append(rule)
            continue
        if remedy is None:
            findings.without_plan.append(rule)
        elif not remedy.witness.size:
            return Findings([remedy])
        else:
            findings.remedies.append(remedy)
            starts.pop(TOGETHER, None)
    return findings


def _remedy(trials: Trials, tries: Sequence[Floats], parts: int) -> Remedy | None:
    budget = trials.budget
    budget.allot(parts)
    end = budget.until
    for loose in tries:
        budget.until = end
        if trials.is_blocked(loose):
            continue
        budget.until = (budget.used + end) / 2
        floor = _past_obstacles(trials, loose)
        # A rule may exceed its share to find a first plan. Otherwise its work so far is lost.
        budget.until = 1.0
        # The obstacles test each order separately. Serving all orders together may need more than
        # the floor.
        roomier = np.minimum(loose, np.ceil(_ROOM_ABOVE_FLOOR * floor))
        if found := trials.plan(floor) or trials.plan(roomier) or trials.plan(loose):
            budget.until = end
            return Reduction(trials, found, floor, loose).remedy()
    return None


def _past_obstacles(trials: Trials, loose: Floats) -> Floats:
    """Return a small part of a relaxation that leaves no obstacle. It takes no search."""
    nothing = np.zeros(len(loose))
    shrinking = Shrinking(loose, nothing, lambda s: None if trials.is_blocked(s) else s)
    with suppress(SpentError):
        if (blamed := trials.blamed(nothing)) is None:
            return nothing
        of_orders = trials.cells.order >= 0
        named = np.where(~of_orders | np.isin(trials.cells.order, blamed), loose, 0.0)
        if not trials.is_blocked(named):
            shrinking.best = named
            shrinking.best = _orders_at_once(trials, named)
        shrinking.restore(shrinking.best)
        shrinking.lower()
    return shrinking.best


def _orders_at_once(trials: Trials, steps: Floats) -> Floats:
    """Bisect the cells of all orders at once. The obstacles name the orders that need more."""
    orders, low, high = trials.cells.order, np.zeros(len(steps)), steps.copy()
    while (unsettled := (orders >= 0) & (high > low + 1) & (low < FARTHEST)).any():
        middle = np.where(np.isinf(high), np.maximum(16, 4 * low), np.floor((low + high) / 2))
        middle = np.where(unsettled, middle, high)
        blamed = trials.blamed(middle)
        short = np.isin(orders, [] if blamed is None else blamed) & unsettled
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return steps if trials.is_blocked(high) else high
