"""What a hubs case must look like."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spacetime._base.arguments import whole
from spacetime._base.errors import Faults
from spacetime._base.tables import column_name
from spacetime._case.data import CaseData
from spacetime._case.schema import CaseRules, Column
from spacetime._case.settings import attempt
from spacetime._case.validation.checks import (
    among,
    has_roles,
    has_stages,
    refers,
    refuse,
    repeats,
    sites_with_misplaced_tastes,
    unique_services,
    with_hints,
    within_periods,
)
from spacetime._case.validation.invalid_cells import all_valid, is_invalid
from spacetime._case.validation.shares import split_faults


def _validate(data: CaseData, faults: Faults) -> None:
    sites, orders = data.sites, data.orders
    has_roles(data, ("supplier", "hub"), faults)
    has_stages(data, faults)
    cause = "commodity is blank; name what is ordered"
    refuse(orders, orders["commodity"] == "", cause, faults, reads=["commodity"])
    for column in ("handling_cost", "transfer_time"):
        cause = f"{column} applies at hubs only, not at a {{role}}; leave it blank"
        refuse(sites, (sites["role"] != "hub") & (sites[column] > 0), cause, faults)
    for check in (_supply, _fleets, _groups, _modes):
        check(data, faults)
    _warn_of_spellings(data)
    name = f"{data.settings_name} [hubs]: nearest_hubs"
    attempt(faults, lambda: whole(name, data.options["nearest_hubs"]), 0)


def _supply(data: CaseData, faults: Faults) -> None:
    supply = data.supply
    refers(supply, "site", data.sites, faults, role=("supplier",))
    within_periods(data, supply, faults)
    for row, earlier in repeats(supply, "site", "commodity", "period"):
        faults.append(
            f'{supply.where(row)}: repeats the "{supply["commodity"][row]}" of '
            f'"{supply["site"][row]}" in row {earlier}; add them up in one row'
        )


def _warn_of_spellings(data: CaseData) -> None:
    """Commodities have no table of their own, so a misspelt name silently makes a new one."""
    first: dict[str, str] = {}
    for table in (data.orders, data.supply):
        for row in np.flatnonzero(~pd.Index(table["commodity"]).duplicated()).tolist():
            name = table["commodity"][row]
            if (
                other := first.setdefault(column_name(name).replace("_", "") or name, name)
            ) != name:
                data.warnings.append(
                    f'{table.where(row)}: commodity "{name}" is read as another than "{other}"'
                )


def _fleets(data: CaseData, faults: Faults) -> None:
    sites, vehicles = data.sites, data.vehicles
    for stage, role in (("transport", "supplier"), ("delivery", "hub")):
        wrong = ~among(vehicles["start"], ["", *sites.ids[sites.having("role", role)]])
        cause = f'start "{{start}}" is not a {role}; name one, or leave it blank for every {role}'
        refuse(vehicles, wrong & (vehicles["stage"] == stage), cause, faults)
    elsewhere = (vehicles["end"] != "") & (vehicles["end"] != vehicles["start"])
    cause = 'a truck returns to its supplier, so it cannot end at "{end}"; leave end blank'
    truck = vehicles["stage"] == "transport"
    refuse(vehicles, elsewhere & truck, cause, faults, reads=["stage", "start"])


def _groups(data: CaseData, faults: Faults) -> None:
    sites, vehicles = data.sites, data.vehicles
    customers, vans = sites["role"] == "customer", vehicles["stage"] == "delivery"
    cause = "only customers have a group, not a {role}; leave it blank"
    refuse(sites, ~customers & (sites["group"] != ""), cause, faults)
    cause = "trucks collect for every group; leave group blank"
    refuse(vehicles, ~vans & (vehicles["group"] != ""), cause, faults)
    if all_valid(sites, "role", "group"):
        known = {"", *sites["group"][customers]}
        rows = np.flatnonzero(
            vans & ~among(vehicles["group"], known) & ~is_invalid(vehicles, "group")
        )
        faults.extend(
            f'{vehicles.where(row)}: no customer in {sites.name} has the group "{group}"{hint}'
            for row, (group, hint) in zip(
                rows.tolist(), with_hints(vehicles["group"][rows], known), strict=True
            )
        )


def _modes(data: CaseData, faults: Faults) -> None:
    sites, services = data.sites, data.services
    refers(services, "origin", sites, faults, role=("supplier",))
    refers(services, "destination", sites, faults, role=("hub",))
    unique_services(data, faults)
    faults.extend(
        f'{data.settings_name} [choice]: "{name}" has tastes, but trucks go to hubs only'
        for name in sites_with_misplaced_tastes(data, "hub")
    )
    suppliers, hubs = (sites.having("role", role) for role in ("supplier", "hub"))
    # Without a choice model, only the pairs that have a share are split.
    faults.extend(split_faults(data, suppliers, hubs, only_given=data.choice is None))


RULES = CaseRules(
    tables=("sites", "orders", "vehicles", "supply", "services"),
    optional=("services",),
    roles=("supplier", "hub", "customer"),
    stages=("transport", "delivery"),
    origins=(),
    destinations=("customer",),
    validate=_validate,
    ignored={
        "orders": ("origin", "pickup_from", "pickup_by", "vip"),
        "vehicles": ("ownership_cost",),
        "services": ("first", "count", "capacity", "overflow_to"),
    },
    own={
        "sites": (Column("group", "text"),),
        "vehicles": (Column("group", "text"),),
        "supply": (Column("period", "whole", 0, positive=True),),
    },
    options={"nearest_hubs": 0},
)
