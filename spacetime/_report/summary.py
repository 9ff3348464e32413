"""The head of the page: how the plan was found, its key figures and its case."""

from __future__ import annotations

from collections.abc import Sequence

from spacetime._case.data import CaseData
from spacetime._plan.plan import Plan
from spacetime._report.deliveries import Deliveries
from spacetime._report.text import amount, counted, fixed
from spacetime._report.trips import Trip


def solver_facts(plan: Plan) -> list[str]:
    facts = [f"Method {plan.method}"] if plan.method else []
    if plan.solver:
        facts.append(f"solver {plan.solver}")
    facts.append(f"{fixed(plan.seconds, 1)} s")
    if plan.seed is not None:
        facts.append(f"seed {plan.seed}")
    return facts


def key_figures(
    data: CaseData, plan: Plan, trips: Sequence[Trip], deliveries: Deliveries | None
) -> dict[str, str]:
    figures = {}
    if plan.cost is not None:
        figures["Total cost"] = fixed(plan.cost)
    if plan.bound is not None:
        figures["Lower bound"] = fixed(plan.bound)
        if plan.cost:
            figures["Gap"] = f"{fixed(100 * (plan.cost - plan.bound) / abs(plan.cost))}%"
    figures["Orders"] = amount(len(data.orders))
    figures["Units"] = amount(data.orders["quantity"].sum())
    if trips:
        figures["Routes"] = amount(len(trips))
        figures["Distance"] = f"{fixed(sum(trip.km for trip in trips), 1)} km"
    if deliveries:
        figures["Mean delivery time"] = f"{fixed(deliveries.overall.mean, 1)} min"
    return figures


def case_facts(data: CaseData) -> list[str]:
    counts = {role: len(data.sites.having("role", role)) for role in data.problem.rules.roles}
    periods = counted(data.periods, "period")
    if data.period_length is not None:
        periods += f" of {amount(data.period_length)} min"
    facts = [", ".join(counted(count, role) for role, count in counts.items() if count), periods]
    if (roads := data.network) is None:
        return [*facts, "straight-line distances"]
    size = f"{counted(len(roads.nodes), 'junction')} and {counted(len(roads.links), 'link')}"
    snap_m = 1000 * data.travel.snap_km.max(initial=0)
    return [*facts, f"{size} ({fixed(roads.km, 0)} km)", f"largest snap {fixed(snap_m, 0)} m"]
