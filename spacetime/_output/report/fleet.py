"""What each vehicle type does in a plan. The km of different types are kept apart."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._plan.costs import by_vehicle_type, route_costs
from spacetime._plan.plan import Plan

# The costs that belong to no route, in the words of a reader who does not know the tables.
_OTHER_COSTS = {"opening": "Opening the sites", "skipping": "Skipped orders"}


def fleet_table(data: CaseData, plan: Plan) -> pd.DataFrame:
    """Return `plan.vehicles`, with the columns `motor` and `bicycle`.

    A type without a profile and without emissions may be either, and is marked as neither.
    """
    costs = plan.costs if "trips" in plan.costs else route_costs(data, plan.routes)
    table = by_vehicle_type(costs)
    rows = data.vehicles.rows_of(table["vehicle"])
    profiles, emits = data.vehicles["profile"][rows], data.vehicles["co2_per_km"][rows] > 0
    bicycle = profiles == "bicycle"
    return table.assign(
        motor=~bicycle & (emits | np.isin(profiles, ["drive", "truck"])), bicycle=bicycle
    )


def co2_unit(data: CaseData) -> str:
    """Format 2 has `co2_per_km` in kg. Format 1 left the unit to its user."""
    return "kg" if data.format > 1 else ""


def motor_km(fleet: pd.DataFrame) -> float:
    """Return the km of the motor vehicles, or NaN if some type may or may not be one."""
    known = (fleet["motor"] | fleet["bicycle"]).all()
    return float(fleet.loc[fleet["motor"], "km"].sum()) if known else np.nan


def other_costs(plan: Plan) -> dict[str, float]:
    """Return the costs that are no vehicle's, by name. With the routes' they make the total."""
    found: dict[str, float] = defaultdict(float)
    for row in plan.costs.reindex(columns=["stage", "routes", "cost"]).itertuples():
        if not row.routes > 0:
            found[cost_name(str(row.stage))] += row.cost
    rest = (plan.cost or 0.0) - sum(route.cost for route in plan.routes) - sum(found.values())
    return {**found, "Not itemised": rest} if abs(rest) >= 0.005 else dict(found)


def cost_name(stage: str) -> str:
    return _OTHER_COSTS.get(stage, stage.replace("_", " ").capitalize())


def fullest_trips(data: CaseData, plan: Plan) -> dict[str, Floats]:
    """Return, for each vehicle type, the largest share of each load limit that a trip takes.

    It is empty unless the case has further load measures. A measure without a limit is NaN.
    """
    if len(data.measures) == 1:
        return {}
    per_unit = data.order_loads / data.order_loads[:, :1]
    most: dict[str, Floats] = {}
    for route in plan.routes:
        limits = data.capacities[data.vehicles.row_of[route.vehicle]]
        limits = np.where(np.isfinite(limits) & (limits > 0), limits, np.nan)
        for stop in (stop for stop in route.stops if stop.load):
            shares = np.array([*stop.load.values()]) @ per_unit[data.orders.rows_of(stop.load)]
            most[route.vehicle] = np.fmax(most.get(route.vehicle, np.nan), shares / limits)
    return most


def skipped_orders(plan: Plan) -> list[str]:
    orders = plan.orders
    return (
        orders.loc[orders["skipped"].astype(bool), "order"].tolist() if "skipped" in orders else []
    )
