"""What a worker does with a run: solve it, and measure the plan."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._output.report.fleet import fleet_table, motor_km, skipped_orders
from spacetime._output.report.route_views import service_start
from spacetime._plan.plan import Plan
from spacetime._solve.precompile import compile_search
from spacetime._solve.solve import solve
from spacetime._study.runs import on_roads
from spacetime.network._roads import RoadNetwork


@dataclass(frozen=True)
class Job:
    """A run as it is sent to a worker. Its case has no roads, which are sent separately."""

    key: str
    case: Case
    arguments: dict[str, Any]


def solve_job(roads: RoadNetwork | None, job: Job) -> tuple[Plan, dict[str, Any]]:
    with on_roads(job.case, roads) as case:
        plan = solve(case, progress=False, diagnose=False, **job.arguments)
        return replace(plan, case=None), measures(case._data(), plan)


def compile_job(roads: RoadNetwork | None, job: Job) -> None:
    with on_roads(job.case, roads) as case:
        compile_search(case._data(), job.arguments["method"], job.arguments["iterations"])


def measures(data: CaseData, plan: Plan) -> dict[str, Any]:
    """Return a run's cells in the table of results."""
    found = {
        "status": plan.status,
        "cost": plan.cost,
        "bound": plan.bound,
        "method_used": plan.method,
        "solver": plan.solver,
        "seconds": plan.seconds,
        "error": "; ".join(plan.reasons) if plan.cost is None else "",
        "orders": len(data.orders),
        "quantity": float(data.orders["quantity"].sum()),
    }
    if plan.cost is None:
        return found
    return found | _sums(data, plan) | _fleet(data, plan) | _delivery_times(data, plan)


def _sums(data: CaseData, plan: Plan) -> dict[str, float]:
    sums: dict[str, float] = defaultdict(float)
    for row in plan.costs.itertuples():
        sums[f"{row.stage}_cost"] += row.cost
        if not row.routes:
            continue
        own = {"travel_cost": row.travel_cost, "fixed_cost": row.fixed_cost}
        own |= {"vehicles": row.routes, "km": row.km}
        for name, value in own.items():
            sums[name] += value
            sums[f"{row.stage}_{name}"] += value
        sums["co2"] += row.km * data.vehicles["co2_per_km"][data.vehicles.row_of[row.vehicle]]
        if mode := row.vehicle if row.stage == "transport" else row.mode:
            sums[f"{row.stage}_cost.{mode}"] += row.cost
            sums[f"{row.stage}_vehicles.{mode}"] += row.routes
    for route in (route for route in plan.routes if route.stage == "transport"):
        sums[f"carried.{route.vehicle}"] += sum(sum(s.unload.values()) for s in route.stops)
    if "overflow" in plan.mode_split:
        sums["overflow"] = plan.mode_split["overflow"].clip(lower=0).sum()
    return {name: round(float(value), 9) for name, value in sums.items()}


def _fleet(data: CaseData, plan: Plan) -> dict[str, float]:
    fleet = fleet_table(data, plan)
    found = {"trips": fleet["trips"].sum(), "hours": fleet["hours"].sum()}
    if not np.isnan(km := motor_km(fleet)):
        found["motor_km"] = km
    for row in fleet.to_dict("records"):
        found |= {f"{name}.{row['vehicle']}": row[name] for name in ("vehicles", "trips", "km")}
    # Only a case of format 2 has these. The first release would take the costs for stages.
    if data.format > 1:
        found |= {name: plan.costs[name].sum() for name in ("wage_cost", "co2_cost")}
        found["skipped_orders"] = len(skipped_orders(plan))
        found["open_sites"] = plan.sites["open"].sum() if len(plan.sites) else 0
    return {name: round(float(value), 9) for name, value in found.items()}


def _delivery_times(data: CaseData, plan: Plan) -> dict[str, float]:
    """Every unit counts once, at the start of its service."""
    drops: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for route in (route for route in plan.routes if route.stage == "delivery"):
        for stop in (stop for stop in route.stops if stop.unload):
            drop = (service_start(data, "delivery", stop), sum(stop.unload.values()))
            drops["delivery_time"].append(drop)
            if route.mode:
                drops[f"delivery_time.{route.mode}"].append(drop)
    found = {}
    for name, own in drops.items():
        minutes, units = np.array(own, dtype=float).T
        found[name] = np.average(minutes, weights=units)
        if name == "delivery_time":
            found |= {"first_delivery": minutes.min(), "last_delivery": minutes.max()}
    return {name: round(float(value), 9) for name, value in found.items()}
