"""Costs as Snoussi et al. enter them: fuel, and upkeep and leasing by the year."""

from __future__ import annotations

import numpy as np

from spacetime._base.arguments import number
from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.schema import Column
from spacetime._case.settings import attempt
from spacetime._case.validation.validate import refuse

COLUMNS = (
    Column("fuel_per_100km", "number", 0.0),
    Column("annual_upkeep", "number", 0.0),
    Column("annual_lease", "number", 0.0),
    Column("annual_km", "number", np.nan, positive=True),
)
OPTIONS = {"fuel_price": None, "schedules_per_year": None}


def add_paper_costs(data: CaseData, faults: Faults) -> None:
    """Add these costs to `cost_per_km` and `ownership_cost`, which all else reads.

    Only the solvers' arrays change. The user's table stays as it was entered.
    """
    vehicles, where = data.vehicles, f"{data.settings_name} [coalition]"
    price = _option(data, "fuel_price", faults, least=0)
    schedules = _option(data, "schedules_per_year", faults, above=0)
    by_km, truck = ~np.isnan(vehicles["annual_km"]), vehicles["stage"] == "transport"
    upkeep, lease = vehicles["annual_upkeep"], vehicles["annual_lease"]
    yearly = np.where(by_km, 0.0, upkeep) + lease
    per_km_only = "is paid for vans only; give a transport vehicle's as cost_per_km or fixed_cost"
    for wrong, cause in (
        (
            (vehicles["fuel_per_100km"] > 0) & (price is None),
            f"fuel_per_100km needs fuel_price in {where}",
        ),
        (
            ~truck & (yearly > 0) & (schedules is None),
            f"annual_upkeep and annual_lease need schedules_per_year in {where}",
        ),
        (truck & (upkeep > 0) & ~by_km, "a transport vehicle's annual_upkeep needs annual_km"),
        (truck & (lease > 0), f"annual_lease {per_km_only}"),
        (truck & (vehicles["ownership_cost"] > 0), f"ownership_cost {per_km_only}"),
    ):
        refuse(vehicles, wrong, cause, faults)
    vehicles["cost_per_km"][:] += vehicles["fuel_per_100km"] * (price or 0.0) / 100
    vehicles["cost_per_km"][by_km] += upkeep[by_km] / vehicles["annual_km"][by_km]
    vehicles["ownership_cost"][:] += yearly / (schedules or 1.0)


def _option(data: CaseData, key: str, faults: Faults, **bounds: float) -> float | None:
    if (value := data.options[key]) is None:
        return None
    name = f"{data.settings_name} [coalition]: {key}"
    return attempt(faults, lambda: number(name, value, most=1e12, **bounds), 1.0)
