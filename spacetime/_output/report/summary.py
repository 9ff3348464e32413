"""The head of the page: how the plan was found, its key figures and its case."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spacetime._case.data import CaseData
from spacetime._output.report.clock import TimeFormat
from spacetime._output.report.deliveries import DeliveryTimes
from spacetime._output.report.fleet import co2_unit, skipped_orders
from spacetime._output.report.text import amount, counted, fixed, heading, money, plural
from spacetime._plan.plan import Plan
from spacetime._plan.sites import has_siting


def solver_facts(plan: Plan) -> list[str]:
    facts = [f"Method {plan.method}"] if plan.method else []
    if plan.solver:
        facts.append(f"solver {plan.solver}")
    facts.append(f"{fixed(plan.seconds, 1)} s")
    if plan.seed is not None:
        facts.append(f"seed {plan.seed}")
    return facts


def cost_figures(plan: Plan, currency: str) -> dict[str, str]:
    figures = {}
    if plan.cost is not None:
        figures["Total cost"] = money(plan.cost, currency)
    if plan.bound is not None:
        figures["Lower bound"] = money(plan.bound, currency)
    if (share := plan.gap) is not None:
        figures["Gap"] = f"{fixed(100 * share)}%"
    return figures


def key_figures(
    data: CaseData, plan: Plan, fleet: pd.DataFrame, deliveries: DeliveryTimes | None
) -> dict[str, str]:
    figures = cost_figures(plan, data.currency)
    if skipped := len(skipped_orders(plan)):
        figures["Orders delivered"] = f"{len(data.orders) - skipped:,} of {len(data.orders):,}"
    else:
        figures["Orders"] = amount(len(data.orders))
    figures |= open_sites(data, plan)
    if co2 := fleet["co2"].sum():
        figures["CO₂"] = f"{fixed(co2, 1)} {co2_unit(data)}".rstrip()
    if deliveries and deliveries.clock.known:
        figures["Last delivery"] = deliveries.clock.at(deliveries.overall.last)
    elif deliveries:
        figures["Mean delivery time"] = f"{fixed(deliveries.overall.mean, 1)} min"
    return figures


def open_sites(data: CaseData, plan: Plan) -> dict[str, str]:
    """Return a figure such as "Open satellites": "2 of 6", if the case chooses among sites."""
    if not has_siting(data) or not len(sites := plan.sites):
        return {}
    role = "satellite" if (sites["role"] == "satellite").any() else sites["role"].iloc[0]
    used = sites.loc[sites["role"] == role, "open"]
    return {f"Open {plural(role)}": f"{int(used.sum())} of {len(used)}"}


def case_facts(data: CaseData) -> list[str]:
    units = counted(data.orders["quantity"].sum(), "unit")
    facts = [sites_text(data), units, periods_text(data), roads_text(data)]
    snap_km = data.travel.snap_km
    if not data.access and (snap_m := round(1000 * snap_km[np.isfinite(snap_km)].max(initial=0))):
        facts.append(f"sites within {amount(snap_m)} m of a junction")
    return facts


def problem_text(problem: str) -> str:
    return heading(problem.replace("_", "-"))


def sites_text(data: CaseData) -> str:
    counts = {role: len(data.sites.having("role", role)) for role in data.problem.rules.roles}
    return ", ".join(counted(count, role) for role, count in counts.items() if count)


def periods_text(data: CaseData) -> str:
    length = "" if data.period_length is None else f" of {amount(data.period_length)} min"
    clock = TimeFormat.of(data, 1)
    start = f", from {clock.day} {clock.at(0)}".replace("  ", " ") if clock.known else ""
    return counted(data.periods, "period") + length + start


def roads_text(data: CaseData) -> str:
    if (roads := data.network) is None:
        return "straight-line distances" if data.travel_table is None else "a table of travel times"
    size = f"{counted(len(roads._nodes), 'junction')} and {counted(len(roads._links), 'link')}"
    table = "" if data.travel_table is None else ", and a table of travel times"
    return f"{size} ({fixed(roads.km, 0)} km){table}"
