"""Check a plan against its case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._check import routes as shared
from spacetime._check.audit import Audit, CheckResult, Violation
from spacetime._plan.plan import Plan
from spacetime._plan.route import Route


def check(case: Case, plan: Plan) -> CheckResult:
    """Recompute a plan's cost and test every rule, from the case and the plan alone.

    `solve` already checks each plan that it returns. Use this function for a plan that was
    edited, made by another program, or made for another version of the case.

    Parameters
    ----------
    case
        The case whose rules and costs apply.
    plan
        The plan to check.

    Returns
    -------
    CheckResult
        The broken rules and the recomputed cost. It is true if no rule is broken.

    Examples
    --------
    >>> case = st.build_city(stores=2, periods=1, seed=1)
    >>> plan = st.solve(case, method="exact", iterations=0)
    >>> st.check(case, plan).ok
    True
    >>> slower = case.replace(vehicles=case.vehicles.assign(speed=20))
    >>> st.check(slower, plan).violations[0].rule
    'travel'
    """
    for given, kind, reader in ((case, Case, "read_case"), (plan, Plan, "read_plan")):
        if not isinstance(given, kind):
            raise InputError(
                f"check takes a {kind.__name__}, not {type(given).__name__}; "
                f"{reader}(path) reads one"
            )
    data = case._data()
    if plan.problem != data.problem.name:
        cause = f"the plan is for {plan.problem}, and the case for {data.problem.name}"
        return CheckResult((Violation("format", cause),), None)
    if plan.cost is None or plan.status not in ("optimal", "feasible"):
        return CheckResult(
            (Violation("status", f"there is no plan: the status is {plan.status}"),), None
        )
    result = check_routes(data, plan.routes, tables=plan.tables)
    violations = list(result.violations)
    if result.cost is not None and not shared.same_cost(result.cost, plan.cost):
        violations.append(
            Violation("cost", f"the plan costs {result.cost:.4f}, not {plan.cost:.4f}")
        )
    if (
        plan.bound is not None
        and plan.bound > plan.cost
        and not shared.same_cost(plan.bound, plan.cost)
    ):
        violations.append(Violation("cost", f"the bound {plan.bound:.4f} is above the cost"))
    return CheckResult(tuple(violations), result.cost)


def check_routes(
    data: CaseData,
    routes: Sequence[Route],
    periods: Sequence[int] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> CheckResult:
    """Check the routes of all periods, or of some."""
    periods = data.busy_periods if periods is None else periods
    audit = Audit(data, tuple(routes), periods, tables or {})
    shared.names_exist(audit)
    if audit.violations:
        return CheckResult(tuple(audit.violations), None)
    search_roads(data, routes)
    data.problem.part("_check.check")(audit)
    return CheckResult(tuple(audit.violations), audit.cost)


def search_roads(data: CaseData, routes: Sequence[Route]) -> None:
    """Ask for each vehicle type's paths at once, which is far quicker than route by route."""
    visited = dict[tuple[str, int], set[str]]()
    for route in routes:
        own = visited.setdefault((route.vehicle, route.period), set())
        own.update(stop.site for stop in route.stops)
    for (vehicle, period), names in visited.items():
        sites = data.sites.rows_of(names)
        data.travel.by_span(sites, sites[:1], data.vehicles.row_of[vehicle], period)
