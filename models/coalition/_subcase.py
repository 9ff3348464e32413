"""One coalition's part of a case, and what a worker does with it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._confirm import confirm
from spacetime._control import Outcome
from spacetime._flows.exact import exact
from spacetime._interrupts import stopping_on_interrupt
from spacetime._limits import checked_control
from spacetime._plan.route import Route
from spacetime._workers import compile_search
from spacetime.models.coalition._centres import fees


@dataclass(frozen=True)
class Solved:
    """A coalition's routes for its own orders. `cost` is what its members pay, or inf."""

    status: str
    cost: float
    routes: tuple[Route, ...]
    reasons: tuple[str, ...]
    interrupted: bool = False


@dataclass(frozen=True)
class Subcase:
    """A coalition to solve. If it is `stopped`, its search ends with the first plan."""

    coalition: int
    sites: list[int]
    vips: bool
    method: str
    limits: dict[str, Any]
    start: tuple[Route, ...] | None
    stopped: bool = False

    def of(self, data: CaseData) -> CaseData:
        """Return the case of a coalition's orders. A centre on its own is no member of anything."""
        members = data.sites.ids[self.sites].tolist() if len(self.sites) > 1 else []
        part = data.with_orders(
            np.isin(data.origin, self.sites), options={**data.options, "members": members}
        )
        part.orders["vip"][:] &= self.vips
        return part

    def priced(self, part: CaseData, outcome: Outcome) -> Solved:
        """Check an outcome, and leave out the fees of the centres outside."""
        confirm(part, outcome)
        outside = np.delete(fees(part), self.sites).sum()
        cost = math.inf if outcome.cost is None else float(outcome.cost - outside)
        return Solved(outcome.status, cost, tuple(outcome.routes), tuple(outcome.reasons))


def solve_subcase(case: Case, subcase: Subcase) -> Solved:
    part, control = subcase.of(case._data()), checked_control(**subcase.limits)
    control.warm_start = subcase.start or ()
    if subcase.stopped:
        control.stop.set()
    with stopping_on_interrupt(control):
        if reasons := part.problem.obstacles(part):
            outcome = Outcome("infeasible", reasons=reasons)
        else:
            outcome = {"exact": exact, **part.problem.methods}[subcase.method](part, control)
        return replace(subcase.priced(part, outcome), interrupted=control.stop.is_set())


def compile_subcase(case: Case, subcase: Subcase) -> None:
    compile_search(subcase.of(case._data()), subcase.method, subcase.limits["iterations"])
