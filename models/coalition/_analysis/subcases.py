"""Solve every coalition of a case, from the smallest up.

A subcase is the part of the case that one coalition serves. `CoalitionSolver` makes the subcases
and shares the time among them. A worker solves each with `solve_subcase`.
"""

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
from spacetime._solve.precompile import compile_search
from spacetime._solve.solve import confirm
from spacetime.models.coalition._analysis.games import players_of
from spacetime.models.coalition._centres import fees

# Each search gets at least this many seconds.
_LEAST_SECONDS = 0.01
# When time is shared out, starting a search counts as much as this many orders.
_OVERHEAD_ORDERS = 10


@dataclass(frozen=True)
class SolvedCoalition:
    """A coalition's plan for its own orders."""

    status: str  # As a plan's status.
    cost: float  # What the members pay, or inf if there is no plan.
    routes: tuple[Route, ...]
    reasons: tuple[str, ...]  # Why there is no plan.
    interrupted: bool = False  # Whether the search was asked to stop.


@dataclass(frozen=True)
class Subcase:
    """A coalition to solve, as it is sent to a worker."""

    coalition: int  # Bit k stands for the k-th player.
    sites: list[int]  # The members' rows of the sites table.
    vips: bool  # Whether VIP orders stay with their owners.
    method: str
    limits: dict[str, Any]  # The arguments of `checked_control`.
    start: tuple[Route, ...] | None  # The routes of a warm start.
    stopped: bool = False  # Whether the search ends at its first plan.

    def of(self, data: CaseData) -> CaseData:
        """Return the case of a coalition's orders. A single centre counts as no member."""
        members = data.sites.ids[self.sites].tolist() if len(self.sites) > 1 else []
        part = data.with_orders(
            np.isin(data.origin, self.sites), options={**data.options, "members": members}
        )
        part.orders["vip"][:] &= self.vips
        return part

    def priced(self, part: CaseData, outcome: Outcome) -> SolvedCoalition:
        """Check an outcome, and leave out the fees of the centres outside."""
        confirm(part, outcome)
        outside = np.delete(fees(part), self.sites).sum()
        cost = math.inf if outcome.cost is None else float(outcome.cost - outside)
        return SolvedCoalition(outcome.status, cost, tuple(outcome.routes), tuple(outcome.reasons))


def solve_subcase(case: Case, subcase: Subcase) -> SolvedCoalition:
    """Solve and check a subcase. This runs on a worker."""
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
    """Compile or load the kernels that the subcases need. This runs on a worker."""
    compile_search(subcase.of(case._data()), subcase.method, subcase.limits["iterations"])


class CoalitionSolver:
    """Solves all coalitions on a pool of workers, whose only shared value is the case.

    `players` are the members' rows of the sites table, and bit k of a coalition stands for the
    k-th. The control's time limit is for all coalitions together, and its `iterations` are for
    each.
    """

    def __init__(
        self, data: CaseData, players: Sequence[int], method: str, control: Control, pool: Pool
    ) -> None:
        self._data, self._players = data, list(players)
        self._method, self._control, self._pool = method, control, pool
        self.solved: dict[int, SolvedCoalition] = {}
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

    def solve_all(self) -> SolvedCoalition:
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
        """Return a warm start: the coalition's known routes, or those of two of its parts.

        The parts are one member alone and all other members, chosen to cost least. A search can
        only improve on them, so no centre adds more to a coalition's cost than its own routes cost.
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

    def _solve(self, level: Sequence[int], *, vips: bool) -> dict[int, SolvedCoalition]:
        control, sizes = self._control, [self._size(coalition) for coalition in level]
        left = (control.time_limit or math.inf) - control.elapsed
        # Each size of coalition has the same weight in the Shapley value, and all savings are
        # measured from the single centres. So half of the time is shared equally among the sizes,
        # and half in proportion to the orders.
        classes_left = len(self._players) - level[0].bit_count() + 1 + vips
        ends = control.elapsed + left * (sum(sizes) / self._left + 1 / classes_left) / 2
        found: dict[int, SolvedCoalition] = {}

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

    def _received(self, subcase: Subcase, result: Any) -> SolvedCoalition:
        if isinstance(result, Failure):
            if result.died:
                return self._unsearched(subcase, result.message)
            raise (InputError if result.bad_input else RuntimeError)(result.message)
        solved: SolvedCoalition = result
        if solved.interrupted:
            self._control.stop.set()
        if solved.status == "infeasible":
            # Only the case in this process knows the files and rows that it was read from.
            reasons = problem_of(self._data).obstacles(subcase.of(self._data))
            return replace(solved, reasons=tuple(reasons) or solved.reasons)
        return solved

    def _unsearched(self, subcase: Subcase, why: str) -> SolvedCoalition:
        """Return a coalition with its start as its plan, or say why it has none."""
        if subcase.start is None:
            return SolvedCoalition("unknown", math.inf, (), (why,))
        return subcase.priced(subcase.of(self._data), Outcome("feasible", list(subcase.start)))
