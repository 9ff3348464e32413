"""The head of the page: how the plan was found, its key figures and its case."""

from __future__ import annotations

from collections.abc import Sequence

from spacetime._case.data import CaseData
from spacetime._output.report.deliveries import DeliveryTimes
from spacetime._output.report.route_views import RouteView
from spacetime._output.report.text import amount, counted, fixed, heading
from spacetime._plan.plan import Plan


def solver_facts(plan: Plan) -> list[str]:
    facts = [f"Method {plan.method}"] if plan.method else []
    if plan.solver:
        facts.append(f"solver {plan.solver}")
    facts.append(f"{fixed(plan.seconds, 1)} s")
    if plan.seed is not None:
        facts.append(f"seed {plan.seed}")
    return facts


def cost_figures(plan: Plan) -> dict[str, str]:
    figures = {}
    if plan.cost is not None:
        figures["Total cost"] = fixed(plan.cost)
    if plan.bound is not None:
        figures["Lower bound"] = fixed(plan.bound)
        if plan.cost:
            figures["Gap"] = f"{fixed(100 * (plan.cost - plan.bound) / abs(plan.cost))}%"
    return figures


def key_figures(
    data: CaseData, plan: Plan, views: Sequence[RouteView], deliveries: DeliveryTimes | None
) -> dict[str, str]:
    figures = cost_figures(plan)
    figures["Orders"] = amount(len(data.orders))
    figures["Units"] = amount(data.orders["quantity"].sum())
    if views:
        figures["Routes"] = amount(len(views))
        figures["Distance"] = f"{fixed(sum(view.km for view in views), 1)} km"
    if deliveries:
        figures["Mean delivery time"] = f"{fixed(deliveries.overall.mean, 1)} min"
    return figures


def case_facts(data: CaseData) -> list[str]:
    facts = [sites_text(data), periods_text(data), roads_text(data)]
    if snap_m := round(1000 * data.travel.snap_km.max(initial=0)):
        facts.append(f"sites within {amount(snap_m)} m of a junction")
    return facts


def problem_text(problem: str) -> str:
    return heading(problem.replace("_", "-"))


def sites_text(data: CaseData) -> str:
    counts = {role: len(data.sites.having("role", role)) for role in data.problem.rules.roles}
    return ", ".join(counted(count, role) for role, count in counts.items() if count)


def periods_text(data: CaseData) -> str:
    length = "" if data.period_length is None else f" of {amount(data.period_length)} min"
    return counted(data.periods, "period") + length


def roads_text(data: CaseData) -> str:
    if (roads := data.network) is None:
        return "straight-line distances"
    size = f"{counted(len(roads._nodes), 'junction')} and {counted(len(roads._links), 'link')}"
    return f"{size} ({fixed(roads.km, 0)} km)"
