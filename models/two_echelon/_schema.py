"""What a two-echelon case must look like."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split
from spacetime._case.schema import CaseRules, siting_rules, vehicle_rules
from spacetime._case.validation.checks import (
    among,
    has_roles,
    has_stages,
    refers,
    refuse,
    release_times,
    unique_services,
    warn_of_idle_transfer_times,
)
from spacetime._case.validation.shares import split_faults


def _validate(data: CaseData, faults: Faults) -> None:
    sites, vehicles, services = data.sites, data.vehicles, data.services
    has_roles(data, ("depot", "satellite"), faults)
    has_stages(data, faults)
    depot = sites["role"] == "depot"
    if depot.sum() > 1:
        cause = (
            'origin "{origin}" would be ignored, as any depot may supply any order; leave it blank'
        )
        refuse(data.orders, data.orders["origin"] != "", cause, faults)
        if is_split(data):
            faults.append(
                f"{sites.name}: has several depots, so the modes cannot be split by shares or by "
                "[choice], which need to know where an order comes from; keep one depot"
            )
    refers(data.orders, "origin", sites, faults, role=("depot",))
    refers(services, "origin", sites, faults, role=("depot",))
    refers(services, "destination", sites, faults, role=("satellite",))
    unique_services(data, faults)
    for stage, roles in (("transport", ["depot"]), ("delivery", ["satellite", "depot"])):
        wrong = ~among(vehicles["start"], ["", *sites.ids[sites.having("role", *roles)]])
        cause = f'start "{{start}}" is not a {" or a ".join(roles)}'
        refuse(vehicles, wrong & (vehicles["stage"] == stage), cause, faults)
    cause = "handling_cost is paid at satellites only, not at a {role}"
    refuse(sites, (sites["role"] != "satellite") & (sites["handling_cost"] > 0), cause, faults)
    faults.extend(split_faults(data, np.flatnonzero(depot), sites.having("role", "satellite")))
    warn_of_idle_transfer_times(data, ("customer",))


def _beyond_format_1(data: CaseData) -> Iterator[str]:
    sites, vehicles = data.sites, data.vehicles
    depots = sites.having("role", "depot")
    for row in depots[1:].tolist():
        yield f'{sites.where(row)}: site "{sites.ids[row]}" is a second depot, which'
    at_depot = (vehicles["start"] != "") & among(vehicles["start"], sites.ids[depots])
    direct = (vehicles["stage"] == "delivery") & at_depot
    for row in np.flatnonzero(direct).tolist():
        start = vehicles["start"][row]
        yield f'{vehicles.where(row)}: start "{start}" is not a satellite, and a direct van'
    yield from release_times(data)


RULES = CaseRules(
    tables=("sites", "orders", "vehicles", "services"),
    optional=("services",),
    roles=("depot", "satellite", "customer"),
    stages=("transport", "delivery"),
    origins=(),
    destinations=("customer",),
    validate=_validate,
    ignored={
        "orders": ("pickup_by", "vip"),
        "vehicles": ("ownership_cost",),
        "services": ("first", "count", "capacity", "overflow_to"),
    },
    honours={
        **vehicle_rules("delivery"),
        **siting_rules("satellite"),
        "skip_cost": (),
        "measures": (),
    },
    beyond_format_1=_beyond_format_1,
)
