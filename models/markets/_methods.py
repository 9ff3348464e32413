"""The methods of markets. Each first finds the stand-alone costs, and says if they are proved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from spacetime._case.data import CaseData
from spacetime._check.check import check_routes
from spacetime._exact import method as flows
from spacetime._routing.control import Control, Outcome
from spacetime._search.strategies import driver
from spacetime.models.markets._baselines.iterative import two_stages
from spacetime.models.markets._period import periods
from spacetime.models.markets._results import markets_table
from spacetime.models.markets._search.first_plan import first_plan
from spacetime.models.markets._search.method import PeriodRouting
from spacetime.models.markets._standalone import known_costs, spending_limits
from spacetime.models.markets._standalone_solver import standalone_routes, with_standalone_costs

# A search that finds no plan goes on, for at most this much more, to find the nearest miss.
_EXPLAINING_SHARE, _EXPLAINING_ITERATIONS = 0.05, 50_000


def exact(data: CaseData, control: Control) -> Outcome:
    """Run the exact method, and say "optimal" only if the stand-alone costs allow it.

    A stand-alone cost that is not proved may be too high, and so allow too much. A bound, or a
    proof that there is no plan, then still holds. A plan is optimal only if no market pays more
    than a proved lower bound on its stand-alone cost.
    """
    with flows.advising(control.full_grid):
        # Refuse a case that is too large before any time is spent on it.
        flows.blueprints(data)
    outcome = _solved(data, control, flows.exact, proving=True)
    if outcome.status == "optimal" and data.options["rationality"]:
        assert outcome.data is not None
        paid, costs = markets_table(outcome.data, outcome.routes), outcome.data.derived(known_costs)
        markets = zip(paid["period"], data.sites.rows_of(paid["market"]), strict=True)
        if (paid["cost"] > [costs[key].bound + 1e-5 for key in markets]).any():
            outcome.status = "feasible"
    return outcome


def alns(data: CaseData, control: Control) -> Outcome:
    return _solved(data, control, _search)


def ti(data: CaseData, control: Control) -> Outcome:
    return _solved(data, control, partial(two_stages, iterative=True))


def sequential(data: CaseData, control: Control) -> Outcome:
    return _solved(data, control, partial(two_stages, iterative=False))


def _solved(
    data: CaseData,
    control: Control,
    method: Callable[[CaseData, Control], Outcome],
    *,
    proving: bool = False,
) -> Outcome:
    data = with_standalone_costs(data, control, proving=proving)
    # If no customer buys from two markets, the stand-alone tours may be the only plan that keeps
    # rationality. A search could miss that plan, so it starts from it.
    separate = () if proving or control.warm_start else standalone_routes(data)
    if separate and check_routes(data, separate):
        control.warm_start = separate
    outcome = method(data, control)
    outcome.data = data
    unproved = {
        market
        for (_, market), standalone in data.derived(known_costs).items()
        if not standalone.proved
    }
    if unproved and (outcome.status in ("optimal", "feasible") or control.warm_start):
        names = ", ".join(f'"{data.sites.ids[market]}"' for market in sorted(unproved))
        outcome.reasons.append(
            f"the cost alone is not proved for {names}: it is the lowest that a search found, "
            "so the true saving may be smaller, or below zero"
        )
    return outcome


def _search(data: CaseData, control: Control) -> Outcome:
    def routings(explaining: bool) -> list[PeriodRouting]:
        return [
            PeriodRouting(period, spending_limits(data, period), explaining=explaining)
            for period in data.derived(periods).values()
        ]

    first, start = None, control.warm_start
    if not start:
        first, start = first_plan(routings(False), control)
    main = replace(control, warm_start=start)
    outcome = driver.search(routings(False), main)
    control.share_clock(main)
    if first and (outcome.status != "feasible" or (first.cost or 0.0) < (outcome.cost or 0.0)):
        return replace(first, tables=outcome.tables)
    if outcome.status == "feasible" or control.stop.is_set():
        return outcome
    more = control.time_limit and control.elapsed + _EXPLAINING_SHARE * control.time_limit
    iterations = _EXPLAINING_ITERATIONS if control.iterations is None else control.iterations // 4
    again = replace(control, time_limit=more, iterations=iterations)
    again.warm_start = tuple(outcome.routes)
    return replace(driver.search(routings(True), again), tables=outcome.tables)
