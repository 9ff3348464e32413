"""What a coalition case must look like."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from spacetime._base.arguments import number, shown
from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.schema import CaseRules, Column
from spacetime._case.settings import attempt
from spacetime._case.validation.checks import (
    among,
    has_roles,
    has_stages,
    refers,
    refuse,
    unique_services,
    with_hints,
)
from spacetime._case.validation.invalid_cells import all_valid
from spacetime._case.validation.shares import split_faults
from spacetime.models.coalition._centres import CENTRE_ROLES, centres

# Costs as Snoussi et al. enter them: fuel by consumption, and upkeep and leasing by the year.
_COST_COLUMNS = (
    Column("fuel_per_100km", "number", 0.0),
    Column("annual_upkeep", "number", 0.0),
    Column("annual_lease", "number", 0.0),
    Column("annual_km", "number", np.nan, positive=True),
)
_COST_OPTIONS = {"fuel_price": None, "schedules_per_year": None}


def _validate(data: CaseData, faults: Faults) -> None:
    sites, vehicles, services = data.sites, data.vehicles, data.services
    has_roles(data, ("logistics_centre",), faults)
    has_stages(data, faults)
    source = sites["role"] == "logistics_centre"
    cause = 'site "{site}" is a second logistics_centre; there is one, so make it a centre'
    refuse(sites, source & (source.cumsum() > 1), cause, faults)
    for column in ("handling_cost", "member_cost", "standalone_cost", "transfer_time"):
        cause = f"{column} applies to centres only; leave it blank for a customer"
        refuse(sites, (sites["role"] == "customer") & (sites[column] > 0), cause, faults)
    for column in ("start", "end"):
        refers(vehicles, column, sites, faults, role=CENTRE_ROLES)
    elsewhere = (vehicles["start"] != "") & ~among(vehicles["start"], sites.ids[source])
    cause = 'a transport vehicle starts at the logistics_centre, not at "{start}"'
    refuse(vehicles, elsewhere & (vehicles["stage"] == "transport"), cause, faults)
    refers(services, "origin", sites, faults, role=("logistics_centre",))
    refers(services, "destination", sites, faults, role=("centre",))
    unique_services(data, faults)
    faults.extend(_member_faults(data))
    _add_paper_costs(data, faults)
    ends = (sites.having("role", role) for role in ("logistics_centre", "centre"))
    faults.extend(split_faults(data, *ends))


def _member_faults(data: CaseData) -> Iterator[str]:
    members, where = data.options["members"], f"{data.settings_name} [coalition]: members"
    if members is None:
        return
    if not isinstance(members, list | tuple) or not all(isinstance(m, str) for m in members):
        yield f'{where} must be a list of ids in quotes, such as ["north"], not {shown(members)}'
        return
    if all_valid(data.sites, "site", "role"):
        known = set(data.sites.ids[centres(data)])
        for name, hint in with_hints((name for name in members if name not in known), known):
            yield f'{where}: "{name}" is not a centre in {data.sites.name}{hint}'
    for name, times in Counter(members).items():
        if times > 1:
            yield f'{where}: "{name}" is named twice; keep one'


def _add_paper_costs(data: CaseData, faults: Faults) -> None:
    """Add the paper's costs to `cost_per_km` and `ownership_cost`, which all other code reads.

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


RULES = CaseRules(
    tables=("sites", "orders", "vehicles", "services"),
    optional=("services",),
    roles=(*CENTRE_ROLES, "customer"),
    stages=("transport", "delivery"),
    origins=("centre", "logistics_centre"),
    destinations=("customer",),
    validate=_validate,
    ignored={
        "orders": ("pickup_from", "pickup_by"),
        "services": ("first", "count", "capacity", "overflow_to"),
    },
    own={
        "sites": (Column("member_cost", "number", 0.0), Column("standalone_cost", "number", 0.0)),
        "vehicles": _COST_COLUMNS,
    },
    options={"members": None, **_COST_OPTIONS},
)
