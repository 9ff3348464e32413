"""What a coalition case must look like."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from spacetime._base.arguments import shown
from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.schema import CaseRules, Column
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
from spacetime.models.coalition import _prices
from spacetime.models.coalition._centres import CENTRE_ROLES, centres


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
    _prices.add_paper_costs(data, faults)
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
        "vehicles": _prices.COLUMNS,
    },
    options={"members": None, **_prices.OPTIONS},
)
