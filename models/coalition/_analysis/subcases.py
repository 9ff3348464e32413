"""One coalition's part of a case, and what a worker does with it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._exact.method import exact
from spacetime._parallel.pool import Failure, Pool, Task
from spacetime._parallel.threads import shares_of_time
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome, checked_control, stopping_on_interrupt
from spacetime._routing.problem import problem_of
from spacetime._solve.solve import compile_search, confirm
from spacetime.models.coalition._analysis.games import players_of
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
        if reasons := problem_of(part).obstacles(part):
            outcome = Outcome("infeasible", reasons=reasons)
        else:
            outcome = {"exact": exact, **problem_of(part).methods}[subcase.method](part, control)
        return replace(subcase.priced(part, outcome), interrupted=control.stop.is_set())


def compile_subcase(case: Case, subcase: Subcase) -> None:
    compile_search(subcase.of(case._data()), subcase.method, subcase.limits["iterations"])


# A search has at least this long, and counts as this many orders more than it has.
_LEAST_SECONDS, _OVERHEAD_ORDERS = 0.01, 10


class Subcases:
    """`players` are the members' sites, and bit k of a coalition stands for the k-th.

    The control's time limit is for all coalitions together, and its `iterations` for each.
    The pool's one shared value is the case.
    """

    def __init__(
        self, data: CaseData, players: Sequence[int], method: str, control: Control, pool: Pool
    ) -> None:
        self._data, self._players = data, list(players)
        self._method, self._control, self._pool = method, control, pool
        self.solved: dict[int, Solved] = {}
        self._grand = 2 ** len(players) - 1
        # The grand coalition is solved once more, without VIPs.
        self._work = self._left = sum(map(self._size, [*range(1, self._grand + 1), self._grand]))

    def compile(self) -> None:
        """Have the workers compile or load the kernels, before the clock starts."""
        largest = max((1 << k for k in range(len(self._players))), key=self._size)
        task = Task(compile_subcase, 0, self._subcase(largest, vips=True))
        self._pool.warm_up(task)
        if self._control.time_limit is not None:
            list(self._pool.results([task] * min(self._pool.slots, self._grand)))

    def solve_all(self) -> Solved:
        """Fill `solved`, and return the grand coalition without VIPs."""
        self._control.start_clock()
        for size in range(1, len(self._players) + 1):
            level = [c for c in range(1, self._grand + 1) if c.bit_count() == size]
            self.solved |= self._solve(sorted(level, key=self._size, reverse=True), vips=True)
        has_vips = self._data.orders["vip"][np.isin(self._data.origin, self._players)].any()
        if len(self._players) == 1 or not has_vips:
            return self.solved[self._grand]
        return self._solve([self._grand], vips=False)[self._grand]

    def _sites(self, coalition: int) -> list[int]:
        return [self._players[k] for k in players_of(coalition)]

    def _size(self, coalition: int) -> int:
        return int(np.isin(self._data.origin, self._sites(coalition)).sum()) + _OVERHEAD_ORDERS

    def _subcase(self, coalition: int, *, vips: bool) -> Subcase:
        control = self._control
        limits = {
            name: getattr(control, name) for name in ("iterations", "seed", "threads", "solver")
        }
        start = self._start(coalition)
        return Subcase(coalition, self._sites(coalition), vips, self._method, limits, start)

    def _start(self, coalition: int) -> tuple[Route, ...] | None:
        """Return the coalition's routes so far, or the cheapest with one member on its own.

        From there a search can only gain, so no centre adds more than its own routes cost.
        """
        standalone, member = (self._data.sites[c] for c in ("standalone_cost", "member_cost"))

        def without_fees(parts: Sequence[int]) -> float:
            paid = ((member if p.bit_count() > 1 else standalone)[self._sites(p)] for p in parts)
            return float(sum(self.solved[p].cost for p in parts) - sum(map(np.sum, paid)))

        splits = [(coalition,), *((1 << k, coalition ^ 1 << k) for k in players_of(coalition))]
        known = [s for s in splits if self.solved.keys() >= set(s) and without_fees(s) < math.inf]
        if not known:
            return None
        return tuple(r for part in min(known, key=without_fees) for r in self.solved[part].routes)

    def _solve(self, level: Sequence[int], *, vips: bool) -> dict[int, Solved]:
        control, sizes = self._control, [self._size(coalition) for coalition in level]
        left = (control.time_limit or math.inf) - control.elapsed
        # Coalitions of each size weigh the same in the Shapley value, and every saving is measured
        # from the centres alone. So half of the time goes by size class, and half by work.
        classes_left = len(self._players) - level[0].bit_count() + 1 + vips
        ends = control.elapsed + left * (sum(sizes) / self._left + 1 / classes_left) / 2
        found: dict[int, Solved] = {}

        def tasks() -> Iterator[Task]:
            for k, coalition in enumerate(level):
                subcase = self._subcase(coalition, vips=vips)
                if subcase.start is not None and not control.runs_before(ends):
                    found[coalition] = self._unsearched(subcase, "")
                    continue
                # What earlier searches overran or left over is shared among the rest.
                seconds = (ends - control.elapsed) * shares_of_time(sizes[k:], self._pool.slots)[0]
                subcase.limits["time_limit"] = control.time_limit and max(seconds, _LEAST_SECONDS)
                yield Task(solve_subcase, 0, replace(subcase, stopped=control.stop.is_set()))

        for task, result in self._pool.results(tasks()):
            found[task.job.coalition] = self._received(task.job, result)
            done = self._work - self._left + sum(map(self._size, found))
            control.progress(f"Solving coalitions of {level[0].bit_count()}", done / self._work)
        self._left -= sum(sizes)
        return found

    def _received(self, subcase: Subcase, result: Any) -> Solved:
        if isinstance(result, Failure):
            if result.died:
                return self._unsearched(subcase, result.message)
            raise (InputError if result.bad_input else RuntimeError)(result.message)
        solved: Solved = result
        if solved.interrupted:
            self._control.stop.set()
        if solved.status == "infeasible":
            # Only here does the case know the files and rows that it was read from.
            reasons = problem_of(self._data).obstacles(subcase.of(self._data))
            return replace(solved, reasons=tuple(reasons) or solved.reasons)
        return solved

    def _unsearched(self, subcase: Subcase, why: str) -> Solved:
        """Return a coalition with its start as its plan, or say why it has none."""
        if subcase.start is None:
            return Solved("unknown", math.inf, (), (why,))
        return subcase.priced(subcase.of(self._data), Outcome("feasible", list(subcase.start)))
