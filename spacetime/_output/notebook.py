"""What a case and a plan show in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spacetime._base.errors import InputError
from spacetime._base.notebook import summary
from spacetime._output.report.fleet import skipped_orders
from spacetime._output.report.summary import (
    cost_figures,
    periods_text,
    problem_text,
    roads_text,
    sites_text,
    solver_facts,
)
from spacetime._output.report.text import amount, counted, fixed, heading

if TYPE_CHECKING:
    from spacetime._case.case import Case
    from spacetime._plan.plan import Plan

_MOST_NAMES = 8


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def case_summary(case: Case) -> str:
    try:
        data = case._data()
    except InputError as error:
        # A case can be edited in place. Displaying it between two edits must not raise an error.
        return summary("Case with faults", {}, error.faults)
    units = counted(data.orders["quantity"].sum(), "unit")
    facts = {
        "Sites": sites_text(data),
        "Orders": f"{amount(len(data.orders))} ({units})",
        "Vehicles": _some(data.vehicles.ids.tolist()),
        "Time": periods_text(data),
        "Roads": roads_text(data),
    }
    if len(data.measures) > 1:
        facts["Load measures"] = ", ".join(data.measures)
    title = f"{problem_text(data.problem.name)} case"
    return summary(f"{title}: {data.name}" if data.name else title, facts, data.warnings)


def plan_summary(plan: Plan) -> str:
    currency = (plan.case and plan.case.currency) or ""
    facts = cost_figures(plan, currency)
    if {"stage", "cost"} <= set((costs := plan.costs).columns):
        for stage, cost in costs.groupby("stage", sort=False)["cost"].sum().items():
            routes = sum(route.stage == stage for route in plan.routes)
            share = f" ({counted(routes, 'route')})" if routes else ""
            facts[heading(str(stage))] = fixed(cost) + share
    elif plan.routes:
        facts["Routes"] = amount(len(plan.routes))
    for row in plan.vehicles.dropna().itertuples() if "trips" in costs else ():
        own = [counted(row.vehicles, "vehicle"), counted(row.trips, "trip")]
        facts[f"Type {row.vehicle}"] = ", ".join([*own, f"{fixed(row.km, 1)} km"])
    if len(sites := plan.sites) and not sites["open"].all():
        facts["Open sites"] = _some(sites.loc[sites["open"], "site"].tolist()) or "none"
    if skipped := skipped_orders(plan):
        facts["Skipped orders"] = _some(skipped)
    facts["Search"] = " · ".join(solver_facts(plan))
    state = f"{plan.status}, interrupted" if plan.interrupted else plan.status
    return summary(f"{problem_text(plan.problem)} plan: {state}", facts, plan.reasons)
